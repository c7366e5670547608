"""Days without trading that a file holds as if they had rates: zeros, and weekends. Rates are in percent."""

import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.wording import listed
from atsmjax.notes import Kind, Note

# How far from zero the rates before and after must be for a zero to be no rate: in percentage points where a
# whole date is zero and where one cell is, and in mean moves.
_FAR_FOR_DATE = 0.25
_FAR_FOR_CELL = 1.0
_FAR_IN_MOVES = 6
# Zeros at this many maturities at once are no coincidence, however volatile the rates.
_CONCLUSIVE_COLUMNS = 3
_FRIDAY = 4
_SATURDAY = 5
_SUNDAY = 6
_NEARLY_ALL = 0.8
_FEW = 0.1


def trading_days(rates: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop what stands for a holiday or a weekend, with a note."""
    return _without_weekends(_without_placeholder_zeros(rates, notes), notes)


def _without_placeholder_zeros(rates: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    values = rates.to_numpy()
    zero = values == 0
    if not zero.any():
        return rates
    others = rates.mask(zero)
    clearance = np.fmin(others.ffill().abs().to_numpy(), others.bfill().abs().to_numpy())
    usual = np.nan_to_num([column.dropna().diff().abs().mean() for _, column in others.items()])
    beyond_moves = clearance > _FAR_IN_MOVES * usual
    conclusive = zero.sum(axis=1, keepdims=True) >= _CONCLUSIVE_COLUMNS
    all_zero = others.isna().to_numpy().all(axis=1)
    holidays = all_zero & (zero & (clearance > _FAR_FOR_DATE) & (beyond_moves | conclusive)).any(axis=1)
    placeholders = zero & (holidays[:, None] | (beyond_moves & (clearance > _FAR_FOR_CELL)))
    if not placeholders.any():
        return rates
    dates = rates.index[placeholders.any(axis=1)].strftime("%Y-%m-%d")
    notes.append(Note(Kind.BLANKED, f"Zeros among rates far from zero are taken to be missing, on {listed(dates, 3)}."))
    return rates.mask(placeholders).dropna(how="all")


def _without_weekends(rates: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Keep a weekend day on which the market regularly traded, as Tokyo did on Saturdays until 1989."""
    weekdays = rates.index.day_of_week.to_numpy()
    if (weekdays < _SATURDAY).all() or calendar.frequency_of(rates.index) != "daily":
        return rates
    repeats = np.r_[False, ~(np.abs(np.diff(rates.to_numpy(), axis=0)) > 0).any(axis=1)]
    counts = np.bincount(weekdays, minlength=7)
    repeated = np.bincount(weekdays, repeats, minlength=7) / np.maximum(counts, 1)
    weekend = [_SATURDAY, _SUNDAY]
    if counts[_SUNDAY] and repeated[_FRIDAY] > _NEARLY_ALL and repeated[_SUNDAY] < 1 - _NEARLY_ALL:
        weekend = [_FRIDAY, _SATURDAY]

    days = rates.index.to_numpy().astype("datetime64[D]").astype(int)
    first_of_weekend = days - (weekdays - weekend[0])
    whole_weekend = np.isin(first_of_weekend, days) & np.isin(first_of_weekend + 1, days)
    idle_weekday = (repeated > _NEARLY_ALL) | (counts < _FEW * counts.max())
    idle = np.isin(weekdays, weekend) & (whole_weekend | idle_weekday[weekdays])
    if kept := int((~idle & (weekdays >= _SATURDAY)).sum()):
        notes.append(f"Saturdays or Sundays kept as trading days, as the rates move on them: {kept}.")
    if not idle.any() or (~idle).sum() < 2:
        return rates
    notes.append(f"Rows left out for falling on a weekend: {idle.sum()}.")
    return rates[~idle]
