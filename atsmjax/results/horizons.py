"""Forecasts for a panel's own dates and maturities, from those for its estimation sample."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from atsmjax.analysis.interpolation import interpolation_weights
from atsmjax.data import calendar
from atsmjax.data.panel import Panel
from atsmjax.errors import require_count
from atsmjax.results.view import Series, bands_between


class Horizons:
    """The next `horizon` of the panel's dates, which so many `periods` of the model cover.

    `today` gives the last fitted curve. Only a thinned panel asks for it.
    """

    def __init__(self, panel: Panel, horizon: int, today: Callable[[], np.ndarray]) -> None:
        require_count("horizon", horizon)
        self._panel, self._sample, self._today = panel, panel.estimation_sample, today
        self._dates = calendar.dates_after(panel.dates[-1], horizon, panel.frequency)
        self._ahead = np.arange(1, horizon + 1) * self._sample.periods_per_year / panel.periods_per_year
        self.periods = math.ceil(self._ahead[-1])

    def means(self, of_sample: np.ndarray) -> np.ndarray:
        """The expected change of the curve is linear between periods, and a spline between maturities."""
        if self._sample is self._panel:
            return of_sample
        today = self._today()
        changes = of_sample - today[np.isin(self._panel.months, self._sample.months)]
        across = interpolation_weights(np.array(self._sample.months), np.array(self._panel.months))
        return today + self._between_periods(changes) @ across.T

    def series(self, means: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Series:
        values = self.means(means)
        if self._sample is not self._panel:
            lower, upper = values - self._widths(means - lower), values + self._widths(upper - means)
        return Series(self.table(values), bands_between(self.table(lower), self.table(upper)))

    def table(self, values: np.ndarray) -> pd.DataFrame:
        return self._panel.labelled(values, self._dates)

    def _widths(self, of_sample: np.ndarray) -> np.ndarray:
        widths = np.sqrt(self._between_periods(of_sample**2))
        return np.array([np.interp(self._panel.months, self._sample.months, row) for row in widths])

    def _between_periods(self, values: np.ndarray) -> np.ndarray:
        """Interpolate from zero today."""
        periods = np.arange(len(values) + 1)
        return np.column_stack([np.interp(self._ahead, periods, np.append(0.0, column)) for column in values.T])
