"""The dynamic Nelson-Siegel model and its arbitrage-free version."""

import dataclasses
import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar, NoReturn, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from atsmjax.core.constraints import Scale
from atsmjax.core.description import Constants
from atsmjax.core.estimators import Direct, Estimator, with_alternatives
from atsmjax.core.hints import SearchHints
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.kinds import PanelKind, YieldKind
from atsmjax.data.panel import YieldPanel, require_varying_series
from atsmjax.errors import InputError, require_choice, require_flag
from atsmjax.models import autocorrelation
from atsmjax.models.gaussian.bonds import for_bonds
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.em import gaussian_em
from atsmjax.models.gaussian.error_variances import ERRORS, chosen_errors
from atsmjax.models.gaussian.model import GaussianCurveModel, has_inflated_shocks
from atsmjax.models.gaussian.parameters import INITIAL_STATES, error_scale, more_convex, shared_priors, var_parameters
from atsmjax.models.gaussian.remedies import Remedies, remedy_option
from atsmjax.models.gaussian.risk_prices import RiskPriceRestrictions
from atsmjax.models.gaussian.surveys import SurveyMeasurements
from atsmjax.models.nelson_siegel import two_step
from atsmjax.models.nelson_siegel.starts import Starts, best_basis
from atsmjax.nelson_siegel import loadings_at, nelson_siegel_loadings
from atsmjax.pricing import MaturityGrid, log_bond_prices
from atsmjax.processes import Affine, GaussianVAR

# A maturity whose error is below this share of the largest is fitted exactly.
_EXACT = 1e-3
_FEWEST_YEARS = 2
# The filter carries a state for each, and with more a fit can take minutes.
_MOST_PERSISTENT_ERRORS = 12


class NelsonSiegelModel(GaussianCurveModel):
    """Level, slope and curvature, with loadings that depend on one `decay` per month."""

    search_hints: ClassVar[SearchHints] = SearchHints(pads_maturities=True, has_affine_curves=True)
    state_names: ClassVar[tuple[str, ...]] = ("level", "slope", "curvature")

    correlated: bool = eqx.field(static=True, default=True)
    errors: str = eqx.field(static=True, default="auto")
    initial: str = eqx.field(static=True, default="stationary")
    bias_correction: bool = remedy_option("bias_correction")
    surveys: tuple[str, ...] = remedy_option("surveys")
    survey_rate: str = remedy_option("survey_rate")
    autocorrelated_surveys: bool | None = remedy_option("autocorrelated_surveys")
    autocorrelated_errors: bool = autocorrelation.option()

    def __check_init__(self) -> None:
        require_flag("correlated", self.correlated)
        require_choice("errors option", self.errors, ERRORS)
        require_choice("initial option", self.initial, INITIAL_STATES)
        autocorrelation.check(self.autocorrelated_errors or bool(self.autocorrelated_surveys), self.initial)
        self.remedies.check(self.series_names)

    @property
    def remedies(self) -> Remedies:
        surveys = SurveyMeasurements.of(self, is_diffuse=self.initial == "diffuse")
        return Remedies(self.bias_correction, surveys, None, self.autocorrelated_errors)

    @property
    def panel_kind(self) -> PanelKind:
        return YieldKind(self.rate_kinds, static=False, takes_bonds=True)

    def for_data(self, panel: Any) -> Self:
        """Bonds come and go, so they have one error variance."""
        if panel.quoted_bonds is not None:
            return dataclasses.replace(for_bonds(self), errors="common")
        months = np.array(panel.months)
        errors = chosen_errors(self.errors, panel, 3, lambda yields: (yields, best_basis(yields, months)))
        return dataclasses.replace(self, errors=errors)

    def for_simulation(self, layout: Any) -> Self:
        return (dataclasses.replace(self, errors="separate") if self.errors == "auto" else self).for_data(layout)

    def check(self, panel: YieldPanel) -> None:
        super().check(panel)
        require_varying_series(panel, self.series_names)
        self.remedies.surveys.require_percent(panel)

    def parameters(self, data: CurveData, precision: str = "float64") -> dict[str, Parameter]:
        # Slower than this, the loadings are a quadratic in maturity and the factors grow without limit.
        slowest = 0.1 / data.grid.months[-1]
        own = {
            "decay": Parameter(Scale(knee=3 * slowest, floor=slowest)),
            **var_parameters(self.state_names, data, self.initial == "stationary", self.correlated),
            "error_sd": Parameter(error_scale(data, 3, precision), (data.labels,) if self.errors != "common" else ()),
        }
        return self.remedies.parameters(own, data)

    def priors(self, data: CurveData) -> dict[str, Any]:
        from numpyro.distributions import LogNormal

        own = {"decay": LogNormal(np.log(0.06), 1.0), **shared_priors(3, data, 1.0, self.correlated)}
        return self.remedies.priors(own)

    def starts(self, data: CurveData) -> Iterator[Params]:
        return (self.remedies.start(start, data) for start in self._starts(data).from_data())

    def random_start(self, data: CurveData, rng: np.random.Generator) -> Params:
        return self.remedies.start(more_convex(self._starts(data).at_random(rng), np.exp(rng.normal())), data)

    def neighbours(self, params: Params, data: CurveData) -> Iterator[Params]:
        return (self.remedies.start(start, data) for start in self._starts(data).around(params))

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        error_sd = np.full(len(grid.months) if self.errors != "common" else (), 0.05)
        own = {"decay": np.array(0.06), "error_sd": error_sd, **illustrative_dynamics(grid)}
        return own | self.remedies.calibration(), {}

    def notes(self, params: Params, data: CurveData, states: np.ndarray) -> list[str]:
        notes = super().notes(params, data, states)
        errors = np.atleast_1d(params["error_sd"])
        if exact := [label for label, error in zip(data.labels, errors, strict=False) if error < _EXACT * errors.max()]:
            notes.append(
                f"The fit passes exactly through {', '.join(exact)}, at a cost to the other maturities. With "
                f"errors=common the RMSE would be about {100 * self._starts(data).least_rmse():.1f} bp."
            )
        return notes

    def _starts(self, data: CurveData) -> Starts:
        return Starts(data, self.correlated, self.errors != "common")


