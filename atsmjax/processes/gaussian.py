"""Processes with a linear mean, and the Gaussian vector autoregression."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc
from jaxtyping import Float, PRNGKeyArray

from atsmjax.linalg import psd_sqrt, stationary_covariance
from atsmjax.processes.base import Affine, Process


class Gaussian(eqx.Module):
    """A normal distribution, or one for each date.

    Attributes:
        mean, cov: The mean and the covariance matrix, with dates first if there are several.
    """

    mean: Float[Array, "*time state"]
    cov: Float[Array, "*time state state"]

    def draw(self, key: PRNGKeyArray) -> Float[Array, " state"]:
        """Draw one state."""
        return self.mean + psd_sqrt(self.cov) @ jax.random.normal(key, self.mean.shape)


def marginal(distribution: Gaussian, states: slice) -> Gaussian:
    return Gaussian(distribution.mean[..., states], distribution.cov[..., states, states])


class LinearProcess(Process):
    """The next state has the mean `intercept + transition @ state`, and a covariance that is affine in the state.

    So first and second moments follow from each other, whether or not the distributions are normal.

    Attributes:
        intercept, transition: The coefficients of the next state's mean.
    """

    intercept: eqx.AbstractVar[Float[Array, " state"]]
    transition: eqx.AbstractVar[Float[Array, "state state"]]

    @abc.abstractmethod
    def shock_cov_at(self, state: Float[Array, " state"]) -> Float[Array, "state state"]:
        """Give the covariance of the next state, given this one."""

    def shock_cov_given(self, estimate: Gaussian) -> Float[Array, "state state"]:
        """What a filter takes for it. An estimate may reach values that the state cannot."""
        return self.shock_cov_at(estimate.mean)

    def predict(self, current: Gaussian, *, estimated: bool = False) -> Gaussian:
        """The state's moments one period later, from its moments now or from a filter's estimate of it."""
        shock_cov = self.shock_cov_given(current) if estimated else self.shock_cov_at(current.mean)
        return Gaussian(
            self.intercept + self.transition @ current.mean,
            self.transition @ current.cov @ self.transition.T + shock_cov,
        )

    def stationary(self) -> Gaussian:
        """The long-run moments. The covariance is NaN if there are none."""
        mean = jnp.linalg.solve(jnp.eye(len(self.intercept)) - self.transition, self.intercept)
        return Gaussian(mean, stationary_covariance(self.transition, self.shock_cov_at(mean)))


class GaussianVAR(LinearProcess):
    """`x_{t+1} = intercept + transition @ x_t + shock`: K, G and Sigma Sigma' in Kim (2024), (4.2).

    Attributes:
        shock_cov: The covariance matrix of the normal shocks.
    """

    intercept: Float[Array, " state"]
    transition: Float[Array, "state state"]
    shock_cov: Float[Array, "state state"]

    def log_laplace(self, u: Float[Array, " state"]) -> Affine:
        return Affine(u @ (self.intercept + self.shock_cov @ u / 2), u @ self.transition)

    def draw(self, key: PRNGKeyArray, state: Float[Array, " state"]) -> Float[Array, " state"]:
        return Gaussian(self.intercept + self.transition @ state, self.shock_cov).draw(key)

    def shock_cov_at(self, state: Float[Array, " state"]) -> Float[Array, "state state"]:
        return self.shock_cov


@jax.custom_jvp
def censored_mean(mean: Array, sd: Array) -> Array:
    """`E max(x, 0)` for a normal `x`, whose `sd` may be zero: `sd g(mean / sd)` in Kim (2024), (5.46)."""
    positive, density = censoring(mean, sd)
    return mean * positive + sd * density


@censored_mean.defjvp
def _censored_mean_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """The terms from the probability and the density cancel, so they are not computed."""
    mean, sd = primals
    positive, density = censoring(*primals)
    return mean * positive + sd * density, tangents[0] * positive + tangents[1] * density


def censoring(mean: Array, sd: Array) -> tuple[Array, Array]:
    certain = sd == 0
    ratio = mean / jnp.where(certain, 1.0, sd)
    positive = erfc(-ratio / 2**0.5) / 2
    density = jnp.exp(-(ratio**2) / 2) / (2 * jnp.pi) ** 0.5
    return jnp.where(certain, mean > 0, positive), jnp.where(certain, 0.0, density)
