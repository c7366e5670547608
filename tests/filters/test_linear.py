import dataclasses

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from atsmjax.filters import Observations, StateSpace, kalman_filter, kalman_smoother, simulation_smoother
from atsmjax.processes import Affine, Gaussian, GaussianVAR
from atsmjax.runtime.hardware import as_accelerator

run_filter, run_smoother = jax.jit(kalman_filter), jax.jit(kalman_smoother)


def problem(seed, dates=12, gaps=False, error_sd=None, shocks=3):
    rng = np.random.default_rng(seed)
    transition = np.diag([0.95, 0.8, 0.6]) + 0.02 * rng.normal(size=(3, 3))
    root, mean = 0.4 * rng.normal(size=(3, shocks)), np.array([5.0, -1.0, 0.5])
    error_sd = rng.uniform(0.05, 0.3, 5) if error_sd is None else np.array(error_sd)
    system = StateSpace(
        GaussianVAR(*map(jnp.asarray, (mean - transition @ mean, transition, root @ root.T))),
        Affine(jnp.asarray(rng.normal(size=5)), jnp.asarray(rng.normal(size=(5, 3)))),
        jnp.asarray(error_sd**2),
        Gaussian(jnp.asarray(mean), jnp.asarray(solve_discrete_lyapunov(transition, root @ root.T))),
    )
    values = np.array(jax.jit(system.simulate.__func__, static_argnums=2)(system, jax.random.key(seed), dates)[1])
    if gaps:
        values[rng.uniform(size=values.shape) < 0.25] = np.nan
        values[3], values[0, 2:], values[5, 1:] = np.nan, np.nan, np.nan
    return system, values


def joint_gaussian(system, values, kappa=0):
    """Log likelihood and smoothed moments from the joint distribution of all dates, in 60 digits."""

    def exact(array):
        return np.vectorize(mpmath.mpf, otypes=[object])(np.asarray(array, float))

    with mpmath.workdps(60):
        transition, dates = exact(system.dynamics.transition), len(values)
        means = [exact(system.initial.mean)]
        cov = np.zeros((dates, 3, dates, 3), object)
        cov[0, :, 0] = exact(system.initial.cov) + kappa * exact(np.eye(3))
        for t in range(1, dates):
            means.append(exact(system.dynamics.intercept) + transition @ means[-1])
            for s in range(t):
                cov[t, :, s] = transition @ cov[t - 1, :, s]
                cov[s, :, t] = cov[t, :, s].T
            cov[t, :, t] = cov[t, :, t - 1] @ transition.T + exact(system.dynamics.shock_cov)
        mean, cov, seen = np.concatenate(means), cov.reshape(3 * dates, -1), np.isfinite(values).ravel()
        design = exact(np.kron(np.eye(dates), system.measurement.loadings)[seen])
        error = exact(values.ravel()[seen]) - exact(np.tile(system.measurement.intercept, dates)[seen]) - design @ mean
        total = mpmath.matrix(design @ cov @ design.T + exact(np.diag(np.tile(system.error_var, dates)[seen])))
        inverse = np.array(mpmath.inverse(total).tolist())
        loglik = -(len(error) * mpmath.log(2 * mpmath.pi) + mpmath.log(mpmath.det(total)) + error @ inverse @ error) / 2
        gain = cov @ design.T @ inverse
        return float(loglik), (mean + gain @ error).astype(float), (cov - gain @ design @ cov).astype(float)


def assert_smoothed(smoothed, mean, cov):
    np.testing.assert_allclose(smoothed.mean.ravel(), mean, rtol=1e-9, atol=1e-9)
    blocks = np.einsum("titj->tij", cov.reshape(len(smoothed.mean), 3, -1, 3))
    np.testing.assert_allclose(smoothed.cov, blocks, atol=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shocks": 1},
        {"error_sd": [0.1, 1e-5, 0.1, 0.2, 0.1]},
        {"error_sd": [1e-5, 0.1, 1e-5, 0.2, 1e-5]},
        {"error_sd": [1e-5] * 5},
        {"error_sd": [0.1, 0.0, 0.1, 0.2, 0.1]},
    ],
    ids=["plain", "singular shocks", "one 0.001 bp", "three 0.001 bp", "all 0.001 bp", "one zero"],
)
def test_against_the_joint_gaussian(gaps, options):
    system, values = problem(1, 8, gaps, **options)
    loglik, mean, cov = joint_gaussian(system, values)
    assert run_filter(system, Observations.of(values)).loglik_terms.sum() == pytest.approx(loglik, rel=1e-9)
    assert_smoothed(run_smoother(system, Observations.of(values)), mean, cov)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.long
