"""Tables as CSV. Every table that atsmjax writes comes through here."""

import re

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def to_csv(table: pd.DataFrame) -> str:
    """Write numbers at full precision, and mark as text whatever a spreadsheet would run as a formula."""
    is_by_date = isinstance(table.index, pd.DatetimeIndex)
    table = table.rename(columns=_as_text)
    if not is_by_date:
        table = table.rename(index=_as_text)
    table.index = table.index.set_names(["date"] if is_by_date else list(map(_as_text, table.index.names)))
    table.columns = table.columns.set_names(list(map(_as_text, table.columns.names)))
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].map(_as_text))
    return table.to_csv(date_format="%Y-%m-%d", lineterminator="\n")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
