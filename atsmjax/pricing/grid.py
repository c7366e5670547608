"""Maturities in units of the model's period."""

import math
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.processes import Affine

_NODES = 4


class MaturityGrid(eqx.Module):
    """Maturities that need not be whole periods, and the number of recursion steps that covers them."""

    months: tuple[float, ...] = eqx.field(static=True)
    periods_per_year: int = eqx.field(static=True)

    def __init__(self, months: Sequence[float | int], periods_per_year: int) -> None:
        self.months = tuple(float(m) for m in months)
        self.periods_per_year = periods_per_year

    @property
    def periods(self) -> Float[np.ndarray, " maturity"]:
        return np.array(self.months) * self.periods_per_year / 12

    @property
    def years(self) -> Float[np.ndarray, " maturity"]:
        return np.array(self.months) / 12

    @property
    def horizon(self) -> int:
        return max(math.floor(self.periods.max()) + 2, _NODES - 1)

    def shifted(self, periods: int) -> "MaturityGrid":
        step = periods * 12 / self.periods_per_year
        return MaturityGrid([m + step for m in self.months], self.periods_per_year)

    def one_period(self) -> "MaturityGrid":
        return MaturityGrid([12 / self.periods_per_year], self.periods_per_year)

    def pick(self, by_horizon: Affine) -> Affine:
        """Read a table of horizons 0, 1, 2, ... at these maturities: by a cubic between whole periods."""
        first = np.maximum(np.floor(self.periods).astype(int) - 1, 0)
        nodes = np.arange(_NODES)
        offset = self.periods - first
        weights = np.stack([np.prod([(offset - k) / (j - k) for k in nodes if k != j], axis=0) for j in nodes], axis=1)

        def interpolate(table: Array) -> Array:
            return jnp.einsum("mj,mj...->m...", weights, table[first[:, None] + nodes])

        return jax.tree.map(interpolate, by_horizon)
