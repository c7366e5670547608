"""Dates in the usual spellings. Doubts are settled by the whole column, never cell by cell."""

import contextlib
import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data import limits
from atsmjax.data.tables.date_order import DATE_ORDERS, Order, UnreadableDateError, in_order
from atsmjax.data.wording import folded

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any beginning of three letters names a month.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
# The year before the first of each Japanese era, in which the Ministry of Finance dates its Japanese file.
_ERAS = {"s": 1925, "h": 1988, "r": 2018}
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)
_SERIALS = (10_000, 110_000)
# MATLAB counts days from the year 0, and Python from the year 1.
_DATENUM_LESS_ORDINAL = 366

_TIME = re.compile(r"(?:,? |t)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:[a-z]{1,4})?(?:[-+]\d\d(?::?\d\d)?)?$")
_QUOTED = re.compile(r"^[=b]?[\"'\u2018\u201c]+|[\"'\u2019\u201d]+$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NAME = r"(?P<name>[a-z]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|\.)?"
_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_GAP = r"(?:[-/ ]|, ?| de )?"
_WEEK = r"(?:w|wk|week|kw|u)[- ]?(?P<week>\d\d?)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"x?{_YEAR}[-/. \u5e74] ?(?P<month>\d\d?)[-/. \u6708] ?(?P<day>\d\d?)[.\u65e5]?(?:t\d+z?)?",
        r"(?P<first>\d\d?)(?P<mark>[-/. ]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
        rf"{_YEAR}(?:[-/\u5e74]|[- ]?m)(?P<month>\d\d?)\u6708?",
        rf"{_YEAR}[-/. ]?{_WEEK}(?:-?(?P<weekday>[1-7]))?",
        rf"{_WEEK}(?:[-/. ]|, ){_YEAR}",
        rf"{_YEAR}[.:](?P<part>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?P<month>\d\d)\.{_YEAR}",
        rf"{_YEAR}[-/:. ]?[qt]0?(?P<quarter>[1-4])",
        rf"[qt](?P<quarter>[1-4])[-/ ]?{_ANY_YEAR}",
        rf"(?P<quarter>[1-4])q[-/ ]?{_ANY_YEAR}",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        r"(?P<era>[shr])(?P<year>\d\d?)\.(?P<month>\d\d?)\.(?P<day>\d\d?)",
        rf"{_YEAR}(?P<month>[01]\d)(?P<day>[0-3]\d)?",
        r"(?P<serial>\d{5}|10\d{4})(?:[.,]\d+)?",
        r"(?P<datenum>7[0-6]\d{4}|69[4-9]\d{3})(?:[.,]\d+)?",
        _YEAR,
    )
]
# The commonest spellings, which pandas reads a column at a time. Cell by cell takes longer than the rest of the file.
_PLAIN_TIME = r"[ t]\d\d:\d\d[\d:.+z-]*"
_PLAIN_FORMATS = {
    r"\d{4}[-/.]\d\d?[-/.]\d\d?": {"ymd": "%Y-%m-%d"},
    r"[12]\d{3}[01]\d[0-3]\d": {"ymd": "%Y%m%d"},
    r"\d\d?[- ](?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[- ]\d{4}": {"dmy": "%d-%b-%Y"},
    r"\d\d?[-/.]\d\d?[-/.]\d{4}": {"dmy": "%d-%m-%Y", "mdy": "%m-%d-%Y", "ymd": "%Y-%m-%d"},
}


class Dates(NamedTuple):
    """`period` is the frequency, where the cells name months, quarters or years and no days."""

    index: pd.DatetimeIndex
    period: str | None
    notes: list[str]


Fields = dict[str, str]


def text_of(cell: object) -> str:
    """A cell as its author would type it."""
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\u200b")
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None or cell is pd.NaT or cell is pd.NA else str(cell)


def as_texts(cells: np.ndarray) -> pd.Categorical:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    merged, texts = pd.factorize(np.array([text_of(cell) for cell in distinct], object))
    return pd.Categorical.from_codes(merged[codes], texts)


def is_date(cell: object) -> bool:
    """Spelled like a date, even if like one that does not exist, or like a number too."""
    return isinstance(cell, datetime.date | pd.Period) or _fields(text_of(cell)) is not None


