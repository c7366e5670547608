"""Telling percent from decimals and basis points."""

import numpy as np

from atsmjax.errors import InputError

PERCENT_PER_UNIT = {"percent": 1.0, "decimal": 100.0, "bp": 0.01}

# What a yield curve can look like, in percent: its levels, and its mean absolute move over a month.
_LEVELS = (-5.0, 100.0)
_MONTHLY_MOVE = (0.008, 2.0)


def infer_units(values: np.ndarray, periods_per_year: int) -> str:
    """The one unit in which the levels and the moves of `values` (dates by maturities) are plausible."""
    low, high = np.nanmin(values), np.nanmax(values)
    moves = np.abs(np.diff(values, axis=0))
    moves = moves[np.isfinite(moves)]
    move = moves.mean() * np.sqrt(periods_per_year / 12) if moves.size else np.nan
    by_level = [u for u, f in PERCENT_PER_UNIT.items() if _LEVELS[0] <= low * f and high * f <= _LEVELS[1]]
    by_both = [u for u in by_level if _MONTHLY_MOVE[0] <= move * PERCENT_PER_UNIT[u] <= _MONTHLY_MOVE[1]]
    if len(by_both) == 1:
        return by_both[0]
    if "percent" in (by_both or by_level) and 1 < high <= 40:
        return "percent"
    raise InputError(
        f"Cannot tell the unit of rates that lie between {low:g} and {high:g}. Check for stray values, "
        "then set units to percent, decimal or bp (--units on the command line)."
    )
