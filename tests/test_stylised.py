import itertools

import numpy as np
import pytest

from atsmjax import stylised
from atsmjax.errors import InputError

ECONOMY = {
    "log_discount": -0.01,
    "default_price": 0.3,
    "inflation": 0.02,
    "inflation_slope": -0.1,
    "inflation_jump": 0.2,
}
TREE = {
    **{"discount": 0.99, "risk_aversion": 3.0, "consumption_sd": 0.02, "consumption_jump": -0.05},
    **{"growth_root": 0.9, "growth_sd": 0.01, "growth_on_default": -0.02, "growth_on_intensity": -0.01},
    **{"intensity_intercept": 0.01, "intensity_root": 0.95, "intensity_sd": 0.02},
    **{"policy_intercept": 0.01, "policy_on_inflation": 0.6, "policy_on_growth": 0.5},
}


def test_the_hedge_adds_up_table_2():
    """Inflation is one of two outcomes in each period, independent of default and of the discount factor."""
    chance, recovery, tips_recovery, coupon = 0.1, 0.7, 0.5, 0.03
    nominal, growths = np.exp([-0.01, -0.022]), (0.99, 1.03)
    real, payments = nominal * np.mean(growths) ** np.arange(1, 3), np.array([coupon / 2, 1 + coupon / 2])
    held, value = payments @ real, 0.0
    for path in itertools.product(growths, repeat=2):
        index = np.cumprod(path)
        swaps, bonds = payments * (index - real / nominal), payments * (held - index)
        recovered = recovery * held - tips_recovery * index
        flows = np.array([[recovered[0], 0], [bonds[0], recovered[1]], bonds]) + swaps
        value += np.array([chance, (1 - chance) * chance, (1 - chance) ** 2]) @ flows @ nominal / 4
    par = nominal / (payments @ nominal)
    assert stylised.hedged_breakeven(chance, recovery, tips_recovery, coupon, nominal, real) == pytest.approx(value)
    assert stylised.hedged_breakeven(0.0, recovery, tips_recovery, coupon, par, real) == pytest.approx(0, abs=1e-15)
    same, apart = stylised.hedged_breakeven(0.05, 0.7, np.array([0.7, 0.2]), coupon, par, real)
    assert abs(same) < 0.002 < 0.04 < apart


@pytest.mark.parametrize(("absorbing", "premia"), list(itertools.product([False, True], repeat=2)))
def test_yields_add_up_every_history(absorbing, premia):
    periods, prices = 6, np.zeros(4)
    for history in itertools.product([0, 1], repeat=periods):
        weights, chance = np.ones(4), 0.08
        for default in history:
            real = np.exp(-0.01 + 0.3 * default) if premia else np.exp(-0.01) * (1 + chance * np.expm1(0.3))
            nominal = real * np.exp(-0.02 + 0.1 * chance - 0.2 * default)
            weights *= (chance if default else 1 - chance) * np.array([nominal, real] * 2)
            weights *= 1 - default * np.array([0, 0, 0.3, 0.4])
            chance = 1.0 if default and absorbing else chance
        prices += weights
    found = stylised.default_yields(periods, 0.08, 0.3, 0.4, **ECONOMY, absorbing=absorbing, premia=premia)
    np.testing.assert_allclose(found, -np.log(prices) / periods)


def test_the_spread_is_that_of_equation_37_and_limits_are_finite():
    spread = stylised.default_yields(np.array([1, 10]), 1e-6, 0.3, 0.4, **ECONOMY).spread
    np.testing.assert_allclose(spread, 1e-6 * np.exp(0.3) * (0.4 - np.exp(-0.2) * 0.3), rtol=1e-5)
    # Total losses, and a default that changes nothing, are where the printed sums divide by zero.
    assert stylised.default_yields(5, 0.1, 1.0, 1.0, absorbing=True).tips == pytest.approx(-np.log(0.9))
    assert stylised.default_yields(5, 0.0, 0.0, 0.0, absorbing=True).tips == 0
    with pytest.raises(InputError, match="tips_loss must be between 0 and 1"):
        stylised.default_yields(5, 0.1, 0.3, 40)


@pytest.mark.parametrize("indexation", [0.3, 1.0])
def test_a_tips_pair_pays_only_for_lost_indexation(indexation):
    pair = stylised.tips_pair(0.02375, 0.0025, 0.24, indexation, 0.05)
    holdings, coupons, since_issue = np.array(pair[:3]), np.array([0.02375, 0.0025, 0]), np.array([0.29, 0.05, 0.05])
    assert holdings * np.exp(since_issue) @ np.array([coupons, 1 + coupons]).T == pytest.approx([0, 0], abs=1e-16)
    assert holdings @ np.exp(indexation * since_issue) == pytest.approx(pair.default_payment, abs=1e-16)
    assert (pair.default_payment > 0) == (indexation < 1)


@pytest.mark.parametrize(("growth", "intensity", "default"), [(0.0, 0.1, 0.0), (0.02, 0.4, 1.5)])
def test_the_lucas_tree_prices_a_bond_at_the_policy_rate(growth, intensity, default):
    loadings, rng, draws = np.array(stylised.lucas_inflation(**TREE)), np.random.default_rng(0), 1_000_000
    (shock, own), size = rng.standard_normal((2, draws)), rng.gamma(rng.poisson(intensity, draws))
    later = [1 + 0 * size, 0.9 * growth - 0.02 * default - 0.01 * intensity + 0.01 * shock]
    later += [0.01 + 0.95 * intensity + 0.02 * own, size]
    payoffs = 0.99 * np.exp(-3 * (growth + 0.02 * shock - 0.05 * size) - loadings @ later)
    rate = 0.01 + 0.6 * loadings @ [1, growth, intensity, default] + 0.5 * growth
    assert abs(payoffs.mean() - np.exp(-rate)) < 3 * payoffs.std() / draws**0.5
    # Passive policy gives inflation in a default, though less of it while default is only more likely.
    assert loadings[3] > 0 > loadings[2]
    with pytest.raises(InputError, match="not determined"):
        stylised.lucas_inflation(**TREE | {"policy_on_inflation": 1.0})
