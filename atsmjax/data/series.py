"""Macro series, surveys and trends, aligned with a panel's dates. No value is carried forward or interpolated."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.options import Options, lag_settings
from atsmjax.data.panel import Panel
from atsmjax.data.sources import Source, open_sources
from atsmjax.data.tables import Column, Table
from atsmjax.data.wording import listed, matches
from atsmjax.errors import InputError, naming
from atsmjax.notes import about

# The frequencies of series that measure a period, and are known no earlier than its end.
_MONTHS = {"monthly": 1, "quarterly": 3, "annual": 12}
_LAG_UNITS = {"d": (1, "day"), "w": (7, "day"), "m": (1, "month"), "q": (3, "month"), "y": (12, "month")}
_OWN_PERIOD = {"daily": (1, "weekday"), "weekly": (7, "day")} | {name: (n, "month") for name, n in _MONTHS.items()}
_FLAG = re.compile(r"(^|[ _.])(flags?|obs_status|obs_conf)$", flags=re.IGNORECASE)


class Observed(NamedTuple):
    """A series without its missing values. `frequency` is None if its dates are irregular."""

    values: pd.Series
    frequency: str | None
    origin: str


class Rows(NamedTuple):
    """A panel's calendar."""

    dates: pd.DatetimeIndex
    frequency: str
    last_incomplete: bool


class _Lag(NamedTuple):
    size: int
    unit: str


def aligned_series(own: list[Observed], rows: Rows, options: Options, notes: list[str]) -> pd.DataFrame | None:
    """The series that came with the rates, then those of `options.series`."""
    if rows.frequency == calendar.IRREGULAR:
        rows = rows._replace(frequency="daily")
    found = list(own)
    offered = [series.values.name for series in own]
    if options.series is not None:
        for source in open_sources(options.series, options.hints(rates=False), redownload=options.redownload):
            found += _of_source(source, rows.frequency, options, notes)
            offered += [column.name for table in source.tables for column in table.columns]
    names = [str(series.values.name) for series in found]
    lags = lag_settings(options.lag)
    earlier_options = options.previous.options if options.previous else {}
    remembered = [*earlier_options.get("series_columns", []), *earlier_options.get("lag", [])]
    for pattern in [*(options.series_columns or []), *lags]:
        if pattern not in remembered and not any(matches(name, [pattern]) for name in names):
            hint = f"The series are: {listed(offered, 30)}." if offered else "Pass series with --series."
            raise InputError(f"No series matches {pattern!r}. {hint}")

    columns: dict[str, np.ndarray] = {}
    reports: dict[tuple[str, str], list[str]] = {}
    for name, series in zip(names, found, strict=True):
        lag = _lag(lag_of(name, lags), series)
        values, unfinished = _aligned(series, rows, lag, options.resample)
        earlier = columns.get(name, values)
        for row in np.flatnonzero(np.abs(earlier - values) > 1e-9 * np.abs(values)):
            raise InputError(f"Two series are named {name}, and differ on {rows.dates[row]:%Y-%m-%d}. Rename one.")
        columns[name] = np.where(np.isnan(earlier), values, earlier)
        how = _described(series.frequency, rows.frequency, lag, options.resample)
        how += "; the last period is incomplete" * unfinished
        reports.setdefault(
            (series.origin, "NO VALUE on the panel's dates" if np.isnan(values).all() else how), []
        ).append(name)
    notes += [f"Series {listed(group, 4)} from {origin}: {how}." for (origin, how), group in reports.items()]
    return pd.DataFrame(columns, index=rows.dates) if columns else None


def observed_in(table: Table, columns: list[Column]) -> list[Observed]:
    with naming(table.title):
        frame = table.frame(columns, [column.name for column in columns])
    of_table = _frequency(frame.index) or table.period
    found = []
    for _, column in frame.items():
        values = column.dropna()
        # Quarterly columns in a monthly table are quarterly; a survey's yearly question belongs to its quarter.
        # A reading in each quarter's middle month belongs to that month.
        own = _frequency(values.index) if len(values) > 2 else None
        mid_quarter = own == "quarterly" and of_table == "monthly" and values.index[0].month % 3 == 2
        found.append(Observed(values, of_table if own in (None, "annual") or mid_quarter else own, table.title))
    return found


def observed_beside(panel: Panel) -> list[Observed]:
    return [Observed(column.dropna(), None, panel.source) for _, column in pd.DataFrame(panel.series).items()]


def is_series(column: Column) -> bool:
    return not (column.is_text or _FLAG.search(column.name))


def _of_source(source: Source, frequency: str, options: Options, notes: list[str]) -> list[Observed]:
    found: list[Observed] = []
    for table in source.tables:
        columns = [column for column in table.columns if matches(column.name, options.series_columns)]
        columns = [column for column in columns if options.series_columns or is_series(column)]
        found += observed_in(table, columns)
        notes += [about(table.title, note) for note in table.notes]
        text = [column.name for column in table.columns if column.is_text and not _FLAG.search(column.name)]
        if text and not options.series_columns:
            notes.append(f"{table.title}: Columns left out for holding text: {listed(text)}.")
    if not (found or options.series_columns):
        raise InputError(f"{source.name} has no column of numbers.")
    notes += source.notes
    # A workbook may give a series on a monthly and a daily sheet.
    chosen: dict[object, str | None] = {}
    for series in found:
        if series.values.name not in chosen or series.frequency == frequency:
            chosen[series.values.name] = series.frequency
    return [series for series in found if series.frequency == chosen[series.values.name]]


