"""The Gaussian vector autoregression."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.linalg import psd_sqrt, stationary_covariance
from atsmjax.processes.base import Affine, Process


class Gaussian(eqx.Module):
    """A normal distribution, or one for each date."""

    mean: Float[Array, "*time state"]
    cov: Float[Array, "*time state state"]

    def draw(self, key: PRNGKeyArray) -> Float[Array, " state"]:
        return self.mean + psd_sqrt(self.cov) @ jax.random.normal(key, self.mean.shape)


class GaussianVAR(Process):
    """`x_{t+1} = intercept + transition @ x_t + shock`: K, G and Sigma Sigma' in Kim (2024), (4.2)."""

    intercept: Float[Array, " state"]
    transition: Float[Array, "state state"]
    shock_cov: Float[Array, "state state"]

    def log_laplace(self, u: Float[Array, " state"]) -> Affine:
        return Affine(u @ (self.intercept + self.shock_cov @ u / 2), u @ self.transition)

    def draw(self, key: PRNGKeyArray, state: Float[Array, " state"]) -> Float[Array, " state"]:
        return Gaussian(self.intercept + self.transition @ state, self.shock_cov).draw(key)

    def predict(self, current: Gaussian) -> Gaussian:
        """The distribution of the state one period later."""
        return Gaussian(
            self.intercept + self.transition @ current.mean,
            self.transition @ current.cov @ self.transition.T + self.shock_cov,
        )

    def stationary(self) -> Gaussian:
        """The long-run distribution. Its covariance is NaN if there is none."""
        mean = jnp.linalg.solve(jnp.eye(len(self.intercept)) - self.transition, self.intercept)
        return Gaussian(mean, stationary_covariance(self.transition, self.shock_cov))
