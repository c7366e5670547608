"""What the regime models take from a panel: the rates, and on each date the portfolios that are priced exactly."""

import numpy as np
from jaxtyping import Bool, Float

from atsmjax.analysis.components import fill_gaps, principal_components
from atsmjax.core.description import Constants
from atsmjax.filters import Observations
from atsmjax.models.gaussian.data import CurveData
from atsmjax.pricing import MaturityGrid


class RegimeData(CurveData):
    """The columns are the yields and then the model's series. A leading axis of length one stands for all dates.

    Attributes:
        rates: With their gaps filled in.
        weights: Orthonormal, and zero for a missing rate.
        usable: Whether a date has enough rates to reveal the factors.
    """

    rates: Float[np.ndarray, "time column"]
    weights: Float[np.ndarray, "#time factor column"]
    usable: Bool[np.ndarray, " time"]

    @staticmethod
    def of(observations: Observations, constants: Constants, grid: MaturityGrid) -> "RegimeData":
        """A date that lacks a rate in the usual portfolios takes the principal components of those that it has."""
        usual = constants["weights"]
        seen = observations.mask
        values = observations.to_numpy()
        rates = fill_gaps(values, len(usual))
        usable = seen.sum(axis=1) >= len(usual)
        weights = usual[None]
        broken = usable & ((~seen) @ (usual != 0).T).any(axis=1)
        if broken.any():
            components = constants["components"] * seen[broken, None]
            left, _, right = np.linalg.svd(components, full_matrices=False)
            weights = np.repeat(weights, len(seen), axis=0)
            weights[broken] = left @ right
        padded = np.pad(rates, ((0, len(seen) - len(rates)), (0, 0)), mode="edge")
        return RegimeData(observations, padded[:, : len(grid.months)], constants, grid, padded, weights, usable)

    @property
    def counted(self) -> Bool[np.ndarray, " time"]:
        """The dates whose errors enter the likelihood, which conditions on the first."""
        return self.usable & (np.arange(len(self.usable)) > 0)

    @property
    def moved(self) -> Bool[np.ndarray, " time"]:
        """The dates whose move from the one before is observed."""
        return self.counted & self.usable[np.arange(len(self.usable)) - 1]

    @property
    def within(self) -> Bool[np.ndarray, " time"]:
        """The dates up to the last usable one. Those after it pad the sample."""
        return self.usable[::-1].cumsum()[::-1] > 0

    def sample(self) -> Float[np.ndarray, "_ column"]:
        return np.asarray(self.rates)[: len(self.complete())]


def portfolio_constants(rates: np.ndarray, weights: np.ndarray) -> Constants:
    """Take the portfolios' constants from complete rates."""
    components = principal_components(rates, len(weights))
    return {"weights": weights, "components": components, "factor_mean": weights @ rates.mean(axis=0)}
