"""The affine process with stochastic volatility, A_m(n), exact in discrete time."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.linalg import psd_sqrt
from atsmjax.processes.base import Affine
from atsmjax.processes.gamma import GammaVAR
from atsmjax.processes.gaussian import Gaussian, LinearProcess


class StochasticVolatilityVAR(LinearProcess):
    """The first factors `v` cannot be negative and drive all variances. The others are normal given `v` and its shocks.

    Each `v` is autoregressive gamma: `scale` times a gamma variable whose shape is `intercept / scale` plus a
    Poisson count with mean `transition @ v / scale`. The normal shocks of Kim (2024), (4.2), could take it below 0.
    Its rows of `intercept` and `transition` must not be negative, and must not involve the other factors.

    Attributes:
        scale: Half the variance that a unit of `v` adds over one period.
        shock_loadings: How the other factors move with the shocks to `v`.
        base_cov, cov_slopes: Their own shocks have covariance `base_cov + sum_i v[i] cov_slopes[i]`.
    """

    intercept: Float[Array, " state"]
    transition: Float[Array, "state state"]
    scale: Float[Array, " volatile"]
    shock_loadings: Float[Array, "normal volatile"]
    base_cov: Float[Array, "normal normal"]
    cov_slopes: Float[Array, "volatile normal normal"]

    def log_laplace(self, u: Float[Array, " state"]) -> Affine:
        """NaN where the expectation is infinite."""
        count = len(self.scale)
        impact = self.impact
        normal = u[count:]
        exposure = u @ impact
        tilt = exposure * self.scale
        # What each part adds to the transform of its mean.
        from_intercept = -(jnp.log1p(-tilt) + tilt) / self.scale @ self.intercept[:count]
        from_state = (exposure * tilt / (1 - tilt)) @ self.transition[:count]
        from_slopes = jnp.pad(self.cov_slopes @ normal @ normal / 2, (0, len(normal)))
        return Affine(
            u @ self.intercept + from_intercept + normal @ self.base_cov @ normal / 2,
            u @ self.transition + from_state + from_slopes,
        )

    def draw(self, key: PRNGKeyArray, state: Float[Array, " state"]) -> Float[Array, " state"]:
        count = len(self.scale)
        gamma_key, normal_key = jax.random.split(key)
        levels = jnp.maximum(state[:count], 0.0)
        mean = self.intercept + self.transition @ state.at[:count].set(levels)
        drawn = self.volatile.draw(gamma_key, levels)
        own = psd_sqrt(self.normal_cov(levels)) @ jax.random.normal(normal_key, self.base_cov.shape[:1])
        return jnp.concatenate([drawn, mean[count:] + self.shock_loadings @ (drawn - mean[:count]) + own])

    def normal_cov(self, levels: Float[Array, " volatile"]) -> Float[Array, "normal normal"]:
        """Give the covariance of the other factors' own shocks, at these values of `v`."""
        return self.base_cov + (levels[:, None, None] * self.cov_slopes).sum(axis=0)

    def shock_cov_at(self, state: Float[Array, " state"]) -> Float[Array, "state state"]:
        """A negative `v` counts as zero."""
        count = len(self.scale)
        impact = self.impact
        levels = jnp.maximum(state[:count], 0.0)
        return impact * self.volatile.variances(levels) @ impact.T + jnp.pad(self.normal_cov(levels), (count, 0))

    def shock_cov_given(self, estimate: Gaussian) -> Float[Array, "state state"]:
        count = len(self.scale)
        levels = self.volatile.expected_levels(Gaussian(estimate.mean[:count], estimate.cov[:count, :count]))
        return self.shock_cov_at(jnp.concatenate([levels, estimate.mean[count:]]))

    @property
    def volatile(self) -> GammaVAR:
        """The factors `v` as a process of their own."""
        count = len(self.scale)
        shape = self.intercept[:count] / self.scale
        return GammaVAR(shape, jnp.zeros(count), self.transition[:count, :count], self.scale)

    @property
    def impact(self) -> Float[Array, "state volatile"]:
        """How every factor moves with the shocks to `v`."""
        return jnp.concatenate([jnp.eye(len(self.scale)), self.shock_loadings])
