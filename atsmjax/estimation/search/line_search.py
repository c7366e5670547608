"""The weak Wolfe conditions and the bisection that meets them, for the compiled climb and for EM in NumPy."""

from typing import Any

_SUFFICIENT_RISE = 1e-4
_FLATTER = 0.9


def has_risen(value: Any, start_value: Any, step: Any, start_slope: Any) -> Any:
    return value >= start_value + _SUFFICIENT_RISE * step * start_slope


def has_flattened(slope: Any, start_slope: Any) -> Any:
    return slope <= _FLATTER * start_slope


def next_step(too_short: Any, too_long: Any) -> Any:
    """Give the next trial within a bracket, whose ends begin at zero and infinity. They are arrays of either kind."""
    xp = too_long.__array_namespace__()
    inside = xp.where(too_short > 0, (too_short + too_long) / 2, too_long / 4)
    return xp.where(xp.isinf(too_long), 4 * too_short, inside)
