"""A panel of yields as the arrays that models take."""

import dataclasses
from typing import Self

import equinox as eqx
import numpy as np
from jaxtyping import Float

from atsmjax.core.description import Constants
from atsmjax.core.module import Module
from atsmjax.data.maturities import to_label
from atsmjax.filters import Observations
from atsmjax.models.gaussian.bonds import BondMeasurements
from atsmjax.pricing import MaturityGrid
from atsmjax.pricing.grid import PaddedGrid


class CurveData(Module):
    """A panel as the arrays that a Gaussian model's methods take.

    Attributes:
        observations: The yields, and then the model's series.
        filled: The yields with their gaps filled in, for starting values.
        constants: What `Model.constants` took from the estimation sample.
        grid: The yields' maturities.
        bonds: For a panel of bond prices, what the filter measures. The yields are then those of a rough curve.
    """

    observations: Observations
    filled: Float[np.ndarray, "time maturity"]
    constants: Constants
    grid: MaturityGrid
    bonds: BondMeasurements | None = eqx.field(kw_only=True, default=None)

    @property
    def labels(self) -> tuple[str, ...]:
        """The maturities' labels, such as `3m`."""
        return tuple(map(to_label, self.grid.months))

    def complete(self) -> np.ndarray:
        """The filled panel without its padding."""
        return np.asarray(self.filled)[: np.flatnonzero(np.asarray(self.observations.dates))[-1] + 1]

    def with_width(self, width: int) -> Self:
        """Add maturities that are never observed and have no weight in a portfolio, after the others."""
        count = len(self.grid.months)

        def padded(columns: np.ndarray) -> np.ndarray:
            return np.insert(np.asarray(columns), [count] * (width - count), 0, axis=1)

        seen = self.observations
        return dataclasses.replace(
            self,
            observations=Observations(padded(seen.values), seen.dates, padded(seen.cells)),
            filled=padded(self.filled),
            constants={name: padded(value) if name == "weights" else value for name, value in self.constants.items()},
            grid=PaddedGrid.of(self.grid, width),
        )
