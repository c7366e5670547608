"""The loop over dates that the particle filters share."""

import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from atsmjax.errors import InputError
from atsmjax.filters.particle.cloud import Cloud
from atsmjax.filters.particle.foresight import Foresight
from atsmjax.filters.particle.moves import Date, Mover
from atsmjax.filters.particle.options import Particles
from atsmjax.filters.particle.resampling import SCHEMES
from atsmjax.filters.state_space import Observations, System
from atsmjax.processes import Gaussian


class History(NamedTuple):
    """Each date's particles, and the positions of their ancestors on the date before."""

    states: Float[Array, "time state particle"]
    log_weights: Float[Array, "time particle"]
    ancestors: Int[Array, "time particle"]


class ParticleResult(eqx.Module):
    """What a particle filter gives for each date.

    Attributes:
        loglik_terms: The exponential of their sum is unbiased for the likelihood, and the sum's gradient is consistent.
        filtered: The moments of the state given the dates up to each.
        ess: The effective sample size of each date's weights.
        history: Each date's particles, weights and ancestors, if they were asked for.
    """

    loglik_terms: Float[Array, " time"]
    filtered: Gaussian
    ess: Float[Array, " time"]
    history: History | None


def particle_filter(
    key: PRNGKeyArray, system: System, observations: Observations, particles: Particles, *, history: bool = False
) -> ParticleResult:
    """Run a particle filter. Before the first date with data and after the last, only moments are carried on.

    Args:
        key: A JAX random key.
        system: The state space.
        observations: The data, from `Observations.of`.
        particles: The filter's options.
        history: Keep every date's particles. Without it, memory does not grow with the number of dates.

    Returns:
        A `ParticleResult`, with each date's log likelihood term, filtered state and effective sample size.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import Observations, Particles, StateSpace, particle_filter
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> dynamics = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), jnp.eye(1))
        >>> system = StateSpace(dynamics, Affine(jnp.zeros(1), jnp.eye(1)), jnp.ones(1), dynamics.stationary())
        >>> observations = Observations.of(jnp.array([[1.0], [jnp.nan], [2.0]]))
        >>> result = particle_filter(jax.random.key(0), system, observations, Particles(10_000))
        >>> print(result.loglik_terms.sum().round())
        -4.0
    """
    within = span(observations)
    count = particles.count
    ahead = _carried_on(
        system, jax.tree.map(lambda part: jnp.zeros((len(within), *part.shape)), system.initial), within & False
    )
    move = Mover.of(system, particles, jax.tree.map(lambda part: part[jnp.argmax(within)], ahead))
    unmoved = jnp.arange(count, dtype=jnp.int32)
    even = jnp.full(count, -math.log(count))

    def resampled(key: PRNGKeyArray, before: _Carry) -> tuple[Cloud, Array, Array, Array]:
        ancestors = SCHEMES[particles.resampling](key, jnp.exp(before.log_chances))
        # The chances are held still, so a weight keeps its derivative: Scibior and Wood (2021).
        log_weights = (before.log_weights - before.log_chances)[ancestors] - math.log(count)
        return before.cloud.take(ancestors), log_weights, even, ancestors

    def with_particles(key: PRNGKeyArray, before: _Carry, date: Date) -> tuple[_Carry, Array, Array]:
        resampling_key, move_key = jax.random.split(key)
        scarce = before.ess < particles.threshold * count
        cloud, log_weights, log_chances, ancestors = lax.cond(
            scarce, resampled, lambda _, same: (*same[:3], unmoved), resampling_key, before
        )
        cloud, gains = move(move_key, cloud, log_chances, date)
        log_weights, term, ess = _normalised(log_weights + gains)
        log_chances = log_weights
        if date.foresight is not None:
            log_chances, _, ess = _normalised(log_weights + date.foresight(cloud.mean))
        return _Carry(cloud, log_weights, *lax.stop_gradient((log_chances, ess))), term, ancestors

    def step(before: _Carry, inputs: tuple[PRNGKeyArray, Array, Date]) -> tuple[_Carry, Any]:
        key, has_particles, date = inputs
        now, term, ancestors = lax.cond(
            has_particles, with_particles, lambda _, same, __: (same, jnp.zeros(()), unmoved), key, before, date
        )
        kept = History(now.cloud.mean, now.log_weights, ancestors) if history else None
        return now, (term, now.cloud.moments(jnp.exp(now.log_weights)), now.ess, kept)

    first = _Carry(move.empty(), even, even, jnp.array(float(count)))
    foresight = Foresight.of(system, observations) if particles.look_ahead else None
    inputs = jax.random.split(key, len(within)), within, dates_of(system, observations)._replace(foresight=foresight)
    found: Any = lax.scan(jax.checkpoint(step, prevent_cse=False), first, inputs)[1]
    terms, moments, ess, kept = found
    return ParticleResult(terms, _carried_on(system, moments, within), jnp.where(within, ess, count), kept)


class _Carry(NamedTuple):
    """The chances of being resampled are the weights, with any foresight. `ess` is theirs."""

    cloud: Cloud
    log_weights: Array
    log_chances: Array
    ess: Array


def _normalised(log_weights: Array) -> tuple[Array, Array, Array]:
    """Normalise the weights, and give also the log of their sum, and their effective sample size."""
    weights = jnp.exp(log_weights - (highest := lax.stop_gradient(log_weights.max())))
    total = highest + jnp.log(weights.sum())
    return log_weights - total, total, weights.sum() ** 2 / (weights**2).sum()


def _carried_on(system: System, moments: Gaussian, known: Array) -> Gaussian:
    """The `known` dates' moments, and on the others the prediction from the date before."""

    def step(predicted: Gaussian, date: tuple[Gaussian, Array]) -> tuple[Gaussian, Gaussian]:
        now = jax.tree.map(lambda *both: jnp.where(date[1], *both), date[0], predicted)
        return system.dynamics.predict(now), now

    return lax.scan(step, system.initial, (moments, known))[1]


def span(observations: Observations) -> Bool[Array, " time"]:
    """The dates from the first with data to the last."""
    seen = jnp.cumsum(observations.dates)
    return (seen > 0) & (seen - observations.dates < seen[-1])


def dates_of(system: System, observations: Observations) -> Date:
    values = jnp.asarray(observations.values)
    inputs = getattr(system, "inputs", None)
    if system.error_autocorrelation is not None:
        raise InputError("The particle filters take only independent measurement errors.")
    if system.error_var.shape not in (values.shape, values.shape[1:]):
        raise InputError(f"The observations have the shape {values.shape}, but error_var has {system.error_var.shape}.")
    first = jnp.arange(len(values)) == jnp.argmax(observations.dates)
    return Date(values, jnp.asarray(observations.mask), jnp.broadcast_to(system.error_var, values.shape), inputs, first)
