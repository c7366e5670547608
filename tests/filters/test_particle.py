import dataclasses
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import atsmjax as aj
from atsmjax.filters import (
    NonlinearStateSpace,
    Observations,
    Particles,
    StateSpace,
    kalman_filter,
    kalman_smoother,
    particle_filter,
    particle_report,
    particle_smoother,
)
from atsmjax.filters.particle.resampling import SCHEMES
from atsmjax.processes import Affine, GammaVAR, Gaussian, GaussianVAR, StochasticVolatilityVAR
from atsmjax.processes.densities import noncentral_gamma_log_density

THETA, KEY = np.array([0.8, 0.7, 0.3]), jax.random.key(0)
FILTERS = [
    Particles(200, "bootstrap"),
    Particles(20, "guided", resampling="multinomial", threshold=1.0),
    Particles(20, "rao-blackwell", sampled=(0,), threshold=0.9),
]
each_filter = pytest.mark.parametrize("particles", FILTERS, ids=lambda particles: particles.proposal)


def linear(theta, error_sd=1.0):
    dynamics = GaussianVAR(
        jnp.array([theta[2], 0.0]), jnp.array([[theta[0], 0.1], [0.2, 0.5]]), jnp.array([[0.5, 0.1], [0.1, 0.3]])
    )
    measurement = Affine(jnp.zeros(3), jnp.array([[1.0, 0.0], [1.0, 1.0], [0.5, -1.0]]))
    return StateSpace(dynamics, measurement, jnp.full(3, (error_sd * theta[1]) ** 2), dynamics.stationary())


def with_gaps(system, dates=20):
    values = np.array(jax.jit(StateSpace.simulate, static_argnums=2)(system, jax.random.key(1), dates)[1])
    values[[0, 7]], values[10:13, 0] = np.nan, np.nan
    return Observations.of(values, dates + 2)


@pytest.fixture(scope="module")
def data():
    return with_gaps(jax.jit(linear)(THETA))


def repeated(function, runs):
    return jax.device_get(jax.jit(lambda keys: jax.lax.map(function, keys))(jax.random.split(KEY, runs)))


def assert_unbiased(logliks, exact):
    ratios = np.exp(logliks - exact)
    error = ratios.std() / len(ratios) ** 0.5
    assert abs(ratios.mean() - 1) < 3.5 * error < 0.12


@pytest.mark.long
@each_filter
def test_the_likelihood_is_unbiased(particles, data):
    system = linear(THETA)
    logliks = repeated(lambda key: particle_filter(key, system, data, particles).loglik_terms.sum(), 1500)
    assert_unbiased(logliks, float(jax.jit(kalman_filter)(system, data).loglik_terms.sum()))
    assert logliks.std() > 0.2


@pytest.mark.long
@each_filter
def test_the_gradient_converges(particles, data):
    exact = jax.jit(jax.grad(lambda theta: kalman_filter(linear(theta), data).loglik_terms.sum()))(THETA)

    def errors(count):
        own = dataclasses.replace(particles, count=count)
        gradient = jax.grad(lambda theta, key: particle_filter(key, linear(theta), data, own).loglik_terms.sum())
        return repeated(partial(gradient, THETA), 60) - exact

    few, many = errors(particles.count), errors(25 * particles.count)
    assert (np.abs(many.mean(axis=0)) < 3.5 * many.std(axis=0) / 60**0.5).all()
    assert ((many**2).mean(axis=0) < (few**2).mean(axis=0) / 8).all()


@pytest.mark.long
@each_filter
def test_filtered_and_smoothed_moments_are_the_kalman_filters(particles, data):
    system, many = linear(THETA), dataclasses.replace(particles, count=20_000)
    filtered, (smoothed, _) = jax.jit(
        lambda: [f(KEY, system, data, many) for f in (particle_filter, particle_smoother)]
    )()
    loose = 0.2 if particles.sampled else 0.06
    exact_filtered, exact_smoothed = jax.jit(
        lambda: (kalman_filter(system, data).filtered, kalman_smoother(system, data))
    )()
    for found, exact, tolerance in ((filtered.filtered, exact_filtered, 0.06), (smoothed, exact_smoothed, loose)):
        np.testing.assert_allclose(found.mean[1:], exact.mean[1:], atol=tolerance)
        np.testing.assert_allclose(found.cov[1:], exact.cov[1:], atol=tolerance)


def test_looking_ahead_is_exact_for_a_linear_model(data):
    system, ahead = linear(THETA), Particles(5, look_ahead=True, threshold=1.0)
    logliks = repeated(lambda key: particle_filter(key, system, data, ahead).loglik_terms.sum(), 3)
    np.testing.assert_allclose(logliks, jax.jit(kalman_filter)(system, data).loglik_terms.sum(), atol=1e-8)


def on_a_grid(points, initial, transition, densities):
    """The log likelihood of a scalar state by the rectangle rule. The last two are by the new state, and by date."""
    step, loglik, predicted = points[1] - points[0], 0.0, initial
    for density in densities:
        joint = predicted * density * step
        loglik, predicted = loglik + np.log(joint.sum()), transition @ joint / joint.sum()
    return loglik


