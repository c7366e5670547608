"""Survey forecasts as extra measurements, as in Kim and Orphanides (2012)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.core.constraints import Between, Scale
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.maturities import to_months
from atsmjax.data.panel import SomePanel, YieldPanel, series_values
from atsmjax.errors import InputError, as_names, require_flag
from atsmjax.models import autocorrelation
from atsmjax.models.gaussian.data import CurveData
from atsmjax.pricing import MaturityGrid, log_bond_prices, to_yields
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.transforms import selected

# A survey in percent is within this factor of the rates that it forecasts, or else both are near zero.
_OTHER_UNITS = 15
_LARGEST_DECIMAL = 0.25
_NEAREST_MATURITIES = 2
_WINDOWS = ("calendar", "rolling")
# The Survey of Professional Forecasters asks for these over the current year and the next ones.
_CALENDAR_AVERAGES = ("CPI10", "PCE10", "CPI5YR", "PCE5YR", "BILL10", "BOND10")
PERSISTENCE = "survey_autocorrelation"
_MOST_PERSISTENCE = 0.999


class _Survey(NamedTuple):
    """A forecast of the rate's average from `begin` to `end` months ahead, or of its value if they are equal.

    The months of a `calendar` average count from the beginning of the year in which the survey is taken.
    """

    name: str
    begin: float
    end: float
    calendar: bool

    @staticmethod
    def of(text: str) -> "_Survey":
        name, *horizons = (part.strip() for part in text.split(":"))
        window = horizons.pop() if horizons and horizons[-1] in _WINDOWS else None
        months = [0.0 if horizon in ("0", "0m") else to_months(horizon) for horizon in horizons]
        if len(months) not in (1, 2) or not 0 < months[-1] >= months[0]:
            raise InputError(
                f"A survey is NAME:FROM:TO for a forecast of the average between two horizons, such as BILL10:0:10y, "
                f"or NAME:HORIZON for one date; not {text!r}."
            )
        from_now = months[0] == 0 and months[-1] > 12 and months[-1] % 12 == 0
        if window == "calendar" and not from_now:
            raise InputError(f"A calendar average covers two or more whole years from 0, as in {name}:0:10y:calendar.")
        calendar = from_now and name.upper() in _CALENDAR_AVERAGES if window is None else window == "calendar"
        return _Survey(name, months[0], months[-1], calendar)


def surveys_option(given: Any) -> tuple[str, ...]:
    return as_names("surveys", [f"{k}:{v}" for k, v in given.items()] if isinstance(given, Mapping) else given)


def persistence_by_column(params: Params, yields: int, columns: int) -> Array | None:
    """Give the errors' AR(1) coefficients, for yields that come first and surveys that come last; or None."""
    if not params.keys() & {autocorrelation.NAME, PERSISTENCE}:
        return None
    column = np.arange(columns)
    of_surveys = params.get(PERSISTENCE, 0.0) * (column >= columns - len(params.get("survey_error_sd", ())))
    return params.get(autocorrelation.NAME, 0.0) * (column < yields) + of_surveys


@dataclass(frozen=True)
class SurveyMeasurements:
    """Series that forecast the yield of maturity `rate`, each given as `NAME:FROM:TO` or `NAME:HORIZON`.

    If they are `autocorrelated`, their errors follow an AR(1). Forecasters keep their views for years.
    """

    surveys: tuple[str, ...] = ()
    rate: str = "3m"
    autocorrelated: bool = False

    @staticmethod
    def of(model: Any, *, is_diffuse: bool) -> "SurveyMeasurements":
        """The filter of autocorrelated errors has no diffuse start."""
        wanted = not is_diffuse if model.autocorrelated_surveys is None else model.autocorrelated_surveys
        require_flag("autocorrelated_surveys", wanted)
        return SurveyMeasurements(model.surveys, model.survey_rate, wanted)

    @property
    def persist(self) -> bool:
        return bool(self.surveys) and self.autocorrelated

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
        own = {"survey_error_sd": Parameter(Scale(0.05 * spread, 1e-3 * spread), (self.names,))}
        # The coefficient is for one period, so that of a quarterly survey in monthly data would have no sign.
        return ({PERSISTENCE: Parameter(Between(0.0, _MOST_PERSISTENCE), default=0.8)} if self.persist else {}) | own

    def priors(self) -> dict[str, Any]:
        from numpyro.distributions import HalfNormal, Uniform

        return {"survey_error_sd": HalfNormal(1.0), PERSISTENCE: Uniform(0.0, _MOST_PERSISTENCE)}

    def start(self, data: CurveData) -> Params:
        if not self:
            return {}
        return {"survey_error_sd": np.full(len(self.surveys), 0.3 * data.complete().std(axis=0).mean())}

    def calibration(self) -> Params:
        return {"survey_error_sd": np.full(len(self.surveys), 0.3)}

    def of_yields(self, panel: YieldPanel, *, to_calendar: bool) -> YieldPanel:
        """Do as `converted`, for surveys of the yield of maturity `rate`."""
        if not self:
            return panel
        nearest = np.abs(np.array(panel.months) - to_months(self.rate)).argmin()
        return self.converted(panel, panel.values[:, nearest], to_calendar=to_calendar)

    def converted(self, panel: SomePanel, outcomes: np.ndarray, *, to_calendar: bool) -> SomePanel:
        """Turn calendar averages into averages from now on, or back, given the `outcomes` of what they forecast.

        The year's earlier periods are taken out. As many at the far end are taken to be like the rest.
        """
        known = pd.DataFrame({"sum": np.nan_to_num(outcomes), "count": 1.0 * np.isfinite(outcomes)}, panel.dates)
        past = known.groupby(panel.dates.year).cumsum() - known
        changed = {}
        for survey in map(_Survey.of, self.surveys):
            if survey.calendar and panel.series is not None and survey.name in panel.series:
                given, periods = panel.series[survey.name], survey.end * panel.periods_per_year / 12
                rest = periods - past["count"]
                changed[survey.name] = (
                    (rest * given + past["sum"]) / periods if to_calendar else (periods * given - past["sum"]) / rest
                )
        return replace(panel, series=pd.DataFrame(panel.series).assign(**changed)) if changed else panel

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
