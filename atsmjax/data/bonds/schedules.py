"""A bond's coupon dates and amounts, and the interest that has accrued on a settlement date."""

from typing import NamedTuple

import numpy as np

from atsmjax.data.bonds.conventions import Conventions

DAY = "datetime64[D]"


class Terms(NamedTuple):
    """The coupon is in percent per year. The last two dates may be NaT."""

    coupon: float
    maturity: np.datetime64
    issue: np.datetime64
    first_coupon: np.datetime64


class Schedule(NamedTuple):
    """One bond's coupons, for each 100 of face value.

    Attributes:
        regular: The dates on which coupons would fall if the bond had always existed, up to its maturity.
        starts, ends: Of the period over which each coupon accrues.
    """

    conventions: Conventions
    coupon: float
    regular: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    @staticmethod
    def of(terms: Terms, conventions: Conventions, first_coupon: str, earliest: np.datetime64) -> "Schedule":
        """Cover the settlement dates from the `earliest`. A date of the first coupon overrides the rule."""
        regular = _regular_dates(terms.maturity, np.fmin(earliest, terms.issue), conventions)
        is_stated = not np.isnat(terms.first_coupon)
        if np.isnat(terms.issue) or terms.issue >= terms.maturity or (first_coupon == "regular" and not is_stated):
            return Schedule(conventions, terms.coupon, regular, regular[:-1], regular[1:])
        first = np.searchsorted(regular, terms.issue, side="right")
        later = np.abs(regular - terms.first_coupon).argmin() if is_stated else first + (first_coupon == "long")
        ends = regular[np.clip(later, first, len(regular) - 1) :]
        return Schedule(conventions, terms.coupon, regular, np.append(terms.issue, ends[:-1]), ends)

    @property
    def amounts(self) -> np.ndarray:
        return self.coupon * self._years(self.starts, self.ends)

    def position(self, dates: np.ndarray) -> np.ndarray:
        """Count the years to these dates, where all regular periods are equally long. Yields compound in this time."""
        periods = np.interp(dates.astype(int), self.regular.astype(int), np.arange(len(self.regular)))
        return periods / self.conventions.coupons_per_year

    def accrued(self, settlements: np.ndarray, days: np.busdaycalendar) -> tuple[np.ndarray, np.ndarray]:
        """Give the accrued interest, and the number of the first coupon that the buyer gets.

        After its ex-dividend date a coupon goes to the seller, who pays the buyer for the rest of its period.
        """
        current = np.minimum(np.searchsorted(self.ends, settlements, side="right"), len(self.ends) - 1)
        starts = self.starts[current]
        accrued = self.coupon * self._years(starts, np.clip(settlements, starts, self.ends[-1]))
        if not (lead := self.conventions.ex_dividend_days):
            return accrued, current
        is_ex = settlements > np.busday_offset(self.ends, -lead, roll="following", busdaycal=days)[current]
        return accrued - is_ex * self.amounts[current], current + is_ex

    def _years(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        day_count = self.conventions.day_count
        if day_count == "act/act":
            return self.position(ends) - self.position(starts)
        if day_count.startswith("act"):
            return (ends - starts).astype(int) / int(day_count[-3:])
        months = (ends.astype("datetime64[M]") - starts.astype("datetime64[M]")).astype(int)
        first = np.minimum(_day_of_month(starts), 30)
        last = _day_of_month(ends)
        last = np.where((first == 30) | (day_count == "30e/360"), np.minimum(last, 30), last)
        return (30 * months + last - first) / 360


def _regular_dates(maturity: np.datetime64, earliest: np.datetime64, conventions: Conventions) -> np.ndarray:
    step = 12 // conventions.coupons_per_year
    last = maturity.astype("datetime64[M]")
    count = max((last - earliest.astype("datetime64[M]")).astype(int), 0) // step + 2
    months = last - step * np.arange(count)[::-1]
    month_ends = (months + 1).astype(DAY) - 1
    if conventions.end_of_month and maturity == month_ends[-1]:
        return month_ends
    return np.minimum(months.astype(DAY) + _day_of_month(maturity) - 1, month_ends)


def _day_of_month(dates: np.ndarray | np.datetime64) -> np.ndarray:
    return (dates - dates.astype("datetime64[M]").astype(DAY)).astype(int) + 1
