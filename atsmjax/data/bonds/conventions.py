"""How each market settles and accrues, and which of its bonds a curve leaves out by default."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from atsmjax.data.maturities import to_months
from atsmjax.errors import InputError, as_names, require_choice, require_count, require_flag

DAY_COUNTS = ("act/act", "30/360", "30e/360", "act/365", "act/360")
FIRST_COUPONS = ("regular", "short", "long")
KINDS = ("nominal", "linked", "bill", "callable", "floating")
_MOST_DAYS = 30


@dataclasses.dataclass(frozen=True)
class Conventions:
    """The options of `read_bonds` that settle a bond's payments. It describes them."""

    day_count: str = "act/act"
    coupons_per_year: int = 2
    settlement_days: int = 1
    holidays: str = "none"
    first_coupon: str = "short"
    ex_dividend_days: int = 0
    end_of_month: bool = False

    def __post_init__(self) -> None:
        require_choice("day count", self.day_count, DAY_COUNTS)
        require_choice("first coupon", self.first_coupon, FIRST_COUPONS)
        require_flag("end_of_month", self.end_of_month)
        require_count("coupons_per_year", self.coupons_per_year)
        if 12 % self.coupons_per_year:
            raise InputError(f"coupons_per_year must divide 12, and {self.coupons_per_year} does not.")
        for name in ("settlement_days", "ex_dividend_days"):
            require_count(name, getattr(self, name), 0)
            if getattr(self, name) > _MOST_DAYS:
                raise InputError(f"{name} may be at most {_MOST_DAYS}, not {getattr(self, name)}.")

    def business_days(self, first: np.datetime64, last: np.datetime64) -> np.busdaycalendar:
        """Give a calendar that holds from a year before the `first` date to a year after the `last`."""
        years = np.array([first, last], "datetime64[Y]").astype(int) + 1970
        return _calendar(str(self.holidays), int(years[0]) - 1, int(years[1]) + 1)


@dataclasses.dataclass(frozen=True)
class Filters:
    """The options of `read_bonds` that leave bonds out. Maturities are in months."""

    min_maturity: float = 3.0
    max_maturity: float | None = None
    newest: int = 0
    kinds: tuple[str, ...] = ("nominal", "bill")

    def __post_init__(self) -> None:
        for name in ("min_maturity", "max_maturity"):
            given = getattr(self, name)
            object.__setattr__(self, name, given if given is None else 0.0 if given in (0, "0") else to_months(given))
        require_count("newest", self.newest, 0)
        object.__setattr__(self, "kinds", as_names("kinds", self.kinds))
        for kind in self.kinds:
            require_choice("kind of bond", kind, KINDS[:-1])


class Market(NamedTuple):
    conventions: Conventions
    filters: Filters

    def overridden(self, options: dict[str, Any]) -> "Market":
        def own(part: Any) -> dict[str, Any]:
            return {name: value for name, value in options.items() if name in vars(part)}

        conventions = dataclasses.replace(self.conventions, **own(self.conventions))
        return Market(conventions, dataclasses.replace(self.filters, **own(self.filters)))


_US = Conventions(holidays="XFED", first_coupon="regular", end_of_month=True)
MARKETS = {
    "us-treasury": Market(_US, Filters(newest=2, kinds=("nominal",))),
    "us-tips": Market(_US, Filters(min_maturity=18.0, kinds=("linked",))),
    "uk-gilts": Market(Conventions(holidays="GB-ENG", ex_dividend_days=7), Filters()),
    "euro-government": Market(Conventions(coupons_per_year=1, settlement_days=2, holidays="XECB"), Filters()),
}
# A table of payments needs no conventions, and is taken as it is.
AS_GIVEN = Market(Conventions(settlement_days=0), Filters(min_maturity=0.0))


@functools.lru_cache(16)
def _calendar(name: str, first_year: int, last_year: int) -> np.busdaycalendar:
    if name.lower() == "none":
        return np.busdaycalendar()
    import holidays

    code, _, region = name.upper().partition("-")
    try:
        found = holidays.country_holidays(code, region or None, range(first_year, last_year + 1))
    except NotImplementedError:
        raise InputError(
            f"There are no holidays named {name}. Give a market's code such as XECB, a country's such as CA or "
            "GB-ENG, or none."
        ) from None
    return np.busdaycalendar(holidays=np.array(list(found), "datetime64[D]"))
