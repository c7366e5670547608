"""A panel of yields as the arrays that models take."""

import numpy as np
from jaxtyping import Float

from atsmjax.core.description import Constants
from atsmjax.core.module import Module
from atsmjax.data.maturities import to_label
from atsmjax.filters import Observations
from atsmjax.pricing import MaturityGrid


class CurveData(Module):
    """A panel as the arrays that a Gaussian model's methods take.

    Attributes:
        observations: The yields, and then the model's series.
        filled: The yields with their gaps filled in, for starting values.
        constants: What `Model.constants` took from the estimation sample.
        grid: The yields' maturities.
    """

    observations: Observations
    filled: Float[np.ndarray, "time maturity"]
    constants: Constants
    grid: MaturityGrid

    @property
    def labels(self) -> tuple[str, ...]:
        """The maturities' labels, such as `3m`."""
        return tuple(map(to_label, self.grid.months))

    def complete(self) -> np.ndarray:
        """The filled panel without its padding."""
        return np.asarray(self.filled)[: np.flatnonzero(np.asarray(self.observations.dates))[-1] + 1]
