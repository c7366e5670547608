"""Small models of default on nominal and indexed debt, in closed form.

Rates, probabilities and inflation are decimals per period, and arguments broadcast as NumPy arrays do. The sources are
Dittmar, Hsu, Roussellet and Simasek (2019), and the appendix of Dittmar, Hsu and Roussellet.
"""

from typing import Any, NamedTuple

import numpy as np

from atsmjax.errors import InputError

__all__ = ["LucasInflation", "TipsPair", "Yields", "default_yields", "hedged_breakeven", "lucas_inflation", "tips_pair"]


def hedged_breakeven(
    probability: Any, recovery: Any, tips_recovery: Any, coupon: float, nominal: Any, real: Any
) -> np.ndarray:
    """The value of section 2's position, which is worth nothing without default.

    It is short a two-period TIPS, long the same value of a nominal bond at par, and hedged with inflation swaps.

    Args:
        probability: Of default in each period, under the pricing measure.
        recovery, tips_recovery: Paid at the end of that period, on the face value and the indexed face value.
        coupon: Of each bond, for the two periods together.
        nominal, real: The riskless zero-coupon prices for one period and for two.
    """
    _require_shares(probability=probability, recovery=recovery, tips_recovery=tips_recovery)
    alive, payments = 1 - np.asarray(probability), np.array([coupon / 2, 1 + coupon / 2])
    tips_price, value = payments @ real, np.zeros(())
    # The swaps outlive a default, and are worth nothing today.
    for period, payment in enumerate(payments):
        long, short = tips_price * nominal[period], real[period]
        value = value + alive**period * (alive * payment * (long - short))
        value = value + alive**period * probability * (recovery * long - tips_recovery * short)
    return value


class Yields(NamedTuple):
    """Continuously compounded. `nominal` and `real` are riskless."""

    nominal: np.ndarray
    real: np.ndarray
    treasury: np.ndarray
    tips: np.ndarray

    @property
    def swap(self) -> np.ndarray:
        return self.nominal - self.real

    @property
    def breakeven(self) -> np.ndarray:
        return self.treasury - self.tips

    @property
    def spread(self) -> np.ndarray:
        return self.swap - self.breakeven


def default_yields(
    periods: Any,
    probability: Any,
    loss: Any,
    tips_loss: Any,
    *,
    log_discount: Any = 0.0,
    default_price: Any = 0.0,
    inflation: Any = 0.0,
    inflation_slope: Any = 0.0,
    inflation_jump: Any = 0.0,
    absorbing: bool = False,
    premia: bool = True,
) -> Yields:
    """Appendix B. A default takes a share of a bond's market value, and moves marginal utility and prices.

    Args:
        probability: Of default in each period, lambda.
        loss, tips_loss: LGD and LGD*.
        log_discount, default_price: The real discount factor's log is the first, plus the second in a default.
        inflation, inflation_slope, inflation_jump: Inflation is the first, plus the second times the probability of
            default, plus the third in a default.
        absorbing: After a first default the probability is 1 for ever. Otherwise periods are independent.
        premia: If false, payments are discounted at the real short rate, with the true probabilities.
    """
    _require_shares(probability=probability, loss=loss, tips_loss=tips_loss)
    if (np.asarray(periods) < 1).any():
        raise InputError("periods must be at least 1.")
    periods, chance = np.asarray(periods), np.asarray(probability)
    stressed = np.exp(log_discount + default_price)
    bill = (1 - chance) * np.exp(log_discount) + chance * stressed
    calm, first_default = (np.exp(log_discount), stressed) if premia else (bill, bill)

    def bond(lost: Any, deflated: float) -> np.ndarray:
        """From the values of a period without default, of one with the first default, and of each after that."""
        trend, kept = inflation + inflation_slope * chance, (1 - lost) * np.exp(-deflated * inflation_jump)
        stay = (1 - chance) * calm * np.exp(-deflated * trend)
        leave = chance * first_default * kept * np.exp(-deflated * trend)
        if not absorbing:
            return -np.log(stay + leave) + np.zeros(periods.shape)
        after = stressed * kept * np.exp(-deflated * (inflation + inflation_slope))
        return -np.log(stay**periods + leave * _sum_of_powers(stay, after, periods)) / periods

    return Yields(bond(0.0, 1.0), bond(0.0, 0.0), bond(loss, 1.0), bond(tips_loss, 0.0))


