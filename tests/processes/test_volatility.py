import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from atsmjax.analysis.forecasts import forecast_moments
from atsmjax.errors import InputError
from atsmjax.filters import Observations, StateSpace, kalman_filter, kalman_smoother, simulation_smoother
from atsmjax.pricing import MaturityGrid, log_bond_prices
from atsmjax.processes import Affine, Gaussian, StochasticVolatilityVAR

# A_2(4), with large shocks, and a second factor that breaks Feller's condition.
PROCESS = StochasticVolatilityVAR(
    jnp.array([0.4, 0.05, 0.1, -0.1]),
    jnp.array([[0.9, 0.05, 0, 0], [0.02, 0.85, 0, 0], [0.1, -0.1, 0.9, 0.05], [0, 0.1, -0.05, 0.8]]),
    jnp.array([0.3, 0.2]),
    jnp.array([[0.5, -0.3], [-0.2, 0.4]]),
    jnp.array([[0.5, 0.1], [0.1, 0.3]]),
    jnp.array([[[0.3, -0.1], [-0.1, 0.1]], [[0.1, 0.0], [0.0, 0.4]]]),
)
STATE, RATE = jnp.array([4.0, 0.5, 1.0, -1.0]), Affine(jnp.array(0.5), jnp.array([1.0, -0.5, 1.0, 0.5]))
DRAWS = 20_000


@pytest.fixture(scope="module")
def paths():
    keys = jax.random.split(jax.random.key(0), DRAWS)
    return jax.jit(lambda keys: jax.lax.map(lambda key: PROCESS.path(key, STATE, 25), keys))(keys)


@pytest.mark.long
def test_prices_match_monte_carlo(paths):
    # Annual periods make convexity many times the Monte Carlo error.
    periods = np.array([2, 5, 12])
    discounts = np.exp(-np.cumsum(RATE(paths), axis=1)[:, periods - 1] / 100)
    priced = np.exp(log_bond_prices(PROCESS, RATE, MaturityGrid((12 * periods).tolist(), 1))(STATE))
    noise = discounts.std(axis=0) / DRAWS**0.5
    assert (abs(discounts.mean(axis=0) - priced) < 3.5 * noise).all()
    assert priced[-1] - np.exp(np.log(discounts[:, -1]).mean()) > 20 * noise[-1]


def test_a_step_is_a_noncentral_chi_square_and_never_negative(paths):
    for i, scale in enumerate(np.asarray(PROCESS.scale)):
        degrees, centre = 2 * PROCESS.intercept[i] / scale, 2 * PROCESS.transition[i] @ STATE / scale
        assert stats.kstest(2 * paths[:, 1, i] / scale, stats.ncx2(float(degrees), float(centre)).cdf).pvalue > 0.01
    assert paths[..., :2].min() >= 0


def test_forecast_moments_match_monte_carlo(paths):
    rates = Affine(RATE.intercept[None], RATE.loadings[None])
    mean, var = forecast_moments(PROCESS, rates, Gaussian(STATE, jnp.zeros((4, 4))), 24)
    drawn = np.asarray(RATE(paths[:, 1:]))
    assert (abs(drawn.mean(axis=0) - mean[:, 0]) < 4 * drawn.std(axis=0) / DRAWS**0.5).all()
    np.testing.assert_allclose(drawn.var(axis=0), var[:, 0], rtol=0.06)


def test_the_moments_are_the_derivatives_of_the_transform():
    hessian = jax.jit(jax.hessian(lambda u: PROCESS.log_laplace(u)(STATE)))(jnp.zeros(4))
    np.testing.assert_allclose(hessian, PROCESS.shock_cov_at(STATE), rtol=1e-12)
    assert np.isnan(PROCESS.log_laplace(jnp.array([4.0, 0, 0, 0]))(STATE))


def textbook(system, values):
    """The filter with whole matrices, and Rauch, Tung and Striebel's smoother."""
    process, (mean, cov) = system.dynamics, map(np.asarray, (system.initial.mean, system.initial.cov))
    transition, terms, predicted, filtered = np.asarray(process.transition), [], [], []
    for row in values:
        predicted.append((mean, cov))
        seen, term = np.isfinite(row), 0.0
        if seen.any():
            design = np.asarray(system.measurement.loadings)[seen]
            error = row[seen] - np.asarray(system.measurement(jnp.asarray(mean)))[seen]
            total = design @ cov @ design.T + np.diag(np.asarray(system.error_var)[seen])
            gain, term = cov @ design.T @ np.linalg.inv(total), stats.multivariate_normal.logpdf(error, cov=total)
            mean, cov = mean + gain @ error, cov - gain @ design @ cov
        terms.append(term)
        filtered.append((mean, cov))
        normals = (stats.norm(m, s) for m, s in zip(mean[:2], np.sqrt(np.diag(cov)), strict=False))
        levels = [each.sf(0) * stats.truncnorm.mean(-each.mean() / each.std(), np.inf, *each.args) for each in normals]
        shock_cov = np.asarray(process.shock_cov_at(jnp.array([*levels, 0.0, 0.0])))
        mean, cov = np.asarray(process.intercept) + transition @ mean, transition @ cov @ transition.T + shock_cov
    smoothed = [filtered[-1][0]]
    for (mean, cov), (ahead, ahead_cov) in zip(filtered[-2::-1], predicted[:0:-1], strict=True):
        smoothed.append(mean + cov @ transition.T @ np.linalg.solve(ahead_cov, smoothed[-1] - ahead))
    return terms, np.array([mean for mean, _ in filtered]), smoothed[::-1]


@pytest.fixture(scope="module")
def problem(paths):
    rng = np.random.default_rng(0)
    measurement = Affine(jnp.asarray(rng.normal(size=6)), jnp.asarray(rng.normal(size=(6, 4))))
    values = np.asarray(measurement(paths[0])) + 0.5 * rng.normal(size=(25, 6))
    values[rng.uniform(size=values.shape) < 0.2], values[7] = np.nan, np.nan
    return StateSpace(PROCESS, measurement, jnp.full(6, 0.25), PROCESS.stationary()), values


def test_the_filter_and_smoother_equal_the_textbook_ones_with_gaps(problem):
    system, values = problem
    result, smoothed = (jax.jit(run)(system, Observations.of(values)) for run in (kalman_filter, kalman_smoother))
    expected = textbook(system, values)
    assert expected[1][:, :2].min() < 0
    for ours, theirs in zip((result.loglik_terms, result.filtered.mean, smoothed.mean), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_the_gradient_has_nothing_that_stops_its_loops_fusing(problem):
    system, values = problem
    observations = Observations.of(values)

    def total(process):
        changed = StateSpace(process, system.measurement, system.error_var, system.initial)
        return kalman_filter(changed, observations).loglik_terms.sum()

    text = jax.jit(jax.grad(total)).lower(PROCESS).as_text()
    assert "while" in text
    assert "scatter" not in text
    assert "custom_call" not in text


def test_what_needs_normal_shocks_is_refused(problem):
    system, values = problem
    with pytest.raises(InputError, match="simulation smoother needs a GaussianVAR"):
        simulation_smoother(jax.random.key(0), system, Observations.of(values))
    with pytest.raises(InputError, match="diffuse start needs a GaussianVAR"):
        kalman_filter(StateSpace(**vars(system) | {"diffuse": jnp.eye(4)}), Observations.of(values))
