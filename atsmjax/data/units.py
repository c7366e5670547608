"""Telling percent from decimals and basis points."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.calendar import typical_step
from atsmjax.data.maturities import to_label
from atsmjax.errors import InputError
from atsmjax.notes import caution

PERCENT_PER_UNIT = {"percent": 1.0, "decimal": 100.0, "bp": 0.01}

# What a yield curve can look like, in percent: its levels, and its mean absolute move over a month.
_LEVELS = (-5.0, 100.0)
_MONTHLY_MOVE = (0.008, 2.0)
# Under high inflation rates move by more, but by a small share of their level, and the curve is not steep.
_HIGH_INFLATION_LEVELS = (3.0, 60.0)
_HIGH_INFLATION_MOVE = 0.2
_HIGH_INFLATION_SLOPE = 1.5
# The share of the values at each end, and of the moves, that has no say.
_EXTREMES = 0.04
# After a number, as in "a 5% coupon", a word states no unit.
_WORDS = {
    "percent": re.compile(
        r"(?<!\d)(?<!\d )(%(?!\w)|\b(per ?cent(age)?s?|pct|prozent|pourcent(age)?|por ciento|pcpa)\b)"
    ),
    "bp": re.compile(r"(?<!\d )\b(basis ?points?|basispunkte|bps?)\b"),
    "decimal": re.compile(r"\b(in|as|units?:?) decimals?\b|(^|\(|[a-z] )decimal(\)|$)"),
}


def stated_unit(text: str) -> str | None:
    """The unit that folded text names, if it names just one."""
    found = [unit for unit, words in _WORDS.items() if words.search(text)]
    return found[0] if len(found) == 1 else None


class _Bulk(NamedTuple):
    """A table without its extremes. `slope` is the longest maturity's typical rate over the shortest's."""

    low: float
    level: float
    high: float
    monthly_move: float
    slope: float


def evident_unit(rates: pd.DataFrame) -> str | None:
    """Give the one unit in which the bulk of `rates`, dates by ascending maturities, is plausible."""
    # A dozen maturities show the levels and moves as well as a hundred.
    values = rates.to_numpy()[:, :: max(1, rates.shape[1] // 12)]
    if not (np.abs(values) > 0).any():
        values = rates.to_numpy()
    bulk = _bulk(values, rates.index)
    low, level, high, move, _ = bulk
    by_level = [u for u, f in PERCENT_PER_UNIT.items() if _LEVELS[0] <= low * f and high * f <= _LEVELS[1]]
    by_both = [u for u in by_level if _MONTHLY_MOVE[0] <= move * PERCENT_PER_UNIT[u] <= _MONTHLY_MOVE[1]]
    if "bp" in by_both and not _is_rounded(values, 0):
        if _is_high_inflation(bulk, 1.0) and level <= _HIGH_INFLATION_LEVELS[1]:
            return "percent"
        # These are basis points at the lower bound, or percent in a crisis.
        in_crisis = low >= _HIGH_INFLATION_LEVELS[0] and high <= _LEVELS[1] and move < level / 2 and bulk.slope < 2
        if "percent" not in by_both and (in_crisis or (_is_high_inflation(bulk, 1.0) and level <= 1.5 * _LEVELS[1])):
            return None
    if by_level == ["bp"] and _is_high_inflation(bulk, PERCENT_PER_UNIT["bp"]):
        return "bp"
    if by_both == ["decimal"] and _too_coarse_for_decimals(values):
        return None
    # A few stray cells in a short table must not hide this doubt, so it goes by the median alone.
    typical = bulk._replace(low=level)
    could_be_high_decimals = _is_high_inflation(typical, 100.0) and 100 * level <= _HIGH_INFLATION_LEVELS[1]
    if "decimal" not in by_both and could_be_high_decimals and not _is_rounded(values, 3):
        return None
    if len(by_both) == 1:
        return by_both[0]
    only_percent = "decimal" not in by_level and max(high, -low) <= 1
    return "percent" if "percent" in (by_both or by_level) and (1 < high <= 40 or only_percent) else None


def unknown_unit(rates: pd.DataFrame) -> InputError:
    bulk = _bulk(rates.to_numpy(), rates.index)
    return InputError(
        f"Cannot tell the unit of rates that lie mostly between {bulk.low:g} and {bulk.high:g}. "
        "Set units to percent, decimal or bp (--units on the command line)."
    )


def suspicions(rates: pd.DataFrame) -> list[str]:
    """Signs that a part of a table in percent is in another unit. Real curves near zero can show them too."""
    values = rates.to_numpy()
    found: list[str] = []
    low = np.fmin.reduce(values, axis=None)
    high = np.fmax.reduce(values, axis=None)
    if low < 4 * _LEVELS[0] or high > _LEVELS[1]:
        found.append(caution(f"Check the data: rates run from {low:g}% to {high:g}%."))
    sizes = np.abs(values[:, :: max(1, values.shape[1] // 8)])
    jumps = (sizes[1:] > 40 * sizes[:-1]) | (sizes[:-1] > 40 * sizes[1:])
    for row in np.flatnonzero(jumps.any(axis=1) & (np.fmax(sizes[1:], sizes[:-1]) > 1).any(axis=1)):
        if jumps[row][np.isfinite(sizes[row] + sizes[row + 1])].all():
            found.append(
                caution(f"Check the units: all rates change some hundredfold on {rates.index[row + 1]:%Y-%m-%d}.")
            )
            break
    peaks = np.fmax.reduce(np.abs(values[:: max(1, len(values) // 500)]))
    for column in np.flatnonzero((peaks[1:] > 40 * peaks[:-1]) | (peaks[:-1] > 40 * peaks[1:]))[:1]:
        pair = " and ".join(map(to_label, rates.columns[column : column + 2]))
        found.append(caution(f"Check the units: {pair} differ some hundredfold."))
    return found


def _bulk(values: np.ndarray, dates: pd.DatetimeIndex) -> _Bulk:
    # Zeros are the same in every unit, and may stand for holidays.
    if (np.abs(values) > 0).any():
        values = np.where(values == 0, np.nan, values)
    present = np.sort(values[~np.isnan(values)])
    cut = max(int(_EXTREMES * len(present)), int(len(present) >= 6))
    low = present[cut]
    high = present[-1 - cut]
    moves = np.abs(np.diff(np.clip(values, low - (high - low), high + (high - low)), axis=0))
    moves = np.sort(moves[~np.isnan(moves)])
    move = np.nan
    if moves.size:
        real_moves = moves[moves > 0] if moves[-1] else moves
        # One stray cell makes two large moves.
        largest = real_moves[-1 - max(int(_EXTREMES * len(real_moves)), 2 * (len(real_moves) >= 6))]
        move = np.minimum(moves, largest).mean() * np.sqrt(min(252, 365.25 / typical_step(dates)) / 12)
    filled = values[:, ~np.isnan(values).all(axis=0)]
    shortest, longest = np.nanmedian(np.abs(filled[:, [0, -1]]), axis=0)
    return _Bulk(low, present[len(present) // 2], high, move, longest / shortest if shortest else 1.0)


def _is_high_inflation(bulk: _Bulk, percent_per_unit: float) -> bool:
    far_from_zero = bulk.low * percent_per_unit >= _HIGH_INFLATION_LEVELS[0]
    steady = bulk.monthly_move <= _HIGH_INFLATION_MOVE * bulk.level
    return bool(far_from_zero and steady and bulk.slope <= _HIGH_INFLATION_SLOPE)


def _is_rounded(values: np.ndarray, digits: int) -> bool:
    present = values[np.isfinite(values)]
    return bool(np.allclose(present, present.round(digits), rtol=1e-9, atol=0))


def _too_coarse_for_decimals(values: np.ndarray) -> bool:
    """0.11, 0.112 and 0.113 are likelier rates near zero than rates above 8% rounded to 10 bp."""
    present = values[np.isfinite(values)]
    often_still = (np.diff(values, axis=0) == 0).sum() > present.size / 4
    return _is_rounded(values, 3 if np.median(present) > 0.08 or often_still else 2)
