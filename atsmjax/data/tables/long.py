"""Long tables, with one row for each date and series, turned into wide ones."""

import dataclasses
import re

import numpy as np
import pandas as pd

from atsmjax.data import limits
from atsmjax.data.tables.dates import as_texts, text_of
from atsmjax.data.tables.header import plain, with_unit
from atsmjax.data.tables.table import Column, Table
from atsmjax.data.wording import listed
from atsmjax.errors import InputError

_MATURITY = re.compile(
    r"(?:days|months|years)(?: to maturity)?|"
    r"(?:(?:time to|residual|remaining) )?(?:maturity|maturities|tenor|term|mat|ttm|(?:rest)?laufzeit|maturite|plazo)"
    r"(?: ?\(?(?:in )?(?:days|weeks|months|years|yrs|jahren?|monaten?|[dwmy])\)?)?"
)
_SERIES = re.compile(r"(?:series|time series)(?: (?:id|key|code|name))?|key|variable|ticker|mnemonic")
_VALUE = re.compile(
    r"(?:obs(?:ervation)? ?)?(?:value|wert|valeur|valor)|(?:yield|rate)s?(?: ?\(?(?:%|pct|percent|bp)\)?)?"
)


def names_maturities(name: str) -> bool:
    return bool(_MATURITY.fullmatch(plain(name)))


def widened(table: Table) -> Table:
    """The table itself, if it is wide."""
    named_values = [column for column in table.columns if _VALUE.fullmatch(plain(column.name))]
    keys = [column for column in table.columns if names_maturities(column.name)][:1]
    repeated = table.dates.duplicated().mean() >= 0.25
    if not (repeated or named_values):
        return table
    keys = keys or [c for c in table.columns if c.is_text and _SERIES.fullmatch(plain(c.name))][:1]
    others = [column for column in table.columns if column not in [*keys, *named_values]]
    codes = {column: as_texts(column.cells).codes for column in [*keys, *others]}
    date_codes, dates = pd.factorize(table.dates, sort=True)

    def repeats(columns: list[Column]) -> int:
        return int(pd.MultiIndex.from_arrays([date_codes, *(codes[c] for c in columns)]).duplicated().sum())

    # More keys, until each row has its own: of the columns that tell most rows apart, the one with fewest values.
    possible = [c for c in others if c.is_text or (c.has_numbers and (c.values == np.rint(c.values)).all())]
    while repeated and possible and (left := repeats(keys)):
        best = min(possible, key=lambda column: (repeats([*keys, column]), codes[column].max()))
        if repeats([*keys, best]) > left / 4 and (repeats(possible + keys) or repeats([*keys, best]) == left):
            break
        keys.append(best)
    values = [column for column in table.columns if column.has_numbers and column not in keys]
    values = named_values or values
    descriptions = [column for column in others if column.is_text and column not in keys]
    if not (keys and values):
        # One series, which the columns that never change describe.
        details = tuple(text_of(column.cells[0]) for column in descriptions if not codes[column].any())
        for column in named_values:
            column.details += details
        return table

    series, _ = pd.factorize(pd.MultiIndex.from_arrays([codes[key] for key in keys]))
    count = series.max() + 1
    limits.require_shape(len(dates), count * len(values))
    columns = []
    for rows in np.split(np.argsort(series, kind="stable"), np.cumsum(np.bincount(series))[:-1]):
        name = " ".join(_key_text(key, rows[0]) for key in keys)
        same = [c for c in descriptions if (codes[c][rows] == codes[c][rows[0]]).all()]
        details = tuple(text_of(column.cells[rows[0]]) for column in same)
        for value in values:
            spread = _spread(value.values[rows], date_codes[rows], dates, name)
            full_name = name if len(values) == 1 else f"{name} {value.name}"
            columns.append(
                Column(full_name, (*details, value.name, *value.details), spread, spread, value.unit, value.fault)
            )
    note = f"Layout: long, with {listed(c.name for c in values)} by date and {listed(key.name for key in keys)}."
    return dataclasses.replace(table, dates=dates.rename("date"), columns=columns, notes=[*table.notes, note])


def _key_text(key: Column, row: int) -> str:
    """Give the key with the unit that the column's name gives to a bare maturity."""
    return with_unit(text_of(key.cells[row] if np.isnan(key.values[row]) else key.values[row]), key.name)


def _spread(values: np.ndarray, positions: np.ndarray, dates: pd.DatetimeIndex, name: str) -> np.ndarray:
    present = ~np.isnan(values)
    values = values[present]
    positions = positions[present]
    spread = np.full(len(dates), np.nan)
    spread[positions] = values
    for position in positions[spread[positions] != values]:
        raise InputError(
            f"The date {dates[position]:%Y-%m-%d} appears more than once for {name}, with different values."
        )
    return spread
