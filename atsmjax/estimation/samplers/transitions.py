"""Compiled strides of a Markov chain in whitened coordinates: NumPyro's NUTS, and Metropolis without gradients."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, UInt32
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.whitening import STRIDE, Whitening

MAX_TREE_DEPTH = 10
_SHALLOW_TREE_DEPTH = 6
_METROPOLIS_STEPS = 80
# The range of their lengths, times the root of the number of coordinates.
_LENGTHS = (0.5, 2.0)
# Of the Student t that the Crank-Nicolson proposal leaves unchanged.
DEGREES = 8.0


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


@jax.jit
def metropolis_stride(
    density: Density, whitening: Whitening, start: Position, key: UInt32[Array, " 2"]
) -> dict[str, Array]:
    """The steps' lengths are random. Tuned ones would shrink to the width of whatever groove the chain is in."""
    size = len(start.z)
    shortest, longest = np.minimum(np.divide(_LENGTHS, size**0.5), 1.0).tolist()

    def propose(here: tuple[Array, Array], noise: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        z, potential = here
        normal, uniform = noise
        length = shortest * (longest / shortest) ** uniform[0]
        trial, correction = crank_nicolson(z, length, normal[:size], normal[size:] @ normal[size:])
        trial_potential = whitening.potential(density, trial)
        excess = jnp.minimum(potential - trial_potential + correction, 0.0)
        chance = jnp.where(jnp.isfinite(trial_potential), jnp.exp(excess), 0.0)
        accepted = uniform[1] < chance
        return (jnp.where(accepted, trial, z), jnp.where(accepted, trial_potential, potential)), chance

    def draw(here: tuple[Array, Array], keys: Array) -> tuple[tuple[Array, Array], dict[str, Array]]:
        normals = jax.random.normal(keys[0], (_METROPOLIS_STEPS, 2 * size + int(DEGREES)))
        uniforms = jax.random.uniform(keys[1], (_METROPOLIS_STEPS, 2))
        here, chances = lax.scan(propose, here, (normals, uniforms))
        return here, {
            "z": here[0],
            "gradient": jnp.zeros(size),
            "lp": -here[1],
            "energy": here[1],
            "diverging": jnp.array(False),
            "n_steps": jnp.array(_METROPOLIS_STEPS),
            "acceptance_rate": chances.mean(),
            "step_size": jnp.array((shortest * longest) ** 0.5),
        }

    return lax.scan(draw, (start.z, start.potential), jax.random.split(key, (STRIDE, 2)))[1]


def crank_nicolson(z: Any, length: Any, normal: Any, chi_square: Any) -> tuple[Any, Any]:
    """Give a proposal that leaves a Student t unchanged, and what it adds to the log of the acceptance ratio.

    A short `length` makes it a random walk, and one of 1 an independence sampler. `chi_square` has as many degrees of
    freedom as `DEGREES` and the coordinates together.
    """
    before = DEGREES + z @ z
    trial = (1 - length**2) ** 0.5 * z + length * (before / chi_square) ** 0.5 * normal
    log = trial.__array_namespace__().log
    return trial, (DEGREES + len(z)) / 2 * log((DEGREES + trial @ trial) / before)