class TipsPair(NamedTuple):
    """Face values to hold, and what the holdings pay in a default for each unit that the government repays."""

    old: np.ndarray
    new: np.ndarray
    zero_coupon: np.ndarray
    default_payment: np.ndarray


def tips_pair(old_coupon: Any, new_coupon: Any, accrued: Any, indexation: Any, until_default: Any = 0.0) -> TipsPair:
    """Appendix C. An old TIPS, a new one and a zero-coupon one with one maturity, held so that all payments cancel.

    The portfolio has a value only if a default would cancel some of the old bond's accrued inflation.

    Args:
        accrued, until_default: Log inflation from the old bond's issue to today, and from today to a default.
        indexation: The share of each bond's log inflation that a default honours, rho*.
    """
    _require_shares(indexation=indexation)
    old, new = -np.asarray(new_coupon) * np.exp(-np.asarray(accrued)), np.asarray(old_coupon)
    payment = np.exp(indexation * until_default) * new_coupon * -np.expm1((indexation - 1) * accrued)
    return TipsPair(old, new, new_coupon - new, payment)


class LucasInflation(NamedTuple):
    """Inflation is `intercept`, plus these loadings on expected growth, on default's intensity and on its size."""

    intercept: np.ndarray
    growth: np.ndarray
    intensity: np.ndarray
    default: np.ndarray


def lucas_inflation(
    *,
    discount: Any,
    risk_aversion: Any,
    consumption_sd: Any,
    consumption_jump: Any,
    growth_root: Any,
    growth_sd: Any,
    growth_on_default: Any,
    growth_on_intensity: Any,
    intensity_intercept: Any,
    intensity_root: Any,
    intensity_sd: Any,
    policy_intercept: Any,
    policy_on_inflation: Any,
    policy_on_growth: Any,
) -> LucasInflation:
    """Appendix D. The inflation at which a Taylor rule's rate is the one that a Lucas tree's owner asks.

    In the order given, the arguments are beta, gamma; sigma_c, kappa_c; rho_x, sigma_x, phi_delta, phi_lambda; lambda
    bar, rho_lambda, sigma_lambda; and i bar, b_pi, b_x of (59) to (62). Consumption and its expected growth share a
    shock. The intensity has its own, and default is gamma-zero with a scale of 1.
    """
    response = np.asarray(policy_on_inflation)
    if any(np.any(response == pole) for pole in (0, 1, growth_root, intensity_root)):
        raise InputError("Inflation is not determined if policy_on_inflation is 0, 1, growth_root or intensity_root.")
    growth = (risk_aversion - policy_on_growth) / (response - growth_root)
    default = growth * growth_on_default / response
    if np.any((exposure := risk_aversion * consumption_jump + default) <= -1):
        raise InputError("A nominal bond has no finite price: marginal utility rises too much in a default.")
    intensity = (growth * growth_on_intensity + exposure / (1 + exposure)) / (response - intensity_root)
    variance = (growth * growth_sd + risk_aversion * consumption_sd) ** 2 + (intensity * intensity_sd) ** 2
    level = intensity * intensity_intercept - np.log(discount) - variance / 2 - policy_intercept
    return LucasInflation(level / (response - 1), growth, intensity, default)


def _sum_of_powers(first: Any, second: Any, count: Any) -> np.ndarray:
    """Of `first**k * second**(count - 1 - k)` for `k` below `count`. The two may be equal, or zero."""
    high, low = np.maximum(first, second), np.minimum(first, second)
    ratio = low / np.where(high > 0, high, 1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        series = np.where(ratio < 1, np.expm1(count * np.log(ratio)) / (ratio - 1), count)
    return high ** (count - 1) * series


def _require_shares(**shares: Any) -> None:
    for name, value in shares.items():
        if not np.all((np.asarray(value) >= 0) & (np.asarray(value) <= 1)):
            raise InputError(f"{name} must be between 0 and 1, not {value}.")
