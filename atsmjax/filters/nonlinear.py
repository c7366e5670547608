"""The extended, iterated extended and unscented Kalman filters, and their smoothers.

Each replaces a date's measurement by an affine one, and then takes the steps of the linear filter. The rows are not
collapsed: inside the scan that costs more than it saves.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from atsmjax.errors import InputError, require_count
from atsmjax.filters import kalman
from atsmjax.filters.autocorrelated import WithErrors
from atsmjax.filters.linearise import Measure, tangent, through_sigma_points
from atsmjax.filters.state_space import FilterResult, NonlinearStateSpace, Observations, System
from atsmjax.filters.truncation import cut_at_zero, log_probability_above_zero
from atsmjax.filters.update import Innovations, update_in_loop
from atsmjax.processes import Affine, Gaussian, LinearProcess
from atsmjax.processes.gaussian import marginal

Linearise = Callable[[Measure, Gaussian], Affine]


class _Update(NamedTuple):
    """`filtered` and `design` cover the state, any autocorrelated errors, and any noise terms of the linearisation."""

    filtered: Gaussian
    design: Array
    innovations: Innovations
    log_density: Array


def extended_filter(system: System, observations: Observations, *, iterations: int = 1) -> FilterResult:
    """Run the extended Kalman filter, which takes the measurement's tangent at each prediction.

    Args:
        system: The state space.
        observations: The data, from `Observations.of`.
        iterations: Above 1, repeat each update with the tangent at its result. These are Gauss-Newton steps to the
            date's posterior mode; their number is fixed, so that the terms are smooth in the parameters.

    Returns:
        A `FilterResult`, with each date's quasi-likelihood term and its state given the dates up to it.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import NonlinearStateSpace, Observations, extended_filter
        >>> from atsmjax.processes import GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), 0.01 * jnp.eye(1))
        >>> system = NonlinearStateSpace(dynamics, jnp.exp, jnp.full(1, 0.01), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [1.2]]))
        >>> print(extended_filter(system, observations).filtered.mean[:, 0].round(2))
        [0.   0.   0.14]
    """
    return Forward.extended(system, observations, iterations).result()


def extended_smoother(system: System, observations: Observations, *, iterations: int = 1) -> Gaussian:
    """Give each date's state given all dates, with the tangents that `extended_filter` took.

    Args:
        system: The state space.
        observations: The data, from `Observations.of`.
        iterations: As for `extended_filter`.

    Returns:
        A `Gaussian` with each date's mean and covariance.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import NonlinearStateSpace, Observations, extended_smoother
        >>> from atsmjax.processes import GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), 0.01 * jnp.eye(1))
        >>> system = NonlinearStateSpace(dynamics, jnp.exp, jnp.full(1, 0.01), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [1.2]]))
        >>> print(extended_smoother(system, observations).mean[:, 0].round(2))
        [0.04 0.09 0.14]
    """
    return Forward.extended(system, observations, iterations).smoothed()


def unscented_filter(system: System, observations: Observations) -> FilterResult:
    """Run the unscented Kalman filter, which takes sigma points around each prediction.

    Args:
        system: The state space.
        observations: The data, from `Observations.of`.

    Returns:
        A `FilterResult`, with each date's quasi-likelihood term and its state given the dates up to it.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import NonlinearStateSpace, Observations, unscented_filter
        >>> from atsmjax.processes import GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), 0.01 * jnp.eye(1))
        >>> system = NonlinearStateSpace(dynamics, jnp.exp, jnp.full(1, 0.01), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [1.2]]))
        >>> print(unscented_filter(system, observations).filtered.mean[:, 0].round(2))
        [-0.02 -0.02  0.13]
    """
    return Forward.unscented(system, observations).result()


def unscented_smoother(system: System, observations: Observations) -> Gaussian:
    """Give each date's state given all dates, with the sigma points that `unscented_filter` took.

    Args:
        system: The state space.
        observations: The data, from `Observations.of`.

    Returns:
        A `Gaussian` with each date's mean and covariance.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import NonlinearStateSpace, Observations, unscented_smoother
        >>> from atsmjax.processes import GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), 0.01 * jnp.eye(1))
        >>> system = NonlinearStateSpace(dynamics, jnp.exp, jnp.full(1, 0.01), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [1.2]]))
        >>> print(unscented_smoother(system, observations).mean[:, 0].round(2))
        [0.02 0.07 0.13]
    """
    return Forward.unscented(system, observations).smoothed()


class Forward(NamedTuple):
    """One pass over the dates, for those who need both the filter and its smoother."""

    system: System
    observations: Observations
    updates: _Update

    @staticmethod
    def extended(system: System, observations: Observations, iterations: int = 1) -> "Forward":
        return Forward(system, observations, _updates(_as_nonlinear(system), observations, tangent, iterations))

    @staticmethod
    def unscented(system: System, observations: Observations) -> "Forward":
        return Forward(system, observations, _updates(_as_nonlinear(system), observations, through_sigma_points, 1))

    def result(self) -> FilterResult:
        terms = self.updates.log_density - 0.5 * math.log(2 * math.pi) * self.observations.mask.sum(axis=1)
        return FilterResult(terms, self.filtered())

    def filtered(self) -> Gaussian:
        return marginal(self.updates.filtered, slice(len(self.system.initial.mean)))

    def smoothed(self) -> Gaussian:
        own = slice(len(self.system.initial.mean))
        filtered, design, innovations, _ = self.updates
        transition = _carried(self.system)[0].transition
        transition = jnp.pad(transition, (0, design.shape[-1] - len(transition)))
        # Dates after the last with data, such as padding, must not inform the earlier ones through their cuts at zero.
        informative = jnp.cumsum(self.observations.dates[::-1])[::-1] > 0
        return marginal(kalman.backward(transition, filtered, design * informative[:, None, None], innovations), own)


def _as_nonlinear(system: System) -> NonlinearStateSpace:
    if isinstance(system, NonlinearStateSpace):
        return system
    if system.diffuse is not None:
        raise InputError("Only kalman_filter and its smoothers take a diffuse start, and only with independent errors.")
    return NonlinearStateSpace(
        system.dynamics,
        system.measurement,
        system.error_var,
        system.initial,
        error_autocorrelation=system.error_autocorrelation,
        error_projection=system.error_projection,
    )


def _carried(system: System) -> tuple[LinearProcess | WithErrors, Gaussian]:
    """Give the dynamics and the first distribution of all that the filter carries from date to date."""
    if system.error_autocorrelation is None:
        return system.dynamics, system.initial
    dynamics = WithErrors.of(system)
    return dynamics, dynamics.first(system.initial)


def _updates(system: NonlinearStateSpace, observations: Observations, linearise: Linearise, iterations: int) -> _Update:
    require_count("iterations", iterations)
    _require_matching(system, observations)
    size = len(system.initial.mean)
    dynamics, initial = _carried(system)

    def condition(
        predicted: Gaussian, values: Array, cells: Array, inputs: Any, first: Array, own_var: Array | None
    ) -> tuple[Gaussian, _Update]:
        def measure(state: Array) -> Array:
            return system.measurement(state) if inputs is None else system.measurement(state, inputs)

        def measured(around: Gaussian) -> tuple[Gaussian, Array, Innovations]:
            linear = linearise(measure, marginal(around, slice(size)))
            design = linear.loadings
            error_var = system.error_var if own_var is None else own_var
            if system.error_autocorrelation is not None:
                design = jnp.hstack([design[:, :size], jnp.diag(_root(error_var)), design[:, size:]])
                error_var = jnp.zeros_like(error_var)
            design = design * cells[:, None]
            rows = (values - linear.intercept) * cells
            noise_var = jnp.where(cells, error_var, 1.0)
            filtered, innovations = update_in_loop(_with_noise(predicted, design.shape[1]), design, rows, noise_var)
            return filtered, design, innovations

        def unmeasured(around: Gaussian) -> tuple[Gaussian, Array, Innovations]:
            design = jnp.zeros((len(values), len(initial.mean) + size * (linearise is not tangent)))
            nothing = Innovations(jnp.zeros(len(values)), jnp.ones(len(values)), design)
            return _with_noise(predicted, design.shape[1]), design, nothing

        def attempt(around: Gaussian, _: None = None) -> tuple[Gaussian, _Update]:
            if system.skip_empty_dates:
                filtered, design, innovations = lax.cond(cells.any(), measured, unmeasured, around)
            else:
                filtered, design, innovations = measured(around)
            update = _Update(filtered, design, innovations, innovations.log_density())
            if system.non_negative:
                update = _above_zero(update, predicted, system.non_negative, cells.any())
            return marginal(update.filtered, slice(len(initial.mean))), update

        start = predicted
        if system.first_guess is not None and linearise is tangent:
            guess = jnp.pad(system.first_guess, (0, len(initial.mean) - size))
            start = Gaussian(jnp.where(first, guess, predicted.mean), predicted.cov)
        if iterations == 1:
            return attempt(start)
        filtered, attempts = lax.scan(attempt, start, length=iterations)
        return filtered, jax.tree.map(lambda each: each[-1], attempts)

    is_first = jnp.arange(len(observations.dates)) == jnp.argmax(observations.dates)
    by_date = system.error_var if system.error_var.ndim == 2 else None
    dates = observations.values, observations.mask, system.inputs, is_first, by_date
    return kalman.sequential(dynamics, initial, condition, dates)[1]


def _above_zero(update: _Update, predicted: Gaussian, positions: tuple[int, ...], observed: Array) -> _Update:
    """The cuts join the date's rows, so that the smoother takes them into account."""
    design = np.eye(update.design.shape[1])[list(positions)]
    filtered, cuts, after = cut_at_zero(update.filtered, design)
    before = log_probability_above_zero(predicted, design[:, : len(predicted.mean)])
    rows, innovations = jax.tree.map(lambda *parts: jnp.concatenate(parts), update[1:3], (design, cuts))
    return _Update(filtered, rows, innovations, update.log_density + jnp.where(observed, after - before, 0.0))


