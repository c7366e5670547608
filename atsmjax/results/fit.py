"""`Fit`: a model, its estimates, and what they imply on a panel."""

import dataclasses
import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.core.description import Constants
from atsmjax.core.fitted import require_fit
from atsmjax.core.model import Model
from atsmjax.core.parameters import ParameterSpace
from atsmjax.data import calendar
from atsmjax.data.panel import Panel, origin_of
from atsmjax.data.reader import PanelSource
from atsmjax.errors import InputError, require_count
from atsmjax.notes import Kind, Note, of_kind, without_kind
from atsmjax.results import criteria, diagnostics, forms, responses
from atsmjax.results.fit_forecasts import FitForecasts
from atsmjax.results.programs import FitPrograms
from atsmjax.results.records import Estimates, FitRecord
from atsmjax.results.responses import ResponseFunction
from atsmjax.results.simulation import Simulation, draw
from atsmjax.results.view import ResultView, Series
from atsmjax.runtime.hardware import on_host
from atsmjax.runtime.padding import padded_length
from atsmjax.runtime.settings import make_room_for_compiling

_OTHER_BANDED_CURVES = ("risk_neutral_yields", "volatilities")
_TOO_QUICK_TO_HAVE_COMPILED = 0.3


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(FitForecasts):
    """The result of `fit`. Rates are in percent per year.

    Tables of rates have a row for each date and a column for each of the data's maturities, or of
    `maturities` if given. They use the states smoothed over all dates, or with `filtered=True` only the dates
    up to each.
    """

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        figure = f"log likelihood {self.loglik:.3f}" if self.model.has_likelihood else f"RMSE {self.rmse_bp:.2f} bp"
        return f"<Fit of {self.model.name} to {self.data.source}: {figure}, {verdict}>"

    def rotate(self, form: str) -> forms.GaussianForm:
        """The same model in the factors of the `jsz`, `dai-singleton` or `afns` canonical form."""
        return forms.rotate(self._fitted_model, self.states(), form)

    def lr_test(self, restricted: "Fit") -> pd.Series:
        """The likelihood-ratio `statistic`, `df` and `p_value` for a fit that is nested in this one."""
        require_fit(restricted)
        criteria.require_same_data(self._likelihood_terms, restricted._likelihood_terms)
        for fit in (self, restricted):
            if not fit.converged or not fit._record.estimates.is_maximum:
                raise InputError(f"The test needs two maxima of the likelihood, and this is none: {fit!r}.")
        return criteria.likelihood_ratio(self._likelihood_terms, restricted._likelihood_terms)

    def diagnostics(self, lags: int = 12) -> pd.DataFrame:
        """Moments and tests of each maturity's `fitting error` and, with linear dynamics, of each state's `shock`."""
        return diagnostics.diagnose_fit(self._fitted_model, self.residuals(), lags)

    def simulate(self, periods: int | None = None, *, seed: int = 0) -> Simulation:
        """A new history from the estimates, from the sample's first date and by default of its length."""
        periods = len(self.data.dates) if periods is None else periods
        require_count("periods", periods)
        calendar.require_regular(self.data.frequency)
        dates = calendar.dates_from(self.data.dates[0].date(), periods, self.data.frequency)
        return draw(self.model, self._record.estimates.blocks, self.params, self._prepared, self.data, dates, seed)

    @on_host()
    def apply(self, data: PanelSource) -> "Fit":
        """The same estimates and portfolio weights on other dates. Maturities that `data` lacks are missing."""
        began = time.perf_counter()
        panel = self.model._panel_kind.accept_like(data, self.data, any_frequency=self.model.any_frequency)
        sample = Note(Kind.ESTIMATED_ON, f"The estimates come from {self.data!r}.")
        told = of_kind(self.data.notes, Kind.ESTIMATED_ON) or (sample,)
        notes = (*without_kind(panel.notes, Kind.ESTIMATED_ON), *told)
        panel = dataclasses.replace(panel, notes=notes, origin=origin_of(panel, self.data))
        length = padded_length(len(panel.dates), self._record.length)
        prepared = self.model.prepare(panel, self._record.constants, length)
        record = self._record
        return evaluate(
            self.model, panel, record.constants, prepared, length, record.estimates, began, record.sample_years
        )

    def _view(self, bands: bool = True) -> ResultView:
        estimates = self._record.estimates
        has_bands = self.model._has_own_bands or not self._why_no_bands
        return self._view_with(
            self._record.constants,
            settings={"method": self.method, "std_errors": estimates.std_error_kind},
            statistics={"loglik": self.loglik, "rmse_bp": self.rmse_bp}
            | ({"search": estimates.search._asdict()} if estimates.search else {}),
            estimates=self.table.assign(is_parameter=self.table.index.isin(self.params.index)),
            transitions=self._record.transitions,
            sample_years=self._record.sample_years,
            series=lambda: self._banded_series if bands and has_bands else self._series(),
            bonds=self._bonds,
            band_notes=self._band_notes if bands else list,
            tables=self._tables,
            forecast=self._forecast_series if self.model.has_forecasts else None,
        )

    def _series(self) -> dict[str, Series]:
        stored = self._record.by_date
        names = ["fitted", *["term_premium", "expected_rates"] * ("expected_rates" in stored), "states"]
        names += ["risk_neutral_yields"] * self.model.convexity + ["zero_yields"] * self.data._is_par
        names += ["volatilities"] * ("volatilities" in stored)
        found = {name: Series(getattr(self, name)()) for name in names}
        found |= {name: Series(self.output(name)) for name in self.output_names}
        found |= {name: Series(table) for name, table in self._bond_curves().items()}
        if self.model.key_states:
            found["states"] = Series(self.states(), self.state_bands())
            found["states_filtered"] = Series(self.states(filtered=True))
        return found

    @cached_property
    def _banded_series(self) -> dict[str, Series]:
        bands: dict[str, Callable[[], pd.DataFrame]] = {
            "term_premium": self.term_premium_bands,
            "expected_rates": self.expected_rate_bands,
            **({} if self._bonds is None else {"zero_yields": self.fitted_bands}),
            **{name: partial(self._curve_bands, name, None, 0.9, False) for name in _OTHER_BANDED_CURVES},
            **{name: partial(self.output_bands, name) for name in self.output_names},
        }
        found = self._series()
        found |= {name: Series(found[name].values, bands[name]()) for name in found if name in bands}
        if key := list(self.model.key_states):
            found["key_states"] = Series(self.states(), self.state_bands(parameters=True)).only(key)
        return found

    def _band_notes(self) -> list[str]:
        if "expected_rates" not in self._record.by_date and not self._outputs:
            return []
        if self._why_no_bands:
            return [self._why_no_bands] * bool(self._n_free)
        return self._uncertainty().notes()

    def _outcomes(self, response_function: ResponseFunction, level: float | None) -> list[np.ndarray]:
        """Bands by the delta method."""
        space = ParameterSpace(self.model.parameters(self._prepared))
        entries = self.params.to_numpy()
        cov = None if level is None else np.nan_to_num(self.cov_params().to_numpy())
        return responses.by_delta_method(response_function, space, self._prepared, entries, cov, level)


def evaluate(
    model: Model,
    panel: Panel,
    constants: Constants,
    prepared: Any,
    length: int,
    estimates: Estimates,
    began: float,
    sample_years: float | None = None,
) -> Fit:
    programs = FitPrograms(model, panel, prepared)
    described = programs.filtering(estimates.method, estimates.blocks)
    priced = programs.pricing(estimates.blocks, described["by_date"]["smoothed_mean"])
    by_date = {name: values[: len(panel.dates)] for name, values in (described["by_date"] | priced).items()}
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
    sample_years = sample_years or len(panel.dates) / panel.periods_per_year
    record = FitRecord(estimates, constants, length, by_date, described["transitions"], sample_years)
    return Fit(model, panel, notes, seconds, record)
