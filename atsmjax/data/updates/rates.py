"""Joining later yields or quotes of instruments to a panel."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.panel import Panel, continued, reading_of
from atsmjax.data.updates.rereading import read_later, ways_to_read, without_series
from atsmjax.data.updates.vetting import UNCHANGED, Joined, Vetting
from atsmjax.errors import InputError
from atsmjax.notes import CAUTIONS, Kind, caution, of_kind, without_kind

_LONGEST_HOLIDAY = 3


def with_rates(panel: Panel, source: Any, given: Mapping[str, Any], vetting: Vetting) -> Joined:
    failures = []
    given = without_series(given)
    for options in ways_to_read(panel, source, given):
        try:
            return _joined(panel, read_later(panel, source, options, given), vetting)
        except InputError as error:
            failures.append(error)
    remembered = {name: value for name, value in reading_of(panel).options.items() if name != "maturities"}
    if remembered.keys() <= given.keys():
        raise failures[0]
    settings = ", ".join(f"{name}={value!r}" for name, value in remembered.items() if name not in given)
    raise InputError(f"{failures[0]} The fit's own options were used: {settings}.") from failures[0]


def _joined(panel: Panel, newer: Panel, vetting: Vetting) -> Joined:
    if of_kind(newer.notes, Kind.UNDATED):
        raise InputError("The new curve has no date. Put one in its title, or in a column.")
    notes = list(of_kind(newer.notes, *CAUTIONS, Kind.BLANKED))
    old = pd.DataFrame(panel.values, panel.dates, panel.labels)
    new = _whole_periods(panel, newer, notes).set_axis(old.columns, axis="columns")
    periods = calendar.period_numbers(old.index.union(new.index), panel.frequency)
    period_of = pd.Series(periods, old.index.union(new.index))
    moved = dict(zip(period_of[new.index], new.index, strict=True))
    old.index = pd.DatetimeIndex([moved.get(period, date) for date, period in period_of[old.index].items()])
    new = new.loc[old.index[0] :].copy()

    verdict = vetting.cells(old, new, is_unfinished=panel.last_incomplete)
    last = old.dropna(how="all").iloc[-1]
    if len(later := new[new.index > last.name]):
        blank = old.columns[np.isin(panel.months, reading_of(newer).blank_months)]
        what = "maturities" if panel.is_one_curve else "quotes"
        notes += vetting.columns(what, last.dropna().index, old.columns[later.notna().any()], blank)
    for cell in verdict.strays:
        new.loc[cell.date, cell.column] = np.nan
    if verdict.strays:
        # The reader says that it kept them.
        notes = list(without_kind(notes, Kind.OUTLIERS))
    table = calendar.with_skipped_periods(new.combine_first(old)[old.columns], panel.frequency)
    joined = continued(panel, newer, table)
    return Joined(joined, newer, [verdict.revisions, *_other_changes(panel, joined)], notes + verdict.notes)


def _whole_periods(panel: Panel, newer: Panel, notes: list[str]) -> pd.DataFrame:
    """Give the new rates without a first or last period of which the panel has more."""
    new = pd.DataFrame(newer.values, newer.dates)
    period = calendar.FREQUENCIES.get(panel.frequency, calendar.FREQUENCIES["daily"]).period
    old_dates = dict(zip(panel.dates.to_period(period), panel.dates, strict=True))
    first, last = newer.dates[[0, -1]].to_period(period)
    partial = []
    if newer.last_incomplete and old_dates.get(last, newer.dates[-1]) > newer.dates[-1]:
        partial.append(newer.dates[-1])
    reading = reading_of(newer)
    if reading.resampled == "average" and reading.missing_at_start:
        was_unfinished = panel.last_incomplete and old_dates.get(first) == panel.dates[-1]
        is_late = reading.missing_at_start > _LONGEST_HOLIDAY
        if first in old_dates and not was_unfinished:
            partial.append(newer.dates[0])
        elif was_unfinished and is_late:
            raise InputError(f"The new data begin within {first}, whose average needs all its dates. Include them.")
        elif is_late and newer.dates[0] > panel.dates[-1]:
            notes.append(
                caution(f"Check the data: the new data begin within {first}, so its average lacks some dates.")
            )
    return new.drop(partial).dropna(how="all")


def _other_changes(panel: Panel, joined: Panel) -> list[str]:
    sentences = []
    own_rows = joined.values[: len(panel.dates)]
    if panel.last_incomplete and (moved := np.abs(own_rows[-1] - panel.values[-1]) > UNCHANGED).any():
        largest = np.abs(own_rows[-1] - panel.values[-1])[moved].max()
        sentences.append(f"The unfinished last period has more dates now, and moved by up to {100 * largest:.3g} bp.")
    if filled := int((np.isnan(panel.values) & ~np.isnan(own_rows)).sum()):
        sentences.append(f"Missing values that are now filled: {filled}.")
    if reading_of(panel).from_notes:
        sentences.append("The fit does not record its reading options, so they were taken from its notes.")
    return sentences