@pytest.mark.long
@pytest.mark.parametrize("particles", [Particles(300, "bootstrap"), Particles(50), Particles(50, look_ahead=True)])
def test_a_gamma_state_and_a_curved_measurement_against_a_grid(particles):
    shape, scale, persistence, points = 2.5, 0.08, 0.8, (np.arange(1500) + 0.5) * 0.004
    values, shifts = np.array([0.9, 0.3, np.nan, 0.35, 0.8, 1.6, 1.2]), np.linspace(0.0, 0.3, 7)
    system = NonlinearStateSpace(
        GammaVAR(jnp.array([shape]), jnp.zeros(1), jnp.array([[persistence]]), jnp.array([scale])),
        lambda state, shift: jnp.log1p(jnp.exp(2 * state - 1)) - shift,
        jnp.array([0.15**2]),
        Gaussian(jnp.array([0.5]), jnp.array([[0.3]])),
        jnp.array(shifts),
    )
    initial = stats.norm(0.5, 0.3**0.5).pdf(points) / stats.norm(0.5, 0.3**0.5).sf(0)
    transition = stats.ncx2.pdf(points[:, None], 2 * shape, 2 * persistence * points / scale, scale=scale / 2)
    densities = stats.norm.pdf((values + shifts)[:, None], np.log1p(np.exp(2 * points - 1)), 0.15)
    exact, data = (
        on_a_grid(points, initial, transition, np.nan_to_num(densities, nan=1.0)),
        Observations.of(values[:, None]),
    )
    assert_unbiased(repeated(lambda key: particle_filter(key, system, data, particles).loglik_terms.sum(), 800), exact)


@pytest.mark.long
def test_the_filters_agree_under_stochastic_volatility():
    dynamics = StochasticVolatilityVAR(
        jnp.array([0.2, 0.0]),
        jnp.array([[0.8, 0.0], [0.3, 0.6]]),
        jnp.array([0.1]),
        jnp.array([[-0.5]]),
        jnp.array([[0.05]]),
        jnp.array([[[1.0]]]),
    )
    system = StateSpace(
        dynamics, Affine(jnp.zeros(1), jnp.array([[0.2, 1.0]])), jnp.array([0.3]), dynamics.stationary()
    )
    data = with_gaps(system, 16)
    blind, marginal = (
        particle_report(KEY, system, data, Particles(count, proposal), runs=30)
        for count, proposal in ((1500, "bootstrap"), (1500, "rao-blackwell"))
    )
    assert abs(blind.loglik - marginal.loglik) < 3.5 * np.hypot(blind.loglik_sd, marginal.loglik_sd) / 30**0.5
    assert marginal.loglik_sd < blind.loglik_sd / 2 < 0.1


def test_precise_prices_collapse_the_bootstrap_filter_but_not_the_guided_one():
    system = linear(THETA, 0.003)
    data = with_gaps(system)
    with pytest.warns(aj.ConvergenceWarning, match="the particles collapse"):
        particle_report(KEY, system, data, Particles(200, "bootstrap"))
    guided = particle_report(KEY, system, data, Particles(200))
    assert guided.loglik == pytest.approx(float(jax.jit(kalman_filter)(system, data).loglik_terms.sum()), abs=0.1)


@pytest.mark.long
def test_memory_grows_with_the_dates_only_for_a_history():
    def memory(dates, history):
        run = jax.jit(
            lambda data: particle_filter(KEY, linear(THETA), data, Particles(10_000, "bootstrap"), history=history)
        )
        found = run.lower(Observations.of(np.zeros((dates, 3)))).compile().memory_analysis()
        return found.temp_size_in_bytes + found.output_size_in_bytes

    assert memory(1000, False) < 1.2 * memory(10, False) < memory(1000, True) / 50


@pytest.mark.parametrize("scheme", SCHEMES)
def test_offspring_are_in_proportion_to_the_weights(scheme):
    weights = jnp.array([0.0, 0.42, 0.03, 0.0, 0.55, 0.0])
    counts = repeated(lambda key: jnp.bincount(SCHEMES[scheme](key, weights), length=6), 20_000)
    assert (np.abs(counts.mean(axis=0) - 6 * weights) <= 4 * counts.std(axis=0) / 20_000**0.5).all()
    assert scheme == "multinomial" or np.abs(counts - 6 * weights).max() < 1


def test_the_gamma_density_is_scipys():
    shape, count, ratio = np.meshgrid([0.05, 0.7, 1.0, 4.0, 60.0], [1e-6, 0.3, 5.0, 80.0, 1e4], [0.9, 1.0, 1.1])
    value = ratio * (shape + count)
    found = jax.jit(noncentral_gamma_log_density)(value, shape, count)
    np.testing.assert_allclose(found, stats.ncx2.logpdf(value, 2 * shape, 2 * count, scale=0.5), atol=2e-8)


def test_bad_input(data):
    system = linear(THETA)
    with pytest.raises(aj.InputError, match="Unknown proposal"):
        Particles(proposal="auxiliary")
    with pytest.raises(aj.InputError, match="positions from 0 to 1"):
        particle_filter(KEY, system, data, Particles(proposal="rao-blackwell", sampled=(2,)))
    with pytest.raises(aj.InputError, match="diffuse"):
        particle_filter(KEY, dataclasses.replace(system, diffuse=jnp.eye(2)), data, Particles())
    curved = NonlinearStateSpace(system.dynamics, system.measurement, system.error_var, system.initial)
    with pytest.raises(aj.InputError, match="needs an affine measurement"):
        particle_filter(KEY, curved, data, Particles(proposal="rao-blackwell"))
