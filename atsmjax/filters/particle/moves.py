"""One date of each particle filter: new particles, and the logs of the factors that their weights take on."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import PRNGKeyArray

from atsmjax.errors import InputError
from atsmjax.filters.collapse import Rows, collapse, uncollapsed
from atsmjax.filters.linearise import tangent
from atsmjax.filters.particle.cloud import Cloud, product
from atsmjax.filters.particle.foresight import Foresight
from atsmjax.filters.particle.options import Particles
from atsmjax.filters.state_space import NonlinearStateSpace, Observations, StateSpace, System
from atsmjax.filters.truncation import log_probability_above_zero
from atsmjax.filters.update import update_in_loop
from atsmjax.linalg import psd_sqrt
from atsmjax.processes import Affine, Gaussian, GaussianVAR
from atsmjax.processes.densities import GammaFactors, gamma_factors

_GAUSS_NEWTON_STEPS = 3


class Date(NamedTuple):
    """On the `first` date with data the particles come from the prediction, and not from their predecessors."""

    values: Array
    cells: Array
    error_var: Array
    inputs: Any
    first: Array
    foresight: Foresight | None = None

    @property
    def observations(self) -> Observations:
        return Observations(self.values[None], self.cells.any()[None], self.cells[None])


class Mover(NamedTuple):
    """`drawn` are the normal states that the proposal draws, and `start` is the prediction for the first date."""

    system: System
    options: Particles
    gamma: GammaFactors
    drawn: tuple[int, ...]
    start: Gaussian

    @staticmethod
    def of(system: System, options: Particles, start: Gaussian) -> "Mover":
        gamma = gamma_factors(system.dynamics)
        states = range(len(system.initial.mean))
        if isinstance(system, StateSpace) and system.diffuse is not None:
            raise InputError("A particle filter cannot start from a diffuse state. Use a stationary start.")
        if gamma is None and options.proposal != "bootstrap":
            raise InputError(f"The density of a {type(system.dynamics).__name__} is unknown. Use the bootstrap filter.")
        if options.proposal == "rao-blackwell" and not isinstance(system, StateSpace):
            raise InputError("The Rao-Blackwellised filter needs an affine measurement. Use the guided one.")
        if not set(options.sampled) <= set(states):
            raise InputError(f"sampled must be positions from 0 to {len(states) - 1}, not {options.sampled}.")
        gamma = gamma or GammaFactors(range(0), None)
        wanted = options.sampled
        drawn = (j for j in states if j not in gamma.positions and (options.proposal != "rao-blackwell" or j in wanted))
        return Mover(system, options, gamma, tuple(drawn), start)

    def empty(self) -> Cloud:
        """Make a placeholder of the right shapes, and with values at which derivatives exist."""
        size = len(self.system.initial.mean)
        count = self.options.count
        cov = jnp.zeros((size, size, count if self.gamma.positions else 1))
        return Cloud(jnp.ones((size, count)), cov if self.options.proposal == "rao-blackwell" else None)

    def __call__(self, key: PRNGKeyArray, cloud: Cloud, log_weights: Array, date: Date) -> tuple[Cloud, Array]:
        """The first date's gamma factors are normal, and cut off at zero."""
        if self.options.proposal == "bootstrap":
            cloud, gains = self._blind(key, cloud, date)
        else:
            cloud, gains = self._guided(key, cloud, self._linear(cloud, log_weights, date), date)
        if self.gamma.positions:
            rows = np.eye(len(cloud.mean))[self.gamma.positions]
            gains -= jnp.where(date.first, log_probability_above_zero(self.start, rows), 0.0)
        return cloud, gains

    def _blind(self, key: PRNGKeyArray, cloud: Cloud, date: Date) -> tuple[Cloud, Array]:
        dynamics = self.system.dynamics

        def normal(mean: Array, cov: Array) -> Array:
            # Single precision is three times as fast, and reaches further into the tails than any cloud does.
            shocks = jax.random.normal(key, cloud.mean.shape, jnp.float32).astype(mean.dtype)
            return mean + product(psd_sqrt(cov), shocks)

        def later() -> Array:
            return jax.vmap(dynamics.draw, (0, 1), 1)(jax.random.split(key, self.options.count), cloud.mean)

        start = self.start.mean[:, None], self.start.cov
        if isinstance(dynamics, GaussianVAR):
            moved = dynamics.intercept[:, None] + product(dynamics.transition, cloud.mean), dynamics.shock_cov
            states = normal(*_either(date.first, start, moved))
        else:
            states = lax.cond(date.first, lambda: normal(*start), later)
        allowed = (states[self.gamma.positions.start : self.gamma.positions.stop] >= 0).all(axis=0)
        return Cloud(states), jnp.where(allowed, self._log_density(states, date), -jnp.inf)

    def _guided(self, key: PRNGKeyArray, cloud: Cloud, linear: Affine, date: Date) -> tuple[Cloud, Array]:
        """Draws are exact for a normal state and an affine measurement. The weights make up for both."""
        start = Cloud(self.start.mean[:, None], self.start.cov[..., None])
        ahead = _either(date.first, start, cloud.predicted(self.system.dynamics, self.gamma.positions))
        updated, log_weights = ahead.updated(date_rows(linear, date))
        if date.foresight is not None:
            updated, log_mean = date.foresight.heeded(updated)
            log_weights += log_mean
        scale = jnp.stack([ahead.cov[j, j] for j in range(len(ahead.mean))])
        moved, log_probability = updated.drawn(key, self.gamma.positions, self.drawn, scale)
        log_weights += log_probability + jnp.where(date.first, 0.0, self.gamma.log_ratio(cloud.mean, moved.mean))
        if isinstance(self.system, NonlinearStateSpace):
            errors = date.values[:, None] - linear.intercept[:, None] - linear.loadings @ moved.mean
            log_weights += self._log_density(moved.mean, date) - _normal_log_density(errors, date)
        if date.foresight is not None:
            log_weights -= date.foresight(moved.mean)
        return Cloud(moved.mean, None if cloud.cov is None else moved.cov), log_weights

    def _measure(self, state: Array, date: Date) -> Array:
        return self.system.measurement(state, *(() if date.inputs is None else (date.inputs,)))

    def _log_density(self, states: Array, date: Date) -> Array:
        if isinstance(self.system, StateSpace):
            rows = date_rows(self.system.measurement, date)
            errors = rows.values[0][:, None] - product(rows.design[0], states)
            variances = rows.noise_var[0]
            return rows.log_constant[0] - (jnp.log(variances).sum() + product(1 / variances, errors**2)) / 2
        return _normal_log_density(date.values[:, None] - jax.vmap(self._measure, (1, None), 1)(states, date), date)

    def _linear(self, cloud: Cloud, log_weights: Array, date: Date) -> Affine:
        """One tangent serves all particles. Where it is taken affects only the variance, so that is held still."""
        if isinstance(self.system, StateSpace):
            return self.system.measurement
        later = self.system.dynamics.predict(cloud.moments(jnp.exp(log_weights)))
        predicted = lax.stop_gradient(_either(date.first, self.start, later))

        def at(point: Array) -> Affine:
            return tangent(lambda state: self._measure(state, date), Gaussian(point, predicted.cov))

        def step(point: Array, _: None) -> tuple[Array, None]:
            rows = uncollapsed(at(point), date.error_var, date.observations)
            updated = update_in_loop(predicted, rows.design[0], rows.values[0], rows.noise_var[0])[0]
            return lax.stop_gradient(updated.mean), None

        guess = predicted.mean if self.system.first_guess is None else self.system.first_guess
        point = lax.stop_gradient(jnp.where(date.first, guess, predicted.mean))
        return at(lax.scan(step, point, length=_GAUSS_NEWTON_STEPS)[0])


def date_rows(measurement: Affine, date: Date) -> Rows:
    """Give a date's rows, as few as there are series or states."""
    reduce = collapse if len(date.values) > measurement.loadings.shape[1] else uncollapsed
    return reduce(measurement, date.error_var, date.observations)


def _normal_log_density(errors: Array, date: Date) -> Array:
    variances = jnp.where(date.cells, date.error_var, 1.0)
    return -(date.cells @ jnp.log(2 * math.pi * variances) + (date.cells / variances) @ errors**2) / 2


def _either(first: Array, start: Any, later: Any) -> Any:
    return jax.tree.map(lambda *both: jnp.where(first, *both), start, later)
