"""Survey forecasts as extra measurements, as in Kim and Orphanides (2012)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from atsmjax.core.constraints import Scale
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.maturities import to_months
from atsmjax.data.panel import YieldPanel, series_values
from atsmjax.errors import InputError, as_names
from atsmjax.models.gaussian.data import CurveData
from atsmjax.pricing import MaturityGrid, log_bond_prices, to_yields
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.transforms import selected

# A survey in percent is within this factor of the rates that it forecasts, or else both are near zero.
_OTHER_UNITS = 15
_LARGEST_DECIMAL = 0.25
_NEAREST_MATURITIES = 2


class _Survey(NamedTuple):
    """A forecast of the rate's average from `begin` to `end` months ahead, or of its value if they are equal."""

    name: str
    begin: float
    end: float

    @staticmethod
    def of(text: str) -> "_Survey":
        name, *horizons = (part.strip() for part in text.split(":"))
        months = [0.0 if horizon in ("0", "0m") else to_months(horizon) for horizon in horizons]
        if len(months) not in (1, 2) or not 0 < months[-1] >= months[0]:
            raise InputError(
                f"A survey is NAME:FROM:TO for a forecast of the average between two horizons, such as BILL10:0:10y, "
                f"or NAME:HORIZON for one date; not {text!r}."
            )
        return _Survey(name, months[0], months[-1])


def surveys_option(given: Any) -> tuple[str, ...]:
    return as_names("surveys", [f"{k}:{v}" for k, v in given.items()] if isinstance(given, Mapping) else given)


@dataclass(frozen=True)
class SurveyMeasurements:
    """Series that forecast the yield of maturity `rate`, each given as `NAME:FROM:TO` or `NAME:HORIZON`."""

    surveys: tuple[str, ...] = ()
    rate: str = "3m"

    def __bool__(self) -> bool:
        return bool(self.surveys)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(_Survey.of(text).name for text in self.surveys)

    def require_percent(self, panel: YieldPanel, what: str = "yields") -> None:
        """Refuse a survey whose size is far from that of the panel's rates, on its dates and over its horizon."""
        for survey in map(_Survey.of, self.surveys):
            forecasts = np.abs(series_values(panel, survey.name))
            nearest = np.argsort(np.abs(np.array(panel.months) - survey.end))[:_NEAREST_MATURITIES]
            rates = np.abs(panel.values[np.isfinite(forecasts)][:, nearest])
            top, usual = (np.max(values[np.isfinite(values)], initial=0.0) for values in (forecasts, rates))
            is_decimal = top < min(_LARGEST_DECIMAL, usual / _OTHER_UNITS)
            if is_decimal or (usual and top > _OTHER_UNITS * max(usual, 1.0)):
                raise InputError(
                    f"Is the survey {survey.name} in {'decimals' if is_decimal else 'basis points'}? It reaches "
                    f"{top:.3g}, where the {what} reach {usual:.3g}%. Give it in percent per year, the units of the "
                    f"rates: {'multiply' if is_decimal else 'divide'} it by 100."
                )

    def parameters(self, data: CurveData) -> dict[str, Parameter]:
        if not self:
            return {}
        spread = float(data.complete().std(axis=0).mean()) or 1.0
        return {"survey_error_sd": Parameter(Scale(0.05 * spread, 1e-3 * spread), (self.names,))}

    def priors(self) -> dict[str, Any]:
        from numpyro.distributions import HalfNormal

        return {"survey_error_sd": HalfNormal(1.0)}

    def start(self, data: CurveData) -> Params:
        if not self:
            return {}
        return {"survey_error_sd": np.full(len(self.surveys), 0.3 * data.complete().std(axis=0).mean())}

    def calibration(self) -> Params:
        return {"survey_error_sd": np.full(len(self.surveys), 0.3)}

    def expectations(
        self, physical: GaussianVAR, log_prices: Callable[[MaturityGrid], Affine], per_year: int
    ) -> Affine:
        """Give what each survey measures, as a function of the state."""
        rate_grid = MaturityGrid([to_months(self.rate)], per_year)
        rate = selected(to_yields(log_prices(rate_grid), rate_grid), 0)
        return self.averages(physical, rate, per_year)

    def averages(self, physical: GaussianVAR, rate: Affine, per_year: int) -> Affine:
        """Give the expected average of any rate over each survey's horizons."""
        surveys = [_Survey.of(text) for text in self.surveys]
        begins = np.array([survey.begin for survey in surveys])
        ends = np.maximum([survey.end for survey in surveys], begins + 12 / per_year)
        # Without shocks, discounting at a rate adds up its expected values.
        certain = GaussianVAR(physical.intercept, physical.transition, 0 * physical.shock_cov)
        sums = log_bond_prices(certain, rate, MaturityGrid([*begins, *ends], per_year))
        between = jax.tree.map(lambda part: part[: len(surveys)] - part[len(surveys) :], sums)
        return between.times(jnp.asarray(1200 / (ends - begins)))