def _root(variances: Array) -> Array:
    """A series that is observed exactly has a variance of zero, where the root's derivative is not finite."""
    return jnp.where(variances == 0, 0.0, jnp.sqrt(jnp.where(variances == 0, 1.0, variances)))


def _with_noise(state: Gaussian, size: int) -> Gaussian:
    if (extra := size - len(state.mean)) == 0:
        return state
    unit = np.diag(np.arange(size) >= len(state.mean))
    return Gaussian(jnp.pad(state.mean, (0, extra)), jnp.pad(state.cov, (0, extra)) + unit)


def _require_matching(system: NonlinearStateSpace, observations: Observations) -> None:
    dates, series = observations.values.shape
    if any(np.shape(leaf)[:1] != (dates,) for leaf in jax.tree.leaves(system.inputs)):
        raise InputError(f"inputs must have a row for each of the {dates} dates, padding included.")
    inputs = () if system.inputs is None else (jax.tree.map(lambda leaf: leaf[0], system.inputs),)
    shape = jax.eval_shape(lambda: system.measurement(system.initial.mean, *inputs)).shape
    if shape != (series,) or system.error_var.shape not in ((series,), (dates, series)):
        raise InputError(
            f"The observations have {series} series, but the measurement has the shape {shape} "
            f"and error_var {system.error_var.shape}."
        )