def are_dates(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind == "M":
        return ~np.isnat(cells)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    limits.require_dates(len(distinct))
    # In blocks, so that a note among plain dates slows only its own.
    blocks = [distinct[first : first + 200].tolist() for first in range(0, len(distinct), 200)]
    found = [np.ones(len(block), bool) if _plain_formats(block) else [*map(is_date, block)] for block in blocks]
    return np.concatenate(found)[codes]


def month_number(cell: object) -> str:
    """Give the month's number, for a column of months beside one of years."""
    text = folded(text_of(cell))
    return str(_MONTHS.get(text.rstrip("."), text.lstrip("m")))


def to_dates(cells: np.ndarray, order: Order) -> Dates:
    """Months are dated at their first day, as `1990-01` is; quarters, years and pandas periods at their last."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    try:
        days, period, notes = _distinct_days(distinct, order)
        years = days.astype("datetime64[Y]").astype(int) + 1970
        if (beyond := (years < limits.FIRST_YEAR) | (years > limits.LAST_YEAR)).any():
            raise UnreadableDateError(int(beyond.argmax()), f"years run from {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    except UnreadableDateError as error:
        raise UnreadableDateError(int(np.argmax(codes == error.row)), error.why) from None
    return Dates(pd.DatetimeIndex(days[codes].astype("datetime64[s]"), name="date"), period, notes)


def _distinct_days(cells: np.ndarray, order: Order) -> tuple[np.ndarray, str | None, list[str]]:
    if cells.dtype.kind == "M":
        return cells.astype("datetime64[D]"), None, []
    if all(isinstance(cell, pd.Period) for cell in cells):
        period = {"M": "monthly", "Q": "quarterly", "Y": "annual"}.get(cells[0].freqstr.partition("-")[0])
        return pd.PeriodIndex(cells).to_timestamp(how="end").to_numpy().astype("datetime64[D]"), period, []
    texts = cells.tolist()
    formats = _plain_formats(texts)
    if len(formats) > 1:
        days, note = in_order(functools.partial(_plain_days, texts, formats), [*map(str.strip, texts)], 0, order)
        return days, None, [note]
    if formats:
        # Under another locale pandas does not know English months.
        with contextlib.suppress(UnreadableDateError):
            return _plain_days(texts, formats, *formats), None, []
    texts = [text_of(cell) for cell in texts]
    rows = []
    for row, text in enumerate(texts):
        if (fields := _fields(text)) is None:
            raise UnreadableDateError(row)
        rows.append(fields)
    _settle_numbered_periods(rows)
    periods = [_period(fields) for fields in rows]
    if "annual" in periods and len(set(periods)) > 1:
        raise UnreadableDateError(periods.index("annual"), "it is a year among shorter periods")
    notes = []
    if any("serial" in fields for fields in rows):
        notes.append("Dates: spreadsheet serial numbers, in which 36526 is 2000-01-01.")
    if any("datenum" in fields for fields in rows):
        notes.append("Dates: MATLAB's serial numbers, in which 730486 is 2000-01-01.")
    if "weekly" in periods:
        notes.append("Dates: ISO weeks, each dated at its Friday.")
    if any(len(fields.get("year", "")) == 2 and "era" not in fields for fields in rows):
        notes.append(f"Dates: two-digit years are taken to lie between {_latest_year() - 99} and {_latest_year()}.")
    if (example := next((row for row, fields in enumerate(rows) if "first" in fields), None)) is None:
        days = _days(rows, "")
    else:
        days, note = in_order(functools.partial(_days, rows), texts, example, order)
        notes.append(note)
    return days, periods[0] if len(set(periods)) == 1 else None, notes


def _plain_formats(cells: list) -> dict[str, str]:
    """The format for each order that the cells may be in, if all have the same plain spelling."""
    text = ",".join(cell if isinstance(cell, str) else "?" for cell in cells).lower() + ","
    for spelling, formats in _PLAIN_FORMATS.items():
        if re.fullmatch(rf"(?:{spelling}(?:,|(?:{_PLAIN_TIME})? *,)){{{len(cells)}}}+", text, flags=re.ASCII):
            return formats
    return {}


def _plain_days(cells: list, formats: dict[str, str], order: str) -> np.ndarray:
    # A wrong order mostly fails in the first few.
    for some in (cells[:50], cells):
        text = re.sub(_PLAIN_TIME, "", ",".join(map(str.rstrip, some)).lower())
        dashed = text.translate(str.maketrans("/. ", "---")).split(",")
        days = pd.to_datetime(dashed, format=formats[order], errors="coerce", cache=False)
        if days.hasnans:
            why = "" if order == "ymd" else f"with the {DATE_ORDERS[order]}"
            raise UnreadableDateError(int(days.isna().argmax()), why)
    return days.to_numpy().astype("datetime64[D]")


def _fields(text: str) -> Fields | None:
    if not 4 <= len(text) <= 60:
        return None
    text = _WEEKDAY.sub("", _TIME.sub("", _QUOTED.sub("", folded(text))))
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            fields = {name: value for name, value in match.groupdict().items() if value}
            if "name" in fields:
                if fields["name"] not in _MONTHS:
                    continue
                fields["month"] = str(_MONTHS[fields["name"]])
            could_be_number = "part" in fields or (text.isdigit() and "year" in fields)
            if could_be_number and not limits.FIRST_YEAR <= int(fields["year"]) <= 2999:
                continue
            if "serial" in fields and not _SERIALS[0] <= int(fields["serial"]) <= _SERIALS[1]:
                continue
            return fields
    return None


def _settle_numbered_periods(rows: list[Fields]) -> None:
    """`1990.1`, `1990:1` and `19901` count quarters if none passes 4; else the first two count months."""
    if all(re.fullmatch(r"(19|20)\d\d[1-4]", fields.get("serial", "")) for fields in rows):
        for fields in rows:
            number = fields.pop("serial")
            fields.update(year=number[:4], quarter=number[4])
    numbered = [fields for fields in rows if "part" in fields]
    quarters = all(fields["part"] in ("1", "2", "3", "4") for fields in numbered)
    padded = any(fields["part"].startswith("0") for fields in numbered)
    for fields in numbered:
        # Beside 1990.09, 1990.1 is an October that has lost its zero.
        fields["quarter" if quarters else "month"] = fields["part"].ljust(2, "0") if padded else fields["part"]


def _period(fields: Fields) -> str | None:
    if fields.keys() & {"day", "weekday", "first", "serial", "datenum"}:
        return None
    if "week" in fields:
        return "weekly"
    return "monthly" if "month" in fields else "quarterly" if "quarter" in fields else "annual"


def _days(rows: Sequence[Fields], order: str) -> np.ndarray:
    days = []
    for row, fields in enumerate(rows):
        try:
            days.append(_day(fields, order).toordinal())
        except ValueError:
            raise UnreadableDateError(row, f"with the {DATE_ORDERS[order]}" if "first" in fields else "") from None
    return np.datetime64("0000-12-31") + np.array(days, "timedelta64[D]")


def _day(fields: Fields, order: str) -> datetime.date:
    if "serial" in fields:
        return _SERIAL_ORIGIN + datetime.timedelta(int(fields["serial"]))
    if "datenum" in fields:
        return datetime.date.fromordinal(int(fields["datenum"]) - _DATENUM_LESS_ORDINAL)
    if "week" in fields:
        return datetime.date.fromisocalendar(int(fields["year"]), int(fields["week"]), int(fields.get("weekday", 5)))
    if "first" in fields:
        parts = dict(zip(order, (fields["first"], fields["second"], fields["year"]), strict=True))
        fields = {"day": parts["d"], "month": parts["m"], "year": parts["y"]}
    year = int(fields["year"]) + _ERAS.get(fields.get("era", ""), 0)
    if year < 100 and len(fields["year"]) <= 2:
        year = _latest_year() - (_latest_year() - year) % 100
    if "month" in fields:
        return datetime.date(year, int(fields["month"]), int(fields.get("day", 1)))
    month = 3 * int(fields.get("quarter", 4))
    return datetime.date(year, month, 30 if month in (6, 9) else 31)


def _latest_year() -> int:
    return datetime.date.today().year + 10
