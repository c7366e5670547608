"""The linear change of coordinates in which a posterior is close to a standard normal, and where chains start."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from atsmjax.estimation.samplers.density import Density

# Draws in one compiled call. Between calls there is progress to show, and an interrupt to notice.
STRIDE = 50
# Chains start this many times further from the mode than a draw would lie, so that R-hat can tell them apart.
_DISPERSION = 1.5


class Whitening(NamedTuple):
    """The sampler moves `z`, and the density's coordinates are `centre + root @ z`."""

    centre: Any
    root: Any

    @staticmethod
    def of(centre: np.ndarray, cov: np.ndarray) -> "Whitening":
        """Whiten with the root of `cov` that stays closest to the coordinates."""
        scale = np.sqrt(np.diag(cov))
        return Whitening(centre, scale[:, None] * _power(cov / np.outer(scale, scale), 0.5))

    def potential(self, density: Density, z: Array) -> Array:
        return -density(self.centre + self.root @ z)

    def points(self, z: np.ndarray) -> np.ndarray:
        return self.centre + np.asarray(z, float) @ self.root.T

    def whitened(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.root, (points - self.centre).T).T

    def matching_gradients(self, points: np.ndarray, gradients: np.ndarray) -> "Whitening":
        """Give the whitening in which these draws and their gradients are spread alike, as a standard normal's are.

        Unlike the draws' covariance, this is exact for a normal after few draws, however badly they mix.
        """
        # The identity keeps the old whitening in directions that the draws do not span.
        identity = np.eye(len(self.centre))
        spread = identity + len(points) * np.cov(self.whitened(points).T)
        force = identity + len(points) * np.cov((gradients @ self.root).T)
        inner = _power(_power(force, 0.5) @ spread @ _power(force, 0.5), 0.5)
        cov = _power(force, -0.5) @ inner @ _power(force, -0.5)
        return Whitening(points.mean(axis=0), self.root @ _power(cov, 0.5))

    def halfway_to_spread(self, points: np.ndarray) -> "Whitening":
        """Go halfway, in logarithms, to the whitening by the draws' covariance."""
        size = len(self.centre)
        # The old whitening counts as two more draws for each coordinate.
        weight = len(points) / (len(points) + 2 * size)
        z = self.whitened(points)
        cov = weight * np.cov(z.T) + (1 - weight) * np.eye(size)
        return Whitening(self.points(weight * z.mean(axis=0)), self.root @ _power(cov, 0.25))


def scattered_starts(size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Give whitened starts to try until the density exists: a random one, its halves, and last the centre."""
    z = _DISPERSION * rng.normal(size=size)
    while abs(z).max() > 1e-3:
        yield z
        z = z / 2
    yield 0 * z


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, np.finfo(float).eps * values[-1]) ** exponent @ vectors.T
