"""The exact transition density of gamma factors, and where a process keeps them."""

import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from atsmjax.processes.gamma import GammaVAR, GaussianAndGamma
from atsmjax.processes.gaussian import GaussianVAR
from atsmjax.processes.volatility import StochasticVolatilityVAR

# Debye's expansion is taken this many orders up, where its error is below 1e-8.
_RAISED = 20
# Its polynomials in t^2, highest power first: Abramowitz and Stegun, 9.3.9 and 9.3.10.
_DEBYE = (
    ((-5, 3), 24),
    ((385, -462, 81), 1152),
    ((-425425, 765765, -369603, 30375), 414720),
    ((185910725, -446185740, 349922430, -94121676, 4465125), 39813120),
)


class GammaFactors(NamedTuple):
    """The states at `positions` follow `process`. Given them and their past, the others are normal."""

    positions: range
    process: GammaVAR | None

    def log_ratio(self, before: Float[Array, "state draw"], after: Float[Array, "state draw"]) -> Array:
        """The log of their transition density over that of the normal with the same moments. NaN for a shape of 0."""
        if self.process is None:
            return jnp.zeros(())
        own = slice(self.positions.start, self.positions.stop)
        process = self.process
        shape = process.shape[:, None]
        scale = process.scale[:, None]
        count = (process.base[:, None] + process.transition @ jnp.maximum(before[own], 0.0)) / scale
        positive = after[own] > 0
        value = jnp.where(positive, after[own] / scale, 1.0)
        variance = shape + 2 * count
        normal = -(jnp.log(2 * math.pi * variance) + (value - shape - count) ** 2 / variance) / 2
        ratio = jnp.where(positive, noncentral_gamma_log_density(value, shape, count) - normal, -jnp.inf)
        return jnp.where(shape > 0, ratio, jnp.nan).sum(axis=0)


def gamma_factors(process: Any) -> GammaFactors | None:
    """None if the process is not normal apart from such factors."""
    match process:
        case GaussianVAR():
            return GammaFactors(range(0), None)
        case GammaVAR():
            return GammaFactors(range(len(process.scale)), process)
        case GaussianAndGamma():
            return GammaFactors(range(process.n_gaussian, len(process.intercept)), process.gamma)
        case StochasticVolatilityVAR():
            return GammaFactors(range(len(process.scale)), process.volatile)
    return None


def noncentral_gamma_log_density(value: Array, shape: Array, mean_count: Array) -> Array:
    """Give the log density of a gamma variable with a unit scale, whose shape is `shape` plus a Poisson count."""
    return (shape - 1) * jnp.log(value) - value - mean_count + _log_series(shape, value * mean_count)


def _log_series(shape: Array, q: Array) -> Array:
    """The log of `F(shape) = sum_k q^k / (k! Gamma(shape + k))`, a Bessel function that JAX lacks.

    `F(s) = s F(s + 1) + q F(s + 2)` has only positive terms, so it is stable on the way down.
    """
    lower, upper = (_debye(shape + _RAISED + step, q) for step in (-1, 0))
    # In this unit the terms are all near 1.
    unit = shape + _RAISED + jnp.sqrt(q + 1)
    near = jnp.ones_like(lower)
    far = jnp.exp(upper - lower) * unit
    weight = q / unit**2
    for step in reversed(range(_RAISED)):
        near, far = (shape + step) / unit * near + weight * far, near
    return lower + jnp.log(near) + _RAISED * jnp.log(unit)


def _debye(order: Array, q: Array) -> Array:
    """`log F(order + 1)`."""
    root = jnp.sqrt(order**2 + 4 * q)
    squared = (order / root) ** 2
    series = jnp.zeros_like(root)
    for coefficients, divisor in reversed(_DEBYE):
        polynomial = functools.reduce(lambda total, c: total * squared + c / divisor, coefficients, jnp.zeros(()))
        series = (series + polynomial) / root
    return root - order * jnp.log((order + root) / 2) + jnp.log((1 + series) / jnp.sqrt(2 * math.pi * root))
