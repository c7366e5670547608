"""From the cells of a table of bonds to a DataFrame with a column for each field."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

from atsmjax.data.bonds.headers import PRICES, Header, find_header
from atsmjax.data.tables import Hints, NoTableError, numbers
from atsmjax.data.tables.body import bad_date
from atsmjax.data.tables.date_order import Order, UnreadableDateError
from atsmjax.data.tables.dates import are_dates, as_texts, text_of, to_dates
from atsmjax.data.tables.grid import Grid
from atsmjax.data.wording import folded, listed, shortened
from atsmjax.errors import InputError, require_choice

DATES = ("date", "settlement", "maturity", "issue", "first_coupon", "payment_date")
NUMBERS = ("coupon", *PRICES, "accrued", "index_ratio", "days", "payment")
_SAMPLED_ROWS = 300
_THIRTY_SECONDS = re.compile(
    r"(\d{1,3})(?:[-':]([0-3]\d)(?:(\+)|([0-7])| ?([1-7])/([248])|(\.\d+))?| (\d\d?(?:\.\d+)?)/32)"
)
_COUPON_IN_NAME = re.compile(r"(\d+(?:\.\d+)?) ?(?:(\d)/(\d))? ?%")


def read_cells(grid: Grid, hints: Hints, labels: Mapping[str, str], select: Mapping[str, str]) -> pd.DataFrame:
    """Give the rows whose cells are as `select` asks, indexed by their numbers in the grid."""
    header = find_header(grid, labels)
    for name in labels:
        require_choice("column", folded(name), map(folded, header.names))
    if header.lacking or header.row + 1 >= len(grid):
        raise NoTableError(
            f"A table of bonds needs rows with {' and '.join(header.lacking) or 'prices'}, but its columns are "
            f"{listed(filter(None, header.names), 12)}. Name one with --label, as in --label PX=clean_price."
        )
    first = header.row + 1
    notation = numbers.Notation(_decimal(grid, header, hints), rates=True)
    numeric = {position for field, position in header.positions.items() if field in NUMBERS}
    body = grid.body(first, notation.decimal, set(range(len(header.names))) - numeric)
    columns = dict(enumerate(body.columns))
    blank = np.full(len(grid) - first, np.nan)
    cells = {field: columns.get(position, blank) for field, position in header.positions.items()}
    kept = _are_rows(cells, grid, header)
    if body.widths is not None:
        for row in np.flatnonzero(kept & (body.widths > max(len(header.names), np.median(body.widths)))):
            place = grid.place(first + int(row))
            raise InputError(f"{place} has more cells than the header. Is there a stray separator?")
    for name, wanted in select.items():
        require_choice("column", folded(name), map(folded, header.names))
        texts = as_texts(columns[list(map(folded, header.names)).index(folded(name))])
        require_choice(f"value of {name}", folded(wanted), map(folded, texts[kept].unique()))
        kept &= texts.isin([text for text in texts.categories if folded(text) == folded(wanted)])
    index = first + np.flatnonzero(kept)
    cells = {field: column[kept] for field, column in cells.items()}
    found = _dates({field: cells[field] for field in DATES if field in cells}, hints, grid, index)
    for field, column in cells.items():
        if field not in DATES:
            found[field] = _numbers(field, column, notation, grid, index) if field in NUMBERS else as_texts(column)
    if "coupon" not in found and "name" in found:
        found["coupon"] = np.array([_coupon_in(name) for name in found["name"].categories])[found["name"].codes]
    return pd.DataFrame(found, index, copy=False)


def _decimal(grid: Grid, header: Header, hints: Hints) -> str:
    if hints.decimal:
        return numbers.DECIMAL_MARKS[hints.decimal]
    numeric = {position for field, position in header.positions.items() if field in NUMBERS}
    rows = grid.rows(range(header.row + 1, len(grid), max(1, len(grid) // _SAMPLED_ROWS)))
    sample = (cell for row in rows for i, cell in enumerate(row) if i in numeric)
    return numbers.infer_decimal(sample, rates=True, separator=grid.separator)


def _are_rows(cells: Mapping[str, np.ndarray], grid: Grid, header: Header) -> np.ndarray:
    """Tell the rows of data from blank lines, notes and repeated headers. A price without a date is an error."""
    dates = cells["date" if "date" in cells else "settlement"]
    dated = are_dates(dates)
    prices = [cells[field] for field in PRICES if field in cells]
    for row in np.flatnonzero(~dated):
        if any(numbers.is_number(column[row]) or _in_32nds(column[row]) for column in prices):
            raise bad_date(grid, header.row + 1 + int(row), text_of(dates[row]))
    if not dated.any():
        raise NoTableError("There are no rows of data.")
    return dated


def _dates(cells: Mapping[str, np.ndarray], hints: Hints, grid: Grid, index: np.ndarray) -> dict:
    """All columns are read together, so that any of them may settle the order of day and month."""
    distinct = {}
    for field, column in cells.items():
        codes, values = pd.factorize(column, use_na_sentinel=False)
        values = np.datetime_as_string(values, "D") if values.dtype.kind == "M" else values
        present = np.array([not numbers.is_missing(value) for value in values], bool)
        distinct[field] = codes, np.array(values, object), present
    try:
        pooled = to_dates(np.concatenate([each[present] for _, each, present in distinct.values()]), _order(hints))
        days = np.split(pooled.index.to_numpy(), np.cumsum([present.sum() for *_, present in distinct.values()]))
    except UnreadableDateError:
        # The columns may be written in different ways.
        days = [_own_dates(*own, hints, grid, index) for own in distinct.values()]
    found = {}
    for (field, (codes, values, present)), own in zip(distinct.items(), days, strict=False):
        every = np.full(len(values), "NaT", "datetime64[s]")
        every[present] = own
        found[field] = every[codes]
    return found


def _own_dates(
    codes: np.ndarray, values: np.ndarray, present: np.ndarray, hints: Hints, grid: Grid, index: np.ndarray
) -> np.ndarray:
    try:
        return to_dates(values[present], _order(hints)).index.to_numpy() if present.any() else np.array([], "M8[s]")
    except UnreadableDateError as error:
        code = np.flatnonzero(present)[error.row]
        raise bad_date(grid, index[np.argmax(codes == code)], text_of(values[code]), error.why) from None


def _order(hints: Hints) -> Order:
    return Order(hints.date_order, binding=True)


def _numbers(field: str, cells: np.ndarray, notation: numbers.Notation, grid: Grid, index: np.ndarray) -> np.ndarray:
    codes = np.arange(len(cells))
    if cells.dtype.kind == "O":
        codes, cells = pd.factorize(cells, use_na_sentinel=False)
        spelled = _in_32nds if field in PRICES[:-1] else _as_fraction
        cells = np.array([spelled(cell) or cell for cell in cells], object)
    values, unit, unreadable = numbers.to_numbers(cells, notation)
    for code in [*unreadable, *np.flatnonzero(np.isinf(values))]:
        place = grid.place(index[np.argmax(codes == code)])
        raise InputError(f"{place}: cannot read {shortened(text_of(cells[code]))!r} as the {field.replace('_', ' ')}.")
    return values[codes] / (100 if unit == "bp" else 1)


def _in_32nds(cell: object) -> float | None:
    """Read such prices as 99-16, 99-16+, 99-162 (whose last digit counts eighths), 99-16 1/4 and 99 16/32."""
    if not (isinstance(cell, str) and (match := _THIRTY_SECONDS.fullmatch(_plain_fractions(cell)))):
        return None
    whole, ticks, half, eighths, top, bottom, decimals, spelled_out = match.groups()
    part = 0.5 if half else int(eighths) / 8 if eighths else int(top) / int(bottom) if top else float(decimals or 0)
    count = float(ticks or spelled_out) + part
    return int(whole) + count / 32 if count < 32 else None


def _as_fraction(cell: object) -> float | None:
    """Read such coupons as 4 1/4."""
    text = _plain_fractions(cell) if isinstance(cell, str) else ""
    return _coupon_in(f"{text.rstrip('%')}%") if re.fullmatch(r"\d+ \d/[1-9] ?%?", text) else None


def _coupon_in(name: str) -> float:
    if not (match := _COUPON_IN_NAME.search(_plain_fractions(name))):
        return np.nan
    return float(match[1]) + (int(match[2]) / int(match[3]) if match[2] and int(match[3]) else 0.0)


def _plain_fractions(text: str) -> str:
    spaced = re.sub("(?<=[0-9])([\u00bc-\u00be\u215b-\u215e])", r" \1", text.strip())
    return unicodedata.normalize("NFKC", spaced).replace("\u2044", "/")
