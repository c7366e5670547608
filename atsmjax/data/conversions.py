"""Between zero-coupon yields, par yields and forward rates.

Rates are in percent per year, zeros continuously compounded, and maturities ascend. Between a date's maturities,
and before its first, the forward rate is constant: the log price is linear.
"""

import numpy as np
from jaxtyping import Float

from atsmjax.data.compounding import Months, Rates

Wanted = Float[np.ndarray, " wanted"]
AtWanted = Float[np.ndarray, "dates wanted"]

_NEWTON_STEPS = 50


def zeros_at(zeros: Rates, months: Months, wanted: Wanted) -> AtWanted:
    """A missing yield stays missing, and nothing is extrapolated beyond a date's first or last maturity."""
    result = _interpolated(zeros, months, wanted)
    result[wanted < np.where(np.isnan(zeros), np.inf, months).min(axis=1, keepdims=True)] = np.nan
    quoted = np.isin(wanted, months)
    result[:, quoted] = zeros[:, np.searchsorted(months, wanted[quoted])]
    return result


def zeros_from_forwards(forwards: Rates, months: Months) -> Rates:
    """The average of instantaneous forward rates, taken to be linear between maturities and flat before the first."""
    zeros = np.full(forwards.shape, np.nan)
    reached = np.zeros(len(forwards))
    area = np.zeros(len(forwards))
    last = np.full(len(forwards), np.nan)
    for column, maturity in enumerate(months):
        rows = np.flatnonzero(~np.isnan(forwards[:, column]))
        rate = forwards[rows, column]
        area[rows] += (maturity - reached[rows]) * (rate + np.where(np.isnan(last[rows]), rate, last[rows])) / 2
        zeros[rows, column] = area[rows] / maturity
        reached[rows] = maturity
        last[rows] = rate
    return zeros


def zeros_from_par(par: Rates, months: Months, coupons_per_year: int) -> Rates:
    """The zeros that price each date's bonds at par, from the shortest up. NaN where no positive price does."""
    zeros = np.full(par.shape, np.nan)
    for column, maturity in enumerate(months):
        rows = np.flatnonzero(~np.isnan(par[:, column]))
        times, accruals = coupon_schedule(maturity, coupons_per_year)
        payments = par[rows, column, None] / 100 * accruals + (times == maturity)
        # Each payment's yield is linear in the one unknown: the yield at this maturity.
        trial = np.c_[zeros[rows, :column], np.zeros(len(rows))]
        base = _interpolated(trial, months[: column + 1], times) * times / 1200
        reached = np.where(np.isnan(trial[:, :-1]), 0, months[:column]).max(axis=1, initial=0)[:, None]
        slope = np.maximum(times - reached, 0) / (maturity - reached) * maturity / 1200
        zero = par[rows, column]
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                values = payments * np.exp(-base - slope * zero[:, None])
                gap = values.sum(axis=1) - 1
                zero = zero + gap / (values * slope).sum(axis=1)
                if not (np.abs(gap) > 1e-13).any():
                    break
        zeros[rows, column] = np.where(np.abs(gap) <= 1e-13, zero, np.nan)
    return zeros


def par_from_zeros(zeros: Rates, months: Months, wanted: Wanted, coupons_per_year: int) -> AtWanted:
    par = np.empty((len(zeros), len(wanted)))
    for column, maturity in enumerate(wanted):
        times, accruals = coupon_schedule(maturity, coupons_per_year)
        with np.errstate(all="ignore"):
            prices = np.exp(-_interpolated(zeros, months, times) * times / 1200)
            par[:, column] = 100 * (1 - prices[:, -1]) / (prices @ accruals)
    return np.where(np.isnan(zeros_at(zeros, months, wanted)), np.nan, par)


def coupon_schedule(maturity: float, per_year: int) -> tuple[Wanted, Wanted]:
    """Coupon dates in months, counted back from maturity, and the years over which each accrues."""
    times = np.arange(maturity, 1e-6, -12 / per_year)[::-1]
    return times, np.diff(times, prepend=0) / 12


def _interpolated(zeros: Rates, months: Months, wanted: Wanted) -> AtWanted:
    """Across missing cells too; NaN only beyond a date's last maturity."""
    knots = np.r_[0, months, np.inf]
    areas = np.c_[np.zeros(len(zeros)), zeros * months, np.full(len(zeros), np.nan)]
    present = ~np.isnan(areas)
    positions = np.arange(len(knots))
    above = np.searchsorted(knots, wanted)
    left = np.maximum.accumulate(np.where(present, positions, 0), axis=1)[:, above - 1]
    right = np.minimum.accumulate(np.where(present, positions, positions[-1])[:, ::-1], axis=1)[:, ::-1][:, above]
    weight = (wanted - knots[left]) / (knots[right] - knots[left])
    lower, upper = (np.take_along_axis(areas, side, axis=1) for side in (left, right))
    return (lower + weight * (upper - lower)) / wanted
