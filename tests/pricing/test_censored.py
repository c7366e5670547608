import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

from atsmjax.pricing import MaturityGrid, log_bond_prices, to_yields
from atsmjax.pricing.censored import censored_forwards, simulated_forwards
from atsmjax.pricing.censored_intensity import censored_path, simulated_legs
from atsmjax.pricing.grid import periods_within
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.gaussian import censored_mean

PROCESS = GaussianVAR(jnp.array([0.02, 0.0]), jnp.array([[0.995, 0.0], [0.01, 0.95]]), 0.06 * jnp.eye(2) - 0.01)
RATE = Affine(jnp.array(0.0), jnp.ones(2))
INTENSITY, DISCOUNT = (
    Affine(jnp.array(-0.002), jnp.full(2, 0.005)),
    Affine(jnp.array(-0.01), jnp.array([0.004, -0.002])),
)
STATE, GRID = jnp.array([1.0, -3.0]), MaturityGrid([1, 4.5, 24, 120], 12)
WEIGHTS = periods_within(GRID) / GRID.periods[:, None]


@jax.jit
def yields(bound):
    return censored_forwards(PROCESS, RATE, GRID.horizon, 12).combined(WEIGHTS)(STATE, bound)


@jax.jit
def gaussian_yields(rate):
    return to_yields(log_bond_prices(PROCESS, rate, GRID), GRID)(STATE)


@pytest.fixture(scope="module")
def paths():
    """Simulated in NumPy: periods by paths by factors."""
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], PROCESS.shock_cov, (119, 20_000))
    states = [np.tile(STATE, (40_000, 1))]
    for shock in shocks:
        states.append(np.array(PROCESS.intercept) + states[-1] @ np.array(PROCESS.transition).T + np.r_[shock, -shock])
    return np.array(states)


def yields_on(rates):
    return np.array([-1200 / n * np.log(np.exp(-rates[:n].sum(axis=0) / 1200).mean()) for n in (24, 120)])


def test_censored_mean_and_its_derivatives():
    value, slopes = jax.jit(jax.value_and_grad(censored_mean, (0, 1)))(-0.3, 0.7)
    assert value == pytest.approx(norm(-0.3, 0.7).expect(lb=0))
    np.testing.assert_allclose(slopes, [norm.cdf(-3 / 7), norm.pdf(3 / 7)])


def test_exact_where_the_bound_never_or_always_binds():
    np.testing.assert_allclose(yields(-100.0), gaussian_yields(RATE), atol=1e-12)
    # What is left comes from valuing the floors at a few horizons.
    np.testing.assert_allclose(yields(100.0), 100, atol=2e-4)


@pytest.mark.long
def test_approximations_and_the_pricer_match_simulation(paths):
    rates = np.maximum(paths.sum(axis=2), 0.25)
    assert yields(0.25)[0] == pytest.approx(0.25)
    np.testing.assert_allclose(yields(0.25)[2:], yields_on(rates), atol=0.015)
    expected = jax.jit(
        lambda bound: censored_forwards(PROCESS, RATE, 122, 12, convexity=False).combined(WEIGHTS)(STATE, bound)
    )
    np.testing.assert_allclose(expected(0.25)[2:], [rates[:24].mean(), rates.mean()], atol=0.008)
    forwards = simulated_forwards(jax.random.key(0), PROCESS, RATE, STATE[None], jnp.array([0.25]), 122, 12, 20_000)
    np.testing.assert_allclose(WEIGHTS[2:] @ np.array(forwards)[0], yields_on(rates), atol=0.008)


@jax.jit
def path_of(intensity):
    return censored_path(PROCESS, intensity, DISCOUNT, 40)


@jax.jit
def legs_of(path):
    return path.conditional(40)(STATE), path.expanded(STATE)


def along(paths, rate):
    return float(rate.intercept) + paths[1:41] @ np.array(rate.loadings)


def legs_on(paths):
    """Surviving and ending, for periods 1 to 40."""
    intensity = np.maximum(along(paths, INTENSITY), 0)
    before = np.exp(np.cumsum(along(paths, DISCOUNT) - intensity, axis=0) + intensity)
    return np.array([before * np.exp(-intensity), -before * np.expm1(-intensity)]).mean(axis=2)


def test_path_has_the_moments_of_the_process(paths):
    path, intensity, discount = path_of(INTENSITY), along(paths, INTENSITY), along(paths, DISCOUNT)
    joint = np.cov(intensity, discount)
    np.testing.assert_allclose(path.mean(STATE), intensity.mean(axis=1), atol=1e-12)
    np.testing.assert_allclose(path.cov, joint[:40, :40], atol=0.02 * joint[39, 39])
    np.testing.assert_allclose(path.cross, joint[:40, 40:], atol=0.04 * abs(joint[39, 79]))
    np.testing.assert_allclose(np.exp(path.log_prices(STATE)), np.exp(discount.cumsum(axis=0)).mean(axis=1), rtol=1e-3)


def test_legs_match_simulation_where_the_expansion_does_not(paths):
    truth, (conditional, expanded) = legs_on(paths), legs_of(path_of(INTENSITY))
    protection = truth[1].cumsum()[[19, 39]]
    np.testing.assert_allclose(conditional.surviving, truth[0], rtol=2e-3)
    np.testing.assert_allclose(conditional.ending.cumsum()[np.array([19, 39])], protection, rtol=0.015)
    assert 0.02 < 1 - expanded.ending.sum() / protection[1] < 0.2
    simulated = simulated_legs(jax.random.key(0), PROCESS, INTENSITY, DISCOUNT, STATE[None], 40, 20_000)[1]
    np.testing.assert_allclose(np.sum(simulated, axis=(1, 2)), truth.sum(axis=1), rtol=0.03)


def test_legs_where_the_intensity_is_always_positive():
    """Survival is then a Gaussian bond, which the expansion prices exactly."""
    intensity = Affine(jnp.array(0.1), jnp.full(2, 0.002))
    exact = np.exp(censored_path(PROCESS, intensity, DISCOUNT - intensity, 40).log_prices(STATE))
    conditional, expanded = legs_of(path_of(intensity))
    np.testing.assert_allclose(expanded.surviving, exact, rtol=1e-10)
    np.testing.assert_allclose(conditional.surviving, exact, rtol=2e-3)


def test_the_horizon_moves_no_price():
    short = jax.jit(lambda path: path.conditional(10)(STATE))(path_of(INTENSITY))
    np.testing.assert_allclose(short, np.array(legs_of(path_of(INTENSITY))[0])[:, :12], rtol=1e-10)
