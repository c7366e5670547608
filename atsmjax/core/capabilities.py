"""What a model can do beyond the core, as one small protocol each. A model has one by defining its methods."""

from collections.abc import Iterable
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.core.description import Constants
from atsmjax.core.hints import ReportSpec
from atsmjax.core.optimum import Amendment, Optimum
from atsmjax.core.parameters import Params
from atsmjax.core.samplers import Sampler
from atsmjax.errors import InputError
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine, Gaussian, GaussianVAR

Capability = TypeVar("Capability")


@runtime_checkable
class Starts(Protocol):
    """Gives the search its starting values."""

    def starts(self, data: Any) -> Iterable[Params]:
        """Give starting values from the data, the most promising first. A warm search takes only the first."""


@runtime_checkable
class LogLikelihood(Protocol):
    """Gives the method `mle`, and `sample`."""

    def loglik_terms(self, params: Params, data: Any) -> Float[Array, " time"]:
        """Give each date's log density, for rates in percent per year. It is zero on dates without data."""


@runtime_checkable
class Forecasts(Protocol):
    """Gives `Fit.forecast` and `realtime`."""

    def forecast(self, params: Params, data: Any, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        """Give the means and variances of the observed rates, as horizons by maturities."""


@runtime_checkable
class NonNormalForecasts(Protocol):
    """Gives forecast bands that do not follow from a mean and a variance. The model unsets `normal_forecasts`."""

    def forecast_outcomes(self, params: Params, data: Any, current: Gaussian, horizon: int, shocks: Array) -> Array:
        """Give a draw of the observed rates for each row of standard normal `shocks`.

        The shocks have a column for each state and one for the errors. A draw need only be right for each horizon
        and maturity by itself.
        """


@runtime_checkable
class Simulation(Protocol):
    """Gives `Fit.simulate` and the parametric bootstrap."""

    def simulate(self, params: Params, data: Any, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """Give simulated states and observed rates, with dates first."""


@runtime_checkable
class Calibration(Protocol):
    """Gives `simulate`, which needs no data."""

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        """Give illustrative parameters and constants for these maturities."""


@runtime_checkable
class Resampling(Protocol):
    """Gives the block, residual and wild bootstraps."""

    def resample(self, params: Params, data: Any, key: PRNGKeyArray, dates: Array, signs: Array) -> Array:
        """Rebuild the observed rates from the sample's own shocks and errors.

        Each date takes those of its entry in `dates`, times its entry in `signs`. The first date has no shock.
        """


@runtime_checkable
class RandomStarts(Protocol):
    """Gives the `starts` option of `fit`."""

    def random_start(self, data: Any, rng: np.random.Generator) -> Params:
        """Draw starting values."""


@runtime_checkable
class LinearDynamics(Protocol):
    """Gives impulse responses, variance decompositions and conditional forecasts."""

    def linear_dynamics(self, params: Params, data: Any) -> GaussianVAR | None:
        """Give the states' VAR, if their conditional mean and the `curves` are affine in them.

        Where the shocks' covariance varies, give its mean.
        """


@runtime_checkable
class GaussianPricing(Protocol):
    """Gives `Fit.rotate`."""

    def gaussian_pricing(self, params: Params, data: Any) -> tuple[GaussianVAR, GaussianVAR, Affine] | None:
        """Give the physical and the risk-neutral VAR(1) and the short rate, if all the factors are priced."""


@runtime_checkable
class Indices(Protocol):
    """Lets `update` link series that have changed their base."""

    @property
    def index_names(self) -> tuple[str, ...]:
        """The series, such as a price index, of which the model takes only the growth."""


@runtime_checkable
class NamedMaturities(Protocol):
    """Keeps the maturities that a model's options name when a dense curve is thinned."""

    def named_months(self, panel: Any) -> Iterable[float]: ...


@runtime_checkable
class Conditionals(Protocol):
    """Eases the sampling of vectors that depend strongly on the other parameters. The posterior is unchanged."""

    def conditionals(self, params: Params, data: Any, states: Array) -> dict[str, tuple[Array, Array]]:
        """For each such vector `v`, give `H` and `b`, free of `v`, such that its log likelihood is about
        `b @ v - v @ H @ v / 2`.
        """


@runtime_checkable
class OwnSamplers(Protocol):
    def samplers(self) -> dict[str, Sampler]:
        """Give further ways to sample the posterior, by the name that `method` takes."""


@runtime_checkable
class Reported(Protocol):
    def report_spec(self, panel: Any) -> ReportSpec:
        """Describe the answer to the model's own question."""


@runtime_checkable
class Amends(Protocol):
    def amend(self, optimum: Optimum) -> Amendment:
        """Add to a fit that has converged what takes further evaluations near its optimum. This is not traced."""


@runtime_checkable
class Revises(Protocol):
    def revised(self, params: Params, data: Any, states: np.ndarray) -> tuple[Any, str] | None:
        """Give another model for `fit` to estimate, and why, if these estimates show that a default was wrong."""


@runtime_checkable
class AutocorrelatedErrors(Protocol):
    """A model whose errors may follow an AR(1)."""

    autocorrelated_errors: bool


@runtime_checkable
class Surveys(Protocol):
    """A model whose expected rates may be measured by surveys."""

    surveys: tuple[str, ...]


@runtime_checkable
class ConvertedSeries(Protocol):
    """A model whose `prepare` converts some series, and which simulates them in that form."""

    def as_published(self, panel: Any) -> Any:
        """Convert the series of a simulated panel back."""


_LACKS = {
    Starts: "starting values",
    LogLikelihood: "likelihood",
    Forecasts: "dynamics to forecast with",
    NonNormalForecasts: "forecast outcomes",
    Simulation: "dynamics to simulate",
    Calibration: "calibration to simulate from",
    Resampling: "residuals to resample",
    RandomStarts: "random starts",
}


def having(capability: type[Capability], model: Any) -> Capability:
    """Give the model as one that has this capability, or refuse."""
    if not isinstance(model, capability):
        raise lacks(model, _LACKS[capability])
    return model


def lacks(model: Any, what: str) -> InputError:
    return InputError(f"The {model.name} model has no {what}.")


def linear_dynamics_of(model: object, params: Params, data: Any) -> GaussianVAR | None:
    return model.linear_dynamics(params, data) if isinstance(model, LinearDynamics) else None


def as_published(model: object, simulated: Any) -> Any:
    return model.as_published(simulated) if isinstance(model, ConvertedSeries) else simulated


def has_autocorrelated_errors(model: object) -> bool:
    return isinstance(model, AutocorrelatedErrors) and model.autocorrelated_errors
