"""Many normal distributions at once. The particles are the last axis, so that the algebra uses vector instructions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfc, ndtri
from jaxtyping import Float, PRNGKeyArray

from atsmjax.filters.collapse import Rows
from atsmjax.processes import Gaussian, LinearProcess

_FEW = 6


def product(matrix: Array, states: Array) -> Array:
    """Take the product over the first axis of `states`.

    For a few of them, sums that XLA can fuse beat its matrix product.
    """
    if len(states) > _FEW:
        return jnp.tensordot(matrix, states, 1)
    return sum((matrix[(..., j, *[None] * (states.ndim - 1))] * row for j, row in enumerate(states)), jnp.zeros(()))


class Cloud(NamedTuple):
    """`cov` is None if the states are known, and its last axis has length one if the particles share it."""

    mean: Float[Array, "state particle"]
    cov: Float[Array, "state state #particle"] | None = None

    def moments(self, weights: Float[Array, " particle"]) -> Gaussian:
        mean = self.mean @ weights
        centred = self.mean - mean[:, None]
        within = 0.0 if self.cov is None else (self.cov * weights).sum(axis=2)
        return Gaussian(mean, (centred * weights) @ centred.T + within)

    def take(self, indices: Array) -> "Cloud":
        return jax.tree.map(lambda part: part if part.shape[-1] == 1 else part[..., indices], self)

    def predicted(self, dynamics: LinearProcess, volatile: range) -> "Cloud":
        """The shocks' covariance is affine in the `volatile` states, which are known."""
        transition = dynamics.transition
        size = len(self.mean)
        base = dynamics.shock_cov_at(jnp.zeros(size))
        cov = base[..., None]
        for j in volatile:
            cov += (dynamics.shock_cov_at(jnp.eye(size)[j]) - base)[..., None] * jnp.maximum(self.mean[j], 0.0)
        if self.cov is not None:
            cov += jnp.tensordot(transition, jnp.tensordot(transition, self.cov, 1).swapaxes(0, 1), 1)
        return Cloud(dynamics.intercept[:, None] + product(transition, self.mean), cov)

    def updated(self, rows: Rows) -> tuple["Cloud", Array]:
        """Update the particles with the first date of `rows`, and give their log density."""

        def one_row(cloud: tuple[Array, Array], row: tuple[Array, Array, Array]) -> tuple[tuple[Array, Array], Array]:
            mean, cov = cloud
            design, value, noise_var = row
            cross = product(design, cov)
            var = product(design, cross) + noise_var
            error = value - product(design, mean)
            updated = mean + cross * (error / var), cov - cross[:, None] * cross[None] / var
            return updated, jnp.log(var) + error**2 / var

        cloud, terms = lax.scan(one_row, (self.mean, self._cov), (rows.design[0], rows.values[0], rows.noise_var[0]))
        return Cloud(*cloud), rows.log_constant[0] - terms.sum(axis=0) / 2

    def drawn(self, key: PRNGKeyArray, positive: range, others: Sequence[int], scale: Array) -> tuple["Cloud", Array]:
        """Give the particles with these states drawn in turn, the `positive` ones above zero; and the log
        probability of that.

        A variance that is lost in the rounding of its `scale` counts as zero.
        """
        mean, cov = (self.mean, self._cov)
        limits = jnp.finfo(self.mean.dtype)
        log_probability = jnp.zeros(())
        uniforms = jax.random.uniform(key, (len(positive) + len(others), mean.shape[1]), minval=limits.eps)
        for j, uniform in zip((*positive, *others), uniforms, strict=True):
            random = cov[j, j] > len(mean) * limits.eps * scale[j]
            sd = jnp.sqrt(jnp.where(random, cov[j, j], 1.0))
            if j in positive:
                # Further out the probability's derivatives overflow. Such a draw stays negative, and gets no weight.
                ratio = jnp.maximum(mean[j] / sd, -0.6 * math.sqrt(-2 * math.log(limits.tiny)))
                probability = erfc(-ratio / math.sqrt(2)) / 2
                shock = -ndtri(uniform * probability)
                log_probability = log_probability + jnp.log(probability)
            else:
                shock = math.sqrt(2) * lax.erf_inv(2 * uniform - 1)
            column = jnp.where(random, cov[j] / sd, 0.0)
            mean = mean + column * shock
            cov = cov - column[:, None] * column[None]
        return Cloud(mean, cov), log_probability

    def log_density(self, states: Float[Array, "state particle"]) -> Array:
        """But for a constant, and NaN if the covariance is singular."""
        errors = states - self.mean
        cov = self._cov
        total = jnp.zeros(())
        for j in range(len(errors)):
            var = jnp.where(cov[j, j] > jnp.finfo(cov.dtype).eps ** 0.5 * self._cov[j, j], cov[j, j], jnp.nan)
            total -= (jnp.log(var) + errors[j] ** 2 / var) / 2
            errors = errors - cov[j] * (errors[j] / var)
            cov = cov - cov[j][:, None] * cov[j][None] / var
        return total

    @property
    def _cov(self) -> Array:
        return jnp.zeros((len(self.mean), len(self.mean), 1)) if self.cov is None else self.cov
