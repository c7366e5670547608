"""Keeping an estimate of a factor above zero, smoothly: a normal is cut off at zero, and its moments are matched."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc

from atsmjax.filters.update import Innovations
from atsmjax.processes import Gaussian


def cut_at_zero(state: Gaussian, design: np.ndarray) -> tuple[Gaussian, Innovations, Array]:
    """Condition on each of `design @ state` being positive, in turn.

    Returns the state, the measurements that would have had the same effect, and the log probability of the condition.
    """
    state, cuts = lax.scan(_cut, state, jnp.asarray(design))
    return state, cuts[0], cuts[1].sum()


def log_probability_above_zero(state: Gaussian, design: np.ndarray) -> Array:
    """Add up the log probabilities that each of `design @ state`, by itself, is positive."""
    return _log_normal_cdf(jnp.matmul(design, state.mean) / jnp.sqrt((design @ state.cov * design).sum(axis=1))).sum()


def _cut(state: Gaussian, design: Array) -> tuple[Gaussian, tuple[Innovations, Array]]:
    cross = state.cov @ design
    var = design @ cross
    ratio = design @ state.mean / jnp.sqrt(var)
    log_probability = _log_normal_cdf(ratio)
    hazard = jnp.exp(-(ratio**2) / 2 - math.log(2 * math.pi) / 2 - log_probability)
    eps = jnp.finfo(var.dtype).eps
    shift = hazard / jnp.sqrt(var)
    precision = jnp.clip(hazard * (hazard + ratio), eps, 1 - eps**0.5) / var
    moved = Gaussian(state.mean + cross * shift, state.cov - jnp.outer(cross * precision, cross))
    return moved, (Innovations(shift / precision, 1 / precision, cross * precision), log_probability)


def _log_normal_cdf(ratio: Array) -> Array:
    """`log_ndtr` would double the filter's time. Before derivatives overflow, this follows its asymptote."""
    lowest = -0.5 * math.sqrt(-2 * math.log(jnp.finfo(ratio.dtype).tiny))
    near = jnp.maximum(ratio, lowest)
    far = jnp.minimum(ratio, lowest)
    return jnp.log(erfc(-near / math.sqrt(2)) / 2 * lowest / far) - (far**2 - lowest**2) / 2
