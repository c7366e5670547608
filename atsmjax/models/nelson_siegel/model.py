"""The dynamic Nelson-Siegel model and its arbitrage-free version."""

import itertools
from collections.abc import Iterator
from typing import Any, ClassVar, NoReturn

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from atsmjax.data.svensson import nelson_siegel_loadings
from atsmjax.errors import InputError, require_choice, require_flag
from atsmjax.models import em
from atsmjax.models.base import Constants, SpecialEstimator
from atsmjax.models.constraints import Scale
from atsmjax.models.factors import more_convex
from atsmjax.models.gaussian import (
    INITIAL_STATES,
    CurveData,
    error_scale,
    shared_priors,
    var_parameters,
)
from atsmjax.models.nelson_siegel import two_step
from atsmjax.models.nelson_siegel.starts import Starts
from atsmjax.models.parameters import Parameter, Params
from atsmjax.models.remedies import AnchoredModel, PricedModel
from atsmjax.pricing import MaturityGrid, log_bond_prices
from atsmjax.processes import Affine, GaussianVAR


class NelsonSiegelModel(AnchoredModel):
    """Level, slope and curvature, with loadings that depend on one `decay` per month.

    Args:
        correlated: A full transition matrix and shock covariance, or else three independent factors.
        errors: A `separate` error variance for each maturity, or a `common` one.
        initial: A `stationary` first state, or a `diffuse` one, which allows unit roots.
        bias_correction, surveys, survey_rate: Remedies for short samples.
    """

    correlated: bool = eqx.field(static=True, default=True)
    errors: str = eqx.field(static=True, default="separate")
    initial: str = eqx.field(static=True, default="stationary")

    def __check_init__(self) -> None:
        require_flag("correlated", self.correlated)
        require_choice("errors option", self.errors, ("separate", "common"))
        require_choice("initial option", self.initial, INITIAL_STATES)

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("level", "slope", "curvature")

    def parameters(self, data: CurveData, precision: str = "float64") -> dict[str, Parameter]:
        # Slower than this, the loadings are a quadratic in maturity and the factors grow without limit.
        slowest = 0.1 / data.grid.months[-1]
        own = {
            "decay": Parameter(Scale(knee=3 * slowest, floor=slowest)),
            **var_parameters(self.state_names, data, self.initial == "stationary", self.correlated),
            "error_sd": Parameter(error_scale(data, 3, precision), (data.labels,) if self.errors == "separate" else ()),
        }
        return self.remedied_parameters(own, data)

    def priors(self, data: CurveData) -> dict[str, Any]:
        from numpyro.distributions import LogNormal

        own = {"decay": LogNormal(np.log(0.06), 1.0), **shared_priors(3, data, 1.0, self.correlated)}
        return self.remedied_priors(own, data)

    def starts(self, data: CurveData) -> Iterator[Params]:
        return (self.remedied_start(start, data) for start in self._starts(data).from_data())

    def random_start(self, data: CurveData, rng: np.random.Generator) -> Params:
        return self.remedied_start(more_convex(self._starts(data).at_random(rng), np.exp(rng.normal())), data)

    def neighbours(self, params: Params, data: CurveData) -> Iterator[Params]:
        return (self.remedied_start(start, data) for start in self._starts(data).around(params))

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        error_sd = np.full(len(grid.months) if self.errors == "separate" else (), 0.05)
        own = {"decay": np.array(0.06), "error_sd": error_sd, **illustrative_dynamics(grid)}
        return own | self.illustrative_remedies(), {}

    def _starts(self, data: CurveData) -> Starts:
        return Starts(data, self.correlated, self.errors == "separate")


class DNS(NelsonSiegelModel):
    """The dynamic Nelson-Siegel model: Kim (2024), section 3.4. Options as in `NelsonSiegelModel`."""

    name: ClassVar[str] = "dns"
    title: ClassVar[str] = "Dynamic Nelson-Siegel"
    first_chart: ClassVar[str] = "forecast"

    def log_prices(self, params: Params, data: CurveData, grid: MaturityGrid) -> Affine:
        return _nelson_siegel(params["decay"], grid)

    def special_estimators(self) -> dict[str, SpecialEstimator]:
        if self.surveys:
            return dict.fromkeys(("two-step", "em"), SpecialEstimator(_refuse_surveys))
        return {"two-step": two_step.estimator(self), "em": em.estimator(self)}


class AFNS(NelsonSiegelModel, PricedModel):
    """Arbitrage-free Nelson-Siegel in discrete time: Kim (2024), section 4.5.3.

    Options as for `DNS`, and `zero_risk_prices`.
    """

    name: ClassVar[str] = "afns"
    title: ClassVar[str] = "Arbitrage-free Nelson-Siegel"

    def __check_init__(self) -> None:
        if self.zero_risk_prices and not self.correlated:
            raise InputError("zero_risk_prices needs correlated=true: the Q transition is not diagonal.")

    @property
    def is_stationary(self) -> bool:
        return self.initial == "stationary"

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
    mean, sd = np.array([5.5, -1.5, -0.5]), np.array([1.8, 1.5, 1.8])
    persistence = np.exp(-np.array([0.15, 0.5, 1.2]) / grid.periods_per_year)
    return {
        "mean": mean,
        "intercept": (1 - persistence) * mean,
        "transition": np.diag(persistence),
        "shock_cov": np.diag(sd**2 * (1 - persistence**2)),
    }


def _nelson_siegel(decay: jnp.ndarray, grid: MaturityGrid) -> Affine:
    """Log prices: maturity times the familiar loadings, which is defined at maturity zero too."""
    months = jnp.array(grid.months)
    slope = -jnp.expm1(-decay * months) / decay
    loadings = jnp.stack([months, slope, slope - months * jnp.exp(-decay * months)], axis=1)
    return Affine(jnp.zeros_like(months), -loadings / 1200)
