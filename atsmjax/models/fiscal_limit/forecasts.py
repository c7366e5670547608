"""Forecasts of quotes that are far from linear in a normal state."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from atsmjax.linalg import psd_sqrt
from atsmjax.processes import Gaussian, GaussianVAR

Quotes = Callable[[Array], Array]
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)


def moments(
    dynamics: GaussianVAR, quotes: Quotes, bending: Float[Array, " state"], current: Gaussian, horizon: int
) -> tuple[Array, Array]:
    """By quadrature along `bending @ state`, in which the quotes curve most, and sigma points across it."""
    size = len(bending)
    across = np.sqrt(size) * np.concatenate([np.eye(size), -np.eye(size)])
    weights = np.repeat(_WEIGHTS, len(across)) / (_WEIGHTS.sum() * len(across))

    def at(state: Gaussian) -> tuple[Array, Array]:
        along = state.cov @ bending / jnp.sqrt(bending @ state.cov @ bending)
        rest = psd_sqrt(state.cov)
        rest -= jnp.outer(along, bending @ rest) / (bending @ along)
        points = state.mean + _NODES[:, None, None] * along + across @ rest.T
        values = jax.vmap(quotes)(points.reshape(-1, size))
        return (mean := jnp.matmul(weights, values)), jnp.matmul(weights, (values - mean) ** 2)

    return lax.map(at, _predictions(dynamics, current, horizon))


def outcomes(
    dynamics: GaussianVAR, quotes: Quotes, current: Gaussian, horizon: int, shocks: Float[Array, "draw state"]
) -> Float[Array, "draw horizon quote"]:
    def at(state: Gaussian) -> Array:
        return jax.vmap(quotes)(state.mean + shocks @ psd_sqrt(state.cov).T)

    return lax.map(at, _predictions(dynamics, current, horizon)).swapaxes(0, 1)


def _predictions(dynamics: GaussianVAR, current: Gaussian, horizon: int) -> Gaussian:
    return lax.scan(lambda state, _: (dynamics.predict(state),) * 2, current, length=horizon)[1]
