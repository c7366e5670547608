"""Smooth maps from unconstrained coordinates onto the values that a block of parameters may take.

A bound that real optima reach is a fold of the map, at coordinate zero, rather than a limit at infinity.
An optimum on the bound is then an ordinary one, which Newton's method finds and the Hessian verifies.
Sampling needs a map that is one to one instead: an elementwise constraint gives its `limits` for that, and a
joint one its `from_interior`.
"""

import abc
import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.module import Module
from atsmjax.linalg import log_spectral_radius

Vector = Float[Array, " entry"]


class Constraint(Module):
    """A map from coordinates that the search may move freely to the entries that a parameter may have.

    Attributes:
        elementwise: Whether each entry depends on its own coordinate alone.
        reaches_bounds: Whether each coordinate puts its entry on a bound when it is zero.
        fold_spacing: Between two bounds, the distance at which the coordinates that reach them recur.
    """

    elementwise: ClassVar[bool] = True
    reaches_bounds: ClassVar[bool] = False
    fold_spacing: ClassVar[float] = 0.0

    @abc.abstractmethod
    def constrain(self, coordinates: Vector) -> Vector:
        """Give the entries at these coordinates."""

    @abc.abstractmethod
    def unconstrain(self, entries: Vector) -> Vector:
        """The inverse of `constrain`, and NaN for values that are not allowed."""

    def folds(self, size: int) -> np.ndarray:
        """Which coordinates put their entry on a bound when they are zero."""
        return np.full(size, self.reaches_bounds)

    @property
    def limits(self) -> tuple[float, float]:
        """Give the least and the greatest value of an entry."""
        return -np.inf, np.inf

    def admits(self, entries: Vector) -> Array:
        """Whether each entry is strictly inside the bounds."""
        if self.elementwise:
            return (entries > self.limits[0]) & (entries < self.limits[1])
        return jnp.isfinite(self.to_interior(entries))

    def from_interior(self, coordinates: Vector) -> tuple[Vector, Float[Array, ""]]:
        """The entries, with the bounds moved to infinity, and the log determinant of the Jacobian."""

        def unfolded(z: Array) -> tuple[Array, Array]:
            entries = self.constrain(jnp.where(self.folds(len(z)), jax.nn.softplus(z), z))
            return entries, entries

        jacobian, entries = jax.jacfwd(unfolded, has_aux=True)(coordinates)
        return entries, jnp.linalg.slogdet(jacobian)[1]

    def to_interior(self, entries: Vector) -> Vector:
        """Give the coordinates that `from_interior` takes to these entries."""
        folded = self.unconstrain(entries)
        return jnp.where(self.folds(len(entries)), jnp.log(jnp.expm1(folded)), folded)


class Real(Constraint):
    """Any number."""

    def constrain(self, coordinates: Vector) -> Vector:
        return coordinates

    def unconstrain(self, entries: Vector) -> Vector:
        return entries


class InUnits(Constraint):
    """An unbounded `inner` constraint on the entries divided by their `units`, so that coordinates have none."""

    inner: Constraint
    units: Float[np.ndarray, " entry"]

    @property
    def elementwise(self) -> bool:  # type: ignore[override]
        return self.inner.elementwise

    def constrain(self, coordinates: Vector) -> Vector:
        return self.inner.constrain(coordinates) * self.units

    def unconstrain(self, entries: Vector) -> Vector:
        return self.inner.unconstrain(entries / self.units)

    def folds(self, size: int) -> np.ndarray:
        return self.inner.folds(size)

    def from_interior(self, coordinates: Vector) -> tuple[Vector, Float[Array, ""]]:
        entries, volume = self.inner.from_interior(coordinates)
        return entries * self.units, volume + jnp.log(self.units).sum()

    def to_interior(self, entries: Vector) -> Vector:
        return self.inner.to_interior(entries / self.units)


class StableRoots(Real):
    """The diagonal of a stationary transition matrix. Searched directly, like `Stable`."""

    limits: ClassVar[tuple[float, float]] = (-1.0, 1.0)


class Stable(Real):
    """A transition matrix with every root inside the unit circle.

    It is searched directly, as the likelihood is NaN outside. For sampling, any matrix with largest root `r` is
    divided by `(1 + r^p)^(1/p)`, where `p` is the `sharpness`. That leaves the posterior's shape as it is, except
    within about `1/p` of the circle.

    Attributes:
        sharpness: The power `p`.
    """

    elementwise: ClassVar[bool] = False
    sharpness: float

    def from_interior(self, coordinates: Vector) -> tuple[Vector, Float[Array, ""]]:
        log_scale = -jax.nn.softplus(self._log_power(coordinates)) / self.sharpness
        return coordinates * jnp.exp(log_scale), (len(coordinates) + self.sharpness) * log_scale

    def to_interior(self, entries: Vector) -> Vector:
        return entries * jnp.exp(-jnp.log1p(-jnp.exp(self._log_power(entries))) / self.sharpness)

    def _log_power(self, entries: Vector) -> Array:
        return self.sharpness * log_spectral_radius(entries.reshape(math.isqrt(len(entries)), -1))


