"""Ancestors, drawn so that each particle's expected number of offspring is in proportion to its weight."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int, PRNGKeyArray


def systematic(key: PRNGKeyArray, weights: Float[Array, " particle"]) -> Int[Array, " particle"]:
    """Marking where each particle's offspring end takes one pass, where a search would take many."""
    count = len(weights)
    cumulative = jnp.cumsum(weights)
    ends = (cumulative[:-1] * (count / cumulative[-1]) + jax.random.uniform(key)).astype(jnp.int32)
    return jnp.cumsum(jnp.zeros(count, jnp.int32).at[ends].add(1, mode="drop"), dtype=jnp.int32)


def multinomial(key: PRNGKeyArray, weights: Float[Array, " particle"]) -> Int[Array, " particle"]:
    return jax.random.choice(key, len(weights), weights.shape, p=weights).astype(jnp.int32)


SCHEMES = {"systematic": systematic, "multinomial": multinomial}
