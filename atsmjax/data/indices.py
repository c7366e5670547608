"""Breaks in a price index, as where two bases are spliced."""

import numpy as np
import pandas as pd

from atsmjax.data.panel import Panel
from atsmjax.errors import InputError

# A break is off the usual growth by this much in a month, or as much more as a random walk in a longer period, and by
# so many times the most that any period nearby is.
_LEAST_BREAK = 0.03
_TIMES_THE_OTHERS = 2.5
_NEARBY = 12


def first_break(levels: pd.Series, since: pd.Timestamp | None = None) -> str | None:
    """Describe the first break in these levels by date, if there is one."""
    levels = levels[levels > 0]
    if len(levels) < 3:
        return None
    months = np.maximum(np.diff(levels.index.to_numpy()) / np.timedelta64(730, "h"), 1.0)
    growth = np.diff(np.log(levels.to_numpy()))
    usual = pd.Series(growth / months).rolling(_NEARBY + 1, center=True, min_periods=1).median().to_numpy()
    sizes = np.abs(growth - usual * months) / np.sqrt(months)
    # Growth is never taken across a gap.
    for row in np.flatnonzero((sizes > _LEAST_BREAK) & (months < 1.5 * np.median(months))).tolist():
        first = max(row - _NEARBY, 0)
        others = np.sort(np.delete(sizes[first : row + _NEARBY + 1], row - first))
        date = levels.index[row + 1]
        # The largest of the others may be the way back from a mistyped value.
        if sizes[row] > _TIMES_THE_OTHERS * others[-2:][0] and not (since and date < since):
            return (
                f"The index {levels.name} moves by {np.expm1(growth[row]):.1%} in {date:%Y-%m}. Has its base changed?"
            )
    return None


def require_unbroken(panel: Panel, name: str) -> None:
    if found := first_break(pd.DataFrame(panel.series)[name]):
        raise InputError(f"{found} Put it on one base, or blank that period's value, which leaves the move out.")
