"""Affine stand-ins for a measurement function, near an estimate of the state."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.linalg import psd_sqrt
from atsmjax.processes import Affine, Gaussian

Measure = Callable[[Array], Array]


def tangent(measure: Measure, around: Gaussian) -> Affine:
    """Linearise the measurement at the mean: Kim (2024), (5.56)."""
    slopes, value = jax.jacfwd(lambda state: (measure(state),) * 2, has_aux=True)(around.mean)
    return Affine(value - slopes @ around.mean, slopes)


def through_sigma_points(measure: Measure, around: Gaussian) -> Affine:
    """A function of the state and of as many standard normal terms, with the moments of the unscented transform.

    The extra terms carry the variance that curvature adds, so the measurement errors stay independent. The points
    lie `sqrt(max(3, size))` deviations out, which matches the normal's kurtosis where no weight turns negative.
    """
    size = len(around.mean)
    root = psd_sqrt(around.cov)
    reach = max(3, size) ** 0.5
    offsets = reach * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    values = jax.vmap(measure)(around.mean + offsets @ root.T)
    centre = values[0]
    up = values[1 : size + 1]
    down = values[size + 1 :]
    bends = ((up + down) / 2 - centre) / reach
    centring = np.eye(size) - (1 - (1 - size / max(3, size)) ** 0.5) / size
    slopes = _divided((up - down) / (2 * reach), root)
    mean = centre + bends.sum(axis=0) / reach
    return Affine(mean - slopes @ around.mean, jnp.concatenate([slopes, bends.T @ centring], axis=1))


def _divided(changes: Array, root: Array) -> Array:
    """The slopes that give these changes along the columns of `root`, which is triangular and may be singular."""
    slopes: dict[int, Array] = {}
    for j in reversed(range(len(root))):
        left = changes[j] - sum(slope * root[k, j] for k, slope in slopes.items())
        slopes[j] = left / jnp.where(root[j, j] > 0, root[j, j], 1.0)
    return jnp.stack([slopes[j] for j in range(len(root))], axis=1)
