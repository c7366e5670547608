"""Constraints on the parameters of regimes."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.constraints import Between, Constraint, Vector
from atsmjax.pricing import MaturityGrid

# In years: of the short rate in the regime of a lower bound.
_LONGEST_HALF_LIFE = 0.25


class EachRow(Constraint):
    elementwise: ClassVar[bool] = False
    inner: Constraint
    rows: int = eqx.field(static=True)

    @property
    def fold_spacing(self) -> float:  # type: ignore[override]
        return self.inner.fold_spacing

    def constrain(self, coordinates: Vector) -> Vector:
        return jax.vmap(self.inner.constrain)(coordinates.reshape(self.rows, -1)).ravel()

    def unconstrain(self, entries: Vector) -> Vector:
        return jax.vmap(self.inner.unconstrain)(entries.reshape(self.rows, -1)).ravel()

    def folds(self, size: int) -> np.ndarray:
        return np.tile(self.inner.folds(size // self.rows), self.rows)

    def from_interior(self, coordinates: Vector) -> tuple[Vector, Float[Array, ""]]:
        entries, volumes = jax.vmap(self.inner.from_interior)(coordinates.reshape(self.rows, -1))
        return entries.ravel(), volumes.sum()

    def to_interior(self, entries: Vector) -> Vector:
        return jax.vmap(self.inner.to_interior)(entries.reshape(self.rows, -1)).ravel()


class Shares(Constraint):
    """The entries are not negative, and at most 1 in all: each is a share of what the earlier ones leave."""

    reaches_bounds: ClassVar[bool] = True
    elementwise: ClassVar[bool] = False
    fold_spacing: ClassVar[float] = Between.fold_spacing

    def constrain(self, coordinates: Vector) -> Vector:
        shares = Between(0.0, 1.0).constrain(coordinates)
        return shares * _left(shares)

    def unconstrain(self, entries: Vector) -> Vector:
        return Between(0.0, 1.0).unconstrain(entries / (1 + entries - jnp.cumsum(entries)))

    def from_interior(self, coordinates: Vector) -> tuple[Vector, Float[Array, ""]]:
        shares = jax.nn.sigmoid(coordinates)
        return shares * _left(shares), jnp.log(shares * (1 - shares) * _left(shares)).sum()

    def to_interior(self, entries: Vector) -> Vector:
        return jnp.log(entries / (1 - jnp.cumsum(entries)))


class OrderedScales(Constraint):
    """Regimes by factors: each at least its factor's floor, and the first factor's rising from regime to regime."""

    reaches_bounds: ClassVar[bool] = True
    elementwise: ClassVar[bool] = False
    floors: Float[np.ndarray, " factor"]
    knees: Float[np.ndarray, " factor"]

    def constrain(self, coordinates: Vector) -> Vector:
        added = (self.knees * jnp.sinh(coordinates.reshape(-1, len(self.floors)))) ** 2
        return jnp.sqrt(self.floors**2 + added.at[:, 0].set(jnp.cumsum(added[:, 0]))).ravel()

    def unconstrain(self, entries: Vector) -> Vector:
        scales = jnp.asarray(entries).reshape(-1, len(self.floors))
        excess = scales**2 - self.floors**2
        added = excess.at[1:, 0].set(jnp.diff(excess[:, 0]))
        allowed = (scales > 0) & (added > -10 * jnp.finfo(scales.dtype).eps * scales**2)
        return jnp.where(allowed, jnp.arcsinh(jnp.sqrt(jnp.maximum(added, 0.0)) / self.knees), jnp.nan).ravel()


def persistence_limits(grid: MaturityGrid) -> tuple[float, float]:
    return 0.0, 0.5 ** (1 / _LONGEST_HALF_LIFE / grid.periods_per_year)


def _left(shares: Array) -> Array:
    return jnp.append(1.0, jnp.cumprod(1 - shares[:-1]))
