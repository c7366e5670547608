"""Numbers as people and spreadsheets write them."""

import functools
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.errors import InputError

DECIMAL_MARKS = {"point": ".", "comma": ","}
MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "\u2212", ":", "?", "missing", "nat", "<na>"}
    | {"na", "n/a", "n.a.", "n.a", "nan", "nd", "n/d", "n.d.", "nc", "null", "none", "bank holiday"}
    # Spreadsheets' mark in English, German, Spanish and Dutch, and Bloomberg's.
    | {"#n/a", "#na", "#nv", "#n/d", "#n/b", "#n/a n/a"}
)
_MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)
_UNIT_SIGNS = {"%": "percent", "bp": "bp", "bps": "bp"}
_NUMBER = re.compile(
    r"(?:'|=\")?(?P<bracket>\()?(?P<sign>[-+\u2212\u2013]?) ?"
    r"(?P<digits>[.,]?[0-9][0-9.,' \u2019]*?)(?P<power>e[-+]?[0-9]+)?"
    # Estimated, provisional or revised values carry a letter or a star.
    r" ?(?P<unit>%|bps?)?(?(bracket)\))(?: ?\*{1,3}| [epr]| ?\([epr]\))?['\"]?"
)
_LONGEST_NUMBER = 400
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


class Notation(NamedTuple):
    """`rates` never reach a thousand, so a lone mark in them cannot separate thousands."""

    decimal: str
    rates: bool


class Numbers(NamedTuple):
    """A column's values, the unit that its cells carry, and the rows whose cells are no numbers."""

    values: np.ndarray
    unit: str | None
    unreadable: np.ndarray


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in MISSING
    return cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float | np.floating) and cell != cell)


def is_number(cell: object) -> bool:
    """Tell whether the cell is a number, with either decimal mark."""
    return not is_missing(cell) and any(_parse(cell, Notation(mark, False)) for mark in ".,")


def infer_decimal(cells: Iterable[object], *, rates: bool, separator: str | None) -> str:
    """The decimal mark of the first cell that can be read in one way only."""
    doubtful = None
    for cell in cells:
        if not (isinstance(cell, str) and ("." in cell or "," in cell) and (match := _match(cell))):
            continue
        if _THOUSANDS_OR_DECIMALS.fullmatch(match["digits"]):
            doubtful = match["digits"] if doubtful is None or "," in cell else doubtful
        elif len(marks := [mark for mark in ".," if _parse(cell, Notation(mark, False))]) == 1:
            return marks[0]
    if doubtful is None or ("." in doubtful and (rates or separator != ";")):
        return "."
    if rates:
        return ","
    raise InputError(f"In {doubtful}, the mark could separate thousands or decimals. Set --decimal to point or comma.")


def to_numbers(cells: np.ndarray, notation: Notation) -> Numbers:
    if cells.dtype.kind in "iuf":
        return Numbers(cells.astype(float, copy=False), None, np.empty(0, dtype=int))
    if cells.dtype.kind != "O":
        return Numbers(np.full(len(cells), np.nan), None, np.arange(len(cells)))
    values = np.full(len(cells), np.nan)
    units = np.full(len(cells), None)
    unreadable = []
    parse_text = functools.cache(lambda text: _parse(text, notation))
    for row, cell in enumerate(cells.tolist()):
        if type(cell) is float:
            values[row] = cell
        elif parsed := parse_text(cell) if isinstance(cell, str) else _parse(cell, notation):
            values[row], units[row] = parsed
        else:
            unreadable.append(row)
    unit = next((unit for unit in units if unit), None)
    if unit:
        unreadable += _in_another_unit(values, units, unit).tolist()
    return Numbers(values, unit, np.array(sorted(unreadable), dtype=int))


def missing_code(values: np.ndarray) -> float | None:
    """A number such as -999.99 that stands for a missing value: one far below all the others."""
    lowest = np.fmin.reduce(values)
    if lowest in _MISSING_CODES and not ((lowest < values) & (values < lowest / 2)).any():
        return float(lowest)
    return None


def _in_another_unit(values: np.ndarray, units: np.ndarray, unit: str) -> np.ndarray:
    """Among cells such as `4.5%`, a bare 0.046 is a spreadsheet's percentage that has lost its format."""
    marked = units == unit
    bare = np.equal(units, np.array(None)) & (np.abs(values) > 0)
    smaller = bare.any() and np.median(np.abs(values[bare])) < np.nanmedian(np.abs(values[marked])) / 20
    return np.flatnonzero(~marked & (np.abs(values) > 0) & (smaller | ~bare))


def _match(text: str) -> re.Match[str] | None:
    if len(text) > _LONGEST_NUMBER:
        return None
    if not text.isascii() and not any(letter.isdigit() and not letter.isdecimal() for letter in text):
        # Full-width digits and odd spaces; but a footnote's raised digit must not join the number.
        text = unicodedata.normalize("NFKC", text)
    return _NUMBER.fullmatch(text.strip().lower())


def _parse(cell: object, notation: Notation) -> tuple[float, str | None] | None:
    if is_missing(cell):
        return np.nan, None
    if not isinstance(cell, str):
        is_real = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)
        return (float(str(cell) if isinstance(cell, int) else cell), None) if is_real else None  # type: ignore[arg-type]
    if not (match := _match(cell)) or (match["bracket"] and match["sign"]):
        return None
    whole, _, fraction = match["digits"].partition(notation.decimal)
    if whole and not whole.isdigit():
        grouped = re.fullmatch(r"[1-9][0-9]{0,2}(?:[.,' \u2019][0-9]{3})+", whole)
        if not grouped or (notation.rates and not fraction):
            return None
        whole = re.sub(r"[^0-9]", "", whole)
    if fraction and not fraction.isdigit():
        return None
    value = float(f"{whole}.{fraction}{match['power'] or ''}")
    return -value if match["bracket"] or match["sign"] not in "+" else value, _UNIT_SIGNS.get(match["unit"])
