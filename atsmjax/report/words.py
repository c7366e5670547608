"""Names as people read them. Files keep the names that programs read."""

import re

import pandas as pd

from atsmjax.data.maturities import to_label

RATE = "Percent per year"
UNITS = {"percent": RATE, "bp": "Basis points", "decimal": "Decimal per year"}
ORIGINS = {"simulated": "simulated, not observed", "bundled": "the bundled sample of US yields, which ends in 1991"}

# Not within a file's name.
_MONTHS = re.compile(r"(?<![\w./\\-])(\d+)m(?![\w/\\]|\.\w)")
_QUOTE = re.compile(r"([a-z][a-z0-9_]*_\d+(?:\.\d+)?[dwmy])_(?:pct|percent|bps?|decimal)")
_CAPITALS = re.compile(r"\b(cds|ois|ils|tips|libor|eis|pc\d+|[pq])\b")


def origin_sentences(origin: str) -> list[str]:
    """Give the sentence that comes first if the data are not the user's own."""
    return [f"The data are {ORIGINS[origin]}."] if origin else []


def tenor(months: float) -> str:
    return in_years(to_label(months))


def in_years(text: str) -> str:
    """Write each whole number of years in a text as `10y`, and not as `120m`."""
    return _MONTHS.sub(lambda found: found[0] if int(found[1]) % 12 else f"{int(found[1]) // 12}y", text)


def readable(name: object) -> str:
    """Turn a column's or a parameter's name, such as `cds_60m_bp`, into words, such as `CDS 5y`."""
    text = quote[1] if (quote := _QUOTE.fullmatch(str(name))) else str(name)
    text = re.sub(r"\[(.*)\]", r", \1", text).replace("_star", "*").replace("_", " ")
    return _CAPITALS.sub(lambda found: found[0].upper(), in_years(text))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def day(date: pd.Timestamp) -> str:
    return f"{date.day} {date.month_name()} {date.year}"


def years(count: float) -> str:
    """Give a length of time in years, or in months if it is less than one."""
    return f"{count:,.{int(count < 9.95)}f} years" if count >= 1 else f"{12 * count:.1f} months"


def joined(items: list[str], last: str = "and") -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])}{',' * (len(items) > 2)} {last} {items[-1]}"
