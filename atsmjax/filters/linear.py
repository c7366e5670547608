"""Filtering, smoothing and drawing the states of a `StateSpace`."""

import equinox as eqx
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.errors import InputError
from atsmjax.filters import diffuse, kalman
from atsmjax.filters.collapse import collapse
from atsmjax.filters.nonlinear import Forward
from atsmjax.filters.state_space import FilterResult, Observations, StateSpace
from atsmjax.processes import Gaussian, GaussianVAR


def kalman_filter(system: StateSpace, observations: Observations) -> FilterResult:
    """Run the Kalman filter. An invalid system gives NaN.

    Args:
        system: The state space.
        observations: The data, from `Observations.of`.

    Returns:
        A `FilterResult`, with each date's log likelihood term and its state given the dates up to it.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import Observations, StateSpace, kalman_filter
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), jnp.eye(1))
        >>> system = StateSpace(dynamics, Affine(jnp.zeros(1), jnp.eye(1)), jnp.ones(1), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [2.0]]))
        >>> print(kalman_filter(system, observations).loglik_terms.sum().round(2))
        -3.7
    """
    if system.error_autocorrelation is not None:
        return Forward.extended(system, observations).result()
    rows = collapse(system.measurement, system.error_var, observations)
    if system.diffuse is None:
        return kalman.forward(system.dynamics, system.initial, rows)[0]
    return diffuse.forward(_gaussian(system, "A diffuse start"), system.initial, system.diffuse, rows)


def kalman_smoother(system: StateSpace, observations: Observations) -> Gaussian:
    """Give each date's state given all dates. Covariances of the state may be singular.

    Args:
        system: The state space.
        observations: The data, from `Observations.of`.

    Returns:
        A `Gaussian` with each date's mean and covariance.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import Observations, StateSpace, kalman_smoother
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), jnp.eye(1))
        >>> system = StateSpace(dynamics, Affine(jnp.zeros(1), jnp.eye(1)), jnp.ones(1), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [2.0]]))
        >>> print(kalman_smoother(system, observations).mean[:, 0].round(2))
        [1.11 1.35 1.61]
    """
    if system.error_autocorrelation is not None:
        return Forward.extended(system, observations).smoothed()
    rows = collapse(system.measurement, system.error_var, observations)
    if system.diffuse is None:
        return kalman.smooth(system.dynamics, system.initial, rows)
    return diffuse.smooth(_gaussian(system, "A diffuse start"), system.initial, system.diffuse, rows)


def simulation_smoother(
    key: PRNGKeyArray, system: StateSpace, observations: Observations
) -> Float[Array, "time state"]:
    """Draw the whole path of states given all dates, as the smoothed mean plus a simulated smoothing error.

    Args:
        key: A JAX random key.
        system: A state space whose dynamics are a `GaussianVAR`.
        observations: The data, from `Observations.of`.

    Returns:
        The states, as dates by factors.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import Observations, StateSpace, simulation_smoother
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), jnp.eye(1))
        >>> system = StateSpace(dynamics, Affine(jnp.zeros(1), jnp.eye(1)), jnp.ones(1), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [2.0]]))
        >>> simulation_smoother(jax.random.key(0), system, observations).shape
        (3, 1)
    """
    _gaussian(system, "The simulation smoother")
    states, values = system.simulate(key, len(observations.values))
    simulated = eqx.tree_at(lambda panel: panel.values, observations, values * observations.mask)
    return kalman_smoother(system, observations).mean + states - kalman_smoother(system, simulated).mean


def _gaussian(system: StateSpace, purpose: str) -> GaussianVAR:
    if not isinstance(system.dynamics, GaussianVAR):
        raise InputError(f"{purpose} needs a GaussianVAR, not a {type(system.dynamics).__name__}.")
    return system.dynamics
