"""Putting tables on one regular calendar: merging, resampling and cutting them to the dates asked for."""

from collections.abc import Callable, Container
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data import calendar, limits
from atsmjax.data.options import Options
from atsmjax.data.outliers import Outlier, find_outliers, outlier_notes, without
from atsmjax.data.reading import RESAMPLED
from atsmjax.errors import InputError
from atsmjax.notes import Kind, Note


class Part(NamedTuple):
    title: str
    frame: pd.DataFrame


class Timeline(NamedTuple):
    """`unfinished` is the date of a last period that the data do not fill.

    `resampled` and `missing_at_start` are as in `Reading`.
    """

    frame: pd.DataFrame
    frequency: str
    unfinished: pd.Timestamp | None
    resampled: str | None = None
    missing_at_start: int = 0


def screened(parts: list[Part], *, drop: bool) -> tuple[list[Part], list[Outlier]]:
    """Find the outliers before resampling can hide them in an average."""
    found = [find_outliers(frame) for _, frame in parts]
    if drop:
        parts = [Part(title, without(frame, cells)) for (title, frame), cells in zip(parts, found, strict=True)]
    return parts, [cell for cells in found for cell in cells]


def outliers_told(
    outliers: list[Outlier],
    timeline: Timeline,
    columns: Container[Any],
    options: Options,
    label: Callable[[Any], str],
    *,
    dropped: bool,
) -> list[str]:
    """Give the note on those outliers that reach these columns of the timeline, or would have."""
    if not outliers:
        return []
    dates = pd.DatetimeIndex([cell.date for cell in outliers])
    if timeline.resampled != "last":
        period = calendar.FREQUENCIES.get(timeline.frequency, calendar.FREQUENCIES["daily"]).period
        first, last = timeline.frame.index[[0, -1]].to_period(period)
        reaches = ((dates >= first.start_time) | (options.start is None)) & (
            (dates <= last.end_time) | (options.end is None)
        )
    else:
        # A date that lost all its cells may have been its period's last.
        ends = timeline.frame.index
        before = ends[np.maximum(ends.searchsorted(dates, side="right") - 1, 0)]
        periods = (calendar.period_numbers(each, timeline.frequency) for each in (dates, before))
        reaches = (dates >= before) & np.equal(*periods)
    told = [cell for cell, inside in zip(outliers, reaches, strict=True) if inside and cell.column in columns]
    return outlier_notes(told, label, dropped=dropped)


def on_one_calendar(parts: list[Part], options: Options, label: Callable[[Any], str], notes: list[str]) -> Timeline:
    """`label` names a column in messages."""
    groups: dict[str | None, list[Part]] = {}
    for part in parts:
        groups.setdefault(calendar.frequency_of(part.frame.index) if len(parts) > 1 else None, []).append(part)
    known = [name for name in calendar.FREQUENCIES if name in groups]
    if known and None in groups:
        # Too few dates to show a frequency of their own.
        groups[known[0]] += groups.pop(None)
    if options.resample == "average" and len(groups) == 1 and not options.frequency and options.series is None:
        raise InputError("Averages need a period. Give it with --frequency.")
    joined = [merged(group, name, label) for name, group in groups.items()]

    frequency = options.frequency or (known[-1] if len(joined) > 1 else None)
    if frequency is None:
        frame = calendar.between(joined[0].frame, options.start, options.end)
        frequency = calendar.infer_frequency(frame.index)
        notes.append(f"Frequency: {frequency} (inferred)." if len(frame) > 1 else "One date, so no frequency.")
        return Timeline(frame, frequency, None)

    resampled = [Part(title, calendar.to_frequency(frame, frequency, options.resample)) for title, frame in joined]
    frame = merged(resampled, frequency, label).frame
    finer = [old.frame.index for old, new in zip(joined, resampled, strict=True) if len(new.frame) < len(old.frame)]
    notes.append(
        f"Frequency: {frequency}, {RESAMPLED[options.resample]}." if finer else f"Frequency: {frequency} (given)."
    )
    last = calendar.period_numbers(frame.index[-1:], frequency)
    short = any(
        calendar.stops_short(d, frequency) and calendar.period_numbers(d[-1:], frequency) == last for d in finer
    )
    kept = calendar.between(frame, options.start, options.end)
    late = max((calendar.starts_late(dates, frequency) for dates in finer if dates[0] <= frame.index[0]), default=0)
    return Timeline(
        kept,
        frequency,
        frame.index[-1] if short else None,
        options.resample if finer else None,
        late if kept.index[0] == frame.index[0] else 0,
    )


def regular(timeline: Timeline, frame: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, bool]:
    """`frame`, a selection from the timeline, with a row for every period; and whether its last is incomplete."""
    filled = calendar.with_skipped_periods(frame, timeline.frequency)
    if len(filled) > len(frame):
        gap = np.diff(frame.index.to_numpy()).argmax()
        notes.append(
            f"Periods without data, kept as missing: {len(filled) - len(frame)}. "
            f"The longest break is from {frame.index[gap]:%Y-%m-%d} to {frame.index[gap + 1]:%Y-%m-%d}."
        )
    if incomplete := frame.index[-1] == timeline.unfinished:
        notes.append(incomplete_note(frame.index[-1]))
    return filled, bool(incomplete)


def incomplete_note(last: pd.Timestamp) -> Note:
    return Note(Kind.INCOMPLETE, f"The last period is incomplete: the data stop on {last:%Y-%m-%d}.")


def merged(parts: list[Part], frequency: str | None, label: Callable[[Any], str]) -> Part:
    """Merge the tables by period, as publishers date months differently.

    Where tables overlap, they must agree up to rounding.
    """
    if len(parts) == 1:
        return parts[0]
    keys = [calendar.period_numbers(frame.index, frequency or "daily") for _, frame in parts]
    if any((np.diff(key) == 0).any() for key in keys):
        keys = [calendar.period_numbers(frame.index, "daily") for _, frame in parts]
    dates = pd.Series(parts[0].frame.index.append([frame.index for _, frame in parts[1:]]))
    dates = dates.groupby(np.concatenate(keys)).max()
    columns = pd.Index(list(dict.fromkeys(column for _, frame in parts for column in frame.columns)))
    limits.require_shape(len(dates), len(columns))
    values = np.full((len(dates), len(columns)), np.nan)
    origins = np.zeros((len(dates), len(columns)), dtype=int)
    for number, ((title, frame), key) in enumerate(zip(parts, keys, strict=True)):
        rows = dates.index.get_indexer(key)
        positions = columns.get_indexer(frame.columns)
        cells = np.ix_(rows, positions)
        new = frame.to_numpy()
        old = values[cells]
        for row, column in np.argwhere(np.abs(old - new) > 0.0051):
            raise InputError(
                f"{parts[origins[rows[row], positions[column]]].title} and {title} disagree on "
                f"{label(frame.columns[column])} for {frame.index[row]:%Y-%m-%d}: {old[row, column]:g} and "
                f"{new[row, column]:g}. Pass one of them, or choose with --sheet or --columns."
            )
        values[cells] = np.where(np.isnan(old), new, old)
        origins[cells] = np.where(np.isnan(old), number, origins[cells])
    frame = pd.DataFrame(values, index=pd.DatetimeIndex(dates, name="date"), columns=columns)
    return Part(" + ".join(dict.fromkeys(title for title, _ in parts)), frame)