def test_diffuse_start_is_the_limit_of_a_wide_prior(gaps):
    system, values = problem(2, 8, gaps)
    walk = dataclasses.replace(system.dynamics, transition=jnp.eye(3))
    system = dataclasses.replace(system, dynamics=walk, diffuse=jnp.eye(3))
    loglik, mean, cov = joint_gaussian(system, values, kappa=10**20)
    result = run_filter(system, Observations.of(values))
    assert result.loglik_terms.sum() == pytest.approx(loglik + 1.5 * np.log(1e20), rel=1e-9)
    assert_smoothed(run_smoother(system, Observations.of(values)), mean, cov)
    np.testing.assert_allclose(result.filtered.mean[-1], mean[-3:], rtol=1e-9)
    assert np.isnan(result.filtered.mean[0]).all() == gaps


@pytest.mark.parametrize("gaps", [False, True])
def test_against_statsmodels(gaps):
    system, values = problem(3, 300, gaps)
    peer, plain = KalmanSmoother(5, 3, tolerance=0), jax.tree.map(np.array, jax.tree.leaves(system))
    peer.bind(values)
    names = ["state_intercept", "transition", "state_cov", "obs_intercept", "design"]
    for name, matrix in zip(names, plain, strict=False):
        peer[name] = matrix
    peer["selection"], peer["obs_cov"] = np.eye(3), np.diag(system.error_var)
    peer.initialize_stationary()
    expected, result = peer.smooth(), run_filter(system, Observations.of(values, 320))
    np.testing.assert_allclose(result.loglik_terms, np.pad(expected.llf_obs, (0, 20)), rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(result.filtered.mean[:300], expected.filtered_state.T, rtol=1e-9, atol=1e-10)
    smoothed = run_smoother(system, Observations.of(values, 320))
    np.testing.assert_allclose(smoothed.mean[:300], expected.smoothed_state.T, rtol=1e-9, atol=1e-10)


def test_simulation_smoother_draws_from_the_joint_posterior():
    system, values = problem(4, 8, gaps=True)
    _, mean, cov = joint_gaussian(system, values)
    draw = jax.jit(jax.vmap(simulation_smoother, (0, None, None)))
    draws = np.array(draw(jax.random.split(jax.random.key(0), 20000), system, Observations.of(values)))
    standardised = np.linalg.solve(np.linalg.cholesky(cov), (draws.reshape(20000, -1) - mean).T)
    np.testing.assert_allclose(standardised.mean(axis=1), 0, atol=0.03)
    np.testing.assert_allclose(np.cov(standardised), np.eye(24), atol=0.045)


@pytest.mark.parametrize(
    ("options", "diffuse"),
    [({}, None), ({"shocks": 1}, None), ({"error_sd": [1e-5, 0.1, 1e-5, 0.2, 1e-5]}, None), ({}, jnp.eye(3))],
)
@pytest.mark.long
def test_the_associative_filter_equals_the_sequential_one(options, diffuse):
    system, values = problem(5, dates=75, gaps=True, **options)
    system, observations = dataclasses.replace(system, diffuse=diffuse), Observations.of(values)
    sequential = run_filter(system, observations)
    with as_accelerator():
        assert "scan" not in str(jax.make_jaxpr(kalman_filter)(system, observations))
        associative = run_filter(system, observations)
    for ours, expected in zip(jax.tree.leaves(associative), jax.tree.leaves(sequential), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-9 * np.nanmean(np.abs(expected)))
