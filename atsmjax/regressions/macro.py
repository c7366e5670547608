"""A panel's series as predictors."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from atsmjax.data.panel import YieldPanel
from atsmjax.errors import InputError, as_names, unknown

# A series this closely correlated with time gets a note.
_TREND = 0.95


def predictors(panel: YieldPanel, growth: str | Sequence[str] | None) -> tuple[pd.DataFrame, list[str]]:
    """The series, those that `growth` matches as percent log changes over a year; and notes on them."""
    if panel.series is None or panel.series.columns.empty:
        raise InputError("This regression needs macro series. Give them with --series, or read_yields(series=...).")
    table = panel.series.rename(columns=str).astype(float)
    notes = []
    levels: dict[str, None] = {}
    for pattern in as_names("growth", growth):
        if not (matches := [name for name in table if fnmatchcase(name, pattern)]):
            raise unknown("series", pattern, table.columns)
        levels |= dict.fromkeys(matches)
    for name in levels:
        if (table[name] <= 0).any():
            raise InputError(f"{name} is not always positive, so it has no growth rate.")
        table[name] = 100 * np.log(table[name]).diff(panel.periods_per_year)
    if levels:
        notes.append(f"As growth over a year, in percent: {', '.join(levels)}.")
    for name in table.columns[table.nunique() < 2]:
        raise InputError(f"The series {name} is constant or empty on these dates. Leave it out with --series-columns.")
    order = pd.Series(np.arange(len(table)), table.index)
    if trending := [name for name in table if abs(table[name].corr(order)) > _TREND]:
        notes.append(
            f"These series trend, which can make a fit spurious: {', '.join(trending)}. See the growth option."
        )
    return table, notes
