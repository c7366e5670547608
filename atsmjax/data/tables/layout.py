"""From a grid to its tables, whichever way they lie."""

import itertools
import re

from atsmjax.data import limits
from atsmjax.data.tables import numbers
from atsmjax.data.tables.body import DATE_HINT, Hints, TableBody, bad_date, is_bad_date
from atsmjax.data.tables.dates import (
    text_of,
)
from atsmjax.data.tables.grid import Grid, grid_of_rows
from atsmjax.data.tables.header import (
    Start,
    find_dates_across,
    find_start,
    is_metadata,
    is_written_date,
    read_header,
    with_unit,
)
from atsmjax.data.tables.long import names_maturities, widened
from atsmjax.data.tables.one_curve import one_curve
from atsmjax.data.tables.table import NoTableError, Table
from atsmjax.data.wording import listed, shortened


def read_grid(grid: Grid, hints: Hints) -> list[Table]:
    """One table; or several, where they stand side by side with dates of their own."""
    if hints.rates:
        grid = one_curve(grid) or grid
    start = find_start(grid)
    across = None
    if not (start and start.confirmed):
        across = find_dates_across(grid)
    elif numbers.is_number(grid.row(start.row)[start.column]):
        # Rates of thousands of basis points look like years.
        across = find_dates_across(grid, is_written_date)
    if across is not None and (turned_start := find_start(turned := _turned(grid, across))) and turned_start.confirmed:
        grid = turned
        start = turned_start
    if start is None:
        raise _no_dates(grid)
    above = [[text_of(cell) for cell in row] for row in grid.rows(range(start.row))]
    first_row = grid.row(start.row)
    limits.require_shape(len(grid) - start.row, len(first_row))
    _add_name_of_row_labels(above, [text_of(cell) for cell in first_row], start)
    header = read_header(above, start.column, len(first_row))
    if header.row < 0 and not hints.rates:
        raise NoTableError(f"No row above the data names the columns. {grid.place(start.row)} already has a date.")
    for number in range(header.row, len(above)) if header.row >= 0 else ():
        _require_no_data(grid, number, above[number], start.column, is_header=number == header.row)

    body = TableBody(grid, start, header, hints)
    return [widened(body.table(date_column, others)) for date_column, others in body.blocks()]


def _require_no_data(grid: Grid, number: int, row: list[str], date_column: int, *, is_header: bool) -> None:
    """A first row of data whose date is mistyped would pass for a part of the header."""
    label = row[date_column] if date_column < len(row) else ""
    cells = [cell for cell in row if numbers.is_number(cell)]
    explained = is_header or is_metadata(label) or names_maturities(label) or with_unit("1", label) != "1"
    if cells and (is_bad_date(label) or not explained):
        if not label or is_bad_date(label) or not all(cell.isdigit() for cell in cells):
            raise bad_date(grid, number, label)
        grid.notes.append(f"Left out above the data: {grid.place(number).lower()} ({shortened(label, 20)}).")


def _no_dates(grid: Grid) -> NoTableError:
    rows = [row for _, row in grid.top() if any(map(text_of, row))]
    if len(rows) < 2:
        return NoTableError("There are no rows of data.")
    example = listed(map(text_of, rows[min(len(rows) - 1, 20)][:3]))
    return NoTableError(f"Found no column of dates: a row begins {example!r}. {DATE_HINT}.")


def _add_name_of_row_labels(above: list[list[str]], first_row: list[str], start: Start) -> None:
    """R's `write.table` gives the dates no cell in the header."""
    one_short = above and start.column == 0 and len(above[-1]) == len(first_row) - 1 and first_row[-1]
    if one_short and all(re.search(r"\d", name) for name in above[-1]):
        above[-1].insert(0, "")


def _turned(grid: Grid, dates_row: int) -> Grid:
    """Give the grid with rows and columns exchanged, and the titles still above."""
    limits.require_shape(len(grid.row(dates_row)), len(grid) - dates_row)
    rows = [row for row in grid.rows(range(dates_row, len(grid))) if sum(bool(text_of(cell)) for cell in row) > 1]
    turned = grid_of_rows(list(itertools.zip_longest(*rows, fillvalue="")), "Column")
    titles = [" ".join(map(text_of, row)).strip() for row in grid.rows(range(dates_row))]
    turned.names = [[title, *[""] * (len(rows) - 1)] for title in titles]
    turned.notes = [*grid.notes, "Layout: dates run across."]
    turned.separator = grid.separator
    turned.percent_formats = grid.percent_formats
    return turned
