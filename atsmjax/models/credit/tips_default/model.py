"""Treasuries, TIPS, inflation swaps and CDS when the government can default."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.core.description import Constants, Example, Output, Stage, States
from atsmjax.core.estimators import Estimator, Extremum
from atsmjax.core.hints import ReportSpec, SearchEffort, SearchHints
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.errors import InputError
from atsmjax.models import autocorrelation
from atsmjax.models.credit.tips_default import doubts, gamma, histories, later_parameters, options, results, table_8
from atsmjax.models.credit.tips_default.contracts import INSTRUMENTS
from atsmjax.models.credit.tips_default.economy import Economy, under_each
from atsmjax.models.credit.tips_default.gaussian import Riskless
from atsmjax.models.credit.tips_default.inputs import Inputs, QuoteData, only_cds
from atsmjax.models.credit.tips_default.later import Later
from atsmjax.models.credit.tips_default.original import WEIGHTS, Original
from atsmjax.models.gaussian.parameters import about_the_mean
from atsmjax.models.indexation import Indexation, with_known
from atsmjax.pricing import MaturityGrid
from atsmjax.pricing.grid import FineGrid
from atsmjax.processes import Gaussian
from atsmjax.runtime.compiling import program

_COLUMNS = (
    *(f"treasury_{years}y_pct" for years in (1, 2, 3, 5, 7, 10)),
    *(f"{instrument}_{years}y_pct" for instrument in ("tips", "ils") for years in (2, 3, 5, 7, 10)),
    *(f"cds_{years}y_bp" for years in (5, 10)),
    "ois_6m_pct",
)


class TipsDefault(Model):
    """How much of the gap between inflation swaps and breakeven inflation is credit risk, and how much liquidity.

    Args:
        version: `later`, the appendix of Dittmar, Hsu and Roussellet; or `2019`, their paper with Simasek.
        n_nominal, n_inflation, n_credit: Gaussian factors for the two curves, and credit factors. By default 3, 2 and
            2, or fewer if there are too few maturities; in the 2019 version 1, 1 and 2.
        ils_compounding: How the swaps are quoted, `annual` or `continuous`.
        early_cds: The premium to assume, in percent per year, on the dates before the first CDS quote.
        price_index: The series whose growth measures inflation, or `none`. `auto` takes `cpi` if it is there.
        liquidity_proxy: A series that moves with the liquidity factor.
        cds_illiquidity: A series to which the standard deviation of the CDS errors is proportional.
        max_spread_error, max_cds_error: Caps on those errors' standard deviations, in percent per year.
        min_curve_error: A floor under those of Treasuries, swaps and OIS.
        prices: `exact`, or the 2019 paper's `affine` approximation.
        liquidity_last: Fit each date's other factors without liquidity first, as that paper does. It biases the fit.
        weights: Replace its weights in the sum of squares, by block.
        seasonality: Model the price index's seasons and the indexation lag. By default the later version does so on
            monthly data.
        indexation_lag: That lag in months.
        cds_maturities: Those of the CDS to fit; by default all.
        yearly_inflation: In the 2019 version, measure inflation over a year and not over a period.
        preset: `table-8` holds the 2019 version's parameters at the paper's, and simulates from them.
        autocorrelated_errors: Let the errors of the quotes follow an AR(1).
    """

    name: ClassVar[str] = "tips-default"
    title: ClassVar[str] = "Default risk in Treasuries, TIPS, inflation swaps and CDS"
    # A start takes seconds, so further ones are left to the user.
    search_hints: ClassVar[SearchHints] = SearchHints(SearchEffort(budget=0), is_slow=True)
    instruments: ClassVar[tuple[str, ...]] = INSTRUMENTS
    example: ClassVar[Example] = Example(_COLUMNS, "monthly", 216)

    version: str = eqx.field(static=True, default="later", converter=str)
    n_nominal: int | None = eqx.field(static=True, default=None)
    n_inflation: int | None = eqx.field(static=True, default=None)
    n_credit: int | None = eqx.field(static=True, default=None)
    ils_compounding: str = eqx.field(static=True, default="annual")
    early_cds: float | None = eqx.field(static=True, default=None)
    price_index: str = eqx.field(static=True, default="auto")
    liquidity_proxy: str = eqx.field(static=True, default="none")
    cds_illiquidity: str = eqx.field(static=True, default="none")
    max_spread_error: float = eqx.field(static=True, default=0.06)
    max_cds_error: float = eqx.field(static=True, default=0.02)
    min_curve_error: float = eqx.field(static=True, default=0.02)
    prices: str = eqx.field(static=True, default="exact")
    liquidity_last: bool = eqx.field(static=True, default=False)
    weights: Any = eqx.field(static=True, default=(), converter=options.weights_option)
    seasonality: bool | None = eqx.field(static=True, kw_only=True, default=None)
    indexation_lag: int = eqx.field(static=True, kw_only=True, default=3)
    cds_maturities: Any = eqx.field(static=True, kw_only=True, default=(), converter=options.maturities_option)
    yearly_inflation: bool = eqx.field(static=True, kw_only=True, default=False)
    preset: str = eqx.field(static=True, kw_only=True, default="none")
    autocorrelated_errors: bool = autocorrelation.option()

    def __check_init__(self) -> None:
        options.check(self.options, {field.name: field.default for field in dataclasses.fields(self)})

    @property
    def core(self) -> Later | Original:
        *gaussian, n_credit = (getattr(self, name) or own[self.version] for name, (_, own) in options.FACTORS.items())
        shared = Riskless(*gaussian), n_credit, Indexation(self.indexation_lag) if self.seasonality else None
        if self.version == "later":
            caps = self.max_spread_error, self.max_cds_error
            return Later(*shared, caps, self.min_curve_error)
        weights = tuple((WEIGHTS | dict(self.weights)).items())
        return Original(*shared, self.prices == "affine", self.liquidity_last, weights)

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.core.state_names

    @property
    def factor_names(self) -> tuple[str, ...]:
        """The later version's gamma factors have no unit."""
        return self.state_names[: self.core.riskless.size if self.version == "later" else None]

    @property
    def index_names(self) -> tuple[str, ...]:
        return (self.price_index,)

    @property
    def series_names(self) -> tuple[str, ...]:
        return self._inputs.series_names

    @property
    def has_likelihood(self) -> bool:
        return self.version == "later"

    @property
    def has_forecasts(self) -> bool:
        return self.version == "later"

    @property
    def stages(self) -> tuple[Stage, ...]:
        stage = Stage("quotes", lambda params, data: (self._later("filter").system(params, data), data.observations))
        return (stage,) * (self.has_likelihood and not self.autocorrelated_errors)

    def estimators(self) -> dict[str, Estimator]:
        return super().estimators() if self.has_likelihood else {"nls": Extremum(self.core.criterion)}

    def for_data(self, panel: InstrumentPanel) -> "TipsDefault":
        has_index = panel.series is not None and "cpi" in panel.series and panel.periods_per_year <= 12
        return self._settled(panel, has_index)

    def for_simulation(self, layout: InstrumentPanel) -> "TipsDefault":
        return self._settled(layout, layout.periods_per_year <= 12)

    def check(self, panel: InstrumentPanel) -> None:
        self._inputs.check(self.preprocess(panel), self.core.riskless)

    def preprocess(self, panel: InstrumentPanel) -> InstrumentPanel:
        return only_cds(panel, self.cds_maturities)

    def constants(self, panel: InstrumentPanel) -> Constants:
        return self._inputs.constants(panel)

    def prepare(self, panel: InstrumentPanel, constants: Constants, length: int) -> QuoteData:
        return self._inputs.prepare(panel, constants, length)

    def parameters(self, data: QuoteData, precision: str = "float64") -> dict[str, Parameter]:
        found = self.core.parameters(data) | autocorrelation.parameters(self.autocorrelated_errors)
        indexation = self.core.indexation
        return found if indexation is None else found | indexation.parameters(data.contracts.labels("tips"))

    def default_fixed(self, data: QuoteData) -> dict[str, Any]:
        held = self.core.held(data) if self.preset == "none" else table_8.parameters()
        if self.seasonality and "inflation" not in data.extras:
            # TIPS alone tell the seasons, but not their size and timing in the index.
            return held | {"seasonal_loading": 1.0, "seasonal_lag": self.indexation_lag - 0.5, "carry_loading": 0.0}
        return held

    def starts(self, data: QuoteData) -> Iterator[Params]:
        return (start | self._first_seasons(data) for start in self.core.starts(data))

    def random_start(self, data: QuoteData, rng: np.random.Generator) -> Params:
        return self.core.random_start(data, rng) | self._first_seasons(data)

    def priors(self, data: QuoteData) -> dict[str, Any]:
        optional = autocorrelation.priors() | Indexation(self.indexation_lag).priors()
        return later_parameters.priors(self.core.riskless.size, data) | optional

    def conditionals(self, params: Params, data: QuoteData, states: Array) -> dict[str, tuple[Array, Array]]:
        gaussian = states[:, : self.core.riskless.size]
        return {"mean": about_the_mean(params["transition"], params["shock_cov"], data, gaussian)}

    def loglik_terms(self, params: Params, data: QuoteData) -> Float[Array, " time"]:
        return self._later("likelihood").criterion(params, data)

    def states(self, params: Params, data: QuoteData) -> States:
        known = self.core.measurement(params, data).known(data.index)
        return States(*(with_known(each, known) for each in self.core.states(params, data)))

    def curves(self, params: Params, data: QuoteData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        """`expected_rates` are the quotes at zero prices of risk."""
        measured = self.core.measurement(params, data)
        states = self._admissible(states)
        each = under_each(self._economies(params, data), lambda one: measured.on_dates(measured.quotes(one), states))
        return dict(zip(("fitted", "expected_rates"), data.contracts.in_columns(each), strict=False))

    def output_layout(self, data: QuoteData) -> dict[str, Output]:
        return results.layout(data.contracts, self.version == "later", bool(self.seasonality))

    def outputs(self, params: Params, data: QuoteData, states: Array) -> dict[str, Array]:
        measured = self.core.measurement(params, data)
        economies = self._economies(params, data)
        states = self._admissible(states)
        tables = results.by_date(economies, data.contracts, measured.split(states)[0])
        return results.with_calendar(tables, measured, economies[0], states)

    def forecast(self, params: Params, data: QuoteData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        return histories.forecast(self._later("dynamics to forecast with"), params, data, current, horizon)

    def simulate(self, params: Params, data: QuoteData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """A history without an event, as every sample so far has been."""
        return histories.simulate(self.core, self._inputs, params, data, key, length)

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        own = self.core.calibration(grid.periods_per_year) if self.preset == "none" else table_8.parameters()
        return own | Indexation(self.indexation_lag).calibration(), {}

    def transitions(self, params: Params, data: QuoteData) -> dict[str, Array]:
        economies = zip("qp", self._economies(params, data), strict=False)
        return {name: economy.process.factors.transition for name, economy in economies}

    def derived(self, params: Params, data: QuoteData) -> dict[str, Array]:
        year = data.grid.periods_per_year
        factors = self.core.states(params, data).filtered.mean
        return results.split(self.core.economy(params, year), data, factors) | self.core.derived(params, year)

    def notes(self, params: Params, data: QuoteData, states: np.ndarray) -> list[str]:
        notes = self.core.notes(params, data)
        if not self.seasonality:
            notes.append("Without seasonality, the seasons of TIPS yields pass for liquidity or for credit.")
        if early := int(data.assumed.any(axis=1).sum()):
            notes.append(f"The first {early} dates have no CDS quote, and take early_cds as one.")
        return notes

    def tables(self, params: Params, data: QuoteData, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        return {"Fit by series": results.fit_by_series(np.array(_smoothed_rows(self, params, data)), data)}

    def report_spec(self, panel: InstrumentPanel) -> ReportSpec:
        return ReportSpec(doubts.headline(panel), doubts.PLAUSIBLE, doubts.variants(self.options, panel))

    def _first_seasons(self, data: QuoteData) -> Params:
        return {} if data.index is None else Indexation(self.indexation_lag).start(data.index)

    @property
    def _inputs(self) -> Inputs:
        names = (self.price_index, self.liquidity_proxy, self.cds_illiquidity)
        index, proxy, illiquidity = ("" if name in ("none", "auto") else name for name in names)
        calendar = bool(self.seasonality), self.yearly_inflation
        # Without physical dynamics to hold it back, the 2019 version's hazard may be very explosive.
        grid_kind = MaturityGrid if self.version == "later" else FineGrid
        return Inputs(index, proxy, illiquidity, self.ils_compounding == "annual", self.early_cds, *calendar, grid_kind)

    def _settled(self, panel: InstrumentPanel, has_index: bool) -> "TipsDefault":
        """A curve needs more maturities than factors, and the filter a CDS for each credit factor."""
        count = {name: sum(quote.instrument == name for quote in self.preprocess(panel).quotes) for name in INSTRUMENTS}
        room = count["treasury"] - 1, count["ils"] - 1, count["cds"] if self.version == "later" else 2
        chosen: dict[str, Any] = {
            name: getattr(self, name) or max(min(own[self.version], most), 1)
            for (name, (_, own)), most in zip(options.FACTORS.items(), room, strict=True)
        }
        if self.price_index == "auto":
            chosen["price_index"] = "cpi" if has_index else "none"
        if self.seasonality is None:
            chosen["seasonality"] = self.version == "later" and panel.frequency == "monthly"
        return dataclasses.replace(self, **chosen)

    def _later(self, what: str) -> Later:
        if not isinstance(core := self.core, Later):
            raise InputError(f"The 2019 version of {self.name} has no {what}. Use version later.")
        return core

    def _economies(self, params: Params, data: QuoteData) -> list[Economy]:
        pricing = self.core.economy(params, data.grid.periods_per_year)
        if isinstance(core := self.core, Later):
            return [pricing, core.without_premia(params, pricing, data.grid.periods_per_year)]
        return [pricing]

    def _admissible(self, states: Array) -> Array:
        """A posterior's bands come from normal draws of the states."""
        size = len(self.state_names)
        return jnp.hstack([gamma.at_least_zero(states[:, :size], self.core.riskless.size), states[:, size:]])


@program(0, plain=True)
def _smoothed_rows(model: TipsDefault, params: Params, data: QuoteData) -> Array:
    measured = model.core.measurement(params, data)
    economy = model.core.economy(params, data.grid.periods_per_year)
    states = model.states(params, data).smoothed.mean
    return jnp.hstack([measured.on_dates(rows(economy), states) for rows in (measured.quotes, measured.extras)])
