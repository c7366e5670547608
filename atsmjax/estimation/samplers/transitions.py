"""Compiled strides of NumPyro's NUTS in whitened coordinates, with their tuning as data."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, UInt32
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.modes import InMode, Modes
from atsmjax.estimation.samplers.whitening import Whitening

MAX_TREE_DEPTH = 10
_SHALLOW_TREE_DEPTH = 6
# A chain that always tried to jump could alternate between like modes, and thinning would then hide one.
_JUMP_RATE = 0.9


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
def position_at(density: Density, coordinates: Whitening | InMode, z: Float[Array, " free"]) -> Position:
    return Position(z, *jax.value_and_grad(partial(coordinates.potential, density))(z))


@jax.jit
def nuts_stride(
    density: Density, whitening: Whitening, start: Position, tuning: Tuning, key: UInt32[Array, " 2"]
) -> dict[str, Array]:
    first, transition = _nuts(density, whitening, start, tuning, key)

    def draw(carry: tuple[Any, Array], gain: Array) -> tuple[tuple[Any, Array], dict[str, Array]]:
        state, log_step, record = transition(whitening, *carry, gain)
        return (state, log_step), record

    return lax.scan(draw, (first, tuning.log_step), tuning.gains)[1]


@jax.jit
def jumping_stride(
    density: Density, origin: InMode, start: Position, tuning: Tuning, key: UInt32[Array, " 2"]
) -> dict[str, Array]:
    """Before each transition, try the point that has the same whitened coordinates in the other mode."""
    modes: Modes = origin.modes
    nuts_key, jump_key = jax.random.split(key)
    first, transition = _nuts(density, origin, start, tuning, nuts_key)

    def draw(carry: tuple[Array, Any, Array], given: tuple[Array, Array]) -> tuple[Any, dict[str, Array]]:
        number, state, log_step = carry
        gain, uniform = given
        there = position_at(density, InMode(modes, 1 - number), state.z)
        chance = _JUMP_RATE * jnp.exp(jnp.minimum(state.potential_energy - there.potential, 0.0))
        jumps = (uniform < chance) & jnp.isfinite(there.gradient).all()
        state = state._replace(
            potential_energy=jnp.where(jumps, there.potential, state.potential_energy),
            z_grad=jnp.where(jumps, there.gradient, state.z_grad),
        )
        here = InMode(modes, jnp.where(jumps, 1 - number, number))
        state, log_step, record = transition(here, state, log_step, gain)
        own = {"mode": here.number, "log_weight": here.log_weight(state.z)}
        return (here.number, state, log_step), record | own

    uniforms = jax.random.uniform(jump_key, tuning.gains.shape, start.z.dtype)
    return lax.scan(draw, (origin.number, first, tuning.log_step), (tuning.gains, uniforms))[1]


def _nuts(
    density: Density, coordinates: Whitening | InMode, start: Position, tuning: Tuning, key: Array
) -> tuple[Any, Callable]:
    """Give NumPyro's first state, and a transition that gives the next state, the next log step and a record."""
    initialise, advance = hmc(potential_fn_gen=lambda current: partial(current.potential, density), algo="NUTS")
    first = initialise(
        ParamInfo(*start),
        num_warmup=1,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        trajectory_length=None,
        max_tree_depth=(_SHALLOW_TREE_DEPTH, MAX_TREE_DEPTH),
        model_args=(coordinates,),
        rng_key=key,
    )
    # NumPyro takes the first depth for as long as its counter is within the warm-up.
    counter = jnp.where(tuning.shallow, 0, 1).astype(first.i.dtype)

    def transition(current: Whitening | InMode, state: Any, log_step: Array, gain: Array) -> tuple[Any, ...]:
        step = jnp.exp(log_step)
        state = state._replace(i=counter, adapt_state=state.adapt_state._replace(step_size=step))
        state = advance(state, model_args=(current,))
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
        return state, log_step + gain * (state.accept_prob - tuning.target), record

    return first, transition
