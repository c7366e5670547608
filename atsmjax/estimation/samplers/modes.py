"""Two modes of a posterior, each with a whitening of its own, between which a chain can jump.

The method is that of Pompe, Holmes and Łatuszyński (2020). A chain carries a mode's number beside its point, and
targets the posterior times the probability of that mode given the point. Summed over the modes, that is the posterior.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.whitening import Whitening

# The tails that tell the modes apart are Student's, since a normal's would put a steep wall between them.
_DEGREES_OF_FREEDOM = 7.0
# A cut explains 0.64 of the variance of a normal, and 0.75 of a uniform's.
_LEAST_SEPARATION = 0.76
_LEAST_AUTOCORRELATION = 0.8
_LEAST_DRAWS_PER_COORDINATE = 4


class Modes(NamedTuple):
    """The centres and roots of the modes' whitenings, stacked, with each root's inverse and log determinant."""

    centres: Any
    roots: Any
    inverses: Any
    log_volumes: Any
    log_shares: Any

    @staticmethod
    def of(whitenings: list[Whitening], shares: np.ndarray) -> "Modes":
        centres, roots = map(np.stack, zip(*whitenings, strict=True))
        return Modes(centres, roots, np.linalg.inv(roots), np.linalg.slogdet(roots)[1], np.log(shares))

    def log_probabilities(self, point: Float[Array, " free"]) -> Float[Array, " mode"]:
        distances = (jnp.einsum("mij,mj->mi", self.inverses, point - self.centres) ** 2).sum(axis=1)
        tails = -(_DEGREES_OF_FREEDOM + len(point)) / 2 * jnp.log1p(distances / _DEGREES_OF_FREEDOM)
        return jax.nn.log_softmax(self.log_shares - self.log_volumes + tails)


class InMode(NamedTuple):
    """The whitened coordinates of one of the `modes`."""

    modes: Modes
    number: Any

    @property
    def whitening(self) -> Whitening:
        return Whitening(self.modes.centres[self.number], self.modes.roots[self.number])

    def log_weight(self, z: Float[Array, " free"]) -> Float[Array, ""]:
        """Give what the chain's target adds to the log posterior."""
        centre, root = self.whitening
        return self.modes.log_probabilities(centre + root @ z)[self.number] + self.modes.log_volumes[self.number]

    def potential(self, density: Density, z: Float[Array, " free"]) -> Float[Array, ""]:
        return self.whitening.potential(density, z) - self.log_weight(z)


def separate(points: Float[np.ndarray, "chain draw free"]) -> Int[np.ndarray, "chain draw"] | None:
    """Number each draw's mode, if the direction in which the chains move slowest has two. Otherwise give nothing."""
    from scipy.linalg import eigh

    size = points.shape[-1]
    spread = np.atleast_2d(np.cov(points.reshape(-1, size).T))
    moves = np.atleast_2d(np.cov(np.diff(points, axis=1).reshape(-1, size).T))
    try:
        speeds, directions = eigh(moves, spread)
    except np.linalg.LinAlgError:
        return None
    slowest = points @ directions[:, 0]
    ordered = np.sort(slowest.ravel() - slowest.mean())
    below = np.arange(1, len(ordered))
    explained = np.cumsum(ordered)[:-1] ** 2 / (below * below[::-1]) / ordered.var()
    if 1 - speeds[0] / 2 < _LEAST_AUTOCORRELATION or explained.max() < _LEAST_SEPARATION:
        return None
    numbers = (slowest - slowest.mean() > ordered[explained.argmax()]).astype(int)
    return numbers if can_whiten(numbers, points) else None


def can_whiten(numbers: Int[np.ndarray, "chain draw"], points: Float[np.ndarray, "chain draw free"]) -> bool:
    """Tell whether both modes have enough distinct draws for a whitening. A chain that is stuck has none."""
    distinct = [len(np.unique(points[numbers == number, 0])) for number in (0, 1)]
    return min(distinct) >= _LEAST_DRAWS_PER_COORDINATE * points.shape[-1]
