import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import expm

from atsmjax.linalg import expm1, stationary_covariance
from atsmjax.pricing import MaturityGrid, expected_rates, log_bond_prices, to_yields
from atsmjax.processes import Affine, GaussianVAR

PROCESS = GaussianVAR(
    jnp.array([0.1, -0.05]), jnp.array([[0.98, 0.03], [-0.01, 0.9]]), jnp.array([[2.0, -0.5], [-0.5, 1.0]])
)
SHORT_RATE, STATE = Affine(jnp.array(1.0), jnp.array([1.0, 0.5])), jnp.array([4.0, -1.0])


@pytest.mark.long
def test_prices_and_expected_rates_match_monte_carlo():
    grid, draws = MaturityGrid([1, 12, 60], 12), 100_000
    paths = jax.vmap(lambda key: PROCESS.path(key, STATE, 60))(jax.random.split(jax.random.key(0), draws))
    accrued = np.cumsum(SHORT_RATE(paths), axis=1)[:, [0, 11, 59]] / 1200
    for simulated, priced in [
        (np.exp(-accrued), np.exp(log_bond_prices(PROCESS, SHORT_RATE, grid)(STATE))),
        (100 * accrued / grid.years, expected_rates(PROCESS, SHORT_RATE, grid)(STATE)),
    ]:
        assert (abs(simulated.mean(axis=0) - priced) < 4 * simulated.std(axis=0) / draws**0.5 + 1e-9).all()


def test_maturities_between_periods_follow_the_closed_form():
    grid, persistence = MaturityGrid([1, 2, 3, 5, 11, 120], 4), 0.9
    process = GaussianVAR(jnp.zeros(1), jnp.full((1, 1), persistence), jnp.zeros((1, 1)))
    yields = to_yields(log_bond_prices(process, Affine(jnp.zeros(()), jnp.ones(1)), grid), grid)
    expected = (1 - persistence**grid.periods) / (1 - persistence) / grid.periods
    np.testing.assert_allclose(yields.loadings[:, 0], expected, rtol=2e-4)
    np.testing.assert_allclose(yields.loadings[[2, 5], 0], expected[[2, 5]], rtol=1e-13)


@pytest.mark.parametrize("root", [1.0, 1.01, -1.0])
def test_there_is_no_stationary_covariance_on_or_outside_the_unit_circle(root):
    assert np.isnan(stationary_covariance(jnp.diag(jnp.array([root, 0.5])), jnp.eye(2))).all()


def test_matrix_exponential():
    matrix = 3 * np.random.default_rng(0).normal(size=(4, 4))
    np.testing.assert_allclose(expm1(jnp.asarray(matrix)), expm(matrix) - np.eye(4), rtol=1e-10)
