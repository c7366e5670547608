"""What later dates say about each date's state, roughly. Steering particles by it changes only their variance."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from atsmjax.filters.collapse import Rows
from atsmjax.filters.nonlinear import Forward
from atsmjax.filters.particle.cloud import Cloud, product
from atsmjax.filters.state_space import Observations, System
from atsmjax.linalg import psd_sqrt, symmetrise


class Foresight(NamedTuple):
    """The log density of the later dates, up to a constant: `slope @ d - |root @ d|^2 / 2`, at `d` from `centre`."""

    centre: Float[Array, "*time state"]
    slope: Float[Array, "*time state"]
    root: Float[Array, "*time state state"]

    @staticmethod
    def of(system: System, observations: Observations) -> "Foresight":
        """The extended smoother's density over the extended filter's. Flat where that does not exist."""
        forward = Forward.extended(system, observations)
        before, after = lax.stop_gradient((forward.filtered(), forward.smoothed()))
        known = jnp.linalg.inv(before.cov)
        root = jax.vmap(lambda gained: psd_sqrt(symmetrise(gained)).T)(jnp.linalg.inv(after.cov) - known)
        slope = jnp.einsum("tij,tj->ti", known, after.mean - before.mean)
        seen = jnp.cumsum(observations.dates)
        usable = (jnp.isfinite(slope + root.sum(axis=1)).all(axis=1) & (seen < seen[-1]))[:, None]
        return Foresight(
            jnp.where(usable, after.mean, 0.0), jnp.where(usable, slope, 0.0), jnp.where(usable[..., None], root, 0.0)
        )

    def __call__(self, states: Float[Array, "state particle"]) -> Float[Array, " particle"]:
        gaps = states - self.centre[:, None]
        return product(self.slope, gaps) - (product(self.root, gaps) ** 2).sum(axis=0) / 2

    def heeded(self, cloud: Cloud) -> tuple[Cloud, Array]:
        """The cloud weighted by this density, and the log of that weight's mean."""
        rows = Rows(self.root[None], (self.root @ self.centre)[None], jnp.ones((1, len(self.root))), jnp.zeros(1))
        (mean, cov), log_mean = cloud.updated(rows)
        assert cov is not None
        shift = product(self.slope, cov)
        return Cloud(mean + shift, cov), log_mean + product(self.slope, mean - self.centre[:, None] + shift / 2)
