"""Whether the day, the month or the year comes first."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from atsmjax.data.wording import shortened
from atsmjax.errors import InputError

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Order(NamedTuple):
    """The order that the user gave. One that is not `binding` yields to dates that contradict it.

    `usual` is the order of the publisher whose layout the table has. It counts if it gives a run of business days.
    """

    name: str | None
    binding: bool
    usual: str | None = None


class UnreadableDateError(Exception):
    def __init__(self, row: int, why: str = "") -> None:
        self.row = row
        self.why = why


def in_order(read: Callable[[str], np.ndarray], texts: list[str], example: int, order: Order) -> tuple[np.ndarray, str]:
    """Dates such as 01/02/2020, in the one order that makes sense of all of them."""
    readings: dict[str, np.ndarray] = {}
    failures = []
    for name in [order.name] if order.name and order.binding else DATE_ORDERS:
        try:
            readings[name] = read(name)
        except UnreadableDateError as error:
            failures.append(error)
    if not readings:
        raise max(failures, key=lambda error: error.row)
    tests: list[Callable[[str], bool]] = [
        lambda name: name == order.name,
        lambda name: name == order.usual and _are_business_days(readings[name]),
        # Only 20/01/31 can be year first, and read wrongly it is out of order or a year apart.
        lambda name: "ymd" not in readings or _is_sorted(readings[name]),
        lambda name: "ymd" not in readings or np.median(_gaps(readings[name])) < 100,
        lambda name: name == "ymd" or _unevenness(readings[name]) < 20,
        lambda name: name == "dmy" and "." in texts[example][:3],
    ]
    names = list(readings)
    for test in tests:
        names = [name for name in names if test(name)] or names
    for row in np.flatnonzero(np.any([readings[name] != readings[names[0]] for name in names], axis=0)):
        raise InputError(
            f"The date {shortened(texts[row])} could be {' or '.join(DATE_ORDERS[name] for name in names)}. "
            f"Set --date-order to {' or '.join(names)}."
        )
    days = readings[names[0]]
    how = "given" if names[0] == order.name else "inferred"
    return days, f"Dates: {DATE_ORDERS[names[0]]}, so {texts[example]} is {days[example]} ({how})."


def _gaps(days: np.ndarray) -> np.ndarray:
    gaps = np.diff(np.unique(days)).astype(int)
    return gaps if gaps.size else np.ones(1)


def _are_business_days(days: np.ndarray) -> bool:
    return bool(np.is_busday(days).all() and _gaps(days).max() <= 5)


def _is_sorted(days: np.ndarray) -> bool:
    steps = np.diff(days).astype(int)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _unevenness(days: np.ndarray) -> float:
    """The firsts of months, read in the wrong order, are twelve days of each January."""
    gaps = _gaps(days)
    return float(gaps.max() / np.median(gaps)) if gaps.max() > 200 else 1.0
