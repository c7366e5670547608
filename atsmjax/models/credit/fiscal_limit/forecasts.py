"""Forecasts of quotes that are far from linear in a normal state."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from atsmjax.linalg import psd_sqrt
from atsmjax.processes import Gaussian

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)


def moments(quotes: Callable[[Array], Array], bending: Float[Array, " state"], ahead: Gaussian) -> tuple[Array, Array]:
    """Give the quotes' moments by quadrature along `bending @ state`, in which the quotes curve most, and sigma
    points across it.
    """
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

    return lax.map(at, ahead)
