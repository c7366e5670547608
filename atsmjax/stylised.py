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
    """Value the position of section 2, which is worth nothing without default.

    It is short a two-period TIPS, long the same value of a nominal bond at par, and hedged with inflation swaps.

    Args:
        probability: The probability of default in each period, under the pricing measure.
        recovery, tips_recovery: The shares of the face value and of the indexed face value that are paid at the end of
            that period.
        coupon: Each bond's coupon, for the two periods together.
        nominal, real: The riskless zero-coupon prices for one period and for two.

    Returns:
        The position's value today.

    Example:
        >>> from atsmjax.stylised import hedged_breakeven
        >>> print(hedged_breakeven(0.01, 0.8, 0.4, 0.04, [0.98, 0.96], [0.99, 0.98]).round(4))
        0.0067
    """
    _require_shares(probability=probability, recovery=recovery, tips_recovery=tips_recovery)
    alive = 1 - np.asarray(probability)
    payments = np.array([coupon / 2, 1 + coupon / 2])
    tips_price = payments @ real
    value = np.zeros(())
    # The swaps outlive a default, and are worth nothing today.
    for period, payment in enumerate(payments):
        long = tips_price * nominal[period]
        short = real[period]
        value = value + alive**period * (alive * payment * (long - short))
        value = value + alive**period * probability * (recovery * long - tips_recovery * short)
    return value


class Yields(NamedTuple):
    """Continuously compounded yields per period.

    Attributes:
        nominal, real: Those of riskless bonds.
        treasury, tips: Those of the government's nominal and indexed bonds.
    """

    nominal: np.ndarray
    real: np.ndarray
    treasury: np.ndarray
    tips: np.ndarray

    @property
    def swap(self) -> np.ndarray:
        """The inflation swap rate."""
        return self.nominal - self.real

    @property
    def breakeven(self) -> np.ndarray:
        """The Treasury yield less the TIPS yield."""
        return self.treasury - self.tips

    @property
    def spread(self) -> np.ndarray:
        """The inflation swap rate less breakeven inflation."""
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
    """Give the yields of Appendix B, where a default takes a share of a bond's market value, and moves marginal utility
    and prices.

    Args:
        periods: The maturity.
        probability: The probability of default in each period, lambda.
        loss, tips_loss: The shares that nominal and indexed bonds lose in a default, LGD and LGD*.
        log_discount, default_price: The real discount factor's log is the first, plus the second in a default.
        inflation, inflation_slope, inflation_jump: Inflation is the first, plus the second times the probability of
            default, plus the third in a default.
        absorbing: After a first default the probability is 1 for ever. Otherwise periods are independent.
        premia: If false, payments are discounted at the real short rate, with the true probabilities.

    Returns:
        The `Yields` of riskless and of defaultable bonds, nominal and real.

    Example:
        >>> from atsmjax.stylised import default_yields
        >>> found = default_yields(10, probability=0.01, loss=0.2, tips_loss=0.6)
        >>> print(found.spread.round(4))
        0.004
    """
    _require_shares(probability=probability, loss=loss, tips_loss=tips_loss)
    if (np.asarray(periods) < 1).any():
        raise InputError("periods must be at least 1.")
    periods = np.asarray(periods)
    chance = np.asarray(probability)
    stressed = np.exp(log_discount + default_price)
    bill = (1 - chance) * np.exp(log_discount) + chance * stressed
    calm, first_default = (np.exp(log_discount), stressed) if premia else (bill, bill)

    def bond(lost: Any, deflated: float) -> np.ndarray:
        """Price a bond from the values of a period without default, of one with the first default, and of each after
        that.
        """
        trend = inflation + inflation_slope * chance
        kept = (1 - lost) * np.exp(-deflated * inflation_jump)
        stay = (1 - chance) * calm * np.exp(-deflated * trend)
        leave = chance * first_default * kept * np.exp(-deflated * trend)
        if not absorbing:
            return -np.log(stay + leave) + np.zeros(periods.shape)
        after = stressed * kept * np.exp(-deflated * (inflation + inflation_slope))
        return -np.log(stay**periods + leave * _sum_of_powers(stay, after, periods)) / periods

    return Yields(bond(0.0, 1.0), bond(0.0, 0.0), bond(loss, 1.0), bond(tips_loss, 0.0))


