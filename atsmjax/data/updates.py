"""Adding newly arrived dates to a sample, and telling what that changes."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.outliers import find_outliers, outlier_notes, without
from atsmjax.data.panel import Panel, continued, reading_of
from atsmjax.data.rereading import read_later, ways_to_read
from atsmjax.data.timeline import incomplete_note
from atsmjax.data.wording import listed
from atsmjax.errors import InputError
from atsmjax.notes import CAUTIONS, Kind, Note, caution, of_kind, without_kind

# In percentage points, a change of this size is only the arithmetic of a conversion.
_UNCHANGED = 1e-6
# The typical difference, in percentage points, that shows another curve, from so many shared dates on.
_OTHER_CURVE = {12: 0.2, 3: 0.5, 1: 1.0}
# Without shared dates: a jump of the whole curve, in percentage points and in recent moves, to refuse and to note.
_REFUSED_JUMP = (1.5, 10)
_NOTED_JUMP = (0.5, 5)
_RECENT_DATES = 60
_LONGEST_HOLIDAY = 3
_OVERRIDE = "If they are the same curve, pass --accept-changes (in Python, accept_changes=True)."


def extended(panel: Panel, source: Any, given: Mapping[str, Any], *, accept_changes: bool = False) -> Panel:
    """Join the dates of `source` to the panel, with a note on the old values that this changes.

    Dates before the panel's first are left out. A period in both takes the new date and the new values, unless the
    new data cover less of it. The reading options in `given` override those that the panel remembers.
    """
    failures = []
    for options in ways_to_read(panel, source, given):
        try:
            newer = read_later(panel, source, options, given)
            return _joined(panel, newer, options.outliers == "drop", accept_changes)
        except InputError as error:
            failures.append(error)
    remembered = {name: value for name, value in reading_of(panel).options.items() if name != "maturities"}
    if remembered.keys() <= given.keys():
        raise failures[0]
    settings = ", ".join(f"{name}={value!r}" for name, value in remembered.items() if name not in given)
    raise InputError(f"{failures[0]} The fit's own options were used: {settings}.") from failures[0]


def _joined(panel: Panel, newer: Panel, drop_outliers: bool, accept_changes: bool) -> Panel:
    if of_kind(newer.notes, Kind.UNDATED):
        raise InputError("The new curve has no date. Put one in its title, or in a column.")
    notes = list(of_kind(newer.notes, *CAUTIONS, Kind.BLANKED))
    old = pd.DataFrame(panel.values, panel.dates)
    new = _whole_periods(panel, newer, notes)
    periods = calendar.period_numbers(old.index.union(new.index), panel.frequency)
    period_of = pd.Series(periods, old.index.union(new.index))
    moved = dict(zip(period_of[new.index], new.index, strict=True))
    old.index = pd.DatetimeIndex([moved.get(period, date) for date, period in period_of[old.index].items()])
    new = new.loc[old.index[0] :]

    # The old value of an unfinished period is meant to change.
    settled = old.iloc[:-1] if panel.last_incomplete else old
    changes = (new - settled).dropna(how="all")
    if not accept_changes:
        _require_same_curve(changes)
    if changes.empty:
        notes += _jump(old, new, panel, accept_changes)
    table = new.combine_first(old)
    if not of_kind(notes, Kind.OUTLIERS):
        outliers = [cell for cell in find_outliers(table) if cell.date > panel.dates[-1]]
        notes += outlier_notes(outliers, lambda column: panel.labels[column], dropped=drop_outliers)
        table = without(table, outliers) if drop_outliers else table
    joined = continued(panel, newer, calendar.with_skipped_periods(table, panel.frequency))

    notes.insert(0, _summary(panel, newer, joined, changes))
    kept = list(without_kind(panel.notes, Kind.UPDATE, Kind.INCOMPLETE))
    if joined.last_incomplete:
        kept.append(incomplete_note(joined.dates[-1]))
    return dataclasses.replace(joined, notes=tuple(dict.fromkeys([*kept, *notes])))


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


def _require_same_curve(changes: pd.DataFrame) -> None:
    if changes.empty:
        return
    sizes = np.abs(changes.to_numpy())
    limit = next(limit for dates, limit in _OTHER_CURVE.items() if len(changes) >= dates)
    typical = np.nanmedian(sizes)
    if typical > limit or (len(changes) >= max(_OTHER_CURVE) and np.nanquantile(sizes, 0.75) > 2.5 * limit):
        raise InputError(
            f"The new data look like another curve, or other units: on the {len(changes)} dates that they share with "
            f"the fit's, they differ by typically {100 * typical:.0f} bp, and by up to {100 * np.nanmax(sizes):.0f}. "
            f"{_OVERRIDE}"
        )


def _jump(old: pd.DataFrame, new: pd.DataFrame, panel: Panel, accept_changes: bool) -> list[str]:
    """Judge new data that share no date with the old by the step from the old curve to theirs."""
    old = old.dropna(how="all")
    later = new.loc[old.index[-1] :]
    if later.empty:
        return []
    # The median of a few dates, so that one stray date is no jump.
    before = old.ffill().iloc[-1]
    after = later.iloc[:3].median()
    jump = (after - before).abs().median()
    periods = max((later.index[:3][-1] - old.index[-1]).days / 365.25 * panel.periods_per_year, 1)
    usual = np.sqrt((old.tail(_RECENT_DATES).diff() ** 2).mean().median() * periods)
    has_shrunk = after.abs().max() < before[after.notna()].abs().max() / 30
    text = f"from {old.index[-1]:%Y-%m-%d} to {later.index[0]:%Y-%m-%d} the rates jump by typically {100 * jump:.0f} bp"
    if not accept_changes and (jump > max(_REFUSED_JUMP[0], _REFUSED_JUMP[1] * usual) or has_shrunk):
        raise InputError(
            f"The new data look like another curve, or other units: {text}, where {100 * usual:.0f} is usual. "
            f"{_OVERRIDE}"
        )
    return [caution(f"Check the data: {text}.")] if jump > max(_NOTED_JUMP[0], _NOTED_JUMP[1] * usual) else []


def _summary(panel: Panel, newer: Panel, joined: Panel, changes: pd.DataFrame) -> str:
    added = len(joined.dates) - len(panel.dates)
    sentences = [f"Update: {added} new date{'s' * (added != 1)} from {newer.source}."]
    sizes = changes.abs().where(changes.abs() > _UNCHANGED).to_numpy()
    if count := int(np.isfinite(sizes).sum()):
        row, column = np.unravel_index(np.nanargmax(sizes), sizes.shape)
        sentences.append(
            f"{count} old value{'s' * (count != 1)} changed, by {100 * np.nanmean(sizes):.3g} bp on average and "
            f"by at most {100 * sizes[row, column]:.3g} bp ({panel.labels[column]} on {changes.index[row]:%Y-%m-%d})."
        )
    else:
        sentences.append("No old value changed.")
    own_rows = joined.values[: len(panel.dates)]
    if panel.last_incomplete and (moved := np.abs(own_rows[-1] - panel.values[-1]) > _UNCHANGED).any():
        largest = np.abs(own_rows[-1] - panel.values[-1])[moved].max()
        sentences.append(f"The unfinished last period has more dates now, and moved by up to {100 * largest:.3g} bp.")
    if filled := int((np.isnan(panel.values) & ~np.isnan(own_rows)).sum()):
        sentences.append(f"Missing values that are now filled: {filled}.")
    sentences += _series_changes(panel, newer, joined, added)
    if reading_of(panel).from_notes and panel.notes:
        sentences.append("The fit does not record its reading options, so they were taken from its notes.")
    return Note(Kind.UPDATE, " ".join(sentences))


def _series_changes(panel: Panel, newer: Panel, joined: Panel, added: int) -> list[str]:
    if panel.series is None or joined.series is None:
        return []
    sentences = []
    before = panel.series.to_numpy(float)
    changes = np.abs(joined.series[panel.series.columns].to_numpy(float)[: len(before)] - before)
    for column in np.flatnonzero((revised := changes > _UNCHANGED * np.abs(before)).any(axis=0))[:5]:
        sentences.append(
            f"Old values of {panel.series.columns[column]} that changed: {revised[:, column].sum()}, "
            f"by up to {np.nanmax(changes[:, column]):.3g}."
        )
    absent = [name for name in panel.series if newer.series is None or name not in newer.series]
    if absent and added:
        sentences.append(f"The new dates lack the series {listed(absent, 4)}; --series adds them.")
    return sentences