def _frequency(dates: pd.DatetimeIndex) -> str | None:
    if len(dates) > 1 and 360 <= calendar.typical_step(dates) <= 370 and (dates.month == dates.month[0]).all():
        return "annual"
    frequency = calendar.frequency_of(dates)
    if frequency in _MONTHS and (np.diff(calendar.period_numbers(dates, frequency)) == 0).any():
        return None
    return frequency


def lag_of(name: str, settings: Mapping[str, str]) -> str:
    return next((settings[pattern] for pattern in reversed(list(settings)) if matches(name, [pattern])), "0")


def _lag(setting: str, series: Observed) -> _Lag:
    match = re.fullmatch(r"(-?\d{1,3}) ?([dwmqy]?)", setting.strip().lower())
    if not match:
        raise InputError(f"Cannot read the lag {setting!r}. Write it like 1, 45d, 1m or 1q, or CPI=1m,GDP=1q.")
    if int(match[1]) and not (match[2] or series.frequency):
        raise InputError(f"{series.values.name} has irregular dates, so its lag needs a unit, as in 30d or 1m.")
    size, unit = _LAG_UNITS[match[2]] if match[2] else _OWN_PERIOD[series.frequency or "monthly"]
    return _Lag(int(match[1]) * size, unit) if int(match[1]) else _Lag(0, "month")


def _known_on(dates: pd.DatetimeIndex, frequency: str | None, lag: _Lag) -> np.ndarray:
    days = dates.to_numpy().astype("datetime64[D]")
    shift = lag.size if lag.unit == "month" else 0
    if frequency in _MONTHS:
        length = _MONTHS[frequency]
        following = (days.astype("datetime64[M]").astype(int) // length + 1) * length + shift
        days = following.astype("datetime64[M]").astype("datetime64[D]") - np.timedelta64(1, "D")
    elif shift:
        months = days.astype("datetime64[M]")
        first, following = ((months + np.timedelta64(shift + step, "M")).astype("datetime64[D]") for step in (0, 1))
        days = np.minimum(first + (days - months.astype("datetime64[D]")), following - np.timedelta64(1, "D"))
    if lag.unit == "weekday":
        return np.busday_offset(days, lag.size, roll="backward")
    return days + np.timedelta64(lag.size if lag.unit == "day" else 0, "D")


def _aligned(series: Observed, rows: Rows, lag: _Lag, resample: str) -> tuple[np.ndarray, bool]:
    """The series on the panel's dates, and whether it stops within its last row's period."""
    result = np.full(len(rows.dates), np.nan)
    if series.values.empty:
        return result, False
    known = _known_on(series.values.index, series.frequency, lag)
    days = rows.dates.to_numpy().astype("datetime64[D]")
    known_dates = pd.DatetimeIndex(known.astype("datetime64[s]"))
    if rows.frequency in _MONTHS or rows.frequency == series.frequency == "weekly":
        periods, own = (calendar.period_numbers(dates, rows.frequency) for dates in (rows.dates, known_dates))
        row = np.searchsorted(periods, own)
        inside = np.isin(own, periods) & ((known <= days[-1]) | (not rows.last_incomplete))
    elif series.frequency in _MONTHS and lag.unit == "month":
        # The month's last date in the panel, even if the month ends on a weekend.
        row = np.searchsorted(days, known, side="right") - 1
        next_week = days[-1] + np.timedelta64(7, "D")
        following = np.busday_offset(days[-1], 1, roll="backward") if rows.frequency == "daily" else next_week
        inside = (row >= 0) & (known < following)
    else:
        row = np.searchsorted(days, known)
        inside = (row < len(days)) & (known > days[0] - np.timedelta64(1 if rows.frequency == "daily" else 7, "D"))
    groups = pd.Series(series.values.to_numpy()[inside]).groupby(row[inside])
    values = groups.last() if resample == "last" else groups.mean()
    result[values.index] = values
    finer = _is_finer(series.frequency, rows.frequency)
    return result, bool(finer and inside[-1] and calendar.stops_short(known_dates, rows.frequency))


def _is_finer(frequency: str | None, than: str) -> bool:
    order = list(_OWN_PERIOD)
    return frequency is not None and order.index(frequency) < order.index(than)


def _described(own: str | None, panel: str, lag: _Lag, resample: str) -> str:
    if own is None:
        how = "each value in the row that covers its date"
    elif _is_finer(own, panel):
        how = f"{own}, taken as each period's {'last value' if resample == 'last' else 'average'}"
    else:
        how = own if own == panel else f"{own}, each value in the last row of its period"
    return how + (f", lagged by {lag.size} {lag.unit}{'s' * (abs(lag.size) > 1)}" if lag.size else ", without a lag")
