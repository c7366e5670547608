"""The rows of data in a grid, as dates and numbers. No row with a number is passed over without a word."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from atsmjax.data.tables import numbers
from atsmjax.data.tables.date_order import Order, UnreadableDateError
from atsmjax.data.tables.dates import Dates, are_dates, is_date, month_number, text_of, to_dates
from atsmjax.data.tables.grid import Grid
from atsmjax.data.tables.header import (
    Header,
    Start,
    date_parts,
    is_date_name,
    is_written_date,
)
from atsmjax.data.tables.long import names_maturities
from atsmjax.data.tables.table import Column, Table
from atsmjax.data.wording import listed, shortened
from atsmjax.errors import InputError

DATE_HINT = "Write dates like 1990-01-31, 31 Jan 1990, 1990-01 or 1990Q1"
# Some programs write the largest float for infinity.
_ENDLESS = 1e100
_SAMPLED_CELLS = 2_000


@dataclass(frozen=True)
class Hints:
    """What the user said of a file's form, and whether it should hold `rates` or other series.

    `usual_date_order` tells from a table's names whether it is the layout of a publisher with an order of its own.
    `vet` raises an error for a grid that is of another kind altogether.
    """

    rates: bool
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    usual_date_order: Callable[[Sequence[str]], str | None] | None = None
    vet: Callable[[Grid], None] | None = None


class TableBody:
    """The rows from the first date down."""

    def __init__(self, grid: Grid, start: Start, header: Header, hints: Hints) -> None:
        self.grid = grid
        self.start = start
        self.header = header
        self.hints = hints
        first_row = grid.row(start.row)
        self.date_columns = [
            i
            for i, (name, cell) in enumerate(zip(header.names, first_row, strict=False))
            if i == start.column or (is_date(cell) if is_date_name(name) else not name and is_written_date(cell))
        ]
        self.parts = date_parts(header.names) if not is_date_name(header.names[start.column]) else {}
        is_split = self.parts.get("year") == start.column and max(self.parts.values()) < len(first_row)
        if not is_split or is_written_date(first_row[start.column]):
            self.parts = {}
        self.notation = numbers.Notation(self._decimal(), hints.rates)
        self.cells, self.widths = grid.body(start.row, self.notation.decimal, self.date_columns)
        self.names = header.names + [""] * (len(self.cells) - len(header.names))
        self.legend = self._legend()

    def blocks(self) -> Iterator[tuple[int, list[int]]]:
        """Each column of dates with the columns that it dates."""
        skipped = {*self.date_columns, *self.parts.values(), *self.legend}
        others = [i for i in range(len(self.cells)) if i not in skipped]
        begins = [self.start.column]
        for column in self.date_columns:
            repeats_name = self.names[column].lower() == self.names[self.start.column].lower()
            follows_values = any(begins[-1] < i < column for i in others)
            if follows_values and (repeats_name or any(i > column for i in others)):
                begins.append(column)
        for begin, end in itertools.pairwise([*begins, len(self.cells)]):
            yield begin, [i for i in others if (begin < i or begin == begins[0]) and i < end]

    def table(self, date_column: int, others: list[int]) -> Table:
        notes = list(self.grid.notes)
        text = [self.header.text]
        if self.notation.decimal == ",":
            notes.append(f"Decimal mark: comma ({'given' if self.hints.decimal else 'inferred'}).")
        labels = self._date_cells(date_column)
        dated = are_dates(labels)
        if not dated.all():
            text += self._other_rows(dated, date_column, others, notes)
        rows = np.flatnonzero(dated)
        dates = self._dates(labels[rows], rows)
        columns = [self._column(i, slice(None) if dated.all() else rows, rows, dates.index, notes) for i in others]
        self._require_whole_rows(rows, others, columns)
        if unnamed := [i + 1 for i, c in zip(others, columns, strict=True) if not c.name and c.has_numbers]:
            notes.append(f"Columns left out for having no name: number {listed(unnamed)}.")
        if self.legend:
            notes.append(f"Left out as notes beside the table: column {listed(i + 1 for i in self.legend)}.")
        named = [column for column in columns if column.name]
        notes = dates.notes + notes
        return Table(dates.index, named, "\n".join(text), dates.period, notes, has_header=self.header.row >= 0)

    def _legend(self) -> list[int]:
        """Find the filled columns that have no name and stand to the right of an empty one."""
        named = [i for i, name in enumerate(self.names) if name and i != self.start.column]
        beyond = range(max(named, default=len(self.names)) + 1, len(self.cells))
        filled = [i for i in beyond if _is_filled(self.cells[i]).any()]
        gap = next((i for i in beyond if i not in filled), len(self.cells))
        return [i for i in filled if i > gap]

    def _decimal(self) -> str:
        if self.hints.decimal:
            return numbers.DECIMAL_MARKS[self.hints.decimal]
        stride = max(1, (len(self.grid) - self.start.row) * len(self.header.names) // _SAMPLED_CELLS)
        rows = self.grid.rows(range(self.start.row, len(self.grid), stride))
        read = {i for i, name in enumerate(self.header.names) if name and not names_maturities(name)}
        read -= set(self.date_columns)
        cells = (cell for row in rows for i, cell in enumerate(row) if i in read)
        return numbers.infer_decimal(cells, rates=self.hints.rates, separator=self.grid.separator)

    def _date_cells(self, column: int) -> np.ndarray:
        if len(self.parts) < 2:
            return self.cells[column]
        joined = []
        for cells in zip(*(self.cells[i] for i in self.parts.values()), strict=True):
            part = dict(zip(self.parts, map(text_of, cells), strict=True))
            if "month" in part:
                pieces = [part["year"], month_number(part["month"]), *([part["day"]] if "day" in part else [])]
            else:
                pieces = [part["year"], f"Q{part.get('quarter', '').upper().strip('Q')}"]
            joined.append("-".join(pieces) if is_date(part["year"]) else part["year"])
        return np.array(joined, dtype=object)

    def _dates(self, cells: np.ndarray, rows: np.ndarray) -> Dates:
        if not len(rows):
            raise bad_date(self.grid, self.start.row, text_of(self._date_cells(self.start.column)[0]))
        usual = None
        if self.hints.usual_date_order:
            usual = self.hints.usual_date_order([n for i, n in enumerate(self.names) if n and i != self.start.column])
        try:
            return to_dates(cells, Order(self.hints.date_order, self.hints.rates, usual))
        except UnreadableDateError as error:
            raise bad_date(self.grid, self.start.row + rows[error.row], text_of(cells[error.row]), error.why) from None

    def _other_rows(self, dated: np.ndarray, date_column: int, others: list[int], notes: list[str]) -> list[str]:
        """The text of the rows without a date, which must be notes, totals at the end, or the header again."""
        last = np.flatnonzero(dated).max(initial=-1)
        text = []
        left_out = []
        filled = np.any([_is_filled(self.cells[i]) for i in others if self.cells[i].dtype.kind != "M"], axis=0)
        labels = self._date_cells(date_column)
        for row in np.flatnonzero(~dated & (filled | ~pd.isna(labels))):
            number = self.start.row + int(row)
            whole = [text_of(cell) for cell in self.grid.row(number)]
            label = text_of(labels[row])
            cells = [whole[i] for i in others if i < len(whole) and whole[i]]
            if cells == [self.names[i] for i in others if self.names[i]]:
                continue
            has_numbers = any(map(numbers.is_number, cells))
            words = [cell for cell in cells if not numbers.is_missing(cell)]
            if has_numbers and (row < last or not label or is_bad_date(label)):
                raise bad_date(self.grid, number, label)
            if row < last and words and (is_date_name(label) or len(words) == sum(bool(self.names[i]) for i in others)):
                raise InputError(f"{self.grid.place(number)} begins another table. Give each table its own file.")
            if has_numbers:
                left_out.append(f"{self.grid.place(number).lower()} ({shortened(label, 20)})")
            text.append(" ".join([label, *words]))
        if left_out:
            notes.append(f"Left out below the table: {listed(left_out)}.")
        return text

    def _column(
        self, position: int, kept: slice | np.ndarray, rows: np.ndarray, dates: pd.DatetimeIndex, notes: list[str]
    ) -> Column:
        name = self.names[position]
        cells = self.cells[position][kept]
        values, unit, unreadable = numbers.to_numbers(cells, self.notation)
        fault = None
        for row in [*unreadable[:1], *np.flatnonzero(np.abs(values) > _ENDLESS)[:1]]:
            where = f"on {dates[row]:%Y-%m-%d} ({self.grid.place(self.start.row + rows[row]).lower()})"
            cell = shortened(text_of(cells[row]))
            if abs(values[row]) > _ENDLESS:
                fault = f"Column {name} is infinite {where}."
            elif not np.isnan(values[row]):
                fault = f"Column {name} has {cell} {where}, among values marked as {unit}. Write them all alike."
            elif numbers.is_number(cell):
                fault = f"Column {name} has {cell!r} {where}, but the decimal mark is {self.notation.decimal!r}."
                fault += " Correct the cell, or set --decimal."
            else:
                fault = f"Column {name} has {cell!r} {where}, which is not a number."
        if (code := numbers.missing_code(values)) is not None:
            values = np.where(values == code, np.nan, values)
            if (note := f"Cells of {code:g} are taken to be missing.") not in notes:
                notes.append(note)
        details = self.header.details[position] if position < len(self.header.details) else ()
        return Column(name, details, values, cells, unit, fault)

    def _require_whole_rows(self, rows: np.ndarray, others: list[int], columns: list[Column]) -> None:
        """A lost or added separator moves numbers into their neighbours' columns."""
        if self.widths is None:
            return
        widths = self.widths[rows]
        named = max(i for i, name in enumerate(self.names) if name) + 1
        used = [(i, ~np.isnan(column.values)) for i, column in zip(others, columns, strict=True) if column.has_numbers]
        needed = max((i + 1 for i, _ in used if i < named), default=0)
        wrong = (widths < needed) & np.any([present for _, present in used], axis=0)
        # A spreadsheet gives every line the same number of cells, so notes beside the table have moved nothing.
        is_rectangle = self.header.row >= 0 and (widths == len(self.grid.row(self.header.row))).all()
        for position, present in used:
            if position >= named and not is_rectangle:
                wrong |= present
        for row in np.flatnonzero(wrong):
            place = self.grid.place(self.start.row + rows[row])
            hint = " Decimal commas need quotes, or another separator." if widths[row] > named + 1 else ""
            raise InputError(f"{place} has {widths[row]} cells, but the header names {named}.{hint}")


def _is_filled(cells: np.ndarray) -> np.ndarray:
    return ~pd.isna(cells) & (cells != "") if cells.dtype.kind == "O" else ~pd.isna(cells)


def is_bad_date(label: str) -> bool:
    """Mostly digits, unlike `Total`, `Average 1990-2020` or a footnote."""
    digits = sum(letter.isdigit() for letter in label)
    return digits >= 3 and sum(letter.isalpha() for letter in label) <= (9 if label[0].isdigit() else 4)


def bad_date(grid: Grid, number: int, label: str, why: str = "") -> InputError:
    if not label:
        return InputError(f"{grid.place(number)} has numbers but no date.")
    problem = f"{grid.place(number)}: cannot read {shortened(label)!r} as a date"
    return InputError(f"{problem} ({why})." if why else f"{problem}. {DATE_HINT}.")
