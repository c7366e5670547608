"""Frequencies, date ranges and regular time steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data import limits
from atsmjax.errors import InputError, require_choice


class Frequency(NamedTuple):
    per_year: int
    days: float
    period: str
    offset: str


FREQUENCIES = {
    "daily": Frequency(252, 1.0, "D", "B"),
    "weekly": Frequency(52, 7.0, "W", "7D"),
    "monthly": Frequency(12, 365.25 / 12, "M", "ME"),
    "quarterly": Frequency(4, 365.25 / 4, "Q", "QE"),
}
# Dates at any distance from each other, which suit only models without dynamics.
IRREGULAR = "irregular"
# In daily data a shorter break is a holiday, during which no period passes.
_LONGEST_HOLIDAY_DAYS = 12


class NoFrequencyError(InputError):
    """The dates keep none of the frequencies."""


def frequency_of(dates: pd.DatetimeIndex) -> str | None:
    """The frequency that ascending dates mostly keep, if any."""
    if len(dates) < 2:
        return None
    step = typical_step(dates)
    if step <= 4:
        return "daily"
    return next((name for name, frequency in FREQUENCIES.items() if abs(step / frequency.days - 1) <= 0.2), None)


def infer_frequency(dates: pd.DatetimeIndex) -> str:
    if len(dates) < 2:
        return IRREGULAR
    if frequency := frequency_of(dates):
        return frequency
    raise NoFrequencyError(
        f"The dates are typically {typical_step(dates):.0f} days apart. The data must be one of: "
        f"{', '.join(FREQUENCIES)}. For a curve on each date by itself, set the frequency to {IRREGULAR}."
    )


def typical_step(dates: pd.DatetimeIndex) -> float:
    """Give the usual step in days, between at least two dates."""
    return float(np.quantile(_days_apart(dates), 0.5, method="lower"))


def to_frequency(table: pd.DataFrame, frequency: str, resample: str = "last") -> pd.DataFrame:
    """Each period's last row or average, at the period's last date in the table."""
    if frequency == IRREGULAR:
        return table
    require_choice("frequency", frequency, FREQUENCIES)
    if len(table) > 1 and np.median(_days_apart(table.index)) > 1.5 * max(FREQUENCIES[frequency].days, 3):
        raise InputError(f"The dates are too far apart to make {frequency} data.")
    periods = period_numbers(table.index, frequency)
    last = table[np.r_[np.diff(periods) > 0, True]]
    return last if resample == "last" else table.groupby(periods).mean().set_axis(last.index)


def period_numbers(dates: pd.DatetimeIndex, frequency: str) -> np.ndarray:
    """Number the periods of ascending dates. A weekly date that a holiday moved into another week counts as its own."""
    numbers = dates.to_period(FREQUENCIES["daily" if frequency == IRREGULAR else frequency].period).asi8
    if frequency == "weekly" and frequency_of(dates) == "weekly" and not (steps := np.diff(numbers)).all():
        earlier, steps = _with_moved_holidays(steps, _days_apart(dates))
        return numbers[0] - earlier + np.r_[0, np.cumsum(steps)]
    return numbers


def _with_moved_holidays(steps: np.ndarray, gaps: np.ndarray) -> tuple[int, np.ndarray]:
    """Move one of two dates that share a week into an empty week beside it.

    The result is the number of weeks by which the first date moved back, and the new steps.
    """
    # The weeks before the first date and after the last are empty.
    padded = np.r_[2, steps, 2]
    for i in np.flatnonzero((steps == 0) & (gaps > 1)) + 1:
        for side in sorted((i + 1, i - 1), key=lambda side: side in (0, len(padded) - 1)):
            if padded[side] > 1:
                padded[side] -= 1
                padded[i] = 1
                break
    return 2 - padded[0], padded[1:-1]


def starts_late(dates: pd.DatetimeIndex, frequency: str) -> int:
    """Count the finer dates for which the first period has room before the first of these."""
    own = frequency_of(dates[:60]) or "daily"
    beginning = dates[0].to_period(FREQUENCIES[frequency].period).start_time
    if own == "daily":
        return int(np.busday_count(beginning.date(), dates[0].date()))
    if own == "weekly":
        return (dates[0] - beginning).days // 7
    return int(np.diff(period_numbers(pd.DatetimeIndex([beginning, dates[0]]), own))[0])


def stops_short(dates: pd.DatetimeIndex, frequency: str) -> bool:
    """Whether the last period has room for another of these finer dates."""
    own = frequency_of(dates[-60:])
    if own is None or own == frequency or dates[-1].year == limits.LAST_YEAR:
        return False
    ends = period_numbers(dates[-1:].append(dates_after(dates[-1], 1, own)), frequency)
    return bool(ends[0] == ends[1])


def between(table: pd.DataFrame, start: object, end: object) -> pd.DataFrame:
    """Rows from the beginning of `start` to the end of `end`: each a year, quarter, month or day."""
    keep = np.ones(len(table), dtype=bool)
    if start is not None:
        keep &= table.index >= to_period("start", start).start_time
    if end is not None:
        keep &= table.index <= to_period("end", end).end_time
    if not keep.any():
        raise InputError(
            f"No dates lie between {start or 'the start'} and {end or 'the end'}: "
            f"the data run from {table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}."
        )
    return table[keep]


def to_period(name: str, date: object) -> pd.Period:
    text = str(date).strip().removesuffix(" 00:00:00")
    try:
        if text[:4].isdigit():
            return pd.Period(text)
    except ValueError:
        pass
    raise InputError(f"Cannot read {name} date {text!r}. Write it like 1990, 1990-01 or 1990-01-31.")


def with_skipped_periods(table: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Add an empty row for each period that the table skips, so that every row is one time step."""
    if frequency == IRREGULAR:
        return table
    dates = table.index
    gaps = _days_apart(dates)
    span = int(gaps.sum() / 365.25 * FREQUENCIES[frequency].per_year)
    limits.require_dates(span)
    limits.require_cells(span, table.shape[1])
    if frequency == "daily":
        breaks = np.flatnonzero(gaps > _LONGEST_HOLIDAY_DAYS)
        days = [pd.date_range(dates[i], dates[i + 1], inclusive="neither", unit="s", name="date") for i in breaks]
        skipped = [between_dates[between_dates.day_of_week < 5] for between_dates in days]
    else:
        if frequency == "weekly":
            steps = _with_moved_holidays(np.rint(gaps / 7).astype(int), gaps)[1]
        else:
            steps = np.diff(period_numbers(dates, frequency))
        for i in np.flatnonzero(steps == 0):
            raise NoFrequencyError(
                f"{dates[i]:%Y-%m-%d} and {dates[i + 1]:%Y-%m-%d} fall in one period of {frequency} data. "
                f"Remove one, or set the frequency to {frequency} to keep each period's last date."
            )
        skipped = [dates_after(dates[i], steps[i] - 1, frequency) for i in np.flatnonzero(steps > 1)]
    return table.reindex(dates.append(skipped).sort_values()) if skipped else table


