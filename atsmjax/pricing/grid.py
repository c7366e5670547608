"""Maturities in units of the model's period."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from atsmjax.processes import Affine
from atsmjax.runtime.padding import padded_longest

_NODES = 4


class MaturityGrid(eqx.Module):
    """Maturities that need not be whole periods, and the number of recursion steps that covers them.

    Attributes:
        months: The maturities in months.
        periods_per_year: The number of the model's periods in a year.
    """

    months: tuple[float, ...] = eqx.field(static=True)
    periods_per_year: int = eqx.field(static=True)
    # A contract's payments are interpolated in pieces of so many years, or with zero in one.
    _piece_years: ClassVar[int] = 0

    def __init__(self, months: Sequence[float | int], periods_per_year: int) -> None:
        self.months = tuple(float(m) for m in months)
        self.periods_per_year = periods_per_year

    @property
    def periods(self) -> Any:
        """The maturities in periods."""
        return self.in_months * self.periods_per_year / 12

    @property
    def years(self) -> Any:
        """The maturities in years."""
        return self.in_months / 12

    @property
    def horizon(self) -> int:
        """The number of steps of the recursion that interpolating at these maturities needs."""
        return max(math.floor(self.periods.max()) + 2, _NODES - 1)

    @property
    def in_months(self) -> Any:
        """The maturities in months, as an array."""
        return np.array(self.months)

    def shifted(self, periods: int) -> "MaturityGrid":
        """Give the grid with every maturity longer by so many periods."""
        step = periods * 12 / self.periods_per_year
        return MaturityGrid([m + step for m in self.months], self.periods_per_year)

    def one_period(self) -> "MaturityGrid":
        """Give the grid whose only maturity is one period."""
        return MaturityGrid([12 / self.periods_per_year], self.periods_per_year)

    def pick(self, by_horizon: Affine) -> Affine:
        """Read a table of horizons 0, 1, 2, ... at these maturities: by a cubic between whole periods."""
        rows, weights = self._cubic()
        return jax.tree.map(lambda table: jnp.einsum("mj,mj...->m...", weights, table[rows]), by_horizon)

    def _cubic(self) -> tuple[Any, Any]:
        return cubic_weights(np.arange(self.horizon + 1), self.periods)


class FineGrid(MaturityGrid):
    """A grid for contracts whose payments die out faster than exponentially, as under an explosive hazard."""

    _piece_years: ClassVar[int] = 2


class PaddedGrid(MaturityGrid):
    """A grid whose maturities are data and not part of a compiled program, so that similar panels share programs.

    Its `months` are infinite, so that code which takes them as constants cannot give a plausible result.
    """

    values: Any
    rows: Any
    weights: Any
    steps: int = eqx.field(static=True)

    def __init__(self, values: Any, periods_per_year: int, steps: int) -> None:
        self.months = (math.inf,) * len(values)
        self.periods_per_year = periods_per_year
        self.values = values
        self.steps = steps
        xp = values.__array_namespace__()
        periods = values * periods_per_year / 12
        first = xp.clip(xp.floor(periods) - 1, 0, steps + 1 - _NODES)
        self.rows = first.astype(np.int32)[:, None] + np.arange(_NODES, dtype=np.int32)
        self.weights = xp.stack(_lagrange(periods - first, np.arange(_NODES)), axis=1)

    @staticmethod
    def of(grid: MaturityGrid, width: int) -> "PaddedGrid":
        """Repeat the last maturity up to `width`, and round the longest up."""
        values = np.pad(np.array(grid.months), (0, width - len(grid.months)), mode="edge")
        longest = MaturityGrid([padded_longest(values.max())], grid.periods_per_year)
        return PaddedGrid(values, grid.periods_per_year, longest.horizon)

    @property
    def horizon(self) -> int:
        return self.steps

    @property
    def in_months(self) -> Any:
        return self.values

    def shifted(self, periods: int) -> "PaddedGrid":
        return PaddedGrid(
            self.values + periods * 12 / self.periods_per_year, self.periods_per_year, self.steps + periods
        )

    def _cubic(self) -> tuple[Any, Any]:
        return self.rows, self.weights


def cubic_weights(knots: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give, for each point, the positions of the four knots around it and their weights in the cubic through them."""
    nodes = np.arange(_NODES)
    first = np.clip(np.searchsorted(knots, points, side="right") - 2, 0, len(knots) - _NODES)
    return first[:, None] + nodes, np.stack(_lagrange(points, knots[first[:, None] + nodes].T), axis=1)


def _lagrange(points: Any, near: np.ndarray) -> list[Any]:
    nodes = range(_NODES)
    return [math.prod((points - near[k]) / (near[j] - near[k]) for k in nodes if k != j) for j in nodes]


def periods_within(grid: MaturityGrid) -> Float[np.ndarray, "maturity horizon"]:
    """Weights that add up one-period rates, which start 0, 1, 2, ... periods ahead, over each maturity."""
    rows, weights = cubic_weights(np.arange(grid.horizon + 1), grid.periods)
    return np.einsum("mj,mjh->mh", weights, np.arange(grid.horizon) < rows[..., None])
