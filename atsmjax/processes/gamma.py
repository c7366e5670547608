"""The gamma family: autoregressive gamma, vector gamma and gamma-zero processes, alone or beside Gaussian factors."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import block_diag
from jaxtyping import Float, PRNGKeyArray

from atsmjax.processes.base import Affine
from atsmjax.processes.gaussian import Gaussian, GaussianVAR, LinearProcess, censored_mean


class GammaVAR(LinearProcess):
    """Each factor is `scale` times a gamma variable whose shape is `shape` plus a Poisson count.

    The count has the mean `(base + transition @ state) / scale`. One factor with a positive `shape` is autoregressive
    gamma, and several are a vector gamma process. With a `shape` of zero it is gamma-zero: it can stay at zero, and
    `base` lifts it off. No entry may be negative.

    In Dittmar et al. (2019), (11), alpha is `base / scale` and beta is `transition / scale`. In these terms a `scale`
    of zero is allowed, and gives a factor without shocks.

    Attributes:
        shape: The part of the shape that is always there.
        base, transition: They give the count's mean, and `base + transition @ state` is its part of the next state's
            mean.
        scale: The scale of each factor's gamma variable.
    """

    shape: Float[Array, " state"]
    base: Float[Array, " state"]
    transition: Float[Array, "state state"]
    scale: Float[Array, " state"]
    intercept: Float[Array, " state"]

    def __init__(self, shape: Array, base: Array, transition: Array, scale: Array) -> None:
        self.shape = shape
        self.base = base
        self.transition = transition
        self.scale = scale
        self.intercept = base + scale * shape

    def log_laplace(self, u: Float[Array, " state"]) -> Affine:
        """NaN where the expectation is infinite. Minus infinity in `u` asks that the factor be zero."""
        weights = poisson_gamma_weights(u, self.scale)
        to_zero = jnp.isneginf(u)
        from_shape = -self.shape * jnp.log1p(-self.scale * jnp.where(to_zero, 0.0, u))
        from_shape = jnp.where(to_zero & (self.shape > 0), -jnp.inf, from_shape)
        return Affine(weights @ self.base + from_shape.sum(), weights @ self.transition)

    def draw(self, key: PRNGKeyArray, state: Float[Array, " state"]) -> Float[Array, " state"]:
        counted = self.base + self.transition @ jnp.maximum(state, 0.0)
        random = self.scale > 0
        drawn = self.scale * noncentral_gamma(key, self.shape, counted / jnp.where(random, self.scale, 1.0))
        return jnp.where(random, drawn, counted)

    def variances(self, state: Float[Array, " state"]) -> Float[Array, " state"]:
        """Give the variances of the next state. A negative factor counts as zero."""
        return self.scale * (self.scale * self.shape + 2 * (self.base + self.transition @ jnp.maximum(state, 0.0)))

    def shock_cov_at(self, state: Float[Array, " state"]) -> Float[Array, "state state"]:
        return jnp.eye(len(state)) * self.variances(state)

    def shock_cov_given(self, estimate: Gaussian) -> Float[Array, "state state"]:
        return self.shock_cov_at(self.expected_levels(estimate))

    def expected_levels(self, estimate: Gaussian) -> Float[Array, " state"]:
        """The mean of `max(factor, 0)`. Cutting off the estimate itself would put kinks in a likelihood."""
        # The gradient of `jnp.diag` is a scatter, which would stop the filter's loop fusing.
        var = (estimate.cov * jnp.eye(len(self.scale))).sum(axis=1)
        # Below this the variance is only rounding, and may be negative.
        return censored_mean(estimate.mean, jnp.sqrt(jnp.maximum(var, jnp.finfo(var.dtype).eps * self.scale**2)))


class GaussianAndGamma(LinearProcess):
    """Gaussian factors, followed by gamma factors that are independent of them.

    Attributes:
        gaussian, gamma: The two groups of factors.
    """

    gaussian: GaussianVAR
    gamma: GammaVAR
    intercept: Float[Array, " state"]
    transition: Float[Array, "state state"]

    def __init__(self, gaussian: GaussianVAR, gamma: GammaVAR) -> None:
        self.gaussian = gaussian
        self.gamma = gamma
        self.intercept = jnp.concatenate([gaussian.intercept, gamma.intercept])
        self.transition = block_diag(gaussian.transition, gamma.transition)

    @property
    def n_gaussian(self) -> int:
        """The number of Gaussian factors."""
        return len(self.gaussian.intercept)

    def log_laplace(self, u: Float[Array, " state"]) -> Affine:
        first = self.gaussian.log_laplace(u[: self.n_gaussian])
        second = self.gamma.log_laplace(u[self.n_gaussian :])
        return Affine(first.intercept + second.intercept, jnp.concatenate([first.loadings, second.loadings]))

    def draw(self, key: PRNGKeyArray, state: Float[Array, " state"]) -> Float[Array, " state"]:
        count = self.n_gaussian
        keys = jax.random.split(key)
        return jnp.concatenate([self.gaussian.draw(keys[0], state[:count]), self.gamma.draw(keys[1], state[count:])])

    def shock_cov_at(self, state: Float[Array, " state"]) -> Float[Array, "state state"]:
        return self._beside_gaussian(self.gamma.shock_cov_at(state[self.n_gaussian :]))

    def shock_cov_given(self, estimate: Gaussian) -> Float[Array, "state state"]:
        own = slice(self.n_gaussian, None)
        return self._beside_gaussian(self.gamma.shock_cov_given(Gaussian(estimate.mean[own], estimate.cov[own, own])))

    def _beside_gaussian(self, cov: Array) -> Array:
        return jnp.pad(self.gaussian.shock_cov, (0, len(cov))) + jnp.pad(cov, (self.n_gaussian, 0))


def poisson_gamma_weights(u: Float[Array, " factor"], scale: Float[Array, " factor"]) -> Float[Array, " factor"]:
    """The log transform of a Poisson sum of exponentials with mean `scale`, for each unit of the sum's mean.

    At minus infinity it is the limit, the log probability of a count of zero. From `1 / scale` up it is NaN.
    """
    to_zero = jnp.isneginf(u)
    finite = jnp.where(to_zero, 0.0, u)
    divisor = jnp.where(to_zero, scale, 1 - scale * finite)
    return jnp.where(divisor > 0, jnp.where(to_zero, -1.0, finite) / divisor, jnp.nan)


def noncentral_gamma(key: PRNGKeyArray, shape: Array, mean_count: Array) -> Array:
    """Gamma with `shape` plus a Poisson count, without drawing the count, which JAX does in 32 bits.

    If the Poisson process arrives in time, what follows is half a non-central chi-square with two degrees of freedom.
    """
    gamma_key, wait_key, normal_key = jax.random.split(key, 3)
    left = mean_count - jax.random.exponential(wait_key, shape.shape)
    along, across = jax.random.normal(normal_key, (2, *shape.shape))
    after_first = ((along + jnp.sqrt(2 * jnp.maximum(left, 0.0))) ** 2 + across**2) / 2
    return jnp.where(shape > 0, jax.random.gamma(gamma_key, shape), 0.0) + jnp.where(left > 0, after_first, 0.0)