def require_regular(frequency: str) -> None:
    if frequency == IRREGULAR:
        raise InputError(
            f"This needs many {', '.join(FREQUENCIES)} dates, but the data have one date or irregular ones. "
            "A static curve can be fitted to each date by itself."
        )


def dates_after(last: pd.Timestamp, count: int, frequency: str) -> pd.DatetimeIndex:
    """The next `count` business days, weeks, month ends or quarter ends."""
    require_regular(frequency)
    _, _, period, offset = FREQUENCIES[frequency]
    if frequency in ("monthly", "quarterly"):
        last = last.to_period(period).end_time.normalize()
    first = last + pd.tseries.frequencies.to_offset(offset)
    try:
        dates = pd.date_range(first, periods=count, freq=offset, unit="s", name="date")
    except (OverflowError, ValueError):
        dates = None
    if dates is None or dates[-1].year > 9999:
        raise InputError(f"{count} {frequency} periods after {last:%Y-%m-%d} end beyond the year 9999.")
    return dates


def dates_from(start: object, count: int, frequency: str) -> pd.DatetimeIndex:
    """`count` dates, the first in the period in which `start` begins."""
    first = to_period("start", start).start_time
    return dates_after(first - pd.tseries.frequencies.to_offset(FREQUENCIES[frequency].offset), count, frequency)


def count_between(start: object, end: object, frequency: str) -> int:
    first = dates_from(start, 1, frequency)[0]
    last = to_period("end", end).end_time
    return len(pd.date_range(first, last.normalize(), freq=FREQUENCIES[frequency].offset))


def _days_apart(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(dates.to_numpy().astype("datetime64[D]")).astype(int)
