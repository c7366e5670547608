"""`Fit`: a model, its estimates, and what they imply on a panel."""

import dataclasses
import time
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from atsmjax.core.description import Output
from atsmjax.core.fitted import FittedModel, require_fit
from atsmjax.core.model import spec_of
from atsmjax.core.parameters import ParameterSpace
from atsmjax.core.prepared import Prepared
from atsmjax.data import calendar
from atsmjax.data.maturities import MaturityList, parse_maturities
from atsmjax.data.panel import columns, origin_of, thinned
from atsmjax.data.reader import PanelSource
from atsmjax.data.thinning import Thinning
from atsmjax.errors import InputError, require_count, require_share
from atsmjax.notes import Kind, Note, of_kind, without_kind
from atsmjax.results import criteria, diagnostics, fit_series, forms, responses, scenario
from atsmjax.results.checks import failures_of
from atsmjax.results.estimated import Estimated
from atsmjax.results.fit_curves import FitCurves
from atsmjax.results.fit_forecasts import FitForecasts
from atsmjax.results.programs import FitPrograms
from atsmjax.results.records import Estimates, FitRecord, is_named
from atsmjax.results.responses import ResponseFunction
from atsmjax.results.simulation import Simulation, draw
from atsmjax.results.view import ResultView, Series, bands_between, normal_bands, sorted_eigenvalues
from atsmjax.runtime.hardware import on_host
from atsmjax.runtime.padding import padded_length
from atsmjax.runtime.settings import make_room_for_compiling

