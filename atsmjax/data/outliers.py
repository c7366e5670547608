"""Cells that are grossly out of line with the dates and maturities around them. Rates are in percent."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from atsmjax.data.wording import listed
from atsmjax.notes import Kind, Note

# A cell is compared with the median of this many values on each side, so a run of three is still found.
_NEIGHBOURS = 5
_DATES_FOR_USUAL_MOVE = 30
_FEWEST_DATES = 4
# The least distance of an outlier, in percentage points and in usual moves. A move that the next maturities
# share may be a crisis, and must be larger, also beside the level of rates.
_LONE_POINTS = 1.0
_LONE_MOVES = 12
_SHARED_POINTS = 2.0
_SHARED_MOVES = 25
_SHARED_PART_OF_LEVEL = 0.6
# Of a lone spike, the next maturities share no more than the rest.
_OWN_SHARE = 0.7
_MOST_NAMED = 10


class Outlier(NamedTuple):
    """One cell, with the level of the rates around it."""

    date: pd.Timestamp
    column: Any
    value: float
    expected: float


def find_outliers(rates: pd.DataFrame) -> list[Outlier]:
    """Find the outliers in a table of dates by ascending maturities. With few dates, each curve stands alone."""
    values = rates.to_numpy()
    if len(values) >= _FEWEST_DATES:
        cells = _spikes(values)
    else:
        cells = [
            (row, column, expected)
            for row, curve in enumerate(values)
            for column, expected in outliers_in_curve(curve).items()
        ]
    return [
        Outlier(rates.index[row], rates.columns[column], float(values[row, column]), expected)
        for row, column, expected in sorted(cells)
    ]


def outliers_in_curve(curve: Float[np.ndarray, " maturity"]) -> dict[int, float]:
    """Give the position of each outlier among one date's rates, with the level of its neighbours."""
    return {position: expected for position, _, expected in _spikes(curve[:, None], moves=_LONE_MOVES)}


def without(rates: pd.DataFrame, outliers: list[Outlier]) -> pd.DataFrame:
    """Make these cells missing, and drop the dates that have nothing else."""
    if not outliers:
        return rates
    rates = rates.copy()
    for outlier in outliers:
        rates.loc[outlier.date, outlier.column] = np.nan
    return rates.dropna(how="all")


def outlier_notes(outliers: Iterable[Outlier], label: Callable[[Any], str], *, dropped: bool) -> list[str]:
    """Name the cells by date and column, the farthest first."""
    ranked = sorted(set(outliers), key=lambda cell: (-abs(cell.value - cell.expected), cell.date, cell.column))
    cells = [
        f"{label(cell.column)} on {cell.date:%Y-%m-%d} ({cell.value:.4g}% among {cell.expected:.3g}%)"
        for cell in ranked
    ]
    if not cells:
        return []
    if dropped:
        text = f"Left out as outliers: {listed(cells, _MOST_NAMED)}. If they are right, pass --outliers keep."
        return [Note(Kind.DROPPED, text)]
    text = (
        f"Gross outliers in the data: {listed(cells, _MOST_NAMED)}. One stray cell can distort a whole fit. To leave "
        "them out, pass --outliers drop (in Python, outliers='drop' when reading), or blank the cells."
    )
    return [Note(Kind.OUTLIERS, text)]


def _spikes(values: Float[np.ndarray, "date maturity"], moves: float = _SHARED_MOVES) -> list[tuple[int, int, float]]:
    found = []
    for column in np.flatnonzero(_may_jump(values)).tolist():
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        if len(rows) < _FEWEST_DATES:
            continue
        series = values[rows, column]
        steps = np.abs(np.diff(series))
        jumps = np.flatnonzero(steps > _LONE_POINTS / 2)
        near_jumps = np.unique(np.clip(jumps[:, None] + np.arange(-1, 3), 0, len(series) - 1))
        distances = _distances(series, near_jumps)
        far = np.abs(distances) > _LONE_POINTS
        for position, distance in zip(near_jumps[far], distances[far], strict=True):
            usual = _usual_move(steps, position)
            expected = float(series[position] - distance)
            gross = abs(distance) > max(_SHARED_POINTS, moves * usual, _SHARED_PART_OF_LEVEL * abs(expected))
            if gross or _is_lone(values, rows[position], column, distance, usual):
                found.append((int(rows[position]), int(column), expected))
    return found


def _may_jump(values: Float[np.ndarray, "date maturity"]) -> Bool[np.ndarray, " maturity"]:
    """Rule out most columns at once. A step across a gap is unknown here, so it counts as a jump."""
    return ~np.all(np.abs(np.diff(values, axis=0)) <= _LONE_POINTS / 2, axis=0)


def _distances(series: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Measure how far each value lies beyond both the earlier and the later ones. A lasting shift gives zero."""
    sides = []
    for direction in (-1, 1):
        others = positions[:, None] + direction * np.arange(1, _NEIGHBOURS + 1)
        inside = (others >= 0) & (others < len(series))
        ordered = np.sort(np.where(inside, series[np.clip(others, 0, len(series) - 1)], np.nan), axis=1)
        counts = inside.sum(axis=1)
        rows = np.arange(len(positions))
        median = (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
        sides.append(series[positions] - median)
    before, after = sides
    # At either end of the series, the nearest value stands in for the side that is lacking.
    before = np.where(np.isnan(before), series[0] - series[1], before)
    after = np.where(np.isnan(after), series[-1] - series[-2], after)
    return np.where(before * after > 0, np.sign(before) * np.minimum(np.abs(before), np.abs(after)), 0.0)


def _usual_move(steps: np.ndarray, position: int) -> float:
    nearby = steps[max(position - _DATES_FOR_USUAL_MOVE, 0) : position + _DATES_FOR_USUAL_MOVE]
    # In a short sample the outlier's own two steps would be the median.
    return float(np.median(np.sort(nearby)[: max(len(nearby) - 2, 1)]))


def _is_lone(values: Float[np.ndarray, "date maturity"], row: int, column: int, distance: float, usual: float) -> bool:
    """Tell whether the spike is also one in the spreads to the nearest maturities that are quoted on this date.

    Spreads move far less than rates, so they show a stray in monthly data too.
    """
    quoted = np.flatnonzero(~np.isnan(values[row]))
    verdicts = []
    for other in [*quoted[quoted < column][-1:], *quoted[quoted > column][:1]]:
        spreads = values[:, column] - values[:, other]
        if len(rows := np.flatnonzero(~np.isnan(spreads))) >= _FEWEST_DATES:
            position = np.searchsorted(rows, [row])
            spike = _distances(spreads[rows], position)[0]
            least = _LONE_MOVES * min(usual, _usual_move(np.abs(np.diff(spreads[rows])), position[0]))
            verdicts.append(abs(spike) > max(_LONE_POINTS, least) and _OWN_SHARE < spike / distance < 2)
    return bool(verdicts) and all(verdicts)
