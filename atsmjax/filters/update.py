"""The Kalman update, one scalar measurement at a time, so that no step inverts a matrix."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from atsmjax.processes import Gaussian


class Innovations(NamedTuple):
    """These are, for each row, its forecast error, that error's variance, and the state's response to it."""

    error: Float[Array, "*time row"]
    var: Float[Array, "*time row"]
    gain: Float[Array, "*time row state"]

    def log_density(self) -> Array:
        """Give the log density of each date's rows, without the terms in 2 pi."""
        return -0.5 * (jnp.log(self.var) + self.error**2 / self.var).sum(axis=-1)


def update(
    state: Gaussian,
    design: Float[Array, "row state"],
    values: Float[Array, " row"],
    noise_var: Float[Array, " row"],
) -> tuple[Gaussian, Innovations]:
    """Condition the state on one date's rows."""
    innovations = []
    for row in range(len(values)):
        state, innovation = _one_row(state, (design[row], values[row], noise_var[row]))
        innovations.append(innovation)
    return state, Innovations(*map(jnp.stack, zip(*innovations, strict=True)))


def update_in_loop(
    state: Gaussian,
    design: Float[Array, "row state"],
    values: Float[Array, " row"],
    noise_var: Float[Array, " row"],
) -> tuple[Gaussian, Innovations]:
    """The same for rows that were not collapsed, whose number must not add to the time to compile."""
    return lax.scan(_one_row, state, (design, values, noise_var))


def _one_row(state: Gaussian, row: tuple[Array, Array, Array]) -> tuple[Gaussian, Innovations]:
    design, value, noise_var = row
    cross = state.cov @ design
    var = design @ cross + noise_var
    error = value - design @ state.mean
    gain = cross / var
    return Gaussian(state.mean + gain * error, state.cov - jnp.outer(gain, cross)), Innovations(error, var, gain)
