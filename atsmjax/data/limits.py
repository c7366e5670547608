"""The most that is read. Each limit is far above real use, and is checked before the work that it would cost."""

from atsmjax.errors import InputError

MEGABYTES = 256
LINE_MEGABYTES = 1
CELLS = 25_000_000
ROWS = 5_000_000
COLUMNS = 5_000
DATES = 250_000
FIRST_YEAR = 1600
LAST_YEAR = 9999
LONGEST_MONTHS = 1200


def most_bytes() -> int:
    return MEGABYTES * 2**20


def require_size(size: int, what: str = "The file") -> None:
    if size > most_bytes():
        raise InputError(f"{what} is larger than the limit of {MEGABYTES} MB. Keep only the data that you need.")


def require_line(size: int) -> None:
    if size > LINE_MEGABYTES * 2**20:
        raise InputError(f"A line is longer than the limit of {LINE_MEGABYTES} MB.")


def require_shape(rows: int, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(f"The table has {columns:,} columns; the limit is {COLUMNS:,}.")
    require_cells(rows, columns)


def require_rows(rows: int) -> None:
    if rows > ROWS:
        raise InputError(f"The table has more rows than the limit of {ROWS:,}.")


def require_cells(rows: int, columns: int) -> None:
    require_rows(rows)
    if rows * columns > CELLS:
        raise InputError(f"The table spans {rows:,} rows by {columns:,} columns; the limit is {CELLS:,} cells.")


def require_dates(count: int) -> None:
    if count > DATES:
        raise InputError(f"The data span {count:,} dates; the limit is {DATES:,}. Look for a mistyped year.")
