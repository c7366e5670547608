"""What a model can do beyond the core, as one small protocol each. A model has one by defining its methods."""

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.core.description import Constants, Output
from atsmjax.core.parameters import Params
from atsmjax.errors import InputError
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine, Gaussian, GaussianVAR

Method = TypeVar("Method", bound=Callable[..., Any])


class Forecasts(Protocol):
    """Gives `Fit.forecast` and `realtime`."""

    def forecast(self, params: Params, data: Any, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        """Give the means and variances of the observed rates, as horizons by maturities."""


class NonNormalForecasts(Protocol):
    """Gives forecast bands that do not follow from a mean and a variance. The model unsets `normal_forecasts`."""

    def forecast_outcomes(self, params: Params, data: Any, current: Gaussian, horizon: int, shocks: Array) -> Array:
        """Give a draw of the observed rates for each row of standard normal `shocks`.

        The shocks have a column for each state and one for the errors. A draw need only be right for each horizon
        and maturity by itself.
        """


class Simulation(Protocol):
    """Gives `Fit.simulate` and the parametric bootstrap."""

    def simulate(self, params: Params, data: Any, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """Give simulated states and observed rates, with dates first."""


class Calibration(Protocol):
    """Gives `simulate`, which needs no data."""

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        """Give illustrative parameters and constants for these maturities."""


class Resampling(Protocol):
    """Gives the block, residual and wild bootstraps."""

    def resample(self, params: Params, data: Any, key: PRNGKeyArray, dates: Array, signs: Array) -> Array:
        """Rebuild the observed rates from the sample's own shocks and errors.

        Each date takes those of its entry in `dates`, times its entry in `signs`. The first date has no shock.
        """


class RandomStarts(Protocol):
    """Gives the `starts` option of `fit`."""

    def random_start(self, data: Any, rng: np.random.Generator) -> Params:
        """Draw starting values."""


class LinearDynamics(Protocol):
    """Gives impulse responses, variance decompositions and conditional forecasts."""

    def linear_dynamics(self, params: Params, data: Any) -> GaussianVAR | None:
        """Give the states' VAR, if their conditional mean and the `curves` are affine in them.

        Where the shocks' covariance varies, give its mean.
        """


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


class OwnTables(Protocol):
    """Gives tables of the model's own, which results show and write beside the usual ones."""

    def output_layout(self, data: Any) -> dict[str, Output]:
        """Describe further tables by date, by the stem of their file. The first leads the report."""

    def outputs(self, params: Params, data: Any, states: Array) -> dict[str, Float[Array, "time _"]]:
        """Give the values of the tables that `output_layout` describes."""

    def state_tables(self, params: Params, data: Any, states: Array) -> dict[str, Float[Array, "time state"]]:
        """Give series with one column for each state, such as `prices_of_risk`."""

    def tables(self, params: Params, data: Any, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        """Give tables of numbers for a fit's summary and report, by heading. This is not traced."""


def provides(model: object, capability: type) -> bool:
    """Tell whether the model has a capability's methods of its own."""
    return all(defines(model, name) for name in vars(capability) if not name.startswith("_"))


def defines(model: object, name: str) -> bool:
    return not getattr(getattr(type(model), name, _nothing), "is_left_out", False)


def left_out(method: Method) -> Method:
    """Mark a method that only stands in for one which the model does not have."""
    method.is_left_out = True  # type: ignore[attr-defined]
    return method


def refusing(method: Callable[..., Any], what: str) -> Any:
    """Make the stand-in for a capability's method that says what the model lacks."""

    @functools.wraps(method)
    def stand_in(model: Any, *arguments: Any, **keywords: Any) -> Any:
        raise lacks(model, what)

    return left_out(stand_in)


def giving(method: Callable[..., Any], nothing: Callable[[], Any]) -> Any:
    """Make the stand-in for a capability's method that gives an empty result."""
    return left_out(functools.wraps(method)(lambda *arguments, **keywords: nothing()))


def lacks(model: Any, what: str) -> InputError:
    return InputError(f"The {model.name} model has no {what}.")


@left_out
def _nothing() -> None: ...
