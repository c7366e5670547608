"""States given all dates, from a particle filter's history."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, PRNGKeyArray

from atsmjax.filters import kalman
from atsmjax.filters.collapse import Rows
from atsmjax.filters.particle.cloud import Cloud
from atsmjax.filters.particle.moves import Mover, date_rows
from atsmjax.filters.particle.options import Particles
from atsmjax.filters.particle.resampling import multinomial
from atsmjax.filters.particle.scan import History, dates_of, particle_filter, span
from atsmjax.filters.state_space import Observations, StateSpace, System
from atsmjax.processes import Gaussian
from atsmjax.processes.densities import gamma_factors

_KALMAN_PATHS = 64


def particle_smoother(
    key: PRNGKeyArray, system: System, observations: Observations, particles: Particles
) -> tuple[Gaussian, Float[Array, "path time state"]]:
    """Give each date's state given all dates, by particles. Outside the data it is the filter's.

    Going back, each path may swap its ancestor for another by a Metropolis step: Dau and Chopin (2023). That needs a
    transition density. Without one, and for the Rao-Blackwellised filter, paths follow their ancestors, and merge on
    early dates. The latter's paths are means given the sampled states.

    Args:
        key: A JAX random key.
        system: The state space.
        observations: The data, from `Observations.of`.
        particles: The filter's options.

    Returns:
        A `Gaussian` with each date's mean and covariance, and the paths that it is taken from.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import Observations, Particles, StateSpace, particle_smoother
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), jnp.eye(1))
        >>> system = StateSpace(dynamics, Affine(jnp.zeros(1), jnp.eye(1)), jnp.ones(1), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [2.0]]))
        >>> smoothed, paths = particle_smoother(jax.random.key(0), system, observations, Particles(1000))
        >>> smoothed.mean.shape
        (3, 1)
    """
    filter_key, path_key = jax.random.split(key)
    move = Mover.of(system, particles, system.initial)
    within = span(observations)
    found = particle_filter(filter_key, system, observations, particles, history=True)
    assert found.history is not None
    paths = _backward(path_key, move, found.history, within)
    cov = jnp.zeros(())
    if particles.proposal == "rao-blackwell":
        given = lax.map(lambda path: _given_sampled(move, observations, path), paths[:_KALMAN_PATHS])
        paths = given.mean
        cov = given.cov.mean(axis=0)
    paths = jnp.where(within[:, None], paths, found.filtered.mean)
    centred = paths - paths.mean(axis=0)
    cov += jnp.einsum("pti,ptj->tij", centred, centred) / len(paths)
    return Gaussian(paths.mean(axis=0), jnp.where(within[:, None, None], cov, found.filtered.cov)), paths


def _backward(key: PRNGKeyArray, move: Mover, history: History, within: Array) -> Float[Array, "path time state"]:
    dynamics = move.system.dynamics
    last_key, path_key = jax.random.split(key)
    has_density = move.options.proposal != "rao-blackwell" and gamma_factors(dynamics) is not None

    def log_density(before: Array, after: Array) -> Array:
        normal = Cloud(before).predicted(dynamics, move.gamma.positions).log_density(after)
        return normal + move.gamma.log_ratio(before, after)

    def step(chosen: Array, date: tuple) -> tuple[Array, Array]:
        key, both_within, now, before = date
        states = now.states[:, chosen]
        ancestors = now.ancestors[chosen]
        proposal_key, accept_key = jax.random.split(key)
        if not has_density:
            return ancestors, states
        proposed = multinomial(proposal_key, jnp.exp(before.log_weights))
        gain = log_density(before.states[:, proposed], states) - log_density(before.states[:, ancestors], states)
        accepted = both_within & (jax.random.exponential(accept_key, gain.shape) > -gain)
        return jnp.where(accepted, proposed, ancestors), states

    earlier = jax.tree.map(lambda part: jnp.roll(part, 1, axis=0), history)
    dates = jax.random.split(path_key, len(within)), within & jnp.roll(within, 1), history, earlier
    last = multinomial(last_key, jnp.exp(history.log_weights[-1]))
    return lax.scan(step, last, dates, reverse=True)[1].transpose(2, 0, 1)


def _given_sampled(move: Mover, observations: Observations, path: Array) -> Gaussian:
    """The Kalman smoother, with the sampled states as exact measurements."""
    system = move.system
    within = span(observations)[:, None]
    sampled = [*move.gamma.positions, *move.drawn]
    assert isinstance(system, StateSpace)
    rows = jax.vmap(lambda date: jax.tree.map(lambda part: part[0], date_rows(system.measurement, date)))
    design = within[..., None] * np.eye(path.shape[1])[sampled]
    values = path[:, np.array(sampled, int)] * within
    known = Rows(design, values, jnp.where(within, 0 * values, 1.0), jnp.zeros(len(path)))
    return kalman.smooth(system.dynamics, system.initial, known.joined(rows(dates_of(system, observations))))
