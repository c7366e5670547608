"""The fiscal-limit model of Pallara and Renne (2019)."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.analysis.forecasts import outcomes, predictions
from atsmjax.core.description import Constants, Example, Output, States
from atsmjax.core.hints import Headline, ReportSpec, SearchEffort, SearchHints
from atsmjax.core.model import Model
from atsmjax.core.optimum import Amendment, Optimum
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.maturities import to_label, to_months
from atsmjax.errors import InputError, require_choice, require_flag
from atsmjax.filters.autocorrelated import with_autocorrelation
from atsmjax.filters.nonlinear import Forward
from atsmjax.models import autocorrelation
from atsmjax.models.credit.fiscal_limit import (
    checks,
    findings,
    forecasts,
    inputs,
    likelihoods,
    moments,
    parameters,
    prices,
)
from atsmjax.models.credit.fiscal_limit.amendment import amendment
from atsmjax.models.credit.fiscal_limit.countries import COUNTRIES, published
from atsmjax.models.credit.fiscal_limit.economy import DEBT, FISCAL, STATE, Economy
from atsmjax.models.credit.fiscal_limit.inputs import FiscalData
from atsmjax.models.credit.fiscal_limit.likelihoods import Measured
from atsmjax.models.credit.fiscal_limit.parameters import Bounds
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian
from atsmjax.processes.gaussian import marginal

FILTERS = ("inversion", "extended")
# The state follows what is shown before it.
_OF_STATE = slice(len(FISCAL), None)
_TENORS = ("1y", "2y", "3y", "5y", "10y")
_OUTPUTS = {
    "default_probability": ("Probability of default within each horizon", "Percent", (0.0, 100.0)),
    "risk_neutral_default_probability": ("Risk-neutral probability of default", "Percent", (0.0, 100.0)),
    "risk_free_yield": ("Yields without default risk", "Percent per year", (-np.inf, np.inf)),
}


def _exact_option(given: Any) -> str:
    if len(labels := inputs.whole_quarters("exact_cds", given)) != 1:
        raise InputError(f"exact_cds must be one maturity, such as 5y, not {given!r}.")
    return labels[0]


def _forecasts_option(given: Any) -> tuple[str, ...] | None:
    return None if given is None else inputs.whole_quarters("debt_forecasts", () if given == "none" else given)


class FiscalLimit(Model):
    """A government may default once its debt exceeds the present value of its highest possible surpluses.

    It takes quarterly `treasury` yields and `cds`, with the series `real_consumption`, `real_gdp`, `deflator`, `gdp`,
    `debt`, `primary_surplus` and `interest`.

    Args:
        filter: `inversion`, or the `extended` Kalman filter, which takes gaps and gives every quote an error.
        exact_cds: The maturity that inversion fits exactly.
        approximation: Of CDS prices: `conditional`, or the paper's, `printed`.
        debt_forecasts: The horizons of series such as `debt_5y_ahead` to measure, or `none`. By default all.
        annual_rates: Whether GDP, the surplus and the interest are at annual rates, or else per quarter.
        country: The column of the paper's Table 1 to simulate and price with: `us`, `uk`, `germany` or `japan`.
        min_growth, max_persistence, max_capacity_sd: Bounds on the estimates.
        whole_history: Take the calibration's moments from the dates before the first quotes too.
        forecast_changes: Whether the forecasts are changes in the debt ratio, such as `debt_change_5y_ahead`. By
            default as the data have them.
        autocorrelated_errors: With the `extended` filter, let the errors of the quotes follow an AR(1).
    """

    name: ClassVar[str] = "fiscal-limit"
    title: ClassVar[str] = "Fiscal limits from sovereign CDS"
    # Starts are slow, so further ones are left to the user.
    search_hints: ClassVar[SearchHints] = SearchHints(SearchEffort(budget=0), has_large_loops=True)
    instruments: ClassVar[tuple[str, ...]] = ("treasury", "cds")
    example: ClassVar[Example] = Example(
        (*(f"treasury_{tenor}_pct" for tenor in _TENORS), *(f"cds_{tenor}_bp" for tenor in _TENORS)), "quarterly", 48
    )
    state_unit: ClassVar[str] = "Percent of annual GDP"
    state_names: ClassVar[tuple[str, ...]] = (*FISCAL, *STATE)
    factor_names: ClassVar[tuple[str, ...]] = FISCAL[2:]
    index_names: ClassVar[tuple[str, ...]] = inputs.INDICES
    key_states: ClassVar[tuple[str, ...]] = FISCAL[:2]
    key_title: ClassVar[str] = "The fiscal limit and debt"
    first_chart: ClassVar[str] = "outputs"
    normal_forecasts: ClassVar[bool] = False

    filter: str = eqx.field(static=True, default="inversion")
    exact_cds: str = eqx.field(static=True, default="5y", converter=_exact_option)
    approximation: str = eqx.field(static=True, default="conditional")
    debt_forecasts: tuple[str, ...] | None = eqx.field(static=True, default=None, converter=_forecasts_option)
    annual_rates: bool = eqx.field(static=True, default=True)
    country: str = eqx.field(static=True, default="us")
    min_growth: float = eqx.field(static=True, default=1.0)
    max_persistence: float = eqx.field(static=True, default=0.995)
    max_capacity_sd: float = eqx.field(static=True, default=2.0)
    whole_history: bool = eqx.field(static=True, kw_only=True, default=True)
    forecast_changes: bool = eqx.field(static=True, kw_only=True, default=False)
    autocorrelated_errors: bool = autocorrelation.option()

    def __check_init__(self) -> None:
        require_choice("filter", self.filter, FILTERS)
        require_choice("approximation", self.approximation, prices.APPROXIMATIONS)
        require_choice("country", self.country, COUNTRIES)
        for name in ("annual_rates", "whole_history", "forecast_changes"):
            require_flag(name, getattr(self, name))
        autocorrelation.check(self.autocorrelated_errors)
        if self.autocorrelated_errors and self._exact:
            raise InputError("autocorrelated_errors needs filter=extended.")
        self._bounds.require_sensible()

    @property
    def series_names(self) -> tuple[str, ...]:
        return (
            *inputs.SERIES,
            *(inputs.forecast_name(each, self.forecast_changes) for each in self.debt_forecasts or ()),
        )

    @property
    def exact_quarters(self) -> int:
        return round(to_months(self.exact_cds) / 3)

    @property
    def economic_parameters(self) -> dict[str, Parameter]:
        """All but the measurement errors."""
        return parameters.declared(self._bounds, [])

    @property
    def published(self) -> Params:
        return published(self.country)

    def for_data(self, panel: InstrumentPanel) -> "FiscalLimit":
        checks.require_layout(panel, self._exact)
        if self.debt_forecasts == ():
            return self
        horizons, as_changes = inputs.forecasts_in(panel)
        as_changes = as_changes if horizons else self.forecast_changes
        return dataclasses.replace(self, debt_forecasts=self.debt_forecasts or horizons, forecast_changes=as_changes)

    def check(self, panel: InstrumentPanel) -> None:
        checks.require_series(panel, self.series_names)
        self.constants(self.preprocess(panel))

    def preprocess(self, panel: InstrumentPanel) -> InstrumentPanel:
        return checks.usable(panel, self._exact, self.whole_history)

    def constants(self, panel: InstrumentPanel) -> Constants:
        return moments.calibrate(panel, self.annual_rates)

    def prepare(self, panel: InstrumentPanel, constants: Constants, length: int) -> FiscalData:
        if constants and self._exact:
            checks.require_invertible(panel, self._exact)
        return inputs.prepare(
            panel, constants, length, self.debt_forecasts or (), self.forecast_changes, self.annual_rates
        )

    def parameters(self, data: FiscalData, precision: str = "float64") -> dict[str, Parameter]:
        has = True, len(data.cds) > 1 or not self._exact, bool(data.forecast_quarters)
        errors = [name for name, used in zip(parameters.ERRORS, has, strict=True) if used]
        return parameters.declared(self._bounds, errors) | autocorrelation.parameters(self.autocorrelated_errors)

    def default_fixed(self, data: FiscalData) -> dict[str, Any]:
        return parameters.calibrated(data)

    def amend(self, optimum: Optimum) -> Amendment:
        responses = moments.sampling_errors(optimum.panel, self.annual_rates)
        return amendment(self, optimum, responses, "default_sensitivity", (0.001, 0.003, 0.01, 0.02, 0.05, 0.12))

    def starts(self, data: FiscalData) -> Iterator[Params]:
        return parameters.starts(data, self._bounds)

    def random_start(self, data: FiscalData, rng: np.random.Generator) -> Params:
        return parameters.random_start(data, self._bounds, rng)

    def priors(self, data: FiscalData) -> dict[str, Any]:
        return parameters.priors() | autocorrelation.priors()

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        return self.published | parameters.ERRORS, {}

    def measured(self, params: Params, data: FiscalData) -> Measured:
        return Measured.of(params, data, Economy.of(params), self.approximation)

    def loglik_terms(self, params: Params, data: FiscalData) -> Float[Array, " time"]:
        return _solved(self, params, data)[0]

    def states(self, params: Params, data: FiscalData) -> States:
        _, economy, *estimates = _solved(self, params, data, smooth=True)

        def shown(state: Gaussian) -> Gaussian:
            slopes = jax.jacfwd(economy.shown)(state.mean)
            return Gaussian(economy.shown(state.mean), slopes @ state.cov @ slopes.T)

        return States(*(jax.vmap(shown)(estimate) for estimate in estimates))

    def curves(self, params: Params, data: FiscalData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        economy = Economy.of(params)
        states = states[:, _OF_STATE]
        tables = prices.credit_tables(params, economy, self.approximation, states, data.cds_quarters)
        yields, expected = (
            rates(economy, data.yield_months)(states) for rates in (prices.bond_yields, prices.average_short_rates)
        )
        return {
            "fitted": data.in_quote_order(yields, tables["cds"]),
            "expected_rates": data.in_quote_order(expected, tables["cds_without_premia"]),
        }

    def output_layout(self, data: FiscalData) -> dict[str, Output]:
        labels = tuple(to_label(3 * quarters) for quarters in data.cds_quarters)
        return {name: Output(title, unit, labels, limits=limits) for name, (title, unit, limits) in _OUTPUTS.items()}

    def outputs(self, params: Params, data: FiscalData, states: Array) -> dict[str, Array]:
        economy = Economy.of(params)
        tables = prices.credit_tables(params, economy, self.approximation, states[:, _OF_STATE], data.cds_quarters)
        return {name: tables[name] for name in _OUTPUTS}

    def forecast(self, params: Params, data: FiscalData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        measured = self.measured(params, data)
        bending = measured.credit.path.mean.loadings[max(data.cds_quarters) // 4]
        ahead = predictions(measured.economy.dynamics, marginal(current, _OF_STATE), horizon)
        mean, var = forecasts.moments(functools.partial(_quotes, measured, data), bending, ahead)
        return mean, var + self._error_sd(measured, data) ** 2

    def forecast_outcomes(
        self, params: Params, data: FiscalData, current: Gaussian, horizon: int, shocks: Array
    ) -> Float[Array, "draw horizon quote"]:
        measured = self.measured(params, data)
        ahead = predictions(measured.economy.dynamics, marginal(current, _OF_STATE), horizon)
        errors = shocks[:, -1:, None] * self._error_sd(measured, data)
        return outcomes(functools.partial(_quotes, measured, data), ahead, shocks[:, : len(STATE)]) + errors

    def simulate(self, params: Params, data: FiscalData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """A history without default, from the sample's first state or else from the steady state."""
        measured = self.measured(params, data)
        path_key, quote_key, forecast_key = jax.random.split(key, 3)
        economy = measured.economy
        first = _solved(self, params, data, smooth=True)[-1].mean[0] if data.constants else economy.steady_state
        states = economy.dynamics.path(path_key, first, length)
        sd = self._error_sd(measured, data)
        quotes = jax.vmap(functools.partial(_quotes, measured, data))(states)
        quotes += sd * with_autocorrelation(jax.random.normal(quote_key, quotes.shape), measured.persistence)
        logs = measured.linear(states) + measured.linear_sd * jax.random.normal(
            forecast_key, (length, len(data.linear))
        )
        debt_forecasts = 100 * jnp.exp(logs[:, len(data.yield_months) :] / 100)
        if self.forecast_changes:
            debt_forecasts -= 100 * jnp.exp(states[:, DEBT:] / 100)
        return jax.vmap(economy.shown)(states), jnp.hstack(
            [quotes, inputs.levels(states, self.annual_rates), debt_forecasts]
        )

    def transitions(self, params: Params, data: FiscalData) -> dict[str, Array]:
        return {"p": Economy.of(params).dynamics.transition}

    def why_invalid(self, params: Params, data: FiscalData) -> str | None:
        if (cause := findings.why_invalid(params, data)) or not (self._exact and data.constants):
            return cause
        states = np.asarray(jax.jit(self.states)(params, data).filtered.mean)
        return findings.why_not_inverted(states, data, self.exact_quarters)

    def notes(self, params: Params, data: FiscalData, states: np.ndarray) -> list[str]:
        return findings.notes(params, states, self.approximation, self.annual_rates)

    def tables(self, params: Params, data: FiscalData, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        return findings.tables(params, data, self.approximation)

    def report_spec(self, panel: InstrumentPanel) -> ReportSpec:
        longest = to_label(max(quote.months for quote in panel.quotes if quote.instrument == "cds"))
        title = f"The probability of default within {longest}"
        headline = Headline(title, findings.RESTS_ON, output=("default_probability", longest))
        return ReportSpec(headline, findings.PLAUSIBLE, findings.VARIANTS)

    @property
    def _exact(self) -> str | None:
        return self.exact_cds if self.filter == "inversion" else None

    @property
    def _bounds(self) -> Bounds:
        return Bounds(self.min_growth, self.max_persistence, self.max_capacity_sd)

    def _error_sd(self, measured: Measured, data: FiscalData) -> Float[Array, " quote"]:
        has_error = np.array(data.cds_quarters) != (self.exact_quarters if self._exact else 0)
        return data.in_quote_order(measured.linear_sd[: len(data.yield_months)], measured.cds_sd * has_error)


def _solved(
    model: FiscalLimit, params: Params, data: FiscalData, smooth: bool = False
) -> tuple[Array, Economy, Gaussian, Gaussian]:
    """Each date's log density, the economy, and the filtered and the smoothed states."""
    measured = model.measured(params, data)
    economy = measured.economy
    if model.filter == "inversion":
        states, terms = likelihoods.invert(measured, data, model.exact_quarters)
        certain = Gaussian(states, jnp.zeros((*states.shape, len(STATE))))
        return terms, economy, certain, certain
    system, observed = likelihoods.linearised(measured, data)
    forward = Forward.extended(system, observed)
    result = forward.result()
    loadings = economy.intensity.loadings
    survival = likelihoods.log_survival(economy, result.filtered.mean, result.filtered.cov @ loadings @ loadings)
    smoothed = forward.smoothed() if smooth else result.filtered
    return result.loglik_terms + survival * observed.dates, economy, result.filtered, smoothed


def _quotes(measured: Measured, data: FiscalData, state: Array) -> Array:
    yields = measured.linear(state)[: len(data.yield_months)]
    return data.in_quote_order(yields, measured.credit.spreads(data.cds_quarters)(state))
