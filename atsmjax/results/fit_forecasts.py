"""The part of a `Fit` that tells what it expects after its last date, with its parameters as known."""

import numpy as np
import pandas as pd

from atsmjax.analysis.quantiles import normal_quantile
from atsmjax.core.fitted import FittedModel
from atsmjax.errors import require_room
from atsmjax.results import kernels
from atsmjax.results.horizons import Horizons
from atsmjax.results.programs import FitPrograms
from atsmjax.results.view import Series
from atsmjax.runtime.hardware import on_host


class FitForecasts:
    def __init__(self, fit: FittedModel, today: np.ndarray) -> None:
        self._fit = fit
        self._today = today
        self._programs = FitPrograms(fit.prepared)

    def means(self, horizon: int) -> pd.DataFrame:
        ahead = self._horizons(horizon)
        return ahead.table(ahead.means(self._moments(ahead.periods)[0]))

    def series(self, horizon: int, level: float = 0.9) -> Series:
        ahead = self._horizons(horizon)
        mean, var = self._moments(ahead.periods)
        if self._fit.model.normal_forecasts:
            half = normal_quantile(level) * np.sqrt(var)
            return ahead.series(mean, mean - half, mean + half)
        return ahead.series(mean, *np.quantile(self._outcomes(ahead.periods), [0.5 - level / 2, 0.5 + level / 2], 0))

    def _horizons(self, horizon: int) -> Horizons:
        return Horizons(self._fit.panel, horizon, lambda: self._today)

    @on_host()
    def _moments(self, periods: int) -> list[np.ndarray]:
        return self._programs.forecast(self._fit.params, self._fit.filtered_state(), periods)

    @on_host()
    def _outcomes(self, horizon: int) -> np.ndarray:
        """Give outcomes at Sobol points, so that no seed is needed."""
        from scipy.stats import norm, qmc

        fit = self._fit
        require_room(draws=2**12, periods=horizon, columns=len(fit.sample.months))
        current = fit.filtered_state()
        points = qmc.Sobol(len(current.mean) + 1, scramble=False).random_base2(12)
        shocks = norm.ppf(points + 0.5 / len(points))
        return np.asarray(kernels.forecast_outcomes(fit.model, fit.params, fit.data, current, int(horizon), shocks))
