"""From a CSV file or a DataFrame to numbers indexed by date."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd

from atsmjax.errors import InputError

_MISSING = ["", ".", "-", "na", "n/a", "#n/a", "nan", "nd", "null", "none", "<na>"]
_YEAR_FIRST = r"\d{4}[-/]\d{1,2}(?:[-/]\d{1,2}(?:[ T].*)?)?"


def read_csv(path: Path) -> pd.DataFrame:
    """The cells of a comma-separated file as text, indexed by its `date` column or else its first."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        reader = csv.reader(io.StringIO(text))
        rows = [(reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file in UTF-8.") from error
    if len(rows) < 2:
        raise InputError(f"{path} has no rows of data.")
    header = [name.strip() for name in rows[0][1]]
    if len(header) < 2:
        raise InputError(f"The first line of {path} must name the date and the maturities, with commas between.")
    for line, row in rows:
        if len(row) != len(header):
            raise InputError(f"Line {line} of {path} has {len(row)} cells, but the header has {len(header)}.")
    table = pd.DataFrame([row for _, row in rows[1:]], columns=header, dtype=object)
    return table if _date_columns(table) else _indexed_by(table, 0)


def by_date(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows on a `DatetimeIndex` made from the `date` column, or else from the index."""
    for position in _date_columns(table)[:1]:
        table = _indexed_by(table, position)
    if table.empty:
        raise InputError("The table has no rates.")
    dates = _to_dates(table.index)
    for date in dates[dates.duplicated()]:
        raise InputError(f"The date {date:%Y-%m-%d} appears more than once.")
    return table.set_axis(dates).sort_index()


def to_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Floats, with NaN for the usual marks of a missing value."""
    values = np.empty(table.shape)
    for position, (name, column) in enumerate(table.items()):
        values[:, position] = _column_numbers(name, column)
    for row, position in np.argwhere(np.isinf(values)):
        raise InputError(f"Column {table.columns[position]} is infinite on {table.index[row]:%Y-%m-%d}.")
    return pd.DataFrame(values, index=table.index, columns=table.columns)


def _column_numbers(name: object, column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    text = column.fillna("").astype(str).str.strip()
    present = ~text.str.lower().isin(_MISSING)
    for date, cell in text[present & pd.to_numeric(text, errors="coerce").isna()].items():
        raise InputError(f"Column {name} has {cell!r} on {date:%Y-%m-%d}, which is not a number.")
    # Unlike `to_numeric`, this rounds correctly.
    return text.where(present, "nan").to_numpy(dtype=object).astype(float)


def _date_columns(table: pd.DataFrame) -> list[int]:
    return [i for i, name in enumerate(table.columns) if str(name).strip().lower() == "date"]


def _indexed_by(table: pd.DataFrame, position: int) -> pd.DataFrame:
    others = [i for i in range(table.shape[1]) if i != position]
    return table.iloc[:, others].set_axis(pd.Index(table.iloc[:, position]))


def _to_dates(index: pd.Index) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        dates = index.to_timestamp(how="end")
    elif isinstance(index, pd.DatetimeIndex):
        dates = index.tz_localize(None)
    else:
        text = pd.Series(index.to_flat_index().map(str), dtype=object).str.strip()
        days = text.where(text.str.fullmatch(_YEAR_FIRST)).str.replace("/", "-").str.split(r"[ T]").str[0]
        dates = pd.DatetimeIndex(pd.to_datetime(days, format="ISO8601", errors="coerce"))
        for cell in text[dates.isna()]:
            raise InputError(
                f"Cannot read {cell!r} as a date. Write dates like 1990-01-31 or 1990-01, in the first "
                "column of a file, or in the index or a 'date' column of a DataFrame."
            )
    if dates.hasnans:
        raise InputError("A row has no date.")
    return pd.DatetimeIndex(dates.normalize().as_unit("s"), freq=None, name="date")
