"""Treasuries, TIPS, inflation swaps and CDS when the government can default."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.analysis.forecasts import forecast_moments
from atsmjax.core.description import Constants, Example, Output, SearchEffort, Stage, States
from atsmjax.core.estimators import Estimator, Extremum
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.errors import InputError, require_flag
from atsmjax.models.credit.tips_default import gamma, later_parameters, options, results
from atsmjax.models.credit.tips_default.contracts import INSTRUMENTS
from atsmjax.models.credit.tips_default.economy import Economy, extra_rows, under_each
from atsmjax.models.credit.tips_default.gaussian import Riskless
from atsmjax.models.credit.tips_default.inputs import Inputs, QuoteData
from atsmjax.models.credit.tips_default.later import Later
from atsmjax.models.credit.tips_default.original import WEIGHTS, Original
from atsmjax.models.credit.tips_default.version import Version
from atsmjax.models.gaussian.parameters import about_the_mean
from atsmjax.pricing import MaturityGrid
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
    """

    name: ClassVar[str] = "tips-default"
    title: ClassVar[str] = "Default risk in Treasuries, TIPS, inflation swaps and CDS"
    # A start takes seconds, so further ones are left to the user.
    _search_effort: ClassVar[SearchEffort] = SearchEffort(budget=0)
    _searches_long: ClassVar[bool] = True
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

    def __check_init__(self) -> None:
        require_flag("liquidity_last", self.liquidity_last)
        options.check(self.options, {field.name: field.default for field in dataclasses.fields(self)})

    @property
    def core(self) -> Version:
        *gaussian, n_credit = (getattr(self, name) or own[self.version] for name, (_, own) in options.FACTORS.items())
        if self.version == "later":
            caps = self.max_spread_error, self.max_cds_error
            return Later(Riskless(*gaussian), n_credit, caps, self.min_curve_error)
        weights = tuple((WEIGHTS | dict(self.weights)).items())
        return Original(Riskless(*gaussian), n_credit, self.prices == "affine", self.liquidity_last, weights)

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.core.state_names

    @property
    def factor_names(self) -> tuple[str, ...]:
        """The later version's gamma factors have no unit."""
        return self.state_names[: self.core.riskless.size if self.version == "later" else None]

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
        return (stage,) * self.has_likelihood

    def estimators(self) -> dict[str, Estimator]:
        return super().estimators() if self.has_likelihood else {"nls": Extremum(self.core.criterion)}

    def for_data(self, panel: InstrumentPanel) -> "TipsDefault":
        has_index = panel.series is not None and "cpi" in panel.series and panel.periods_per_year <= 12
        return self._settled(panel, has_index)

    def for_simulation(self, layout: InstrumentPanel) -> "TipsDefault":
        return self._settled(layout, layout.periods_per_year <= 12)

    def check(self, panel: InstrumentPanel) -> None:
        self._inputs.check(panel, self.core.riskless)

    def constants(self, panel: InstrumentPanel) -> Constants:
        return self._inputs.constants(panel)

    def prepare(self, panel: InstrumentPanel, constants: Constants, length: int) -> QuoteData:
        return self._inputs.prepare(panel, constants, length)

    def parameters(self, data: QuoteData, precision: str = "float64") -> dict[str, Parameter]:
        return self.core.parameters(data)

    def default_fixed(self, data: QuoteData) -> dict[str, Any]:
        if self.version == "later":
            return later_parameters.HELD
        # But for convexity, this one only rotates the two credit factors.
        return {"q_feedback[credit_1>credit_2]": 0.0} if self.core.n_credit == 2 else {}

    def starts(self, data: QuoteData) -> Iterator[Params]:
        return self.core.starts(data)

    def random_start(self, data: QuoteData, rng: np.random.Generator) -> Params:
        return self.core.random_start(data, rng)

    def priors(self, data: QuoteData) -> dict[str, Any]:
        return later_parameters.priors(self.core.riskless.size, data)

    def conditionals(self, params: Params, data: QuoteData, states: Array) -> dict[str, tuple[Array, Array]]:
        gaussian = states[:, : self.core.riskless.size]
        return {"mean": about_the_mean(params["transition"], params["shock_cov"], data, gaussian)}

    def loglik_terms(self, params: Params, data: QuoteData) -> Float[Array, " time"]:
        return self._later("likelihood").criterion(params, data)

    def states(self, params: Params, data: QuoteData) -> States:
        return self.core.states(params, data)

    def curves(self, params: Params, data: QuoteData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        """`expected_rates` are the quotes at zero prices of risk."""
        contracts = data.contracts
        states = self._admissible(states)
        each = under_each(self._economies(params, data), lambda economy: jax.vmap(economy.quotes(contracts))(states))
        return dict(zip(("fitted", "expected_rates"), contracts.in_columns(each), strict=False))

    def output_layout(self, data: QuoteData) -> dict[str, Output]:
        return results.layout(data.contracts, self.version == "later")

    def outputs(self, params: Params, data: QuoteData, states: Array) -> dict[str, Array]:
        return results.by_date(self._economies(params, data), data.contracts, self._admissible(states))

    def forecast(self, params: Params, data: QuoteData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        later = self._later("dynamics to forecast with")
        contracts = data.contracts
        year = data.grid.periods_per_year
        quotes = later.economy(params, year).quotes(contracts)
        mean, var = forecast_moments(later.physical(params, year), quotes, current, horizon)
        # Padding repeats the last date's scale of the errors.
        errors = later.error_var(params, data, jnp.zeros_like(data.hedges))[-1, : len(contracts.quotes)]
        return contracts.in_columns(mean), contracts.in_columns(var + errors)

    def simulate(self, params: Params, data: QuoteData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """A history without an event, as every sample so far has been."""
        path_key, error_key = jax.random.split(key)
        contracts = data.contracts
        states = self.core.path(params, data.grid.periods_per_year, path_key, length)
        scale = jnp.asarray(data.error_scale)[np.minimum(np.arange(length), len(data.error_scale) - 1)]
        errors = scale * self.core.error_sd(params, data) * jax.random.normal(error_key, scale.shape)
        rows = _fitted_rows(self.core, params, data, states) + errors
        quotes, extras = jnp.split(rows, [len(contracts.quotes)], axis=1)
        # The errors were drawn for the spreads, and a TIPS has those of its Treasury and swap too.
        own = errors[:, : len(contracts.quotes)]
        quotes = contracts.in_columns(quotes + own - contracts.hedged(own))
        return states, jnp.hstack([quotes, self._inputs.as_series(extras, scale, data)])

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        return self.core.calibration(grid.periods_per_year), {}

    def transitions(self, params: Params, data: QuoteData) -> dict[str, Array]:
        economies = zip("qp", self._economies(params, data), strict=False)
        return {name: economy.process.factors.transition for name, economy in economies}

    def derived(self, params: Params, data: QuoteData) -> dict[str, Array]:
        return self.core.derived(params, data.grid.periods_per_year)

    def notes(self, params: Params, data: QuoteData, states: np.ndarray) -> list[str]:
        notes = self.core.notes(params, data)
        if early := int(data.assumed.any(axis=1).sum()):
            notes.append(f"The first {early} dates have no CDS quote, and take early_cds as one.")
        return notes

    def tables(self, params: Params, data: QuoteData, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        return {"Fit by series": results.fit_by_series(np.array(_smoothed_rows(self.core, params, data)), data)}

    @property
    def _inputs(self) -> Inputs:
        names = (self.price_index, self.liquidity_proxy, self.cds_illiquidity)
        index, proxy, illiquidity = ("" if name in ("none", "auto") else name for name in names)
        return Inputs(index, proxy, illiquidity, self.ils_compounding == "annual", self.early_cds)

    def _settled(self, panel: InstrumentPanel, has_index: bool) -> "TipsDefault":
        """A curve needs more maturities than factors, and the filter a CDS for each credit factor."""
        count = {name: sum(quote.instrument == name for quote in panel.quotes) for name in INSTRUMENTS}
        room = count["treasury"] - 1, count["ils"] - 1, count["cds"] if self.version == "later" else 2
        chosen: dict[str, Any] = {
            name: getattr(self, name) or max(min(own[self.version], most), 1)
            for (name, (_, own)), most in zip(options.FACTORS.items(), room, strict=True)
        }
        if self.price_index == "auto":
            chosen["price_index"] = "cpi" if has_index else "none"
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
        return gamma.at_least_zero(states, self.core.riskless.size)


@program(0, seldom=True)
def _smoothed_rows(core: Version, params: Params, data: QuoteData) -> Array:
    return _fitted_rows(core, params, data, core.states(params, data).smoothed.mean)


def _fitted_rows(core: Version, params: Params, data: QuoteData, states: Array) -> Array:
    economy = core.economy(params, data.grid.periods_per_year)
    return jnp.hstack([jax.vmap(economy.quotes(data.contracts))(states), extra_rows(economy, params, data)(states)])