class TipsPair(NamedTuple):
    """A portfolio of three TIPS whose payments cancel.

    Attributes:
        old, new, zero_coupon: The face values to hold.
        default_payment: What the holdings pay in a default, for each unit that the government repays.
    """

    old: np.ndarray
    new: np.ndarray
    zero_coupon: np.ndarray
    default_payment: np.ndarray


def tips_pair(old_coupon: Any, new_coupon: Any, accrued: Any, indexation: Any, until_default: Any = 0.0) -> TipsPair:
    """Give the portfolio of Appendix C: an old, a new and a zero-coupon TIPS of one maturity, whose payments cancel.

    The portfolio has a value only if a default would cancel some of the old bond's accrued inflation.

    Args:
        old_coupon, new_coupon: The coupons of the old and the new bond.
        accrued, until_default: Log inflation from the old bond's issue to today, and from today to a default.
        indexation: The share of each bond's log inflation that a default honours, rho*.

    Returns:
        A `TipsPair`, with the face values to hold and their payment in a default.

    Example:
        >>> from atsmjax.stylised import tips_pair
        >>> print(tips_pair(0.03, 0.01, accrued=0.2, indexation=0.5).default_payment.round(5))
        0.00095
    """
    _require_shares(indexation=indexation)
    old = -np.asarray(new_coupon) * np.exp(-np.asarray(accrued))
    new = np.asarray(old_coupon)
    payment = np.exp(indexation * until_default) * new_coupon * -np.expm1((indexation - 1) * accrued)
    return TipsPair(old, new, new_coupon - new, payment)


class LucasInflation(NamedTuple):
    """Inflation as an affine function of the state.

    Attributes:
        intercept: Its constant.
        growth, intensity, default: Its loadings on expected growth, on default's intensity and on default's size.
    """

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
    """Give the inflation of Appendix D, at which a Taylor rule's rate is the one that a Lucas tree's owner asks.

    The symbols are those of (59) to (62). Consumption and its expected growth share a shock. The intensity has its own,
    and default is gamma-zero with a scale of 1.

    Args:
        discount, risk_aversion: The owner's beta and gamma.
        consumption_sd, consumption_jump: Consumption's shock and its move in a default, sigma_c and kappa_c.
        growth_root, growth_sd: The persistence and the shock of expected growth, rho_x and sigma_x.
        growth_on_default, growth_on_intensity: Its loadings phi_delta and phi_lambda.
        intensity_intercept, intensity_root, intensity_sd: The default intensity's lambda bar, rho_lambda and
            sigma_lambda.
        policy_intercept, policy_on_inflation, policy_on_growth: The rule's i bar, b_pi and b_x.

    Returns:
        A `LucasInflation`, with inflation's intercept and loadings.

    Example:
        >>> from atsmjax.stylised import lucas_inflation
        >>> found = lucas_inflation(
        ...     discount=0.99, risk_aversion=2.0, consumption_sd=0.01, consumption_jump=-0.05,
        ...     growth_root=0.9, growth_sd=0.001, growth_on_default=-0.01, growth_on_intensity=0.0,
        ...     intensity_intercept=0.001, intensity_root=0.9, intensity_sd=0.001,
        ...     policy_intercept=0.0, policy_on_inflation=1.5, policy_on_growth=0.5,
        ... )
        >>> print(round(found.growth, 2))
        2.5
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
    """Give the sum of `first**k * second**(count - 1 - k)` for `k` below `count`. The two may be equal, or zero."""
    high = np.maximum(first, second)
    low = np.minimum(first, second)
    ratio = low / np.where(high > 0, high, 1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        series = np.where(ratio < 1, np.expm1(count * np.log(ratio)) / (ratio - 1), count)
    return high ** (count - 1) * series


def _require_shares(**shares: Any) -> None:
    for name, value in shares.items():
        if not np.all((np.asarray(value) >= 0) & (np.asarray(value) <= 1)):
            raise InputError(f"{name} must be between 0 and 1, not {value}.")
