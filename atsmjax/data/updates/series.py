"""Continuing a panel's series: on all its dates, in the old units, and with indices linked by their growth."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data.calendar import period_numbers
from atsmjax.data.indices import first_break
from atsmjax.data.panel import Panel
from atsmjax.data.series import Rows, aligned_series
from atsmjax.data.updates.rereading import series_options
from atsmjax.data.updates.vetting import UNCHANGED, refusal
from atsmjax.data.wording import listed

# Values that are so many times as large or as small as the old ones are in other units.
_OTHER_UNITS = 20
_RECENT_VALUES = 24
_MOST_NAMED = 5
_ROUNDING = 1e-3


def with_series(
    panel: Panel, newer: Panel, joined: Panel, given: Mapping[str, Any], indices: Sequence[str], accept_changes: bool
) -> tuple[Panel, list[str]]:
    """Give `joined` the series of both panels and of the `given` files, and say what that changes."""
    old, new = (_by_period(part, joined) for part in (panel, newer))
    if given.get("series") is not None:
        # On all the dates, since a series often brings figures for periods whose rates came earlier.
        rows = Rows(joined.dates, joined.frequency, joined.last_incomplete)
        found = aligned_series([], rows, series_options(panel, given), [])
        new = new if found is None else found.combine_first(new)
    sentences = []
    for name in old.columns.intersection(new.columns):
        if name in indices:
            old[name], told = _linked(old[name], new[name], accept_changes)
            sentences += told
        elif not accept_changes:
            _require_same_units(old[name], new[name])
    changes = (new.reindex(columns=old.columns) - old).abs()
    revised = changes > UNCHANGED * old.abs()
    sentences += [
        f"Old values of {name} that changed: {revised[name].sum()}, by up to {changes[name].max():.3g}."
        for name in old.columns[revised.any()][:_MOST_NAMED]
    ]
    if len(absent := old.columns.difference(new.columns, sort=False)) and len(joined.dates) > len(panel.dates):
        sentences.append(f"The new dates lack the series {listed(absent, 4)}; --series adds them.")
    names = old.columns.union(new.columns, sort=False)
    return dataclasses.replace(joined, series=new.combine_first(old)[names] if len(names) else None), sentences


def _by_period(part: Panel, joined: Panel) -> pd.DataFrame:
    frame = pd.DataFrame(part.series, part.dates).set_axis(period_numbers(part.dates, joined.frequency))
    return frame.reindex(period_numbers(joined.dates, joined.frequency)).set_axis(joined.dates)


def _linked(old: pd.Series, new: pd.Series, accept_changes: bool) -> tuple[pd.Series, list[str]]:
    """Put the old values on the base of the new, so that each keeps its own growth."""
    if len(ratios := (new / old)[(old > 0) & (new > 0)]):
        ratio = ratios.iloc[0]
        growth = np.log(old[old > 0][: ratios.index[0]]).diff()
        surprise = growth.iloc[-1] - growth.median() if len(growth) > 1 else 0.0
        # A value that fits the earlier ones better than the old one did is a correction, on the old base.
        if abs(ratio - 1) <= UNCHANGED or abs(surprise + np.log(ratio)) < abs(surprise):
            return old, []
        # A new base is rounded anew, which revises nothing.
        rebased = (old * ratio).mask((new / old / ratio - 1).abs() < _ROUNDING, new)
        return rebased, [f"{old.name} is linked by its growth: the earlier values are multiplied by {ratio:.4g}."]
    if not accept_changes and (found := first_break(new.combine_first(old), since=new.first_valid_index())):
        raise refusal(f"{found} Include a date that the fit has, so that the two can be linked.")
    return old, []


def _require_same_units(old: pd.Series, new: pd.Series) -> None:
    old, new = (values[values.abs() > 0].abs() for values in (old, new))
    if len(ratios := (new / old).dropna()) > 2:
        low = high = ratios.median()
    else:
        low, high = new.min() / old.tail(_RECENT_VALUES).max(), new.max() / old.tail(_RECENT_VALUES).min()
    if low > _OTHER_UNITS or high < 1 / _OTHER_UNITS:
        raise refusal(
            f"The series {new.name} seems to be in other units: it is typically {new.median():.3g}, and was "
            f"{np.median(old.tail(_RECENT_VALUES)):.3g}."
        )
