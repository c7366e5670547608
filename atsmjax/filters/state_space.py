"""The inputs and outputs of the filters."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, PRNGKeyArray

from atsmjax.filters.autocorrelated import with_autocorrelation
from atsmjax.processes import Affine, Gaussian, LinearProcess

Dynamics = TypeVar("Dynamics", bound=LinearProcess)

# Data wait in NumPy until a kernel takes them; the code that reads them is traced, and sees JAX arrays.
if TYPE_CHECKING:
    HostOrDevice: TypeAlias = Any
else:
    HostOrDevice = np.ndarray | Array


class Observations(eqx.Module):
    """A panel with gaps. Make one with `Observations.of`.

    Attributes:
        values: Zero where missing.
        dates: Whether a date has any observation.
        cells: Which series those dates have. A single row stands for all dates, and is faster.
    """

    values: Float[HostOrDevice, "time series"]
    dates: Bool[HostOrDevice, " time"]
    cells: Bool[HostOrDevice, "#time series"]

    @staticmethod
    def of(values: Float[np.ndarray | Array, "time series"], length: int | None = None) -> "Observations":
        """Make observations from an array with NaN where missing, padded with empty dates up to `length`."""
        return jax.device_put(Observations.in_numpy(values, length))

    @staticmethod
    def in_numpy(values: Float[np.ndarray | Array, "time series"], length: int | None = None) -> "Observations":
        """The same, not yet tied to a device or a precision."""
        padding = 0 if length is None else length - len(values)
        padded = np.pad(np.asarray(values, dtype=float), ((0, padding), (0, 0)), constant_values=np.nan)
        cells = ~np.isnan(padded)
        dates = cells.any(axis=1)
        shared = cells.any(axis=0, keepdims=True)
        if (cells[dates] == shared).all():
            cells = shared
        return Observations(np.where(np.isnan(padded), 0.0, padded), dates, cells)

    @property
    def mask(self) -> Bool[HostOrDevice, "time series"]:
        """Whether each cell is observed."""
        return self.cells & self.dates[:, None]

    def to_numpy(self) -> Float[np.ndarray, "_ series"]:
        """The values up to the last observed date, with NaN where missing."""
        dates = np.asarray(self.dates)
        values = np.where(np.asarray(self.cells) & dates[:, None], np.asarray(self.values), np.nan)
        return values[: np.flatnonzero(dates)[-1] + 1]


class StateSpace(eqx.Module, Generic[Dynamics]):
    """`y_t = measurement(x_t) + e_t` with normal errors, and `dynamics` for `x_t`.

    Attributes:
        dynamics: Unless it is a `GaussianVAR`, the filter gives a quasi-likelihood, and there is no diffuse start and
            no simulation smoother.
        measurement: The means of the observed series, as functions of the state.
        error_var: The variances of their errors.
        initial: The distribution of the first date's state, such as `dynamics.stationary()`.
        diffuse: Columns that span the directions in which nothing is known about that state.
        error_autocorrelation: Makes each error an AR(1) of the same variance, with one coefficient for all series or
            one for each. Without it the errors are independent. There is then no diffuse start and no particle filter.
        error_projection: With autocorrelated errors only, a symmetric projection that they pass through, as where some
            portfolios are priced exactly. The series that it mixes must have equal errors.
    """

    dynamics: Dynamics
    measurement: Affine
    error_var: Float[Array, " series"]
    initial: Gaussian
    diffuse: Float[Array, "state _"] | None = None
    error_autocorrelation: Float[Array, "..."] | None = None
    error_projection: Float[Array, "series series"] | None = None

    def simulate(
        self, key: PRNGKeyArray, length: int
    ) -> tuple[Float[Array, "time state"], Float[Array, "time series"]]:
        """States and observations, starting from a draw of `initial`."""
        first_key, path_key, error_key = jax.random.split(key, 3)
        states = self.dynamics.path(path_key, self.initial.draw(first_key), length)
        noise = jax.random.normal(error_key, (length, len(self.error_var)))
        noise = noise if self.error_projection is None else noise @ self.error_projection
        errors = with_autocorrelation(noise, self.error_autocorrelation) * jnp.sqrt(self.error_var)
        return states, self.measurement(states) + errors


class NonlinearStateSpace(eqx.Module):
    """`y_t = measurement(x_t) + e_t` for any differentiable function, with normal errors.

    Attributes:
        dynamics, initial, error_autocorrelation, error_projection: As in `StateSpace`.
        measurement: The function from a state to the means of the observed series.
        error_var: The errors' variances, which may have a row for each date.
        inputs: An array, or a pytree of them, with a row for each date. If given, the measurement takes the date's row
            as its second argument.
        first_guess: Where the extended filter takes its tangent on the first date with data, instead of at the
            prediction. The mean of a wide `initial` may lie far from the state.
        non_negative: Positions of the states that cannot be negative. The prediction and the update are then normal
            distributions cut off at zero, so data that call for a negative value are unlikely.
        skip_empty_dates: Do not evaluate the measurement on dates without data. The results are the same. It saves
            time if such dates are many, and otherwise costs a little.
    """

    dynamics: LinearProcess
    measurement: Callable[..., Any]
    error_var: Float[Array, "... series"]
    initial: Gaussian
    inputs: Any = None
    first_guess: Float[Array, " state"] | None = None
    non_negative: tuple[int, ...] = eqx.field(static=True, default=())
    error_autocorrelation: Float[Array, "..."] | None = None
    error_projection: Float[Array, "series series"] | None = None
    skip_empty_dates: bool = eqx.field(static=True, default=False)


System = StateSpace | NonlinearStateSpace


class FilterResult(eqx.Module):
    """What a filter gives for each date.

    Attributes:
        loglik_terms: Its log density given the dates before it.
        filtered: Its state given the dates up to it.
    """

    loglik_terms: Float[Array, " time"]
    filtered: Gaussian
