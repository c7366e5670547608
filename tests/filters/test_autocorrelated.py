"""AR(1) measurement errors, against the joint normal distribution of all dates."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from atsmjax import InputError, filters
from atsmjax.filters.autocorrelated import with_autocorrelation, without_autocorrelation
from atsmjax.processes import Affine, GaussianVAR

DATES = 9
RHO = jnp.array([0.95, 0.5, 0.0, -0.4])
DYNAMICS = GaussianVAR(
    jnp.array([0.2, -0.1]), jnp.array([[0.9, 0.1], [-0.2, 0.6]]), jnp.array([[0.3, 0.1], [0.1, 0.2]])
)
MEASUREMENT = Affine(jnp.arange(4.0), jnp.array([[1.0, 0.2], [1.0, -0.5], [0.3, 1.0], [0.7, 0.7]]))


def linear(**changes):
    system = filters.StateSpace(DYNAMICS, MEASUREMENT, jnp.array([0.2, 0.1, 0.05, 0.3]), DYNAMICS.stationary())
    return dataclasses.replace(system, **{"error_autocorrelation": RHO} | changes)


def with_gaps():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(DATES, 4)) + np.arange(4)
    values[rng.uniform(size=values.shape) < 0.3] = np.nan
    values[4] = np.nan
    return values


def by_brute_force(values, error_var):
    first = DYNAMICS.stationary()
    ahead = [np.linalg.matrix_power(DYNAMICS.transition, lag) @ first.cov for lag in range(DATES)]
    sd = np.sqrt(np.broadcast_to(error_var, values.shape))
    dates = range(DATES)
    states = np.block([[ahead[t - s] if t >= s else ahead[s - t].T for s in dates] for t in dates])
    errors = np.block([[np.diag(sd[t] * sd[s] * np.array(RHO) ** abs(t - s)) for s in dates] for t in dates])
    seen = np.isfinite(values).ravel()
    design = np.kron(np.eye(DATES), MEASUREMENT.loadings)[seen]
    cov = design @ states @ design.T + errors[np.ix_(seen, seen)]
    surprises = (values - MEASUREMENT(first.mean)).ravel()[seen]
    gain = np.linalg.solve(cov, design @ states).T
    variances = np.diag(states - gain @ design @ states).reshape(DATES, 2)
    return multivariate_normal(cov=cov).logpdf(surprises), first.mean + (gain @ surprises).reshape(DATES, 2), variances


@pytest.mark.parametrize("kind", ["kalman", "extended", "unscented"])
def test_filters_and_smoothers_are_exact_with_gaps(kind):
    system = linear()
    if kind != "kalman":
        by_date = system.error_var * np.linspace(0.5, 2, DATES)[:, None]
        system = filters.NonlinearStateSpace(
            DYNAMICS, MEASUREMENT, by_date, system.initial, first_guess=jnp.ones(2), error_autocorrelation=RHO
        )
    observations = filters.Observations.of(with_gaps())
    loglik, means, variances = by_brute_force(with_gaps(), system.error_var)
    found = jax.jit(getattr(filters, f"{kind}_filter"))(system, observations)
    smoothed = jax.jit(getattr(filters, f"{kind}_smoother"))(system, observations)
    assert found.loglik_terms.sum() == pytest.approx(loglik, abs=1e-9)
    np.testing.assert_allclose(smoothed.mean, means, atol=1e-9)
    np.testing.assert_allclose(np.einsum("tii->ti", smoothed.cov), variances, atol=1e-9)


def test_simulated_errors_have_their_variance_and_autocorrelation():
    system = linear()
    states, values = system.simulate(jax.random.key(0), 100_000)
    errors = np.array(values - MEASUREMENT(states))
    np.testing.assert_allclose(errors.var(axis=0), system.error_var, rtol=0.06)
    np.testing.assert_allclose((errors[1:] * errors[:-1]).mean(axis=0) / errors.var(axis=0), RHO, atol=0.01)
    noise = without_autocorrelation(jnp.asarray(errors[:20]), RHO)
    np.testing.assert_allclose(with_autocorrelation(noise, RHO), errors[:20], atol=1e-12)


def test_filters_that_cannot_take_them_say_so():
    observations = filters.Observations.of(with_gaps())
    with pytest.raises(InputError, match="independent"):
        filters.kalman_filter(linear(diffuse=jnp.eye(2)), observations)
    with pytest.raises(InputError, match="independent"):
        filters.particle_filter(jax.random.key(0), linear(), observations, filters.Particles())