class Scale(Constraint):
    """The entry is at least `floor`, for a value that acts through its square. Logarithmic above about `knee`."""

    reaches_bounds: ClassVar[bool] = True
    knee: float
    floor: float

    @property
    def limits(self) -> tuple[float, float]:
        return self.floor, np.inf

    def constrain(self, coordinates: Vector) -> Vector:
        return jnp.sqrt(self.floor**2 + (self.knee * jnp.sinh(coordinates)) ** 2)

    def unconstrain(self, entries: Vector) -> Vector:
        excess = jnp.sqrt(jnp.maximum(entries**2 - self.floor**2, 0.0))
        return jnp.where(entries > 0, jnp.arcsinh(excess / self.knee), jnp.nan)


class AtLeast(Constraint):
    """A constraint that keeps entries at or above a bound.

    Attributes:
        bound: The least value, which an optimum may reach.
        knee: The search is logarithmic from about this far above the bound.
    """

    reaches_bounds: ClassVar[bool] = True
    bound: float
    knee: float

    @property
    def limits(self) -> tuple[float, float]:
        return self.bound, np.inf

    def constrain(self, coordinates: Vector) -> Vector:
        return self.bound + self.knee * jnp.sinh(coordinates) ** 2

    def unconstrain(self, entries: Vector) -> Vector:
        return jnp.arcsinh(jnp.sqrt((entries - self.bound) / self.knee))


class Between(Constraint):
    """A constraint that keeps entries within an interval.

    Attributes:
        lower, upper: The ends of the interval, both of which an optimum may reach.
    """

    reaches_bounds: ClassVar[bool] = True
    fold_spacing: ClassVar[float] = math.pi / 2
    lower: float
    upper: float

    @property
    def limits(self) -> tuple[float, float]:
        return self.lower, self.upper

    def constrain(self, coordinates: Vector) -> Vector:
        return self.lower + (self.upper - self.lower) * jnp.sin(coordinates) ** 2

    def unconstrain(self, entries: Vector) -> Vector:
        return jnp.arctan2(jnp.sqrt(entries - self.lower), jnp.sqrt(self.upper - entries))


class PositiveDefinite(Constraint):
    """The lower triangle of a covariance matrix, through its Cholesky factor."""

    elementwise: ClassVar[bool] = False

    def constrain(self, coordinates: Vector) -> Vector:
        root, lower = _lower_triangular(coordinates)
        return (root @ root.T)[lower]

    def unconstrain(self, entries: Vector) -> Vector:
        half, lower = _lower_triangular(entries)
        return jnp.linalg.cholesky(half + jnp.tril(half, -1).T)[lower]

    def folds(self, size: int) -> np.ndarray:
        return np.array([row == column for row in range(math.isqrt(2 * size)) for column in range(row + 1)])

    def from_interior(self, coordinates: Vector) -> tuple[Vector, Float[Array, ""]]:
        """Through the logarithms of the Cholesky factor's diagonal."""
        diagonal = np.flatnonzero(self.folds(len(coordinates)))
        logs = coordinates[diagonal]
        size = len(diagonal)
        volume = size * math.log(2) + logs @ np.arange(size + 1.0, 1.0, -1.0)
        return self.constrain(coordinates.at[diagonal].set(jnp.exp(logs))), volume

    def to_interior(self, entries: Vector) -> Vector:
        root = self.unconstrain(entries)
        return jnp.where(self.folds(len(entries)), jnp.log(root), root)


class RootsBelow(Constraint):
    """`a_1 ... a_n` such that every root of `s^n + a_1 s^(n-1) + ... + a_n` has a real part of at most `bound`.

    Such polynomials correspond one to one to the positive quotients of Routh's array.
    """

    reaches_bounds: ClassVar[bool] = True
    elementwise: ClassVar[bool] = False
    bound: float
    knee: float

    def constrain(self, coordinates: Vector) -> Vector:
        return self.of_quotients(AtLeast(0.0, self.knee).constrain(coordinates))

    def unconstrain(self, entries: Vector) -> Vector:
        return AtLeast(0.0, self.knee).unconstrain(self.to_quotients(entries))

    def of_quotients(self, quotients: Vector) -> Vector:
        # Coefficients by falling power, so that multiplying by s leaves them where they are.
        older = jnp.eye(len(quotients) + 1)[0]
        newer = older + quotients[0] * jnp.roll(older, 1)
        for quotient in quotients[1:]:
            older, newer = newer, newer + quotient * jnp.roll(older, 2)
        return _move_roots(newer, self.bound)[1:]

    def to_quotients(self, entries: Vector) -> Vector:
        polynomial = _move_roots(jnp.concatenate([jnp.ones(1), entries]), -self.bound)
        even = jnp.pad(polynomial[::2], (0, 2))
        remainder = jnp.pad(polynomial[1::2], (0, len(even) - len(polynomial[1::2])))
        quotients = []
        for _ in entries:
            quotients.append(remainder[0])
            odd = remainder / remainder[0]
            even, remainder = odd, jnp.roll(even - odd, -1)
        return jnp.stack(quotients)


def _lower_triangular(entries: Array) -> tuple[Array, tuple[np.ndarray, ...]]:
    size = math.isqrt(2 * len(entries))
    lower = np.tril_indices(size)
    return jnp.zeros((size, size)).at[lower].set(entries), lower


def _move_roots(polynomial: Array, shift: float) -> Array:
    order = np.arange(len(polynomial))
    binomials = np.array([[math.comb(order[-1] - j, i - j) if i >= j else 0 for j in order] for i in order])
    powers = jnp.stack([jnp.asarray(-shift) ** int(k) for k in order])
    return jnp.matmul(binomials * powers[np.maximum(order[:, None] - order, 0)], polynomial)