class DNS(NelsonSiegelModel):
    """The dynamic Nelson-Siegel model: Kim (2024), section 3.4.

    Its factors are level, slope and curvature, with loadings that depend on one `decay` per month.

    Args:
        correlated: A full transition matrix and shock covariance, or else three independent factors.
        errors: A `separate` error variance for each maturity, or a `common` one, which bond prices always have. With
            `auto` they are separate unless some would shrink to nothing at the others' cost.
        initial: A `stationary` first state, or a `diffuse` one, which allows unit roots.
        bias_correction: Correct the small-sample bias of the P dynamics, by indirect inference.
        surveys: Series that forecast a yield, each as `NAME:HORIZON` or as `NAME:FROM:TO` for an average.
        survey_rate: The maturity of the yield that the surveys forecast.
        autocorrelated_surveys: Let the surveys' errors follow an AR(1), as they do unless the start is diffuse.
        autocorrelated_errors: Let the measurement errors follow an AR(1), with one coefficient for all maturities.
    """

    name: ClassVar[str] = "dns"
    title: ClassVar[str] = "Dynamic Nelson-Siegel"

    def log_prices(self, params: Params, data: CurveData, grid: MaturityGrid) -> Affine:
        return _nelson_siegel(params["decay"], grid)

    def estimators(self) -> dict[str, Estimator]:
        estimate = partial(two_step.estimate, self.correlated, self.errors != "common", self.initial)
        alternatives: dict[str, Estimator] = {
            "two_step": Direct(estimate, states=partial(two_step.states, self)),
            "em": gaussian_em(3 if self.initial == "diffuse" else 0),
        }
        if self.surveys:
            alternatives = dict.fromkeys(alternatives, Direct(_refuse_surveys))
        return self.remedies.estimators(self, with_alternatives(Model.estimators(self), **alternatives))


