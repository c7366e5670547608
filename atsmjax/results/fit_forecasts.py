"""What a `Fit` expects after the last date of its panel."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.errors import require_count, require_room, require_share
from atsmjax.results import kernels, scenario
from atsmjax.results.fit_curves import FitCurves, normal_bands
from atsmjax.results.programs import FitPrograms
from atsmjax.results.view import Series, bands_between
from atsmjax.runtime.hardware import on_host


class FitForecasts(FitCurves):
    def forecast(self, horizon: int) -> pd.DataFrame:
        """Expected yields for each of the next `horizon` periods."""
        return self._forecast(horizon)[0]

    def forecast_bands(self, horizon: int, level: float = 0.9, *, parameters: bool = False) -> pd.DataFrame:
        """Give `lower` and `upper` limits for observed yields. Only with `parameters` do they cover those too."""
        require_share("level", level)
        if parameters:
            return self._uncertainty(True).forecast_bands(horizon, level)
        mean, sd = self._forecast(horizon)
        if self.model.normal_forecasts:
            return normal_bands(mean, sd, level)
        limits = np.quantile(self._forecast_outcomes(horizon), [0.5 - level / 2, 0.5 + level / 2], axis=0)
        return bands_between(*(self.data._labelled(limit, mean.index) for limit in limits))

    def conditional_forecast(
        self, given: Any, horizon: int | None = None, *, of: str = "yields", level: float | None = None
    ) -> pd.DataFrame:
        """Forecasts given that fitted yields, macro factors or other states take some values.

        Args:
            given: Paths from the next period on, by maturity or state, such as `{"3m": [4.0, None, 4.5]}`; or a table.
            horizon: By default the paths' length.
            of, level: As for `impulse_responses`. The bands take the parameters as known.
        """
        return scenario.conditional_forecast(self._fitted_model, self._benchmark(), given, horizon, of, level)

    def _forecast_series(self, horizon: int) -> Series:
        return Series(self.forecast(horizon), self.forecast_bands(horizon))

    @on_host()
    def _forecast(self, horizon: int) -> list[pd.DataFrame]:
        """Means and standard deviations."""
        require_count("horizon", horizon)
        dates = calendar.dates_after(self.data.dates[-1], horizon, self.data.frequency)
        current = self._fitted_model.filtered_state()
        mean, var = self._programs.forecast(self._record.estimates.blocks, current, int(horizon))
        return [self.data._labelled(part, dates) for part in (mean, np.sqrt(var))]

    @on_host()
    def _forecast_outcomes(self, horizon: int) -> np.ndarray:
        """Give forecast outcomes at Sobol points, so that no seed is needed."""
        from scipy.stats import norm, qmc

        require_room(draws=2**12, periods=horizon, columns=len(self.data.months))
        current = self._fitted_model.filtered_state()
        points = qmc.Sobol(len(current.mean) + 1, scramble=False).random_base2(12)
        arguments = self.model, self._record.estimates.blocks, self._prepared, current, int(horizon)
        return np.asarray(kernels.forecast_outcomes(*arguments, norm.ppf(points + 0.5 / len(points))))

    @cached_property
    def _programs(self) -> FitPrograms:
        return FitPrograms(self.model, self.data, self._prepared)
