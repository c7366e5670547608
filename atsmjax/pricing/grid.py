"""Maturities in units of the model's period."""

import math
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from atsmjax.processes import Affine

_NODES = 4


class MaturityGrid(eqx.Module):
    """Maturities that need not be whole periods, and the number of recursion steps that covers them.

    Attributes:
        months: The maturities in months.
        periods_per_year: The number of the model's periods in a year.
    """

    months: tuple[float, ...] = eqx.field(static=True)
    periods_per_year: int = eqx.field(static=True)

    def __init__(self, months: Sequence[float | int], periods_per_year: int) -> None:
        self.months = tuple(float(m) for m in months)
        self.periods_per_year = periods_per_year

    @property
    def periods(self) -> Float[np.ndarray, " maturity"]:
        """The maturities in periods."""
        return np.array(self.months) * self.periods_per_year / 12

    @property
    def years(self) -> Float[np.ndarray, " maturity"]:
        """The maturities in years."""
        return np.array(self.months) / 12

    @property
    def horizon(self) -> int:
        """The number of steps of the recursion that interpolating at these maturities needs."""
        return max(math.floor(self.periods.max()) + 2, _NODES - 1)

    def shifted(self, periods: int) -> "MaturityGrid":
        """Give the grid with every maturity longer by so many periods."""
        step = periods * 12 / self.periods_per_year
        return MaturityGrid([m + step for m in self.months], self.periods_per_year)

    def one_period(self) -> "MaturityGrid":
        """Give the grid whose only maturity is one period."""
        return MaturityGrid([12 / self.periods_per_year], self.periods_per_year)

    def pick(self, by_horizon: Affine) -> Affine:
        """Read a table of horizons 0, 1, 2, ... at these maturities: by a cubic between whole periods."""
        rows, weights = cubic_weights(np.arange(self.horizon + 1), self.periods)
        return jax.tree.map(lambda table: jnp.einsum("mj,mj...->m...", weights, table[rows]), by_horizon)


def cubic_weights(knots: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give, for each point, the positions of the four knots around it and their weights in the cubic through them."""
    nodes = np.arange(_NODES)
    first = np.clip(np.searchsorted(knots, points, side="right") - 2, 0, len(knots) - _NODES)
    near = knots[first[:, None] + nodes].T
    weights = [np.prod([(points - near[k]) / (near[j] - near[k]) for k in nodes if k != j], axis=0) for j in nodes]
    return first[:, None] + nodes, np.stack(weights, axis=1)


def periods_within(grid: MaturityGrid) -> Float[np.ndarray, "maturity horizon"]:
    """Weights that add up one-period rates, which start 0, 1, 2, ... periods ahead, over each maturity."""
    rows, weights = cubic_weights(np.arange(grid.horizon + 1), grid.periods)
    return np.einsum("mj,mjh->mh", weights, np.arange(grid.horizon) < rows[..., None])
