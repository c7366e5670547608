"""The joint Gaussian model of nominal and real yields, in the manner of D'Amico, Kim and Wei."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.analysis.components import fill_gaps
from atsmjax.core.constraints import Real, Scale
from atsmjax.core.description import Constants, Example, Output, States
from atsmjax.core.hints import ReportSpec, SearchEffort, SearchHints, option_variants
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.kinds import PanelKind, TwoCurvesKind
from atsmjax.data.maturities import to_label, to_months
from atsmjax.data.panel import FEWEST_VALUES, columns, require_varying_series, series_columns
from atsmjax.data.sides import NOMINAL, SIDES
from atsmjax.errors import InputError, naming, require_count, require_flag
from atsmjax.filters import Observations
from atsmjax.models import autocorrelation
from atsmjax.models.gaussian.parameters import about_the_mean
from atsmjax.models.gaussian.remedies import remedy_option
from atsmjax.models.gaussian.surveys import SurveyMeasurements, surveys_option
from atsmjax.models.indexation import Indexation, PriceIndex, has_seasons, log_inflation, require_lag, with_known
from atsmjax.models.inflation import doubts, parameters, sample
from atsmjax.models.inflation.economy import economy_of
from atsmjax.models.inflation.measurement import Measurement, TwoCurveData
from atsmjax.models.inflation.parts import HEADLINE, RATE, Parts, observed_in
from atsmjax.models.jsz.model import JSZ
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine, Gaussian, GaussianVAR
from atsmjax.processes.transforms import selected, stacked

_UNOBSERVED = ("latent", "none")
_USUAL_SURVEYS = (f"{sample.USUAL_SURVEY}:0:10y",)
_WITHOUT_ANCHOR = (
    "The liquidity factor takes up the linked yields, and a price index is too noisy to tell it from the premia. "
    "Give survey forecasts with --series, and say what they forecast, as in --set inflation_surveys=CPI10:0:10y."
)
# Each goes with the next best start for the nominal curve.
_Q_REVERSIONS = (parameters.USUAL_Q_REVERSION, 1.0, 0.05)


def _surveys_or_none(given: Any) -> tuple[str, ...] | None:
    return None if given is None else () if given == "none" else surveys_option(given)


class RealNominal(Model):
    """Expected inflation and its risk premium from nominal and real yields, after D'Amico, Kim and Wei (2018).

    Args:
        n_factors: The number of factors behind nominal yields and inflation.
        price_index: The series that holds the level of the price index, or `none`. `auto` finds it among the series.
        liquidity: A `latent` factor that moves only the linked bonds' yields, `none`, or a series that measures it.
        surveys: Series that forecast a nominal yield, each as `NAME:HORIZON` or as `NAME:FROM:TO` for an average.
        survey_rate: The maturity of the yield that those forecast.
        inflation_surveys: Series that forecast average inflation, each as `NAME:FROM:TO`, or `none`. By default
            it is the series `CPI10` of the Survey of Professional Forecasters, if the data have that.
        shortest_real: Leave out real yields below this maturity.
        seasonality: Model the index's seasons and the indexation lag. By default that is done if a monthly index has
            seasons.
        indexation_lag: That lag in months.
        autocorrelated_surveys: Let the surveys' errors follow an AR(1), as they do by default.
        autocorrelated_errors: Let the yields' errors follow an AR(1) of their own.
    """

    name: ClassVar[str] = "real-nominal"
    title: ClassVar[str] = "Joint model of nominal yields, real yields and inflation"
    instruments: ClassVar[tuple[str, ...]] = SIDES
    example: ClassVar[Example] = sample.EXAMPLE
    panel_kind: ClassVar[PanelKind] = TwoCurvesKind(SIDES, example.columns, takes_fine_data=False)
    search_hints: ClassVar[SearchHints] = SearchHints(SearchEffort(budget=8), is_slow=True)
    target_accept: ClassVar[float] = 0.95

    n_factors: int = eqx.field(static=True, default=3)
    price_index: str = eqx.field(static=True, default="auto", converter=str)
    liquidity: str = eqx.field(static=True, default="latent", converter=str)
    surveys: tuple[str, ...] = eqx.field(static=True, default=(), converter=surveys_option)
    survey_rate: str = eqx.field(static=True, default="3m", converter=str)
    inflation_surveys: tuple[str, ...] | None = eqx.field(static=True, default=None, converter=_surveys_or_none)
    shortest_real: str | None = eqx.field(static=True, default=None)
    seasonality: bool | None = eqx.field(static=True, default=None)
    indexation_lag: int = eqx.field(static=True, default=3)
    autocorrelated_surveys: bool | None = remedy_option("autocorrelated_surveys")
    autocorrelated_errors: bool = autocorrelation.option()

    def __check_init__(self) -> None:
        require_count("n_factors", self.n_factors)
        require_lag(self.indexation_lag)
        autocorrelation.check(self.autocorrelated_errors)
        if self.seasonality is not None:
            require_flag("seasonality", self.seasonality)
        for option in ("survey_rate", "shortest_real"):
            with naming(option):
                to_months(getattr(self, option) or "3m")
        if len(set(self.series_names)) < len(self.series_names):
            raise InputError(f"A series can have only one use, but these are named: {', '.join(self.series_names)}.")

    @property
    def state_names(self) -> tuple[str, ...]:
        return (*self._nominal.state_names, *["liquidity"] * (self.liquidity != "none"))

    @property
    def index_names(self) -> tuple[str, ...]:
        return (self.price_index,)

    @property
    def series_names(self) -> tuple[str, ...]:
        return (*[self.price_index] * self._has_index, *[self.liquidity] * self._observes, *self._all_surveys.names)

    def for_data(self, panel: InstrumentPanel) -> Self:
        if self.inflation_surveys is None:
            has_survey = np.isfinite(series_columns(panel, [sample.USUAL_SURVEY])).sum() >= FEWEST_VALUES
            return dataclasses.replace(self, inflation_surveys=_USUAL_SURVEYS if has_survey else ()).for_data(panel)
        index = sample.price_index_in(panel, self.series_names) if self.price_index == "auto" else self.price_index
        seasonality = self.seasonality
        if seasonality is None:
            seasonality = panel.frequency == "monthly" and has_seasons(self._index(panel, index, len(panel.dates)))
        return dataclasses.replace(self, price_index=index, seasonality=seasonality)

    def for_simulation(self, layout: InstrumentPanel) -> Self:
        index = "cpi" if self.price_index == "auto" else self.price_index
        seasonality = layout.frequency == "monthly" and index != "none" and self.seasonality is not False
        surveys = _USUAL_SURVEYS if self.inflation_surveys is None else self.inflation_surveys
        return dataclasses.replace(self, price_index=index, seasonality=seasonality, inflation_surveys=surveys)

    def check(self, panel: InstrumentPanel) -> None:
        if panel.periods_per_year > 12:
            raise InputError(f"{self.name} takes monthly or quarterly yields. Read them with --frequency monthly.")
        if self._has_index:
            sample.require_price_index(panel, self.price_index)
        if self.seasonality and not (self._has_index and panel.frequency == "monthly"):
            raise InputError("seasonality needs monthly data with a price index.")
        sample.require_two_curves(self.preprocess(panel), self.price_index)
        nominal = sample.curve_of(panel, NOMINAL)
        require_varying_series(nominal, self.series_names)
        SurveyMeasurements(self.surveys).require_percent(nominal)
        self._inflation.require_percent(sample.breakeven_of(panel), "breakeven rates")
        try:
            self._nominal.check(nominal)
        except InputError as error:
            raise InputError(f"The nominal curve: {str(error).replace(JSZ.name, self.name)}") from None

    def preprocess(self, panel: InstrumentPanel) -> InstrumentPanel:
        return sample.from_maturity(sample.to_ten_years(panel, standard=True), self.shortest_real)

    def constants(self, panel: InstrumentPanel) -> Constants:
        index = self._index(panel, self.price_index, len(panel.dates))
        measures = index.inflation[index.seen] if self._has_index else series_columns(panel, self._inflation.names)
        return self._nominal.constants(sample.curve_of(panel, NOMINAL)) | {
            "usual_inflation": np.array(np.nanmean(measures) if measures.size else 0.0),
            "liquidity_unit": np.array(np.nanstd(series_columns(panel, [self.liquidity])) if self._observes else 1.0),
        }

    def prepare(self, panel: InstrumentPanel, constants: Constants, length: int) -> TwoCurveData:
        nominal, real = (sample.curve_of(panel, side) for side in SIDES)
        year = panel.periods_per_year
        values = columns(self._converted(panel, to_calendar=False), self.series_names).copy()
        if self._has_index:
            values[:, len(panel.months)] = log_inflation(values[:, len(panel.months)], year)
        if self._observes:
            values[:, len(panel.months) + self._has_index] /= constants["liquidity_unit"]
        filled = np.pad(fill_gaps(nominal.values, self.n_factors), ((0, length - len(values)), (0, 0)))
        grids = MaturityGrid(nominal.months, year), MaturityGrid(real.months, year)
        index = self._index(panel, self.price_index, length)
        by_curve = Observations.in_numpy(nominal.values, length), Observations.in_numpy(real.values, length)
        return TwoCurveData(Observations.in_numpy(values, length), filled, constants, *grids, index, by_curve)

    def as_published(self, panel: InstrumentPanel) -> InstrumentPanel:
        return self._converted(panel, to_calendar=True)

    def parameters(self, data: TwoCurveData, precision: str = "float64") -> dict[str, Parameter]:
        factors = self._nominal.state_names
        blocks = self._nominal.parameters(data, precision)
        error_sd = Parameter(blocks.pop("error_sd").constraint, (SIDES,))
        has_free_spread = self.liquidity == "latent" and self._measures_inflation
        blocks["inflation" if has_free_spread else "linked_rate"] = Parameter(Real())
        blocks["linked_rate_loading"] = Parameter(Real(), (factors,))
        if has_free_spread:
            blocks["inflation_loading"] = Parameter(Real(), (factors,))
        if self._has_index:
            blocks["inflation_exposure"] = Parameter(Real(), (factors,))
            blocks["inflation_sd"] = Parameter(Scale(1.0, 0.01))
        if self.liquidity != "none":
            blocks |= parameters.of_liquidity(has_mean=has_free_spread or self._observes, is_observed=self._observes)
        if self.seasonality:
            blocks |= Indexation(self.indexation_lag).parameters(tuple(map(to_label, data.real_grid.months)))
        blocks["error_sd"] = error_sd
        return blocks | self._all_surveys.parameters(data) | autocorrelation.parameters(self.autocorrelated_errors)

    def default_fixed(self, data: TwoCurveData) -> dict[str, Any]:
        """One real maturity says nothing of how liquidity differs between maturities."""
        if self.liquidity == "none" or len(data.real_grid.months) > 1:
            return {}
        return {"liquidity_q_reversion": parameters.USUAL_Q_REVERSION, "liquidity_q_drift": 0.0}

    def starts(self, data: TwoCurveData) -> Iterator[Params]:
        return map(self._start, self._nominal.starts(data), itertools.repeat(data), _Q_REVERSIONS)

    def random_start(self, data: TwoCurveData, rng: np.random.Generator) -> Params:
        return self._start(self._nominal.random_start(data, rng), data, np.exp(rng.uniform(-3.0, 0.5)))

    def priors(self, data: TwoCurveData) -> dict[str, Any]:
        optional = Indexation(self.indexation_lag).priors() | self._all_surveys.priors() | autocorrelation.priors()
        return self._nominal.priors(data) | parameters.priors() | optional

    def conditionals(self, params: Params, data: TwoCurveData, states: Array) -> dict[str, tuple[Array, Array]]:
        found = {}
        of_factors = about_the_mean(params["transition"], params["shock_cov"], data, states[:, : self.n_factors])
        if not self._all_surveys:
            found["mean"] = of_factors
        # Surveys whose errors persist say far less than their number suggests.
        elif not self._all_surveys.persist:
            found["mean"] = jax.tree.map(jnp.add, of_factors, self._surveys_about_the_mean(params, data, states))
        if "liquidity_mean" in params:
            persistence, var = jnp.atleast_2d(params["liquidity_persistence"], params["liquidity_sd"] ** 2)
            found["liquidity_mean"] = about_the_mean(persistence, var, data, states[:, self.n_factors, None])
        return found

    def loglik_terms(self, params: Params, data: TwoCurveData) -> Float[Array, " time"]:
        return self._measurement(params, data).filtered().loglik_terms

    def states(self, params: Params, data: TwoCurveData) -> States:
        measured = self._measurement(params, data)
        estimates = measured.filtered().filtered, measured.smoothed()
        return States(*(with_known(each, measured.known()) for each in estimates))

    def curves(self, params: Params, data: TwoCurveData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        """A real yield's `expected_rates` are real ones, so its premium holds the one for liquidity too."""
        measured = self._measurement(params, data)
        economy = measured.economy
        expected = economy.expected(economy.short_rate, data.grid), economy.expected(economy.real_rate, data.real_grid)
        return {
            "fitted": measured.on_dates(economy.yields(data.grid, data.real_grid), states),
            "expected_rates": measured.on_dates(stacked(*expected), states),
        }

    def linear_dynamics(self, params: Params, data: TwoCurveData) -> GaussianVAR:
        """The states that the calendar gives are left out, so real yields are without the effect of indexation."""
        return economy_of(params, data.constants, data.grid).physical

    def output_layout(self, data: TwoCurveData) -> dict[str, Output]:
        layout = self._parts(data).layout()
        if self.seasonality:
            labels = tuple(map(to_label, data.real_grid.months))
            layout["indexation_effect"] = Output("Seasons and carry in real yields", RATE, labels)
        return layout

    def outputs(self, params: Params, data: TwoCurveData, states: Array) -> dict[str, Array]:
        measured = self._measurement(params, data)
        parts = self._parts(data)
        grid = parts.grid(data.grid.periods_per_year)
        tables = parts.tables(measured.economy.by_year(states[:, : measured.size], grid))
        if self.seasonality:
            tables["indexation_effect"] = measured.indexation_effect(states[:, measured.size :])
        return tables

    def forecast(self, params: Params, data: TwoCurveData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        return self._measurement(params, data).forecast(current, horizon)

    def simulate(self, params: Params, data: TwoCurveData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        return self._measurement(params, data).simulate(key, length)

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        """The nominal maturities are those before the first that is no longer than the one before it."""
        year = grid.periods_per_year
        count = 1 + int(np.argmax(np.diff(grid.months, append=0.0) <= 0))
        if count == len(grid.months):
            raise InputError(f"{self.name} simulates real yields of {', '.join(sample.REAL_LABELS)}. Ask for some.")
        nominal, constants = self._nominal.calibration(MaturityGrid(grid.months[:count], year))
        own = parameters.calibration(nominal, constants["weights"], constants["factor_mean"], year)
        own |= Indexation(self.indexation_lag).calibration() | self._all_surveys.calibration()
        return own, constants | {"usual_inflation": np.array(own["inflation"]), "liquidity_unit": np.array(1.0)}

    def transitions(self, params: Params, data: TwoCurveData) -> dict[str, Array]:
        economy = economy_of(params, data.constants, data.grid)
        return {"p": economy.physical.transition[:-1, :-1], "q": economy.pricing.transition[:-1, :-1]}

    def derived(self, params: Params, data: TwoCurveData) -> dict[str, Array]:
        measured = self._measurement(params, data)
        mean = measured.system().initial.mean
        found = {"long_run_real_rate": measured.economy.real_rate(mean)}
        return found | {"long_run_inflation": mean[-1]} if self._measures_inflation else found

    def notes(self, params: Params, data: TwoCurveData, states: np.ndarray) -> list[str]:
        is_latent = self.liquidity == "latent"
        found = doubts.on_identification(self._has_index, bool(self.inflation_surveys), is_latent)
        if self._has_index:
            found += doubts.on_the_index(data, bool(self.seasonality))
        return found + doubts.on_the_fit(params["error_sd"])

    def report_spec(self, panel: InstrumentPanel) -> ReportSpec:
        changes: dict[str, dict[str, Any]] = {
            "one more factor": {"n_factors": self.n_factors + 1},
            "no liquidity": {"liquidity": "none"},
            "no surveys of rates": {"surveys": ()},
            "no seasons": {"seasonality": False},
            "autocorrelated errors": {"autocorrelated_errors": True},
        }
        if self._has_index:
            changes["no surveys of inflation"] = {"inflation_surveys": ()}
        rests_on = ("inflation", "inflation_loading", "transition")
        is_anchored = bool(self.inflation_surveys) or self.liquidity != "latent"
        headline = HEADLINE._replace(rests_on=rests_on, is_anchored=is_anchored, without_anchor=_WITHOUT_ANCHOR)
        variants = option_variants(changes, self.options)
        return ReportSpec(headline if self._measures_inflation else None, {}, variants, observed=observed_in(panel))

    def _converted(self, panel: InstrumentPanel, *, to_calendar: bool) -> InstrumentPanel:
        """Forecasters take the year's inflation so far without its seasons."""
        of_rates = SurveyMeasurements(self.surveys, self.survey_rate)
        series = of_rates.of_yields(sample.curve_of(panel, NOMINAL), to_calendar=to_calendar).series
        inflation = pd.Series(log_inflation(series_columns(panel, [self.price_index])[:, 0], panel.periods_per_year))
        inflation += inflation.mean() - inflation.groupby(panel.dates.month.to_numpy()).transform("mean")
        panel = dataclasses.replace(panel, series=series)
        return self._inflation.converted(panel, inflation.to_numpy(), to_calendar=to_calendar)

    def _start(self, nominal: Params, data: TwoCurveData, reversion: float) -> Params:
        column = data.n_yields + self._has_index
        observed = data.observations.to_numpy()[:, column] if self._observes else None
        start = parameters.start(nominal, data, reversion, observed) | self._all_surveys.start(data)
        return start | Indexation(self.indexation_lag).start(data.index) if self.seasonality else start

    def _surveys_about_the_mean(self, params: Params, data: TwoCurveData, states: Array) -> tuple[Array, Array]:
        """Give the surveys' evidence for `conditionals`. Given the states, what they measure is affine in the mean."""
        own = slice(-len(self._all_surveys.names), None)

        def expected(mean: Array) -> tuple[Array, Affine]:
            rows = selected(self._measurement(params | {"mean": mean}, data).system().measurement, own)
            return rows.intercept, rows

        slopes, at_zero = jax.jacfwd(expected, has_aux=True)(jnp.zeros(self.n_factors))
        seen = data.observations.mask[:, own]
        errors = seen * (data.observations.values[:, own] - at_zero(states[:, : at_zero.loadings.shape[1]]))
        weighted = slopes.T / params["survey_error_sd"] ** 2
        return (weighted * seen.sum(axis=0)) @ slopes, weighted @ errors.sum(axis=0)

    def _measurement(self, params: Params, data: TwoCurveData) -> Measurement:
        indexation = Indexation(self.indexation_lag) if self.seasonality else None
        surveys = SurveyMeasurements(self.surveys, self.survey_rate), self._inflation
        return Measurement(params, data, economy_of(params, data.constants, data.grid), indexation, *surveys)

    def _parts(self, data: TwoCurveData) -> Parts:
        measured = {"has_expectations": self._measures_inflation, "has_variance": self._has_index}
        return Parts.within(data.grid, data.real_grid, has_liquidity=self.liquidity != "none", **measured)

    def _index(self, panel: InstrumentPanel, name: str, length: int) -> PriceIndex:
        return PriceIndex.of(panel.dates, series_columns(panel, [name])[:, 0], length, panel.periods_per_year)

    @property
    def _nominal(self) -> JSZ:
        return JSZ(n_factors=self.n_factors, exact="none")

    @property
    def _inflation(self) -> SurveyMeasurements:
        return SurveyMeasurements(self.inflation_surveys or ())

    @property
    def _all_surveys(self) -> SurveyMeasurements:
        both = (*self.surveys, *self._inflation.surveys)
        return dataclasses.replace(SurveyMeasurements.of(self, is_diffuse=False), surveys=both)

    @property
    def _has_index(self) -> bool:
        return self.price_index not in ("auto", "none")

    @property
    def _observes(self) -> bool:
        return self.liquidity not in _UNOBSERVED

    @property
    def _measures_inflation(self) -> bool:
        return self._has_index or bool(self.inflation_surveys)
