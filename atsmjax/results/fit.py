"""`Fit`: a model, its estimates, and what they imply on a panel."""

import dataclasses
import time
from functools import cached_property
from statistics import NormalDist
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.maturities import MaturityList, parse_maturities
from atsmjax.data.panel import Panel, YieldPanel
from atsmjax.data.reader import PanelSource, read_like
from atsmjax.errors import InputError, require_count, require_room, require_share
from atsmjax.hardware import on_host
from atsmjax.models.base import Constants, Model, Output, is_static, padded_length
from atsmjax.models.parameters import ParameterSpace
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian
from atsmjax.results import comparison, diagnostics, fit_output, forms, kernels, responses, scenario
from atsmjax.results.estimates import Estimates, sorted_eigenvalues
from atsmjax.results.presentation import Presentation
from atsmjax.results.responses import Experiment, Responsive
from atsmjax.results.simulation import Simulation, draw
from atsmjax.runtime import make_room_for_compiling

ORIGIN = "The estimates come from"
_TOO_QUICK_TO_HAVE_COMPILED = 0.3


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(Responsive):
    """The result of `fit`. Rates are in percent per year.

    Tables of rates have a row for each date and a column for each of the data's maturities, or of
    `maturities` if given. They use the states smoothed over all dates, or with `filtered=True` only the dates
    up to each.
    """

    _kind: ClassVar[str] = "fit"

    _estimates: Estimates
    _constants: Constants
    _length: int
    _by_date: dict[str, np.ndarray]
    _transitions: dict[str, np.ndarray]

    @property
    def method(self) -> str:
        return self._estimates.method

    @property
    def converged(self) -> bool:
        return self._estimates.converged

    @property
    def message(self) -> str:
        """Why the fit counts as converged or not."""
        return self._estimates.message

    @property
    def loglik(self) -> float:
        """NaN for a model that has no likelihood."""
        return float(self._by_date["loglik_terms"].sum()) if self.model.has_likelihood else np.nan

    @property
    def aic(self) -> float:
        return float(comparison.compare({"": self}).aic.item())

    @property
    def bic(self) -> float:
        return float(comparison.compare({"": self}).bic.item())

    @property
    def loglik_terms(self) -> pd.Series:
        if not self.model.has_likelihood:
            raise InputError(f"The {self.model.name} model has no likelihood.")
        return pd.Series(self._by_date["loglik_terms"], self.data.dates, name="loglik", copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """`estimate`, `std_error` and `status` of each parameter, then of each quantity derived from them."""
        return self._estimates.table.copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """What the model or the method adds, by heading: tests, criteria, loadings."""
        return {heading: table.copy() for heading, table in self._tables.items()}

    @property
    def params(self) -> pd.Series:
        return self._parameter_rows["estimate"]

    @property
    def std_errors(self) -> pd.Series:
        """NaN for a parameter that is fixed, on a bound or not identified; `table` says which."""
        return self._parameter_rows["std_error"]

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The parameters as vectors and matrices, in the form that `fixed` takes."""
        return {name: np.array(value) for name, value in self._estimates.blocks.items()}

    @property
    def p_eigenvalues(self) -> np.ndarray | None:
        """Per period, by falling modulus."""
        return self._eigenvalues("p")

    @property
    def q_eigenvalues(self) -> np.ndarray | None:
        """Per period, by falling modulus. None for a model that is not free of arbitrage."""
        return self._eigenvalues("q")

    @property
    def rmse_bp(self) -> float:
        return float(100 * np.sqrt(np.nanmean((self.data.values - self._by_date["fitted"]) ** 2)))

    def cov_params(self) -> pd.DataFrame:
        if self._estimates.covariance is None:
            raise InputError(f"These {self.method} estimates have no joint covariance. Use bootstrap.")
        return pd.DataFrame(self._estimates.covariance, self.params.index, self.params.index, copy=True)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        figure = f"log likelihood {self.loglik:.3f}" if self.model.has_likelihood else f"RMSE {self.rmse_bp:.2f} bp"
        return f"<Fit of {self.model.name} to {self.data.source}: {figure}, {verdict}>"

    def states(self, *, filtered: bool = False) -> pd.DataFrame:
        return self._state_table("filtered_mean" if filtered else "smoothed_mean")

    def state_std_errors(self, *, filtered: bool = False) -> pd.DataFrame:
        """Given the parameters."""
        variances = np.einsum("tii->ti", self._by_date["filtered_cov" if filtered else "smoothed_cov"])
        return self._by_state(np.sqrt(np.maximum(variances, 0)))

    def state_bands(self, level: float = 0.9, *, filtered: bool = False) -> pd.DataFrame:
        """`lower` and `upper` limits, given the parameters."""
        require_share("level", level)
        return _normal_bands(self.states(filtered=filtered), self.state_std_errors(filtered=filtered), level)

    def prices_of_risk(self) -> pd.DataFrame:
        """Per period, for each of the shocks made orthogonal in the order of the states."""
        return self._state_table("prices_of_risk")

    def fitted(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        return self._curve("fitted", maturities, filtered)

    def residuals(self) -> pd.DataFrame:
        return self.data.to_frame() - self.fitted()

    def zero_yields(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """The same as `fitted`, unless the model was fitted to par yields."""
        return self._curve("zero_yields" if self._of_par_yields else "fitted", maturities, filtered)

    def prices(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """Of zero-coupon bonds that pay 1."""
        if self.model.instruments:
            raise InputError(f"The {self.model.name} model gives quotes, not prices.")
        yields = self.zero_yields(maturities, filtered=filtered)
        return np.exp(-yields * np.array(parse_maturities(yields.columns)) / 1200)

    def expected_rates(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """The average short rate expected over each maturity."""
        return self._curve("expected_rates", maturities, filtered)

    def risk_neutral_yields(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """The yields at zero prices of risk."""
        return self._curve("risk_neutral_yields", maturities, filtered)

    def term_premium(
        self, maturities: MaturityList | None = None, *, filtered: bool = False, convexity: bool | None = None
    ) -> pd.DataFrame:
        """Fitted yields less expected rates or, with `convexity`, which is ACM's default, less risk-neutral yields."""
        return self._curve("fitted", maturities, filtered, less=self._benchmark(convexity))

    def forwards(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """One-period forward rates that start at each maturity."""
        return self._curve("forwards", maturities, filtered)

    def forward_premium(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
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
        return pd.DataFrame(self._curves(name, self.data.months, filtered)[name], self.data.dates, columns, copy=True)

    def forecast(self, horizon: int) -> pd.DataFrame:
        """Expected yields for each of the next `horizon` periods."""
        return self._forecast(horizon)[0]

    def forecast_bands(self, horizon: int, level: float = 0.9) -> pd.DataFrame:
        """`lower` and `upper` limits for observed yields. They take the parameters as known."""
        require_share("level", level)
        mean, sd = self._forecast(horizon)
        if self.model.normal_forecasts:
            return _normal_bands(mean, sd, level)
        limits = np.quantile(self._forecast_outcomes(horizon), [0.5 - level / 2, 0.5 + level / 2], axis=0)
        lower, upper = (self.data._labelled(limit, mean.index) for limit in limits)
        return pd.concat({"lower": lower, "upper": upper}, axis="columns")

    def conditional_forecast(
        self, given: Any, horizon: int | None = None, *, of: str = "yields", level: float | None = None
    ) -> pd.DataFrame:
        """Forecasts given that fitted yields, macro factors or other states take some values.

        Args:
            given: Paths from the next period on, by maturity or state, such as `{"3m": [4.0, None, 4.5]}`; or a table.
            horizon: By default the paths' length.
            of, level: As for `impulse_responses`. The bands take the parameters as known.
        """
        return scenario.conditional_forecast(self, given, horizon, of, level)

    def rotate(self, form: str) -> forms.GaussianForm:
        """The same model in the factors of the `jsz`, `dai-singleton` or `afns` canonical form."""
        return forms.rotate(self, form)

    def lr_test(self, restricted: "Fit") -> pd.Series:
        """The likelihood-ratio `statistic`, `df` and `p_value` for a fit that is nested in this one."""
        require_fit(restricted)
        return comparison.likelihood_ratio(self, restricted)

    def diagnostics(self, lags: int = 12) -> pd.DataFrame:
        """Moments and tests of each maturity's `fitting error` and, with linear dynamics, of each state's `shock`."""
        return diagnostics.diagnose_fit(self, lags)

    def simulate(self, periods: int | None = None, *, seed: int = 0) -> Simulation:
        """A new history from the estimates, from the sample's first date and by default of its length."""
        periods = len(self.data.dates) if periods is None else periods
        require_count("periods", periods)
        calendar.require_regular(self.data.frequency)
        dates = calendar.dates_from(self.data.dates[0].date(), periods, self.data.frequency)
        return draw(self.model, self._estimates.blocks, self.params, self._prepared, self.data, dates, seed)

    @on_host()
    def apply(self, data: PanelSource) -> "Fit":
        """The same estimates and portfolio weights on other dates. Maturities that `data` lacks are missing."""
        began = time.perf_counter()
        panel = read_like(data, self.data, any_frequency=self.model.any_frequency, static=is_static(self.model))
        inherited = (note for note in self.data.notes if note.startswith(ORIGIN))
        origin = next(inherited, f"{ORIGIN} {self.data!r}.")
        panel = dataclasses.replace(panel, notes=(*(note for note in panel.notes if note != origin), origin))
        length = self._length_for(panel)
        prepared = self.model.prepare(panel, self._constants, length)
        return evaluate(self.model, panel, self._constants, prepared, length, self._estimates, began)

    def _presentation(self) -> Presentation:
        return fit_output.present(self)

    def _outcomes(self, experiment: Experiment, level: float | None) -> list[np.ndarray]:
        """Bands by the delta method."""
        space, entries = ParameterSpace(self.model.parameters(self._prepared)), self.params.to_numpy()
        cov = None if level is None else np.nan_to_num(self.cov_params().to_numpy())
        return responses.by_delta_method(experiment, space, self._prepared, entries, cov, level)

    def _length_for(self, panel: Panel) -> int:
        """The padded length that this fit was compiled for, if it suits."""
        usual = padded_length(len(panel.dates))
        return self._length if len(panel.dates) <= self._length <= 2 * usual else usual

    @property
    def _parameter_rows(self) -> pd.DataFrame:
        blocks = self.table.index.str.replace(r"\[.*", "", regex=True)
        return self.table[blocks.isin(list(self._estimates.blocks))]

    @property
    def _of_par_yields(self) -> bool:
        return isinstance(self.data, YieldPanel) and self.data.kind == "par"

    @property
    def _outputs(self) -> dict[str, Output]:
        return self.model.output_layout(self._prepared)

    @property
    def _n_free(self) -> int:
        return int((self._parameter_rows.status != "fixed").sum())

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        with on_host():
            own = self.model.tables(self._estimates.blocks, self._prepared, self.method, self._n_free)
        return {**own, **self._estimates.tables}

    @cached_property
    def _prepared(self) -> Any:
        return self.model.prepare(self.data, self._constants, self._length)

    def _eigenvalues(self, measure: str) -> np.ndarray | None:
        if measure not in self._transitions:
            return None
        return sorted_eigenvalues(self._transitions[measure])

    def _stored(self, name: str, among: dict[str, Any] | None = None) -> np.ndarray:
        if name not in (among := among or self._by_date):
            raise InputError(f"The {self.model.name} model has no {name.replace('_', ' ')}.")
        return among[name]

    def _state_table(self, name: str) -> pd.DataFrame:
        return self._by_state(self._stored(name))

    def _by_state(self, values: np.ndarray) -> pd.DataFrame:
        names = list(self.model.state_names)[: values.shape[1]]
        return pd.DataFrame(values[:, : len(names)], self.data.dates, names, copy=True)

    def _curve(self, name: str, maturities: MaturityList | None, filtered: bool, less: str = "") -> pd.DataFrame:
        months = self._months(maturities)
        curves = self._curves(name, months, filtered)
        values = self._stored(name, curves) - (self._stored(less, curves) if less else 0.0)
        return self._rates(values, self.data.dates, months)

    @on_host()
    def _curves(self, name: str, months: tuple[float, ...], filtered: bool) -> dict[str, np.ndarray]:
        """The stored ones, if they include `name`."""
        if name in self._by_date and not filtered and months == self.data.months:
            return self._by_date
        states = self._by_date["filtered_mean" if filtered else "smoothed_mean"]
        padded = np.pad(states, ((0, self._length - len(states)), (0, 0)))
        grid = MaturityGrid(months, self.data.periods_per_year)
        curves = jax.device_get(kernels.curves(self.model, self._estimates.blocks, self._prepared, padded, grid))
        return {name: values[: len(states)] for name, values in curves.items()}

    @on_host()
    def _forecast(self, horizon: int) -> list[pd.DataFrame]:
        """Means and standard deviations."""
        require_count("horizon", horizon)
        dates = calendar.dates_after(self.data.dates[-1], horizon, self.data.frequency)
        moments = kernels.forecast(self.model, self._estimates.blocks, self._prepared, self._last_state(), int(horizon))
        return [self.data._labelled(part, dates) for part in (np.array(moments[0]), np.sqrt(moments[1]))]

    @on_host()
    def _forecast_outcomes(self, horizon: int) -> np.ndarray:
        """At Sobol points, so that no seed is needed."""
        from scipy.stats import norm, qmc

        require_room(draws=2**12, periods=horizon, columns=len(self.data.months))
        current = self._last_state()
        points = qmc.Sobol(len(current.mean) + 1, scramble=False).random_base2(12)
        arguments = self.model, self._estimates.blocks, self._prepared, current, int(horizon)
        return np.asarray(kernels.forecast_outcomes(*arguments, norm.ppf(points + 0.5 / len(points))))

    def _last_state(self) -> Gaussian:
        return Gaussian(*jax.device_put([self._by_date[name][-1] for name in ("filtered_mean", "filtered_cov")]))

    def _to_saved(self) -> dict[str, Any]:
        return super()._to_saved() | {
            "estimates": self._estimates.to_saved(),
            "constants": self._constants,
            "length": self._length,
            "by_date": self._by_date,
            "transitions": self._transitions,
        }

    @classmethod
    def _own_fields(cls, saved: dict[str, Any]) -> tuple[Any, ...]:
        return (
            Estimates.from_saved(saved["estimates"]),
            saved["constants"],
            saved["length"],
            saved["by_date"],
            saved["transitions"],
        )


def evaluate(
    model: Model,
    panel: Panel,
    constants: Constants,
    prepared: Any,
    length: int,
    estimates: Estimates,
    began: float,
) -> Fit:
    grid = MaturityGrid(panel.months, panel.periods_per_year)
    described = jax.device_get(kernels.describe(model, estimates.method, estimates.blocks, prepared, grid))
    by_date = {name: values[: len(panel.dates)] for name, values in described["by_date"].items()}
    if not np.isfinite(by_date.get("loglik_terms", 0.0)).all():
        raise InputError(
            model.why_invalid(estimates.blocks, prepared)
            or "The likelihood of these data is not finite at these parameters. "
            "P roots must be inside the unit circle unless initial=diffuse."
        )
    notes = (*estimates.notes, *model.notes(estimates.blocks, prepared, by_date["smoothed_mean"]))
    seconds = time.perf_counter() - began
    if seconds > _TOO_QUICK_TO_HAVE_COMPILED:
        make_room_for_compiling()
    return Fit(model, panel, notes, seconds, estimates, constants, length, by_date, described["transitions"])


def _normal_bands(mean: pd.DataFrame, sd: pd.DataFrame, level: float) -> pd.DataFrame:
    half = NormalDist().inv_cdf(0.5 + level / 2) * sd
    return pd.concat({"lower": mean - half, "upper": mean + half}, axis="columns")


def require_fit(given: object) -> None:
    if not isinstance(given, Fit):
        raise InputError(f"Expected the result of atsmjax.fit, not {type(given).__name__}.")
