"""The maturities and rates that `fit_curve` is given, and the usual mistakes in them."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from atsmjax.data.limits import LONGEST_MONTHS
from atsmjax.data.maturities import (
    MaturityList,
    checked,
    find_term,
    in_months,
    infer_maturity_unit,
    to_label,
    to_months,
)
from atsmjax.data.outliers import outliers_in_curve
from atsmjax.data.wording import folded, listed
from atsmjax.errors import InputError

# Maturity zero is the limit of short maturities, from which this one differs by less than rounding in a quote.
INSTANT = 2e-6
_ORDER = "The maturities come first, then the rates."
# In percent, the whole curve is hardly ever nearer to zero than the first, or higher than the second.
_NEAR_ZERO = 0.3
_HIGHEST = 60.0


class Unstated(str):
    """A default that can be told from the same text given by the caller."""


def as_months(maturities: MaturityList, unit: str) -> np.ndarray:
    months = []
    for item in as_items(maturities):
        term = find_term(folded(item)) if isinstance(item, str) else None
        if item in (0, "0") or (term and term.months == 0 and not term.rest):
            months.append(INSTANT)
        elif isinstance(item, numbers.Real) and np.isfinite(float(item)):
            length = in_months(float(item), unit)
            if length > LONGEST_MONTHS:
                raise InputError(f"A maturity of {float(item):g} {unit} is too long. Set maturity_unit, as to 'days'.")
            if length < 0:
                raise InputError(f"Maturity {float(item):g} is below zero. {_ORDER}")
            months.append(checked(length, float(item)))
        else:
            months.append(to_months(item))
    if not months:
        raise InputError("The list of maturities is empty.")
    return np.array(months)


def as_items(maturities: MaturityList) -> list:
    if isinstance(maturities, str):
        return maturities.split(",")
    return list(maturities) if isinstance(maturities, Iterable) else [maturities]


def as_numbers(name: str, given: Any, count: int) -> np.ndarray:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be numbers. {_ORDER}") from None
    if values.shape != (count,):
        raise InputError(f"There are {count} maturities, but the {name} have shape {values.shape}.")
    if np.isinf(values).any():
        raise InputError(f"The {name} must not be infinite.")
    return values


def require_order(maturities: list, rates: np.ndarray) -> None:
    """Refuse rates that are round, rising and far apart beside maturities that are not."""
    if not all(isinstance(item, numbers.Real) for item in maturities) or not np.isfinite(rates).all():
        return
    terms = np.array(maturities, float)
    rates_are_tenors = _roundness(rates) >= 0.8 and len(set(rates)) == len(rates) and rates.min() >= 0
    spread = rates.max() >= 5 and rates.max() >= 4 * rates.min()
    terms_are_rates = _roundness(terms) < _roundness(rates) and (
        _roundness(terms) < 0.5 or np.ptp(terms) < np.ptp(rates) / 2
    )
    if rates_are_tenors and spread and terms_are_rates:
        raise InputError(
            f"The arguments look swapped: the maturities are {_listed(terms)} and the rates {_listed(rates)}. {_ORDER}"
        )


def doubts(maturities: list, months: np.ndarray, rates: np.ndarray, maturity_unit: str, units: str | None) -> list[str]:
    """Say what `read_yields` would ask about or point out. The rates are in percent."""
    found = []
    counts = [float(item) for item in maturities if isinstance(item, numbers.Real) and item]
    if counts and isinstance(maturity_unit, Unstated) and not _are_months(counts):
        found.append(f"The maturities {_listed(counts)} are taken to be months. Set maturity_unit, as to 'years'.")
    sizes = np.abs(rates[np.isfinite(rates)])
    low, level, high = np.quantile(sizes, [0, 0.5, 0.9])
    # High rates as decimals are flat, unlike a curve near zero.
    if units is None and 0 < high <= (_HIGHEST / 100 if low > high / 2 else _NEAR_ZERO):
        found.append(f"Rates of about {level:.3g} are taken to be percent, but look like decimals. Set units.")
    if units is None and high > _HIGHEST:
        found.append(f"Rates of about {level:.3g} are taken to be percent, but look like basis points. Set units.")
    order = np.argsort(months, kind="stable")
    for position, expected in outliers_in_curve(rates[order]).items() if not found else ():
        found.append(
            f"The {to_label(months[order][position])} rate of {rates[order][position]:g}% is a gross outlier among "
            f"rates near {expected:.3g}%. To leave it out, make it NaN."
        )
    return found


def _are_months(counts: list[float]) -> bool:
    try:
        inferred = infer_maturity_unit(counts)
    except InputError:
        return False
    # The remaining lives of bonds are not whole in any unit.
    return inferred == "months" or max(counts) > 50


def _roundness(values: np.ndarray) -> float:
    """Give the share of values that are whole, or whole months in years."""
    twelfths = 12 * values
    return float(np.mean((np.abs(twelfths - np.rint(twelfths)) < 0.005) & ((values % 0.25 == 0) | (values < 1))))


def _listed(values: Iterable[float]) -> str:
    return listed((f"{value:g}" for value in values), 4)
