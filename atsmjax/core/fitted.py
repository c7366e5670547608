"""`FittedModel`: the numbers of a fit, for analyses that need no result around them."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.core.prepared import Prepared
from atsmjax.data import calendar
from atsmjax.data.panel import Panel
from atsmjax.errors import InputError
from atsmjax.processes import Gaussian


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model at its estimates, and the states on each date of its panel. Its periods are those of the `sample`."""

    prepared: Prepared
    params: Params
    filtered_mean: np.ndarray
    filtered_cov: np.ndarray
    smoothed_mean: np.ndarray

    @property
    def model(self) -> Model:
        return self.prepared.model

    @property
    def panel(self) -> Panel:
        return self.prepared.panel

    @property
    def sample(self) -> Panel:
        return self.prepared.sample

    @property
    def data(self) -> Any:
        return self.prepared.data

    def filtered_state(self, row: int = -1) -> Gaussian:
        return Gaussian(*jax.device_put([self.filtered_mean[row], self.filtered_cov[row]]))

    def row_of(self, date: object) -> int:
        """Find the sample's last date within a year, month or day; by default its very last."""
        dates = self.panel.dates
        if date is None:
            return len(dates) - 1
        period = calendar.to_period("date", date)
        within = np.flatnonzero((period.start_time <= dates) & (dates <= period.end_time))
        if len(within) == 0:
            raise InputError(f"The sample, from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, has no date in {date}.")
        return int(within[-1])


def is_fit(given: object) -> bool:
    return hasattr(type(given), "fitted_model")


def require_fit(given: object) -> None:
    if not is_fit(given):
        raise InputError(f"Expected the result of atsmjax.fit, not {type(given).__name__}.")


def fitted_model(fit: Any) -> FittedModel:
    require_fit(fit)
    return fit.fitted_model
