"""How `real-nominal` sees its economy: through yields, the price index, a measure of liquidity and surveys."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.analysis.forecasts import forecast_moments
from atsmjax.core.parameters import Params
from atsmjax.filters import FilterResult, Observations, StateSpace, kalman, kalman_filter, kalman_smoother
from atsmjax.filters.collapse import Rows, collapse, uncollapsed
from atsmjax.linalg import stationary_covariance
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.surveys import SurveyMeasurements, persistence_by_column
from atsmjax.models.indexation import Indexation, PriceIndex, seasonal_inflation
from atsmjax.models.inflation.economy import Economy
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine, Gaussian, GaussianVAR
from atsmjax.processes.transforms import selected, stacked

# An observed measure of liquidity is all but exact. This is in its standard deviations.
_LIQUIDITY_ERROR = 0.01


class TwoCurveData(CurveData):
    """`grid` and `filled` are the nominal curve's. The observations have the columns that `Measurement` describes.

    Attributes:
        by_curve: Each curve's observations alone, whose dates mostly have the same maturities.
    """

    real_grid: MaturityGrid
    index: PriceIndex
    by_curve: tuple[Observations, Observations]

    @property
    def real_columns(self) -> slice:
        return slice(len(self.grid.months), self.n_yields)

    @property
    def n_yields(self) -> int:
        return len(self.grid.months) + len(self.real_grid.months)


class Measurement(NamedTuple):
    """The columns are the nominal yields, the real ones, inflation, liquidity, and the two kinds of survey."""

    params: Params
    data: TwoCurveData
    economy: Economy
    indexation: Indexation | None
    rate_surveys: SurveyMeasurements
    inflation_surveys: SurveyMeasurements

    @property
    def size(self) -> int:
        return len(self.economy.physical.intercept)

    def system(self) -> StateSpace:
        """Give the state space. The shock that is inflation's alone is taken as the error in measuring it."""
        params = self.params
        economy = self.economy
        year = self.data.grid.periods_per_year
        unit = Affine(jnp.zeros(self.size), jnp.eye(self.size))
        rows = [economy.yields(self.data.grid, self.data.real_grid)]
        error_sd = [self._yield_error_sd]
        if "inflation_sd" in params:
            rows.append(selected(unit, slice(-1, None)))
            error_sd.append(params["inflation_sd"][None])
        if "liquidity_loading" in params:
            rows.append(selected(unit, slice(-2, -1)))
            error_sd.append(jnp.full(1, _LIQUIDITY_ERROR))
        if self.rate_surveys:
            rows.append(self.rate_surveys.expectations(economy.physical, economy.nominal_log_prices, year))
        if self.inflation_surveys:
            rows.append(self.inflation_surveys.averages(economy.physical, economy.expected_inflation, year))
        error_var = jnp.concatenate([*error_sd, params.get("survey_error_sd", jnp.zeros(0))]) ** 2

        physical = economy.physical
        cov = physical.shock_cov.at[-1, -1].add(-(params.get("inflation_sd", 0.0) ** 2))
        dynamics = GaussianVAR(physical.intercept, physical.transition, cov)
        mean = jnp.append(
            params["mean"], jnp.full(self.size - 1 - len(params["mean"]), params.get("liquidity_mean", 0.0))
        )
        mean = jnp.append(mean, economy.expected_inflation(jnp.append(mean, 0.0)))
        initial = Gaussian(mean, stationary_covariance(physical.transition, cov))
        persistence = persistence_by_column(params, self.data.n_yields, len(error_var))
        return StateSpace(dynamics, stacked(*rows), error_var, initial, None, persistence)

    def filtered(self) -> FilterResult:
        system = self.system()
        if system.error_autocorrelation is not None:
            return kalman_filter(system, self.observations())
        return kalman.forward(system.dynamics, system.initial, self._rows(system))[0]

    def smoothed(self) -> Gaussian:
        system = self.system()
        if system.error_autocorrelation is not None:
            return kalman_smoother(system, self.observations())
        return kalman.smooth(system.dynamics, system.initial, self._rows(system))

    def observations(self) -> Observations:
        """Give the observations less what the calendar adds to them."""
        seen = self.data.observations
        return eqx.tree_at(lambda each: each.values, seen, seen.values - self._calendar(self.known()))

    def known(self) -> Float[Array, "time known"]:
        """Give each date's month and recent inflation, which follow the states that the filter estimates."""
        if self.indexation is None:
            return jnp.zeros((len(self.data.index.months), 0))
        return self.indexation.known(self.params, self.data.index, self._usual)

    def indexation_effect(self, known: Float[Array, "time known"]) -> Float[Array, "time real"]:
        """Give what the season and the indexation lag add to the quoted real yields, given the `known` states."""
        years = self.data.real_grid.years
        if self.indexation is None or known.shape[1] == 0:
            return jnp.zeros((len(known), len(years)))
        carry = self.indexation.carry(self.params, known, self._usual)
        return self.indexation.seasonal_yields(self.params, known, years) - carry[:, None] / years

    def on_dates(self, rates: Affine, states: Array) -> Float[Array, "time quote"]:
        """Give rates for the nominal and the real maturities, with the effect of indexation."""
        effect = self.indexation_effect(states[:, self.size :])
        return rates(states[:, : self.size]).at[:, self.data.real_columns].add(effect)

    def forecast(self, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        size = self.size
        data = self.data
        state = Gaussian(current.mean[:size], current.cov[:size, :size])
        yields = self.economy.yields(data.grid, data.real_grid)
        mean, var = forecast_moments(self.economy.physical, yields, state, horizon)
        if self.indexation is not None:
            known, sd = self.indexation.ahead(current.mean[size:], self._usual, horizon)
            mean = mean.at[:, data.real_columns].add(self.indexation_effect(known))
            of_carry = sd[:, None] * self.params["carry_loading"] * self.params["inflation_sd"] / data.real_grid.years
            var = var.at[:, data.real_columns].add(of_carry**2)
        return mean, var + self._yield_error_sd**2

    def simulate(self, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """Give the states, and the observations with the level of the price index in place of inflation."""
        states, values = self.system().simulate(key, length)
        column = self.data.n_yields
        if self.indexation is not None:
            months = self.data.index.months[0] + jnp.arange(length)
            values += self._calendar(self.indexation.of_adjusted(months, values[:, column], self._usual))
        if "liquidity_loading" in self.params:
            values = values.at[:, column + ("inflation_sd" in self.params)].multiply(
                self.data.constants["liquidity_unit"]
            )
        if "inflation_sd" in self.params:
            logs = jnp.cumsum(values[:, column]) / (100 * self.data.grid.periods_per_year)
            values = values.at[:, column].set(100 * jnp.exp(logs))
        return states, values

    def _rows(self, system: StateSpace) -> Rows:
        """Collapse each curve by itself, on the states that move it, so that the series' gaps do not slow that down."""
        seen = self.observations()
        series = slice(self.data.n_yields, None)
        rest = Observations(seen.values[:, series], seen.dates, seen.cells[:, series])
        rows = uncollapsed(selected(system.measurement, series), system.error_var[series], rest)
        spans = slice(len(self.data.grid.months)), self.data.real_columns
        for span, own, size in zip(spans, self.data.by_curve, (len(self.params["mean"]), self.size - 1), strict=True):
            curve = Affine(system.measurement.intercept[span], system.measurement.loadings[span, :size])
            reduce = collapse if len(curve.intercept) > size else uncollapsed
            found = reduce(curve, system.error_var[span], Observations(seen.values[:, span], own.dates, own.cells))
            rows = eqx.tree_at(lambda each: each.design, found, found.design @ jnp.eye(size, self.size)).joined(rows)
        return rows

    def _calendar(self, known: Float[Array, "time known"]) -> Float[Array, "time column"]:
        added = jnp.zeros((len(known), self.data.observations.values.shape[1]))
        if self.indexation is None:
            return added
        added = added.at[:, self.data.real_columns].set(self.indexation_effect(known))
        return added.at[:, self.data.n_yields].set(seasonal_inflation(self.params, known[:, 0]))

    @property
    def _usual(self) -> Array:
        return jnp.asarray(self.data.constants["usual_inflation"])

    @property
    def _yield_error_sd(self) -> Array:
        return jnp.asarray(self.params["error_sd"])[(np.arange(self.data.n_yields) >= len(self.data.grid.months)) * 1]
