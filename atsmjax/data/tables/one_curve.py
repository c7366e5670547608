"""A curve for one date, in a row or a column, turned into a table by date."""

import datetime
import re

import numpy as np

from atsmjax.data.maturities import find_term
from atsmjax.data.tables.dates import is_date, text_of
from atsmjax.data.tables.grid import Grid, grid_of_rows
from atsmjax.data.tables.header import is_date_name, is_written_date, with_unit
from atsmjax.data.tables.long import names_maturities
from atsmjax.data.tables.numbers import is_missing, is_number
from atsmjax.data.wording import folded
from atsmjax.errors import InputError
from atsmjax.notes import Kind, Note

_UNDATED = Note(Kind.UNDATED, "The data give no date, so the curve is dated today.")
_MOST_ROWS = 2_000
_FEWEST_MATURITIES = 3
_DATE_IN_TEXT = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d? \w+ \d{4}|\w+ \d\d?, \d{4}")

Cells = list[list[str]]


def one_curve(grid: Grid) -> Grid | None:
    """Give the grid with its maturities in a header and a date in the row below, if it has no column of dates."""
    if len(grid) > _MOST_ROWS:
        return None
    rows: Cells = []
    for row in grid.rows(range(len(grid))):
        cells = [text_of(cell) for cell in row]
        # Two dated rows of numbers make a history.
        if rows and any(_is_dated(cells, i) and _is_dated(rows[-1], i) for i in range(min(len(cells), 3))):
            return None
        # So do dates that run across.
        if sum(map(is_date, cells)) >= max(_FEWEST_MATURITIES, sum(map(bool, cells)) / 2):
            return None
        rows += [cells] * any(cells)
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    found = _in_column(rows) or _in_row(rows)
    if found is None:
        return None
    titles, table = found
    notes = list(grid.notes)
    if not table[-1][0]:
        text = " ".join(cell for row in titles for cell in row)
        dates = [date for date in _DATE_IN_TEXT.findall(text) if is_date(date)]
        table[-1][0] = dates[0] if dates else str(datetime.date.today())
        notes.append(f"Date: {dates[0]}, from the title." if dates else _UNDATED)
    dated = grid_of_rows([*([" ".join(row).strip()] for row in titles), *table], "Curve")
    dated.notes = notes
    dated.separator = grid.separator
    dated.percent_formats = grid.percent_formats
    return dated


def _is_dated(row: list[str], column: int) -> bool:
    return column < len(row) and is_written_date(row[column]) and any(map(is_number, row))


def _is_term(cell: str) -> bool:
    return not is_date(cell) and find_term(folded(cell)) is not None


def _in_column(rows: Cells) -> tuple[Cells, Cells] | None:
    """Read rows that each hold a maturity and its rate, or its rates on a few dates that the header names."""
    for column in range(min(len(rows[0]), 3) if rows else 0):
        others = [i for i in range(len(rows[0])) if i != column]
        headers = [number for number, row in enumerate(rows) if names_maturities(row[column])]
        first = headers[0] + 1 if headers else 0
        numbers = [
            number
            for number, row in enumerate(rows[first:], first)
            if (_is_term(row[column]) or is_number(row[column])) and any(row[i] for i in others)
        ]
        if sum(any(is_number(rows[number][i]) for i in others) for number in numbers) < _FEWEST_MATURITIES:
            continue
        body = rows[numbers[0] : numbers[-1] + 1]
        terms = [row[column] for row in body]
        if len(set(terms)) < len(terms) or not (headers or all(map(_is_term, terms)) or _are_bare_terms(body, column)):
            continue
        above = rows[: numbers[0]]
        is_header = bool(above) and any(above[-1][i] for i in others)
        names = above.pop() if is_header else [""] * len(body[0])
        if any(map(is_date_name, names)):
            return None
        terms = [with_unit(term, names[column]) for term in terms]
        rates = [i for i in others if any(is_number(row[i]) for row in body)]
        # Numbers before the maturities are row numbers, unless there are no others.
        rates = [i for i in rates if i > column] or rates
        if all(is_date(names[i]) for i in rates):
            curves = [[names[i], *(row[i] for row in body)] for i in rates]
            return above, [["date", *terms], *curves]
        if any(is_date(names[i]) for i in rates):
            return None
        for term, cell in ((row[column], row[i]) for row in body for i in rates):
            if _is_term(term) and not (is_number(cell) or is_missing(cell)):
                raise InputError(f"{term} has {cell!r}, which is not a number.")
        if len(rates) > 1:
            terms = [f"{term} {names[i]}".strip() for i in rates for term in terms]
        descriptions = ["", *(names[i] for i in rates for _ in body)]
        return above, [descriptions, ["date", *terms], ["", *(row[i] for i in rates for row in body)]]
    return None


def _are_bare_terms(body: Cells, column: int) -> bool:
    """Tell whether two columns without a header begin with maturities. A count of periods has even steps."""
    try:
        numbers = np.array([float(row[column].replace(",", ".")) for row in body])
    except ValueError:
        return False
    steps = np.diff(numbers)
    is_pair = column == 0 and all(sum(map(bool, row)) == 2 for row in body)
    return bool(
        is_pair and numbers[0] >= 0 and numbers[0] < 400 and (steps > 0).all() and np.ptp(steps) > steps.min() / 2
    )


def _in_row(rows: Cells) -> tuple[Cells, Cells] | None:
    """Read a row of maturities above one row of rates, which has no date."""
    numeric = [number for number, row in enumerate(rows) if sum(map(is_number, row)) >= _FEWEST_MATURITIES]
    if not numeric or numeric[-1] == 0 or numeric[0] < numeric[-1] - 1:
        return None
    names, rates = rows[numeric[-1] - 1 : numeric[-1] + 1]
    columns = [i for i, name in enumerate(names) if _is_term(name) or is_number(name)]
    is_dated = any(map(is_date_name, names)) or any(map(is_date, [*rates, *names]))
    if (
        is_dated
        or len(columns) < _FEWEST_MATURITIES
        or not all(is_number(rates[i]) or is_missing(rates[i]) for i in columns)
    ):
        return None
    terms = [with_unit(names[i], names[0]) for i in columns]
    titles = [*rows[: numeric[-1] - 1], [rates[0]] * (0 not in columns)]
    return titles, [["date", *terms], ["", *(rates[i] for i in columns)]]
