"""The fiscal-limit model's sums and prices, against the paper's equations written out in NumPy."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import atsmjax as aj
from atsmjax.models.credit.fiscal_limit import series
from atsmjax.models.credit.fiscal_limit.countries import COUNTRIES, published
from atsmjax.models.credit.fiscal_limit.economy import DEBT, SURPLUS, Economy
from atsmjax.pricing import multi_horizon_transform
from atsmjax.processes import GaussianVAR
from atsmjax.roots import increasing_root

pytestmark = pytest.mark.long

economy_of, present_value = jax.jit(Economy.of), jax.jit(series.present_value)
GAMMA, DELTA, CHI, MU = 4.0, 0.99**0.25, 0.9, 0.0025
# Spreads at five years from about 8 to 500 basis points.
SPACES = [30.0, 22.0, 14.0, 10.0, 5.0, 0.0, -2.0, -4.0, -7.5]


@pytest.fixture(scope="module")
def us():
    return economy_of(published("us"))


def nodes(economy, count=9):
    """Gauss-Hermite over the factors' stationary law."""
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    sd = 1 / np.sqrt(1 - np.array(economy.macro.factors.persistence) ** 2)
    grid = np.array(list(itertools.product(points, repeat=3))) * sd
    return grid, np.prod(list(itertools.product(weights / weights.sum(), repeat=3)), axis=1)


def brute_force_limit(economy, factors, terms=30_000):
    """(VI.3) and (VI.10), one quarter at a time, with a large beta on either side so that its error cancels."""
    macro = jax.device_get(economy.macro)
    root, exposure = macro.factors.persistence, macro.growth.loadings[1] - GAMMA * macro.growth.loadings[0]
    drift = np.log(DELTA) + (1 - GAMMA) * MU + ((GAMMA * macro.shock_sd[0]) ** 2 + macro.shock_sd[1] ** 2) / 2
    beta, a, b, total = 1e3, np.outer([0, 1, -1], macro.max_surplus.loadings / 1e3), np.zeros(3), 0.0
    for _ in range(terms):
        a, b = root * (a + exposure), b + drift + ((a + exposure) ** 2).sum(axis=1) / 2
        total += np.exp(b + factors @ a.T) @ [macro.max_surplus.intercept, beta / 2, -beta / 2]
    return total / 4


@pytest.mark.parametrize("country", COUNTRIES)
def test_the_limit_equals_a_brute_force_sum(country):
    economy, factors = economy_of(published(country)), np.array([[0.0, 0.0, 0.0], [-8.0, 2.0, 12.0], [3.0, -2.0, 5.0]])
    found = present_value(*economy.macro.limit_series, factors)
    np.testing.assert_allclose(found, brute_force_limit(economy, factors), rtol=1e-8)


def test_the_affine_limit_has_the_mean_and_the_mean_slopes(us):
    grid, weights = nodes(us)
    limits, affine = present_value(*us.macro.limit_series, grid), np.exp(us.log_limit(jnp.pad(grid, ((0, 0), (0, 6)))))
    assert weights @ affine == pytest.approx(weights @ np.array(limits), rel=1e-7)
    # By Stein's lemma, equal mean slopes are equal covariances with the factors.
    np.testing.assert_allclose(weights * affine @ grid, weights * limits @ grid, rtol=1e-5)


def test_table_1_is_carried_over(us):
    np.testing.assert_allclose(1e3 * us.macro.growth.loadings[:2, :2], [[0.29, 0.43], [0.41, 0.60]], atol=0.006)
    np.testing.assert_allclose(100 * us.macro.shock_sd, [0.32, 0.45, 0.24], atol=0.005)
    np.testing.assert_allclose(1e3 * us.macro.max_surplus.loadings, [2.78, 4.08, 1.99], rtol=0.01)
    # These two follow from the rest. The table has 1.00 and 45.
    assert us.steady_state[SURPLUS] / 4 == pytest.approx(1.0, abs=0.03)
    assert 100 * np.exp(-us.default_jump) == pytest.approx(45.5, abs=0.5)


def test_the_matching_bond_gives_the_perpetuity_its_variance(us):
    factors, kernel, quarters = us.macro.factors, us.macro.bond_kernel, np.arange(1.0, 401)
    process = GaussianVAR(jnp.zeros(3), jnp.diag(factors.persistence), jnp.eye(3))
    recursion, (grid, weights) = multi_horizon_transform(process, kernel, 400, kernel.loadings), nodes(us, 7)
    log_bonds = np.array(recursion(jnp.array(grid)))[:, 1:] - (grid @ kernel.loadings)[:, None]
    np.testing.assert_allclose(factors.log_prices(kernel, quarters)(jnp.array(grid)), log_bonds, atol=1e-10)
    prices = np.column_stack([np.exp(log_bonds) @ CHI ** (quarters - 1), 1 / (1 - log_bonds / quarters - CHI)[:, :40]])
    variances = weights @ (prices - weights @ prices) ** 2
    assert np.interp(us.maturity, quarters[:40], variances[1:]) == pytest.approx(variances[0], rel=1e-3)


