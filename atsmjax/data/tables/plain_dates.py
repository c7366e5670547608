"""The commonest spellings of days, read for a whole column at once. Cell by cell takes longer than the file."""

import functools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from atsmjax.data.tables.date_order import DATE_ORDERS, UnreadableDateError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = r"[ t]\d\d:\d\d[\d:.+z-]*"
# Each with its order, or None where the numbers must settle that.
_SPELLINGS = {
    r"\d{4}[-/.]\d\d?[-/.]\d\d?": "ymd",
    r"\d\d?[-/.]\d\d?[-/.]\d{4}": None,
    r"[12]\d{3}[01]\d[0-3]\d": "ymd",
    rf"\d\d?[- ](?:{'|'.join(_MONTHS)})[- ]\d{{4}}": "dmy",
}


class PlainDates(NamedTuple):
    text: str
    order: str | None

    def reader(self) -> Callable[[str], np.ndarray]:
        """Give the function from an order to the days."""
        text = re.sub(_TIME, "", self.text) if ":" in self.text else self.text
        for number, name in enumerate(_MONTHS if self.order == "dmy" else [], 1):
            text = text.replace(name, str(number))
        numbers = np.fromstring(text.translate(str.maketrans("-/.,", "    ")), dtype=int, sep=" ")
        if len(numbers) == self.text.count(","):
            numbers = np.c_[numbers // 10_000, numbers // 100 % 100, numbers % 100]
        return functools.partial(_days, numbers.reshape(-1, 3))


def plain_dates(cells: list) -> PlainDates | None:
    """The cells as one text, if all have the same plain spelling."""
    try:
        text = (",".join(cells) + ",").lower()
    except TypeError:
        return None
    for spelling, order in _SPELLINGS.items() if text.count(",") == len(cells) else ():
        if re.fullmatch(rf"(?:{spelling}(?:,|(?:{_TIME})? *,))++", text, flags=re.ASCII):
            return PlainDates(text, order)
    return None


def _days(numbers: np.ndarray, order: str) -> np.ndarray:
    year, month, day = (numbers[:, order.index(part)] for part in "ymd")
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (np.minimum(day, 32) - 1).astype("timedelta64[D]")
    for row in np.flatnonzero((month < 1) | (month > 12) | (days.astype("datetime64[M]") != months)):
        raise UnreadableDateError(int(row), "" if order == "ymd" else f"with the {DATE_ORDERS[order]}")
    return days
