"""The Gaussian factors behind riskless rates and inflation."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.constraints import Real
from atsmjax.core.parameters import Parameter, Params
from atsmjax.pricing import MaturityGrid, expected_rates
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.transforms import inverted, rotated

SERIES = ("rate", "inflation")
# By number of factors: the years over which they average a series, and rates per year at which they might revert.
ANCHORS = {1: (5,), 2: (2, 10), 3: (1, 4, 10)}
_SPEEDS = {1: [0.4], 2: [0.05, 0.6], 3: [0.05, 0.4, 0.8]}
_SUFFIXES = ("", "_drift", "_acceleration")


class Riskless(NamedTuple):
    """Under Q the factors are a short rate, its drift, that one's drift and so on, and then the same for inflation.

    The last drift of each may depend on every factor. That covers distinct, repeated and complex roots in one smooth
    family, with no spare parameter.
    """

    n_nominal: int
    n_inflation: int

    @property
    def size(self) -> int:
        return sum(self)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name + end for name, count in zip(SERIES, self, strict=True) for end in _SUFFIXES[:count])

    @property
    def anchors(self) -> list[tuple[str, int]]:
        return [(name, years) for name, count in zip(SERIES, self, strict=True) for years in ANCHORS[count]]

    @property
    def series(self) -> Affine:
        """The short rate and inflation."""
        return Affine(jnp.zeros(2), jnp.eye(self.size)[np.array([0, self.n_nominal])])

    def parameters(self) -> dict[str, Parameter]:
        last = (self.names[self.n_nominal - 1], self.names[-1])
        return {"q_intercept": Parameter(Real(), (last,)), "q_drift": Parameter(Real(), (last, self.names))}

    def dynamics(self, params: Params, shock_cov: Array, periods_per_year: int) -> GaussianVAR:
        last = np.eye(self.size)[:, [self.n_nominal - 1, -1]]
        drift = np.eye(self.size, k=1) * (1 - last.sum(axis=1, keepdims=True)) + jnp.matmul(last, params["q_drift"])
        intercept = jnp.matmul(last, params["q_intercept"])
        return GaussianVAR(intercept / periods_per_year, jnp.eye(self.size) + drift / periods_per_year, shock_cov)

    def anchored(self, params: Params, periods_per_year: int) -> tuple[GaussianVAR, Affine]:
        """The Q dynamics and the `series`, with the averages that Q expects over the `anchors` for factors.

        Factors that mean the same whatever the Q parameters keep the P dynamics nearly independent of those.
        """
        dynamics = self.dynamics(params, jnp.zeros((self.size, self.size)), periods_per_year)
        grid = MaturityGrid([12 * years for _, years in self.anchors], periods_per_year)
        averages = jax.vmap(lambda rate: expected_rates(dynamics, rate, grid))(self.series)
        of_rate = np.arange(self.size) < self.n_nominal
        change = jax.tree.map(lambda both: jnp.where(of_rate, both[0].T, both[1].T).T, averages)
        moved = rotated(dynamics, change)
        pricing = GaussianVAR(moved.intercept, moved.transition, jnp.asarray(params["shock_cov"]))
        return pricing, self.series.after(inverted(change))

    def reverting(self, rate: float, inflation: float) -> Params:
        """Q parameters under which each series returns to this level by itself."""
        from scipy.linalg import block_diag

        drift = block_diag(*(-np.poly(-np.array(_SPEEDS[count]))[:0:-1] for count in self))
        return {"q_intercept": -drift[[0, 1], [0, self.n_nominal]] * [rate, inflation], "q_drift": drift}
