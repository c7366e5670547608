"""The part of a `Fit` that tells what it expects after its last date, with its parameters as known."""

import numpy as np
import pandas as pd

from atsmjax.core.fitted import FittedModel
from atsmjax.data import calendar
from atsmjax.errors import require_count, require_room
from atsmjax.results import kernels
from atsmjax.results.programs import FitPrograms
from atsmjax.results.view import Series, bands_between, normal_bands
from atsmjax.runtime.hardware import on_host


class FitForecasts:
    def __init__(self, fit: FittedModel) -> None:
        self._fit = fit
        self._programs = FitPrograms(fit.model, fit.panel, fit.data)

    @on_host()
    def moments(self, horizon: int) -> list[pd.DataFrame]:
        """Give the means and the standard deviations."""
        require_count("horizon", horizon)
        panel = self._fit.panel
        dates = calendar.dates_after(panel.dates[-1], horizon, panel.frequency)
        mean, var = self._programs.forecast(self._fit.params, self._fit.filtered_state(), int(horizon))
        return [panel.labelled(part, dates) for part in (mean, np.sqrt(var))]

    def bands(self, horizon: int, level: float) -> pd.DataFrame:
        mean, sd = self.moments(horizon)
        if self._fit.model.normal_forecasts:
            return normal_bands(mean, sd, level)
        limits = np.quantile(self._outcomes(horizon), [0.5 - level / 2, 0.5 + level / 2], axis=0)
        return bands_between(*(self._fit.panel.labelled(limit, mean.index) for limit in limits))

    def series(self, horizon: int) -> Series:
        return Series(self.moments(horizon)[0], self.bands(horizon, 0.9))

    @on_host()
    def _outcomes(self, horizon: int) -> np.ndarray:
        """Give outcomes at Sobol points, so that no seed is needed."""
        from scipy.stats import norm, qmc

        fit = self._fit
        require_room(draws=2**12, periods=horizon, columns=len(fit.panel.months))
        current = fit.filtered_state()
        points = qmc.Sobol(len(current.mean) + 1, scramble=False).random_base2(12)
        shocks = norm.ppf(points + 0.5 / len(points))
        return np.asarray(kernels.forecast_outcomes(fit.model, fit.params, fit.data, current, int(horizon), shocks))
