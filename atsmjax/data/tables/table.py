"""Named columns of numbers by date: what every layout is read into."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from atsmjax.data.wording import matches
from atsmjax.errors import InputError


class NoTableError(InputError):
    """Nothing of the kind sought, as opposed to a table with a fault. A workbook's other sheets may have it."""


@dataclass(eq=False)
class Column:
    """`details` is what else the file says of this column, and `unit` the sign that its cells carry.

    A `fault` is reported only if the column is used. `cells` are as the file has them. A `label` settles what the
    column holds, whatever its name, and an empty one leaves it out.
    """

    name: str
    details: tuple[str, ...]
    values: np.ndarray
    cells: np.ndarray
    unit: str | None = None
    fault: str | None = None
    label: str | None = None

    @functools.cached_property
    def has_numbers(self) -> bool:
        return not np.isnan(self.values).all()

    @property
    def is_text(self) -> bool:
        return self.fault is not None and not self.has_numbers


@dataclass(eq=False)
class Table:
    """`text` holds the titles and notes. `period` is the frequency, if the dates name periods and no days."""

    dates: pd.DatetimeIndex
    columns: list[Column]
    text: str
    period: str | None
    notes: list[str] = field(default_factory=list)
    source: str = ""
    sheet: str | None = None
    percent_formats: bool = False
    has_header: bool = True

    @property
    def title(self) -> str:
        return self.source if self.sheet is None else f"{self.source}, sheet {self.sheet!r}"

    def named(self, patterns: Iterable[str] | None) -> list[Column]:
        """Give the columns that match. A pattern that matches no name is tried on the other rows of the header."""
        if patterns is None:
            return list(self.columns)
        chosen = set()
        for pattern in patterns:
            by_name = [column for column in self.columns if matches(column.name, [pattern])]
            by_detail = (c for c in self.columns if any(matches(detail, [pattern]) for detail in c.details))
            chosen |= set(map(id, by_name or by_detail))
        return [column for column in self.columns if id(column) in chosen]

    def frame(self, columns: Sequence[Column], names: Sequence[object]) -> pd.DataFrame:
        """Give the table by ascending date. A row that only repeats another is dropped."""
        for column in columns:
            if column.fault:
                raise InputError(column.fault)
        values = np.array([column.values for column in columns]).reshape(len(columns), len(self.dates)).T
        frame = pd.DataFrame(values, index=self.dates, columns=list(names), copy=False)
        if not self.dates.is_unique:
            frame = frame.dropna(how="all")
            repeats = pd.DataFrame(np.c_[frame.index.asi8, frame.to_numpy()]).duplicated().to_numpy()
            frame = frame[~repeats]
            for date in frame.index[frame.index.duplicated()]:
                raise InputError(f"The date {date:%Y-%m-%d} appears more than once, with different values.")
            if repeats.any():
                self.notes.append(f"Rows left out for repeating another: {repeats.sum()}.")
        return frame if frame.index.is_monotonic_increasing else frame.sort_index()
