import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from atsmjax.filters import NonlinearStateSpace, Observations, extended_filter, extended_smoother
from atsmjax.filters.truncation import log_probability_above_zero
from atsmjax.processes import Gaussian, GaussianVAR

DYNAMICS = GaussianVAR(jnp.array([0.0, 0.1]), jnp.array([[0.8, 0.1], [0, 0.9]]), jnp.array([[0.5, 0.2], [0.2, 0.3]]))
FIRST = Gaussian(jnp.array([0.2, 1.0]), jnp.array([[1.0, 0.3], [0.3, 0.8]]))
DESIGN, ERROR_VAR = np.array([[1.0, 0.5], [0.0, 1.0]]), jnp.array([[0.3, 0.2], [0.1, 0.4]])


@eqx.filter_jit
def run(observations):
    system = NonlinearStateSpace(DYNAMICS, lambda state: DESIGN @ state, ERROR_VAR, FIRST, non_negative=(1,))
    return extended_filter(system, observations), extended_smoother(system, observations)


def test_a_cut_matches_importance_sampling():
    """The first date lies far above zero, so the filter and the smoother are exact."""
    values, rng = np.array([[3.0, 4.0], [0.0, -4.5]]), np.random.default_rng(0)
    result, smoothed = run(Observations.of(values))

    # Both dates' states given the data, were there no bound; then only the draws that respect it.
    moved = DYNAMICS.predict(FIRST)
    across = DYNAMICS.transition @ FIRST.cov
    mean, cov = np.append(FIRST.mean, moved.mean), np.block([[FIRST.cov, across.T], [across, moved.cov]])
    design = np.kron(np.eye(2), DESIGN)
    seen = stats.multivariate_normal(design @ mean, design @ cov @ design.T + np.diag(ERROR_VAR.ravel()))
    gain = cov @ design.T @ np.linalg.inv(seen.cov)
    free = rng.multivariate_normal(mean + gain @ (values.ravel() - seen.mean), cov - gain @ design @ cov, 400_000)
    kept = free[free[:, 3] > 0]
    assert 0.05 < len(kept) / len(free) < 0.5
    np.testing.assert_allclose(smoothed.mean.ravel(), kept.mean(axis=0), atol=0.01)
    np.testing.assert_allclose(smoothed.cov, [np.cov(kept[:, :2].T), np.cov(kept[:, 2:].T)], atol=0.005)
    before = stats.norm.logcdf(1.0 / 0.8**0.5)
    expected = seen.logpdf(values.ravel()) + np.log(len(kept) / len(free)) - before
    assert result.loglik_terms.sum() == pytest.approx(expected, abs=0.02)


def test_data_far_below_zero_are_unlikely_but_finite():
    near, far = (run(Observations.of(np.array([[0.0, low], [0.0, low]])))[0] for low in (-1.0, -50.0))
    assert -np.inf < far.loglik_terms.sum() < near.loglik_terms.sum() - 1000
    assert far.filtered.mean[:, 1].min() > 0


def test_empty_dates_at_the_end_do_not_move_the_smoothed_states():
    values = np.array([[0.0, -1.0], [np.nan, np.nan]])
    padded = run(Observations.of(values))
    np.testing.assert_allclose(padded[1].mean[0], padded[0].filtered.mean[0], atol=1e-12)


def test_the_tail_follows_the_normal_distribution():
    def log_probability(mean):
        return log_probability_above_zero(Gaussian(mean[None], jnp.ones((1, 1))), np.ones((1, 1)))

    means = jnp.array([-1000.0, -40, -19, -18, -3, 0, 5])
    values, curvatures = jax.jit(jax.vmap(lambda m: (log_probability(m), jax.hessian(log_probability)(m))))(means)
    np.testing.assert_allclose(values, stats.norm.logcdf(means), rtol=1e-5)
    assert (curvatures < 0).all()
