"""Impulse responses and variance decompositions of anything that is affine in a VAR's state."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from atsmjax.linalg import psd_sqrt
from atsmjax.processes import GaussianVAR

KINDS = ("orthogonalised", "generalised")


def impacts(shock_cov: Float[Array, "state state"], kind: str, order: Sequence[int]) -> Float[Array, "shock state"]:
    """The move of the states on impact, for a shock of one standard deviation to each of the states in `order`.

    An orthogonalised shock leaves the states before it in that order unmoved. A generalised one moves all others as
    they tend to move with it: Pesaran and Shin (1998).
    """
    chosen = np.array(order)
    if kind == "generalised":
        return shock_cov[chosen] / jnp.sqrt(jnp.diag(shock_cov)[chosen, None])
    return psd_sqrt(shock_cov[np.ix_(chosen, chosen)]).T @ jnp.eye(len(shock_cov))[chosen]


def state_responses(
    dynamics: GaussianVAR, impact: Float[Array, "shock state"], horizon: int
) -> Float[Array, "horizon shock state"]:
    """Give the states' responses from the period of the shock to `horizon` periods later."""
    return lax.scan(lambda moved, _: (moved @ dynamics.transition.T, moved), impact, length=horizon + 1)[1]


def variance_shares(responses: Float[Array, "horizon shock series"]) -> Float[Array, "horizon shock series"]:
    """Give each shock's share of the error in forecasting one period ahead, two periods, and so on.

    They are scaled to add up to 1, which only those of generalised shocks need.
    """
    variances = jnp.cumsum(responses**2, axis=0)
    return variances / variances.sum(axis=1, keepdims=True)
