"""The New York Fed's stand-in for the one-month yield in the years when fitted curves give a poor one."""

import dataclasses

import numpy as np

from atsmjax.data import calendar
from atsmjax.data.panel import YieldPanel, series_values
from atsmjax.errors import InputError

_FEWEST_DATES = 12


def with_proxy(panel: YieldPanel, name: str, before: str) -> YieldPanel:
    """Earlier values of the shortest yield become fitted values from its regression on the series on later dates."""
    series = series_values(panel, name)
    early = panel.dates < calendar.to_period("proxy_before", before).start_time
    later = ~early & np.isfinite(series + panel.values[:, 0])
    replaced = early & np.isfinite(series)
    if not replaced.any():
        return panel
    if later.sum() < _FEWEST_DATES or not np.ptp(series[later]):
        raise InputError(
            f"The regression on {name} needs it to vary over {_FEWEST_DATES} or more dates from {before} on."
        )
    values = panel.values.copy()
    moves = series - series[later].mean()
    level = values[later, 0]
    values[replaced, 0] = level.mean() + moves[replaced] * (moves[later] @ level) / (moves[later] @ moves[later])
    note = f"Before {before} the {panel.maturities[0]} yield is fitted from {name}."
    return dataclasses.replace(panel, values=values, notes=tuple(dict.fromkeys([*panel.notes, note])))
