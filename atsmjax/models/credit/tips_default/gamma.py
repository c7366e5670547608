"""The credit and liquidity factors, each of which may feed those after it."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.parameters import Params
from atsmjax.processes import Affine


def names(n_credit: int) -> tuple[str, ...]:
    return (*(f"credit_{number}" for number in range(1, n_credit + 1)), "liquidity")


def feedback_names(n_credit: int) -> tuple[str, ...]:
    return tuple(f"{source}>{target}" for source, target in itertools.combinations(names(n_credit), 2))


def q_transition(params: Params, periods_per_year: int) -> Array:
    """Lower triangular, from rates per year."""
    size = len(params["q_reversion"])
    below = jnp.zeros((size, size)).at[np.triu_indices(size, 1)].set(params["q_feedback"]).T
    return below / periods_per_year + jnp.diag(jnp.exp(-params["q_reversion"] / periods_per_year))


def intensities(credit: Array, liquidity: Array, n_gaussian: int, periods_per_year: int) -> Affine:
    """Give the intensities of the two events in each period, from their loadings in percent per year."""
    loadings = jnp.stack([jnp.pad(credit, (n_gaussian, 1)), jnp.pad(liquidity[None], (n_gaussian + len(credit), 0))])
    return Affine(jnp.zeros(2), loadings / (100 * periods_per_year))


def at_least_zero(states: Array, n_gaussian: int) -> Array:
    return jnp.where(np.arange(states.shape[-1]) < n_gaussian, states, jnp.maximum(states, 0.0))
