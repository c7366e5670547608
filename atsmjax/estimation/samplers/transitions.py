"""Compiled strides of NumPyro's NUTS in whitened coordinates, with their tuning as data."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, UInt32
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.whitening import Whitening

MAX_TREE_DEPTH = 10
_SHALLOW_TREE_DEPTH = 6


class Position(NamedTuple):
    z: Any
    potential: Any
    gradient: Any


class Tuning(NamedTuple):
    """After each draw the log of the step moves by that draw's gain times the excess of acceptance over the target.

    `shallow` cuts the trajectories short.
    """

    log_step: Any
    gains: Any
    target: Any
    shallow: Any


@jax.jit
def position_at(density: Density, whitening: Whitening, z: Float[Array, " free"]) -> Position:
    return Position(z, *jax.value_and_grad(partial(whitening.potential, density))(z))


@jax.jit
def nuts_stride(
    density: Density, whitening: Whitening, start: Position, tuning: Tuning, key: UInt32[Array, " 2"]
) -> dict[str, Array]:
    initialise, transition = hmc(partial(whitening.potential, density), algo="NUTS")
    first = initialise(
        ParamInfo(*start),
        num_warmup=1,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        trajectory_length=None,
        max_tree_depth=(_SHALLOW_TREE_DEPTH, MAX_TREE_DEPTH),
        rng_key=key,
    )
    # NumPyro takes the first depth for as long as its counter is within the warm-up.
    counter = jnp.where(tuning.shallow, 0, 1).astype(first.i.dtype)

    def draw(carry: tuple[Any, Array], gain: Array) -> tuple[tuple[Any, Array], dict[str, Array]]:
        state, log_step = carry
        step = jnp.exp(log_step)
        state = transition(state._replace(i=counter, adapt_state=state.adapt_state._replace(step_size=step)))
        record = {
            "z": state.z,
            "gradient": state.z_grad,
            "lp": -state.potential_energy,
            "energy": state.energy,
            "diverging": state.diverging,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": step,
        }
        return (state, log_step + gain * (state.accept_prob - tuning.target)), record

    return lax.scan(draw, (first, tuning.log_step), tuning.gains)[1]
