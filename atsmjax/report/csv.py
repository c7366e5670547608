"""Tables as CSV. Every table that atsmjax writes comes through here."""

import io
import re

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# Fewer do not repay the import of Arrow.
_FEW_CELLS = 10_000
# While pandas writes, its text takes four bytes for each character.
_ROWS_AT_ONCE = 50_000


def to_csv(table: pd.DataFrame, *, among_many: bool = False) -> str:
    """Write numbers at full precision, and mark as text whatever a spreadsheet would run as a formula."""
    is_by_date = isinstance(table.index, pd.DatetimeIndex)
    if is_by_date and len(table) and (among_many or table.size > _FEW_CELLS) and set(table.dtypes) == {np.dtype(float)}:
        return to_csv(table.iloc[:0]) + _rows_of_numbers(table)
    table = table.rename(columns=_as_text)
    if not is_by_date:
        table = table.rename(index=_as_text)
    table.index = table.index.set_names(["date"] if is_by_date else list(map(_as_text, table.index.names)))
    table.columns = table.columns.set_names(list(map(_as_text, table.columns.names)))
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].map(_as_text))
    firsts = range(0, max(len(table), 1), _ROWS_AT_ONCE)
    parts = (table.iloc[first : first + _ROWS_AT_ONCE] for first in firsts)
    return "".join(
        part.to_csv(header=not i, date_format="%Y-%m-%d", lineterminator="\n") for i, part in enumerate(parts)
    )


def _rows_of_numbers(table: pd.DataFrame) -> str:
    """Arrow writes the same digits as pandas, over ten times as fast."""
    from arro3.core import Array, Table
    from arro3.io import write_csv

    columns = np.ascontiguousarray(table.to_numpy().T)
    numbers = io.BytesIO()
    write_csv(
        Table.from_pydict({str(i): Array.from_numpy(one) for i, one in enumerate(columns)}), numbers, header=False
    )
    dates = np.datetime_as_string(table.index.to_numpy(), "D").tolist()
    rows = numbers.getvalue().decode().replace("NaN", "").splitlines()
    return "".join(f"{date},{row}\n" for date, row in zip(dates, rows, strict=True))


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
