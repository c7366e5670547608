import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from atsmjax.processes import Affine, GammaVAR, GaussianAndGamma, GaussianVAR, WithEvents, change_measure

# An autoregressive gamma factor feeds a gamma-zero one.
GAMMA = GammaVAR(jnp.array([1.5, 0.0]), jnp.array([0.0, 0.1]), jnp.array([[0.8, 0], [0.1, 0.6]]), jnp.array([0.2, 0.5]))
FACTORS = GaussianAndGamma(GaussianVAR(jnp.array([0.1]), jnp.array([[0.7]]), jnp.array([[0.3]])), GAMMA)
PROCESS = WithEvents(
    FACTORS, Affine(jnp.array([0.05, 0]), jnp.array([[0, 0.2, 0.1], [0, 0, 0.6]])), jnp.array([0.5, 1])
)
STATE, DRAWS = jnp.array([-0.5, 1.2, 0.4, 0.0, 0.0]), 100_000
PRICES, SLOPES = jnp.array([0.4, 0.5, -0.6, 0.6, -0.5]), jnp.array([[0.3]])

log_laplace = jax.jit(lambda process, u: process.log_laplace(u)(STATE))


@pytest.fixture(scope="module")
def draws():
    return np.asarray(jax.jit(jax.vmap(PROCESS.draw, (0, None)))(jax.random.split(jax.random.key(0), DRAWS), STATE))


def within_noise(values, expected):
    return np.all(abs(values.mean(axis=0) - expected) < 3.5 * values.std(axis=0) / DRAWS**0.5)


def test_draws_follow_the_known_distributions(draws):
    assert stats.kstest(2 * draws[:, 1] / 0.2, stats.ncx2(3.0, 2 * 0.8 * 1.2 / 0.2).cdf).pvalue > 0.01
    count = (0.1 + 0.1 * 1.2 + 0.6 * 0.4) / 0.5
    below_one = sum(stats.poisson(count).pmf(k) * stats.gamma(k, scale=0.5).cdf(1) for k in range(1, 30))
    assert within_noise(draws[:, 2] == 0, np.exp(-count))
    assert within_noise(draws[:, 2] < 1, np.exp(-count) + below_one)
    assert draws[:, 1:].min() == 0


def test_transform_and_moments_match_the_draws(draws):
    u = jnp.array([0.5, -0.7, 0.3, 0.4, -1.0])
    assert within_noise(np.exp(draws @ u), np.exp(log_laplace(PROCESS, u)))
    mean, cov = PROCESS.intercept + PROCESS.transition @ STATE, PROCESS.shock_cov_at(STATE)
    assert within_noise(draws, mean)
    np.testing.assert_allclose(jax.jit(jax.hessian(log_laplace, 1))(PROCESS, jnp.zeros(5)), cov, atol=1e-14)


def test_long_run_moments_are_those_of_a_gamma_distribution():
    moments = jax.jit(WithEvents.stationary)(PROCESS)
    assert (moments.mean[1], moments.cov[1, 1]) == pytest.approx(stats.gamma(1.5, scale=0.2 / (1 - 0.8)).stats())
    assert moments.mean[4] == pytest.approx(0.6 * moments.mean[2])


@pytest.mark.parametrize("position", [2, 3, 4])
def test_minus_infinity_gives_the_probability_of_zero(draws, position):
    u = np.array([0.5, -0.7, 0.3, 0.4, -1.0])
    exact, near = (log_laplace(PROCESS, jnp.array(u).at[position].set(value)) for value in (-np.inf, -1e9))
    u[position] = 0
    assert within_noise(np.exp(draws @ u) * (draws[:, position] == 0), np.exp(exact))
    assert 0 < near - exact < 1e-8


def test_the_limit_has_gradients_and_the_outside_is_rejected():
    gradient = jax.jit(jax.grad(log_laplace))(PROCESS, PROCESS.log_survival(0).loadings)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))
    assert log_laplace(PROCESS, jnp.zeros(5).at[1].set(-np.inf)) == -np.inf
    # The last is inside the event's own domain, but takes its factor out of that one's.
    for position, value in ((1, 5.0), (2, 2.5), (3, 2.0), (4, 0.9)):
        assert np.isnan(log_laplace(PROCESS, jnp.zeros(5).at[position].set(value)))
    assert np.isnan(change_measure(GAMMA, jnp.array([5.0, 0.0])).scale[0])


def test_a_change_of_measure_reweights_the_draws(draws):
    changed, prices = change_measure(PROCESS, PRICES, SLOPES), PRICES.at[0].add(SLOPES[0, 0] * STATE[0])
    weights = np.exp(draws @ prices - log_laplace(PROCESS, prices))
    assert within_noise(weights[:, None] * draws, changed.intercept + changed.transition @ STATE)
    u = jnp.array([0.5, -0.7, 0.3, -np.inf, 0.2])
    assert log_laplace(changed, u) == pytest.approx(log_laplace(PROCESS, u + prices) - log_laplace(PROCESS, prices))
    back = change_measure(changed, -PRICES, -SLOPES)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-14), back, PROCESS)
