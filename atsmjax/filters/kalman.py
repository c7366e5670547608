"""The Kalman recursions, one scalar measurement at a time, so that no step inverts a matrix."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from atsmjax.filters.collapse import Rows
from atsmjax.filters.state_space import FilterResult
from atsmjax.linalg import symmetrise
from atsmjax.processes import Gaussian, GaussianVAR


class Innovations(NamedTuple):
    """For each row: its forecast error, that error's variance, and the state's response to it."""

    error: Float[Array, "*time row"]
    var: Float[Array, "*time row"]
    gain: Float[Array, "*time row state"]


def update(
    state: Gaussian,
    design: Float[Array, "row state"],
    values: Float[Array, " row"],
    noise_var: Float[Array, " row"],
) -> tuple[Gaussian, Innovations]:
    """Condition the state on one date's rows."""
    mean, cov, innovations = state.mean, state.cov, []
    for row in range(len(values)):
        cross = cov @ design[row]
        var = design[row] @ cross + noise_var[row]
        error = values[row] - design[row] @ mean
        gain = cross / var
        mean, cov = mean + gain * error, cov - jnp.outer(gain, cross)
        innovations.append((error, var, gain))
    return Gaussian(mean, cov), Innovations(*map(jnp.stack, zip(*innovations, strict=True)))


def forward(dynamics: GaussianVAR, initial: Gaussian, rows: Rows) -> tuple[FilterResult, Innovations]:
    def step(predicted: Gaussian, date: tuple[Array, Array, Array]) -> tuple[Gaussian, tuple]:
        # Rounding leaves an antisymmetric part that updates never remove and explosive roots amplify.
        filtered, innovations = update(Gaussian(predicted.mean, symmetrise(predicted.cov)), *date)
        return dynamics.predict(filtered), (filtered, innovations)

    # Recomputing a step in the reverse pass is faster than storing its intermediate values.
    _, (filtered, innovations) = lax.scan(
        jax.checkpoint(step, prevent_cse=False), initial, (rows.design, rows.values, rows.noise_var)
    )
    surprise = jnp.log(innovations.var) + innovations.error**2 / innovations.var
    return FilterResult(rows.log_constant - 0.5 * surprise.sum(axis=1), filtered), innovations


def smooth(dynamics: GaussianVAR, initial: Gaussian, rows: Rows) -> Gaussian:
    """Each date's state given all dates.

    The recursion for r and N in Kim (2024), appendix B, which holds for singular state covariances too.
    """
    result, innovations = forward(dynamics, initial, rows)
    size = len(initial.mean)

    def step(later: tuple[Array, Array], date: tuple) -> tuple[tuple[Array, Array], Gaussian]:
        filtered, design, (error, var, gain) = date
        score = dynamics.transition.T @ later[0]
        information = dynamics.transition.T @ later[1] @ dynamics.transition
        smoothed = Gaussian(
            filtered.mean + filtered.cov @ score, filtered.cov - filtered.cov @ information @ filtered.cov
        )
        for row in reversed(range(len(design))):
            kept = jnp.eye(size) - jnp.outer(gain[row], design[row])
            score = design[row] * error[row] / var[row] + kept.T @ score
            information = jnp.outer(design[row], design[row]) / var[row] + kept.T @ information @ kept
        return (score, information), smoothed

    nothing_later = (jnp.zeros(size), jnp.zeros((size, size)))
    return lax.scan(step, nothing_later, (result.filtered, rows.design, innovations), reverse=True)[1]
