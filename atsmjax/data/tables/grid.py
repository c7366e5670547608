"""Cells in rows and columns, before anything is known of their meaning."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data import limits

Row = Sequence[object]

MOST_ROWS_ABOVE = 1000
_MOST_CELLS_ABOVE = 100_000


class Body(NamedTuple):
    """`widths` is the number of cells in each row, where rows can differ in that."""

    columns: list[np.ndarray]
    widths: np.ndarray | None = None


@dataclass
class Grid(ABC):
    """`sheet` names one grid among several in a file. With `percent_formats`, a cell of 0.045 may show as 4.5%."""

    sheet: str | None = field(default=None, kw_only=True)
    separator: str | None = field(default=None, kw_only=True)
    percent_formats: bool = field(default=False, kw_only=True)
    notes: list[str] = field(default_factory=list, kw_only=True)

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def row(self, number: int) -> Row: ...

    @abstractmethod
    def body(self, first: int, decimal: str, as_text: Collection[int]) -> Body:
        """Give the cells from row `first` down. Columns that are plainly numbers come as such, unless in `as_text`."""

    @abstractmethod
    def place(self, number: int) -> str:
        """Where the user finds a row."""

    @abstractmethod
    def without_cells(self) -> "Grid":
        """Give a grid that can only name places, and takes no memory."""

    def top(self) -> Iterator[tuple[int, Row]]:
        """The numbered rows among which a table may begin."""
        cells = 0
        for number, row in enumerate(self.rows(range(MOST_ROWS_ABOVE))):
            yield number, row
            if (cells := cells + len(row)) > _MOST_CELLS_ABOVE:
                return

    def rows(self, numbers: range) -> Iterator[Row]:
        return (self.row(number) for number in numbers if number < len(self))


@dataclass
class CellGrid(Grid):
    """A spreadsheet's rows, or a DataFrame's columns below the rows of their names."""

    names: list[Row]
    cells: list[np.ndarray]
    row_word: str = "Row"

    def __len__(self) -> int:
        return len(self.names) + (len(self.cells[0]) if self.cells else 0)

    def row(self, number: int) -> Row:
        if number < len(self.names):
            return self.names[number]
        return [column[number - len(self.names)] for column in self.cells]

    def body(self, first: int, decimal: str, as_text: Collection[int]) -> Body:
        if first >= len(self.names):
            return Body([column[first - len(self.names) :] for column in self.cells])
        # A file without a header, read by pandas as if it had one.
        pairs = zip(*self.names[first:], self.cells, strict=True)
        return Body([np.array([*top, *column], dtype=object) for *top, column in pairs])

    def place(self, number: int) -> str:
        return f"{self.row_word} {number - len(self.names) + 1}"

    def without_cells(self) -> "CellGrid":
        return CellGrid(self.names, [], self.row_word)


def grid_of_rows(rows: Sequence[Row], row_word: str = "Row") -> CellGrid:
    width = max(map(len, rows), default=0)
    limits.require_cells(len(rows), width)
    cells = np.full((len(rows), width), "", dtype=object)
    for number, row in enumerate(rows):
        cells[number, : len(row)] = row
    return CellGrid([], list(cells.T), row_word)


def grid_of_frame(frame: pd.DataFrame) -> CellGrid:
    limits.require_cells(*frame.shape)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    has_dates = any(str(name).strip().lower() == "date" for name in frame.columns)
    levels = [level for level in levels if not _says_nothing(level, has_dates)]
    names: list[Row] = [
        [*[frame.columns.names[depth]] * len(levels), *frame.columns.get_level_values(depth)]
        for depth in range(frame.columns.nlevels)
    ]
    level_names = [level.name or ("date" if level.dtype.kind == "M" else names[-1][0]) for level in levels]
    names[-1] = [*level_names, *names[-1][len(levels) :]]
    return CellGrid(names, [_cells(column) for column in (*levels, *(column for _, column in frame.items()))])


def _says_nothing(index: pd.Index, has_dates: bool) -> bool:
    if index.name is not None:
        return has_dates and str(index.name).strip().lower() == "date"
    row_numbers = isinstance(index, pd.RangeIndex) and index.start < limits.FIRST_YEAR
    return has_dates or row_numbers or (index.dtype.kind in "iu" and index.min() < limits.FIRST_YEAR)


def _cells(column: pd.Series | pd.Index) -> np.ndarray:
    if column.dtype.kind in "iuf":
        return with_quiet_nans(column.to_numpy(dtype=float, na_value=np.nan))
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column).tz_localize(None).to_numpy().astype("datetime64[D]")
    return column.to_numpy(dtype=object)


def with_quiet_nans(values: np.ndarray) -> np.ndarray:
    """R's NA is a NaN that signals in arithmetic."""
    return np.where(np.isnan(values), np.nan, values)