def test_the_mean_surplus_is_the_fixed_point(us):
    mean_yield = us.steady_state[SURPLUS + 1] / 400

    def fall_in_debt(surplus):
        return MU + 0.0042 - jnp.log(1 + mean_yield - surplus)

    assert us.steady_state[SURPLUS] / 400 == pytest.approx(increasing_root(fall_in_debt, jnp.zeros(()), -0.5, 0.5))
    assert us.dynamics.stationary().mean[DEBT] == pytest.approx(100 * np.log(0.6))


def simulated_prices(economy, space, paths=100_000):
    """From (2), (4), (5), (7), (8) and (15) to (17), with the surplus and interest as gaps."""
    economy, rng = jax.device_get(economy), np.random.default_rng(1)
    macro, (surplus_mean, mean_yield) = economy.macro, economy.steady_state[SURPLUS:DEBT] / 400
    to_yield = np.array(macro.factors.yields(macro.bond_kernel, jnp.array([economy.maturity])).loadings[0])
    debt = economy.log_limit.intercept + np.log(1 - np.array(space)[:, None] / 100)
    factors, surplus, interest, output, alive = np.zeros((paths, 3)), 0.0, 0.0, MU, 1.0
    discounts, legs, rollover, recovery = np.ones((2, 1, paths)), [], 1 + mean_yield - surplus_mean, np.exp(-0.779)
    for _ in range(40):
        shocks = np.vstack([half := rng.standard_normal((paths // 2, 7)), -half])
        surplus = 0.76 * surplus + 0.28 * (output - MU) + 0.00024 * (debt - np.log(0.6)) + 0.0054 * shocks[:, 6]
        interest = (1 - CHI) * factors @ to_yield + CHI * interest
        factors = macro.factors.persistence * factors + shocks[:, :3]
        growth = macro.growth.intercept + factors @ macro.growth.loadings.T + macro.shock_sd * shocks[:, 3:6]
        consumption, output, inflation = growth.T
        debt = debt - output - inflation + np.log(rollover) + (interest - surplus) / rollover
        overshoot = debt - economy.log_limit.intercept - factors @ economy.log_limit.loadings[:3]
        ending = alive * (1 - np.exp(-0.12 * np.maximum(overshoot, 0)))
        alive = alive - ending
        discounts = discounts * DELTA * np.exp(-np.outer([GAMMA, 0], consumption) - inflation)[:, None]
        legs.append(
            [(discounts * paid).mean(axis=2) for paid in (ending, alive, 1 - alive, alive[None, :] / discounts)]
        )
    ending, alive, defaulted, survival = np.moveaxis(legs, 1, 0)
    spreads = 4e4 * (1 - recovery) * np.exp([[0.779], [-0.021]]) * ending.cumsum(axis=0) / alive.cumsum(axis=0)
    bond = alive[:, 0] + defaulted[:, 0] / recovery
    yields = -400 * np.log(bond) / np.arange(1, 41)[:, None]
    table = [spreads[:, 0], spreads[:, 1], 100 * (1 - survival[:, 0]), 100 * (1 - alive[:, 0] / bond), yields]
    return np.transpose(table)[:, [3, 7, 11, 19, 39]].reshape(-1, 5)


def test_prices_match_a_simulation_of_the_equations(us):
    truth, found = simulated_prices(us, SPACES[:5:2] + SPACES[-1:]), aj.spread_curve(aj.FiscalLimit(), SPACES)
    found = found.loc[SPACES[:5:2] + SPACES[-1:]]
    assert found.cds_bp[30.0, "60m"] < 8 and found.cds_bp[-7.5, "60m"] > 500
    errors = np.abs(found.to_numpy() - truth)
    assert (errors[:, :4] < np.maximum(0.03 * truth[:, :4], [0.5, 0.5, 0.005, 0.005])).all()
    assert errors[:, 4].max() < 0.02
    simulated = aj.spread_curve(aj.FiscalLimit(), SPACES[-1], paths=20_000)
    np.testing.assert_allclose(simulated, truth[-5:], rtol=0.02, atol=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": {"discount_factor": 1.0}}, "series diverges"),
        ({"params": {"max_surplus_on_growth": 30}}, "negative on average"),
        ({"params": {"growth_correlation": 0.8}}, "squares of growth_correlation"),
        ({"spaces": [100]}, "below 100"),
        ({"maturities": "4m"}, "whole quarters"),
        ({"date": "2010"}, "needs a fit"),
    ],
)
def test_invalid_prices_name_their_cause(arguments, message):
    with pytest.raises(aj.InputError, match=message):
        aj.spread_curve(aj.FiscalLimit(), **arguments)
