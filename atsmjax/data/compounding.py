"""Conventions for quoting a zero-coupon yield. Rates are in percent per year."""

import numpy as np
from jaxtyping import Float

PAYMENTS_PER_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
COMPOUNDINGS = {
    "continuous": "continuously compounded",
    **{name: f"with {name} compounding" for name in PAYMENTS_PER_YEAR},
    "simple": "as simple interest, actual/365",
    "simple-360": "as simple interest, actual/360",
    "discount": "as bank discount rates, actual/360",
}

Rates = Float[np.ndarray, "dates maturities"]
Months = Float[np.ndarray, " maturities"]


def to_continuous(rates: Rates, months: Months, compounding: str) -> Rates:
    """The result is not finite where a quote implies no positive price."""
    if compounding == "continuous":
        return rates
    years, accrual = _period(months, compounding)
    with np.errstate(invalid="ignore", divide="ignore"):
        return 100 * np.sign(accrual) * np.log1p(rates / 100 * accrual) / years


def from_continuous(rates: Rates, months: Months, compounding: str) -> Rates:
    if compounding == "continuous":
        return rates
    years, accrual = _period(months, compounding)
    return 100 * np.expm1(np.sign(accrual) * rates / 100 * years) / accrual


def _period(months: Months, compounding: str) -> tuple[Months, Months]:
    """The years between two payments of interest, and the share of a year's rate paid; negative for a discount."""
    years = (
        np.full(len(months), 1 / PAYMENTS_PER_YEAR[compounding]) if compounding in PAYMENTS_PER_YEAR else months / 12
    )
    return years, years * {"simple-360": 365 / 360, "discount": -365 / 360}.get(compounding, 1)