class AFNS(NelsonSiegelModel):
    """Arbitrage-free Nelson-Siegel in discrete time: Kim (2024), section 4.5.3.

    Args:
        correlated, errors, initial, bias_correction, surveys, survey_rate: As for `DNS`.
        autocorrelated_surveys, autocorrelated_errors: As for `DNS`.
        zero_risk_prices: Prices of risk to set to zero: a factor's (`curvature`), its dependence on one state or the
            constant (`curvature:const`), or that of all factors (`*:curvature`).
    """

    name: ClassVar[str] = "afns"
    title: ClassVar[str] = "Arbitrage-free Nelson-Siegel"

    zero_risk_prices: tuple[str, ...] = remedy_option("zero_risk_prices")

    def __check_init__(self) -> None:
        if self.zero_risk_prices and not self.correlated:
            raise InputError("zero_risk_prices needs correlated=true: the Q transition is not diagonal.")

    @property
    def remedies(self) -> Remedies:
        if not self.zero_risk_prices:
            return super().remedies
        is_stationary = self.initial == "stationary"
        restrictions = RiskPriceRestrictions(self, self.zero_risk_prices, 3, self.state_names, is_stationary)
        return dataclasses.replace(super().remedies, risk_prices=restrictions)

    def revised(self, params: Params, data: CurveData, states: np.ndarray) -> tuple[Self, str] | None:
        """Only convexity shapes the mean curve, and independent errors count its misfit anew on every date."""
        is_open = self.errors == "auto" and self.initial == "stationary" and data.bonds is None
        # Over a few months, persistent errors could not be told from the factors.
        is_long = len(states) >= _FEWEST_YEARS * data.grid.periods_per_year
        is_open &= len(data.labels) <= _MOST_PERSISTENT_ERRORS
        if self.autocorrelated_errors or not (is_open and is_long and has_inflated_shocks(params, states)):
            return None
        return dataclasses.replace(self, autocorrelated_errors=True), (
            "The errors follow an AR(1). With independent ones the shocks came out over three times too variable, in "
            "order to bend the mean curve. To have that fit, set errors to common or separate."
        )

    def drift_units(self, data: CurveData) -> np.ndarray:
        return np.ones((3, 4))

    def rough_states(self, start: Params, data: CurveData) -> np.ndarray:
        return data.complete() @ np.linalg.pinv(nelson_siegel_loadings(start["decay"] * np.array(data.grid.months))).T

    def starts(self, data: CurveData) -> Iterator[Params]:
        plain, again = itertools.tee(super().starts(data))
        return itertools.chain(plain, (more_convex(start, 10.0) for start in again))

    def neighbours(self, params: Params, data: CurveData) -> Iterator[Params]:
        yield from (more_convex(params, factor) for factor in (5.0, 25.0))
        for start in super().neighbours(params, data):
            yield start | {"shock_cov": params["shock_cov"]}

    def risk_neutral(self, params: Params, data: CurveData) -> GaussianVAR:
        """(4.36) prints 1 above the diagonal; Nelson-Siegel loadings need `kappa * exp(-kappa)` there."""
        kappa = params["decay"] * 12 / data.grid.periods_per_year
        fading = jnp.array([[0.0, 0, 0], [0, 1, 0], [0, 0, 1]]) + kappa * np.diag([0.0, 1.0], 1)
        transition = np.diag([1.0, 0, 0]) + jnp.exp(-kappa) * fading
        return GaussianVAR(jnp.zeros(3), transition, params["shock_cov"])

    def log_prices(self, params: Params, data: CurveData, grid: MaturityGrid) -> Affine:
        one_period = _nelson_siegel(params["decay"], grid.one_period()).loadings[0]
        short_rate = Affine(jnp.zeros(()), -100 * grid.periods_per_year * one_period)
        return log_bond_prices(self.risk_neutral(params, data), short_rate, grid)


def _refuse_surveys(*_: Any) -> NoReturn:
    raise InputError("Only the mle method takes surveys.")


def illustrative_dynamics(grid: MaturityGrid) -> Params:
    """Round numbers for independent level, slope and curvature factors, at any frequency."""
    mean = np.array([5.5, -1.5, -0.5])
    sd = np.array([1.8, 1.5, 1.8])
    persistence = np.exp(-np.array([0.15, 0.5, 1.2]) / grid.periods_per_year)
    return {
        "mean": mean,
        "intercept": (1 - persistence) * mean,
        "transition": np.diag(persistence),
        "shock_cov": np.diag(sd**2 * (1 - persistence**2)),
    }


def _nelson_siegel(decay: jnp.ndarray, grid: MaturityGrid) -> Affine:
    """Give the log prices, which are the maturity times the loadings of the yields."""
    months = grid.in_months
    return Affine(jnp.zeros(len(months)), -months[:, None] * loadings_at(decay, months) / 1200)