_TOO_QUICK_TO_HAVE_COMPILED = 0.3


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimated):
    """The result of `fit`. Rates are in percent per year.

    Tables of rates have a row for each date and a column for each of the data's maturities, or of
    `maturities` if given. They use the states smoothed over all dates, or with `filtered=True` only the dates
    up to each.
    """

    _kind: ClassVar[str] = "fit"
    record: FitRecord

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        # Bands take too long for this.
        if self.converged and failures_of(self.view(bands=False)):
            verdict += " but NOT USABLE"
        figure = f"log likelihood {self.loglik:.3f}" if self.model.has_likelihood else f"RMSE {self.rmse_bp:.2f} bp"
        return f"<Fit of {self.model.name} to {self.data.source}: {figure}, {verdict}>"

    @property
    def method(self) -> str:
        """The name of the estimator, such as `mle`."""
        return self.record.estimates.method

    @property
    def converged(self) -> bool:
        return self.record.estimates.converged

    @property
    def message(self) -> str:
        """Why the fit counts as converged or not."""
        return self.record.estimates.message

    @property
    def loglik(self) -> float:
        """NaN for a model that has no likelihood."""
        return float(self._loglik_terms.sum()) if self.model.has_likelihood else np.nan

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Smaller is better."""
        return float(criteria.information_criteria({"": self.likelihood_terms}).aic.item())

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion. Smaller is better."""
        return float(criteria.information_criteria({"": self.likelihood_terms}).bic.item())

    @property
    def loglik_terms(self) -> pd.Series:
        """The log density of each date of the estimation sample, given the dates before it."""
        if not self.model.has_likelihood:
            raise InputError(f"The {self.model.name} model has no likelihood.")
        return pd.Series(self._loglik_terms, self.prepared.sample.dates, name="loglik", copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """`estimate`, `std_error` and `status` of each parameter, then of each quantity derived from them."""
        return self.record.estimates.table.copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """What the model or the method adds, by heading: tests, criteria, loadings."""
        return {heading: table.copy() for heading, table in self._tables.items()}

    @property
    def params(self) -> pd.Series:
        """The estimates, by the name of each entry. `arrays` has them by block."""
        return self._parameter_rows["estimate"]

    @property
    def std_errors(self) -> pd.Series:
        """NaN for a parameter that is on a bound, not identified, or fixed but not at a sample moment."""
        return self._parameter_rows["std_error"]

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The parameters as vectors and matrices, in the form that `fixed` takes."""
        return {name: np.array(value) for name, value in self.record.estimates.blocks.items()}

    @property
    def p_eigenvalues(self) -> np.ndarray | None:
        """The roots of the physical dynamics per period, by falling modulus."""
        return self._eigenvalues("p")

    @property
    def q_eigenvalues(self) -> np.ndarray | None:
        """The roots of the risk-neutral dynamics per period, by falling modulus.

        None for a model that is not free of arbitrage.
        """
        return self._eigenvalues("q")

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the estimates."""
        if self.record.estimates.covariance is None:
            raise InputError(f"These {self.method} estimates have no joint covariance. Use bootstrap.")
        return pd.DataFrame(self.record.estimates.covariance, self.params.index, self.params.index, copy=True)

    @property
    def rmse_bp(self) -> float:
        """The root mean squared residual in basis points, over all dates and maturities or over the bonds in use."""
        if self._bonds is not None:
            return self._bonds.rmse_bp
        return float(100 * np.sqrt(np.nanmean((self.data.values - self.record.by_date["fitted"]) ** 2)))

    def states(self, *, filtered: bool = False) -> pd.DataFrame:
        """Give the estimate of each date's states."""
        return self._state_table("filtered_mean" if filtered else "smoothed_mean")

    def state_std_errors(self, *, filtered: bool = False) -> pd.DataFrame:
        """Give the states' standard errors, given the parameters."""
        variances = np.einsum("tii->ti", self.record.by_date["filtered_cov" if filtered else "smoothed_cov"])
        return self._by_state(np.sqrt(np.maximum(variances, 0)))

    def state_bands(self, level: float = 0.9, *, filtered: bool = False, parameters: bool = False) -> pd.DataFrame:
        """Give `lower` and `upper` limits for the states. Only with `parameters` do they cover those too."""
        require_share("level", level)
        sd = self.state_std_errors(filtered=filtered)
        if parameters:
            sd = self._by_state(np.sqrt(self._curves.uncertainty(filtered).state_variances()))
        return normal_bands(self.states(filtered=filtered), sd, level)

    def prices_of_risk(self) -> pd.DataFrame:
        """Give the prices of risk per period, for each of the shocks made orthogonal in the order of the states."""
        return self._state_table("prices_of_risk")

    def fitted(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """Give the model's rates at each date's states."""
        return self._curve("fitted", maturities, filtered)

    def fitted_bands(
        self, maturities: MaturityList | None = None, level: float = 0.9, *, filtered: bool = False
    ) -> pd.DataFrame:
        """Give `lower` and `upper` limits for the model's rates, as `term_premium_bands` does for the premium."""
        if spec_of(self.model, self.data).has_own_bands:
            require_share("level", level)
            return normal_bands(self.fitted(maturities), self._curve("fitted_sd", maturities, False), level)
        return self._curve_bands("fitted", maturities, level, filtered)

    def residuals(self) -> pd.DataFrame:
        """Give the observed rates less the fitted ones. Bonds have a column each, with the errors in their yields."""
        return self.data.to_frame() - self.fitted() if self._bonds is None else self._bonds.errors()

    def zero_yields(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """The same as `fitted`, unless the model was fitted to par yields."""
        return self._curve("zero_yields" if self.data.is_par else "fitted", maturities, filtered)

    def prices(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """Give the prices of zero-coupon bonds that pay 1."""
        self.data.require_zero_curve(f"The {self.model.name} model gives quotes, not prices.")
        yields = self.zero_yields(maturities, filtered=filtered)
        return np.exp(-yields * np.array(parse_maturities(yields.columns)) / 1200)

    def expected_rates(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """The average short rate expected over each maturity."""
        return self._curve("expected_rates", maturities, filtered)

    def expected_rate_bands(
        self, maturities: MaturityList | None = None, level: float = 0.9, *, filtered: bool = False
    ) -> pd.DataFrame:
        """Give `lower` and `upper` limits for the expected rates, as `term_premium_bands` does for the premium."""
        return self._curve_bands("expected_rates", maturities, level, filtered)

    def risk_neutral_yields(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """The yields at zero prices of risk."""
        return self._curve("risk_neutral_yields", maturities, filtered)

    def term_premium(
        self, maturities: MaturityList | None = None, *, filtered: bool = False, convexity: bool | None = None
    ) -> pd.DataFrame:
        """Fitted yields less expected rates or, with `convexity`, which is ACM's default, less risk-neutral yields."""
        return self._curve("fitted", maturities, filtered, less=self._benchmark(convexity))

    def term_premium_bands(
        self,
        maturities: MaturityList | None = None,
        level: float = 0.9,
        *,
        filtered: bool = False,
        convexity: bool | None = None,
    ) -> pd.DataFrame:
        """Give `lower` and `upper` limits for the term premium, which cover both the parameters and the states.

        They hold for each date by itself, and need a fit that converged and has standard errors.
        """
        return self._curve_bands("fitted", maturities, level, filtered, less=self._benchmark(convexity))

    def forwards(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """One-period forward rates that start at each maturity."""
        return self._curve("forwards", maturities, filtered)

    def forward_premium(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """Give the one-period forward rate at each maturity, less the short rate expected for that period."""
        return self._curve("forwards", maturities, filtered, less="expected_short_rates")

    def expected_excess_returns(
        self, maturities: MaturityList | None = None, *, filtered: bool = False
    ) -> pd.DataFrame:
        """Expected log returns over one period less the short rate; NaN for bonds shorter than a period."""
        return self._curve("expected_excess_returns", maturities, filtered)

    def volatilities(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """Standard deviations of the fitted yields' next change, scaled to a year, for a model in which they vary."""
        return self._curve("volatilities", maturities, filtered)

    def output(self, name: str, *, filtered: bool = False) -> pd.DataFrame:
        """One of the model's own tables, which `output_names` lists."""
        columns = self._output_columns(name)
        values = self._curves.values(name, self.data.months, filtered)
        return self._blanked(pd.DataFrame(values, self.data.dates, columns, copy=True))

    def output_bands(self, name: str, level: float = 0.9, *, filtered: bool = False) -> pd.DataFrame:
        """Give `lower` and `upper` limits for one of the `output_names`, as `term_premium_bands` does."""
        values = self.output(name, filtered=filtered)
        down, up = self._curves.uncertainty(filtered).distances(
            itemgetter(name), self.data.months, level, is_curve=False
        )
        return bands_between(values - down, values + up).clip(*self._outputs[name].limits)

    def forecast(self, horizon: int) -> pd.DataFrame:
        """Expected yields for each of the next `horizon` periods."""
        return self._forecasts.means(horizon)

    def forecast_bands(self, horizon: int, level: float = 0.9, *, parameters: bool = False) -> pd.DataFrame:
        """Give `lower` and `upper` limits for observed yields. Only with `parameters` do they cover those too."""
        require_share("level", level)
        if parameters:
            return self._curves.uncertainty(filtered=True).forecast_bands(horizon, level)
        return self._forecasts.series(horizon, level).bands

    def conditional_forecast(
        self, given: Any, horizon: int | None = None, *, of: str = "yields", level: float | None = None
    ) -> pd.DataFrame:
        """Forecasts given that fitted yields, macro factors or other states take some values.

        Args:
            given: Paths from the next period on, by maturity or state, such as `{"3m": [4.0, None, 4.5]}`; or a table.
            horizon: By default the paths' length.
            of, level: As for `impulse_responses`. The bands take the parameters as known.
        """
        return scenario.conditional_forecast(self.fitted_model, self._benchmark(), given, horizon, of, level)

    def rotate(self, form: str) -> forms.GaussianForm:
        """The same model in the factors of the `jsz`, `dai-singleton` or `afns` canonical form."""
        return forms.rotate(self.fitted_model, self.states(), form)

    def lr_test(self, restricted: "Fit") -> pd.Series:
        """The likelihood-ratio `statistic`, `df` and `p_value` for a fit that is nested in this one."""
        require_fit(restricted)
        criteria.require_same_data(self.likelihood_terms, restricted.likelihood_terms)
        for fit in (self, restricted):
            if not fit.converged or not fit.record.estimates.is_maximum:
                raise InputError(f"The test needs two maxima of the likelihood, and this is none: {fit!r}.")
        return criteria.likelihood_ratio(self.likelihood_terms, restricted.likelihood_terms)

    def diagnostics(self, lags: int = 12) -> pd.DataFrame:
        """Moments and tests of each maturity's `fitting error` and, with linear dynamics, of each state's `shock`."""
        return diagnostics.diagnose_fit(self.fitted_model, self.residuals(), lags)

    def simulate(self, periods: int | None = None, *, seed: int = 0) -> Simulation:
        """A new history like the estimation sample: from its first date, and by default of its length."""
        sample = self.prepared.sample
        periods = len(sample.dates) if periods is None else periods
        require_count("periods", periods)
        calendar.require_regular(sample.frequency)
        dates = calendar.dates_from(sample.dates[0].date(), periods, sample.frequency)
        return draw(self.model, self.record.estimates.blocks, self.params, self.prepared.data, sample, dates, seed)

    @on_host()
    def apply(self, data: PanelSource) -> "Fit":
        """The same estimates and portfolio weights on other dates. Maturities that `data` lacks are missing."""
        began = time.perf_counter()
        panel = self.model.panel_kind.accept_like(data, self.data, any_frequency=self.model.any_frequency)
        sample = Note(Kind.ESTIMATED_ON, f"The estimates come from {self.data!r}.")
        told = of_kind(self.data.notes, Kind.ESTIMATED_ON) or (sample,)
        notes = (*without_kind(panel.notes, Kind.ESTIMATED_ON), *told)
        panel = dataclasses.replace(panel, notes=notes, origin=origin_of(panel, self.data))
        panel = thinned(panel, self.data.thinning or Thinning())
        record = self.record
        length = padded_length(len(panel.estimation_sample.dates), record.length)
        prepared = Prepared(self.model, panel, record.constants, length)
        return evaluate(prepared, record.estimates, began, record.sample_years)

    def view(self, bands: bool = True) -> ResultView:
        estimates = self.record.estimates
        has_bands = spec_of(self.model, self.data).has_own_bands or not self._curves.why_no_bands
        return self._view_with(
            self.record.constants,
            settings={"method": self.method, "std_errors": estimates.std_error_kind},
            statistics={"loglik": self.loglik, "rmse_bp": self.rmse_bp}
            | ({"search": estimates.search._asdict()} if estimates.search else {}),
            estimates=self.table.assign(is_parameter=self.table.index.isin(self.params.index)),
            transitions=self.record.transitions,
            sample_years=self.record.sample_years,
            series=lambda: self._banded_series if bands and has_bands else fit_series.without_bands(self),
            bonds=self._bonds,
            band_notes=partial(fit_series.band_notes, self) if bands else list,
            tables=self._tables,
            forecast=self._forecasts.series if self.model.has_forecasts else None,
        )

    def _outcomes(self, response_function: ResponseFunction, level: float | None) -> list[np.ndarray]:
        """Bands by the delta method."""
        space = ParameterSpace(self.model.parameters(self.prepared.data))
        entries = self.params.to_numpy()
        cov = None if level is None else np.nan_to_num(self.cov_params().to_numpy())
        return responses.by_delta_method(response_function, space, self.prepared.data, entries, cov, level)

    @property
    def why_no_bands(self) -> str:
        return self._curves.why_no_bands

    @property
    def _parameter_rows(self) -> pd.DataFrame:
        return self.table[is_named(self.table.index, tuple(self.record.estimates.blocks))]

    @property
    def fitted_model(self) -> FittedModel:
        by_date = self.record.by_date
        moments = by_date["filtered_mean"], by_date["filtered_cov"], by_date["smoothed_mean"]
        return FittedModel(self.prepared, self.record.estimates.blocks, *moments)

    @property
    def likelihood_terms(self) -> criteria.Terms:
        measured = columns(self.prepared.sample, sorted(self.model.series_names))
        return criteria.Terms(self.loglik_terms.to_numpy(), self._n_free, measured)

    @property
    def _n_free(self) -> int:
        return int((self._parameter_rows.status != "fixed").sum())

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        with on_host():
            own = self.model.tables(self.record.estimates.blocks, self.prepared.data, self.method, self._n_free)
        return {**own, **self.record.estimates.tables}

    @cached_property
    def prepared(self) -> Prepared:
        return Prepared(self.model, self.data, self.record.constants, self.record.length)

    @property
    def _loglik_terms(self) -> np.ndarray:
        return self.record.by_date["loglik_terms"][self.prepared.sample_rows]

    def _eigenvalues(self, measure: str) -> np.ndarray | None:
        if measure not in self.record.transitions:
            return None
        return sorted_eigenvalues(self.record.transitions[measure])

    @property
    def _outputs(self) -> dict[str, Output]:
        return self.model.output_layout(self.prepared.data)

    def _extrapolated(self, months: tuple[float, ...]) -> np.ndarray:
        curves = self._curves.priced("extrapolated", months, False)
        return curves.get("extrapolated", curves["fitted"])

    def _state_table(self, name: str) -> pd.DataFrame:
        return self._by_state(self._curves.among(self.record.by_date, name))

    def _by_state(self, values: np.ndarray) -> pd.DataFrame:
        names = list(self.model.state_names)[: values.shape[1]]
        return self._blanked(pd.DataFrame(values[:, : len(names)], self.data.dates, names, copy=True))

    def _curve(self, name: str, maturities: MaturityList | None, filtered: bool, less: str = "") -> pd.DataFrame:
        months = self._months(maturities)
        return self._rates(self._curves.values(name, months, filtered, less), self.data.dates, months)

    def _curve_bands(
        self, name: str, maturities: MaturityList | None, level: float, filtered: bool, less: str = ""
    ) -> pd.DataFrame:
        values = self._curve(name, maturities, filtered, less)
        months = self._months(maturities)
        distances = self._curves.uncertainty(filtered).distances(
            lambda curves: curves[name] - (curves[less] if less else 0), months, level, is_curve=True
        )
        down, up = (self._rates(distance, self.data.dates, months) for distance in distances)
        return bands_between(values - down, values + up)

    @cached_property
    def _curves(self) -> FitCurves:
        return FitCurves(self.prepared, self.record)

    @cached_property
    def _forecasts(self) -> FitForecasts:
        return FitForecasts(self.fitted_model, self.record.by_date["fitted"][-1])

    @cached_property
    def _banded_series(self) -> dict[str, Series]:
        return fit_series.with_bands(self)


def evaluate(prepared: Prepared, estimates: Estimates, began: float, sample_years: float | None = None) -> Fit:
    model, panel = prepared.model, prepared.panel
    programs = FitPrograms(prepared)
    described = programs.filtering(estimates.method, estimates.blocks)
    priced = programs.pricing(estimates.blocks, described["by_date"]["smoothed_mean"])
    by_date = {name: values[: len(panel.dates)] for name, values in (described["by_date"] | priced).items()}
    if not np.isfinite(by_date.get("loglik_terms", 0.0)).all():
        raise InputError(
            model.why_invalid(estimates.blocks, prepared.data)
            or "The likelihood of these data is not finite at these parameters. "
            "P roots must be inside the unit circle unless initial=diffuse."
        )
    notes = (
        *estimates.notes,
        *model.notes(estimates.blocks, prepared.data, by_date["smoothed_mean"][prepared.sample_rows]),
    )
    seconds = time.perf_counter() - began
    if seconds > _TOO_QUICK_TO_HAVE_COMPILED:
        make_room_for_compiling()
    sample_years = sample_years or len(panel.dates) / panel.periods_per_year
    record = FitRecord(estimates, prepared.constants, prepared.length, by_date, described["transitions"], sample_years)
    return Fit(model, panel, notes, seconds, record)
