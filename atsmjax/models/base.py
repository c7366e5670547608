"""What estimators and results need to know about a model."""

import abc
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.errors import InputError
from atsmjax.filters import Observations, Particles
from atsmjax.models.module import Module
from atsmjax.models.parameters import Parameter, ParameterSpace, Params
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian, GaussianVAR

Constants = dict[str, np.ndarray]
PARTICLE, STAGES = "particle", "stages"
_SPARE_DATES = 12


class States(NamedTuple):
    """Each date's state given the dates up to it, and given all dates."""

    filtered: Gaussian
    smoothed: Gaussian


class SpecialEstimate(NamedTuple):
    """What a `SpecialEstimator` found.

    Attributes:
        std_errors: For the blocks that have them; or give the `covariance` of all entries, or neither.
        tables: Numbers that only this estimation can give, by heading, such as its path.
        is_maximum: The estimates claim to maximise the likelihood, whose Hessian then gives the verdict and the
            standard errors.
    """

    params: Params
    std_errors: Params | None = None
    covariance: np.ndarray | None = None
    converged: bool = True
    message: str = "the estimates have a closed form"
    std_error_kind: str = "regression"
    notes: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = {}
    is_maximum: bool = False


class SpecialEstimator(NamedTuple):
    """A model's own alternative to maximum likelihood: `estimate(data, space)`, or a `criterion(params, data)`
    whose terms the shared search maximises as it would a log likelihood. `states` replaces `Model.states`."""

    estimate: Callable[[Any, ParameterSpace], SpecialEstimate] | None = None
    states: Callable[[Params, Any], States] | None = None
    criterion: Callable[[Params, Any], Array] | None = None


class Stage(NamedTuple):
    """One part of a likelihood that a particle filter evaluates, and the parameters that it estimates.

    Attributes:
        state_space: A `StateSpace` or `NonlinearStateSpace` and its `Observations`, from `params` and `data`.
        approximate: Its log likelihood by date from a deterministic filter, by default the model's own.
        blocks: By default all. The others keep the values that the stages before gave them.
        climbing: The share of the particles that a gradient step takes. The steps average out their own noise.
        rest: What the stage maximises beside that likelihood, such as a prior.
    """

    name: str
    state_space: Callable[[Params, Any], tuple[Any, Observations]]
    particles: Particles = Particles()
    approximate: Callable[[Params, Any], Array] | None = None
    blocks: tuple[str, ...] | None = None
    rest: Callable[[Params, Any], Array] | None = None
    climbing: float = 0.25

    def with_count(self, count: int | None) -> Particles:
        return self.particles if count is None else dataclasses.replace(self.particles, count=count)


class Output(NamedTuple):
    """The layout of one of a model's own tables by date. Columns that are shares of a whole are drawn `stacked`."""

    title: str
    unit: str
    columns: tuple[str, ...]
    stacked: bool = False


class Example(NamedTuple):
    """The layout of a model's simulated panel, unless another is asked for. `columns` name its instruments."""

    columns: tuple[str, ...] = ()
    frequency: str = "monthly"
    periods: int = 360


class Model(Module):
    """An immutable description of a model. Its fields are its options; it holds no data and no estimates.

    `panel` is a `YieldPanel` or, for a model with `instruments`, an `InstrumentPanel`; rates by maturity then have a
    column for each of its quotes instead. `data` is whatever pytree `prepare` returns. Methods that take `params` are
    traced by JAX and never raise, except `neighbours`, `corrected`, `why_invalid`, `tables` and `notes`; at an
    invalid point they return NaN.

    Attributes:
        instruments: Those that the model prices, unless it takes one curve of yields.
        rate_kinds: The kinds of rate that the model takes as quoted. Others become zero-coupon yields.
        convexity: Whether its term premium subtracts the risk-neutral yield by default.
        any_frequency: Whether estimates apply to data of another frequency.
        key_states: States of interest in themselves. A fit's report charts them and writes the states' bands.
        first_chart: What leads a fit's report in place of the key states, outputs or premia: `forecast`, `curves`,
            `volatilities`, or `loadings`, which are those of its `tables`.
        normal_forecasts: Whether forecast bands follow from means and variances, or else from `forecast_outcomes`.
        target_accept: The default for NUTS.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    instruments: ClassVar[tuple[str, ...]] = ()
    example: ClassVar[Example] = Example()
    rate_kinds: ClassVar[tuple[str, ...]] = ("zero",)
    convexity: ClassVar[bool] = False
    any_frequency: ClassVar[bool] = False
    state_unit: ClassVar[str] = "Percent per year"
    key_states: ClassVar[tuple[str, ...]] = ()
    key_title: ClassVar[str] = "Key states"
    first_chart: ClassVar[str] = ""
    normal_forecasts: ClassVar[bool] = True
    target_accept: ClassVar[float] = 0.9

    @property
    def options(self) -> dict[str, Any]:
        fields = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        return {field.name: getattr(self, field.name) for field in fields}

    @property
    @abc.abstractmethod
    def state_names(self) -> tuple[str, ...]:
        """Of the first states. Any after them, such as lags, are not shown."""

    @property
    def factor_names(self) -> tuple[str, ...]:
        """The states that share the `state_unit`, and a chart."""
        return self.state_names

    @property
    def series_names(self) -> tuple[str, ...]:
        """The columns of `panel.series` that the model explains. Simulated rates are followed by these."""
        return ()

    @property
    def methods(self) -> tuple[str, ...]:
        """The first is the default. Only a model with `mle` can be sampled."""
        own = (*self.special_estimators(), *[PARTICLE] * bool(self.stages))
        return tuple(dict.fromkeys(("mle",) * self.has_likelihood + own))

    @property
    def stages(self) -> tuple[Stage, ...]:
        """If the model is a state space, which gives it the `particle` method of fitting and sampling."""
        return ()

    @property
    def has_likelihood(self) -> bool:
        return type(self).loglik_terms is not Model.loglik_terms

    @property
    def has_forecasts(self) -> bool:
        return type(self).forecast is not Model.forecast

    def stage(self, name: str) -> Stage:
        return {stage.name: stage for stage in self.stages}[name]

    def for_data(self, panel: Any) -> "Model":
        """The model with the options that depend on the data settled."""
        return self

    def for_simulation(self, layout: Any) -> "Model":
        """The same, where there are only dates and maturities."""
        return self.for_data(layout)

    @abc.abstractmethod
    def check(self, panel: Any) -> None:
        """Raise `InputError` if the model cannot be estimated on this panel."""

    def preprocess(self, panel: Any) -> Any:
        """The estimation sample as the model uses it, with a note on any change. Doing it twice changes nothing."""
        return panel

    def constants(self, panel: Any) -> Constants:
        """Arrays taken from the estimation sample, which stay put when the estimates meet new data."""
        return {}

    @abc.abstractmethod
    def prepare(self, panel: Any, constants: Constants, length: int) -> Any:
        """The NumPy arrays that the other methods take as `data`, with empty dates added up to `length`."""

    @abc.abstractmethod
    def parameters(self, data: Any, precision: str = "float64") -> dict[str, Parameter]:
        """The `precision` of the estimation may decide how close to a bound it can go."""

    def default_fixed(self, data: Any) -> dict[str, Any]:
        """Calibrated values by name, which hold unless a user fixes others or sets them `free`."""
        return {}

    def starts(self, data: Any) -> Iterable[Params]:
        """Starting values from the data, the most promising first. A warm search takes only that one."""
        raise self._lacks("starting values")

    def random_start(self, data: Any, rng: np.random.Generator) -> Params:
        raise self._lacks("random starts")

    def neighbours(self, params: Params, data: Any) -> Iterator[Params]:
        """Starts from which a better optimum than the local one at `params` is likely to be found."""
        return iter(())

    def priors(self, data: Any) -> dict[str, Any]:
        """A NumPyro distribution for each block. Only the layout of `data` may matter, not its values."""
        return {}

    def conditionals(self, params: Params, data: Any, states: Array) -> dict[str, tuple[Array, Array]]:
        """For each vector `v` that depends strongly on the other parameters: `H` and `b`, free of `v`, such that its
        log likelihood is about `b @ v - v @ H @ v / 2`. This eases sampling and cannot change the posterior."""
        return {}

    def special_estimators(self) -> dict[str, SpecialEstimator]:
        return {}

    def special_samplers(self) -> dict[str, Callable[..., Params]]:
        """Alternatives to NUTS. Each is a traced `sweep(key, params, data, log_prior, steps)` that gives the next
        draw, where `log_prior(name, value)` is a block's, and `steps` are rough posterior standard deviations."""
        return {}

    def corrected(self, params: Params, data: Any, seed: int) -> Params | None:
        """The blocks that a correction for bias changes, if the options ask for one."""
        return None

    def loglik_terms(self, params: Params, data: Any) -> Float[Array, " time"]:
        """Each date's log density, for rates in percent per year; zero for dates without data."""
        raise self._lacks("likelihood")

    def criterion_for(self, method: str) -> Callable[[Params, Any], Array]:
        """The `method` may also be the name of a stage."""
        for stage in (stage for stage in self.stages if stage.name == method):
            return partial(_with_rest, stage.approximate or self.loglik_terms, stage.rest)
        return self.special_estimators().get(method, SpecialEstimator()).criterion or self.loglik_terms

    @abc.abstractmethod
    def states(self, params: Params, data: Any) -> States: ...

    def states_for(self, method: str) -> Callable[[Params, Any], States]:
        return self.special_estimators().get(method, SpecialEstimator()).states or self.states

    @abc.abstractmethod
    def curves(
        self, params: Params, data: Any, states: Float[Array, "time state"], grid: MaturityGrid
    ) -> dict[str, Float[Array, "time maturity"]]:
        """`fitted`, and those that the model has of `expected_rates`, `risk_neutral_yields`, `forwards`,
        `expected_short_rates` and `expected_excess_returns`."""

    def state_tables(self, params: Params, data: Any, states: Array) -> dict[str, Float[Array, "time state"]]:
        """Series with one column for each state, such as `prices_of_risk`."""
        return {}

    def output_layout(self, data: Any) -> dict[str, Output]:
        """Further tables by date, by the stem of their file. The first leads the report."""
        return {}

    def outputs(self, params: Params, data: Any, states: Array) -> dict[str, Float[Array, "time _"]]:
        """The values of those tables."""
        return {}

    def linear_dynamics(self, params: Params, data: Any) -> GaussianVAR | None:
        """The states' VAR, if their conditional mean and the `curves` are affine in them. Where the shocks'
        covariance varies, its mean."""
        return None

    def forecast(self, params: Params, data: Any, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        """Means and variances of the observed rates, horizons by maturities."""
        raise self._lacks("dynamics to forecast with")

    def forecast_outcomes(self, params: Params, data: Any, current: Gaussian, horizon: int, shocks: Array) -> Array:
        """Draws of the observed rates, right for each horizon and maturity by itself: one for each row of standard
        normal `shocks`, which have a column for each state and one for the errors."""
        raise self._lacks("forecast outcomes")

    def simulate(self, params: Params, data: Any, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """States and observed rates, dates first."""
        raise self._lacks("dynamics to simulate")

    def resample(self, params: Params, data: Any, key: PRNGKeyArray, dates: Array, signs: Array) -> Array:
        """Observed rates, rebuilt from the sample's own shocks and errors: on each date, those of the entry of
        `dates` times that of `signs`. The first date has no shock."""
        raise InputError(f"The {self.name} model has no residuals to resample. Use the parametric bootstrap.")

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        """Illustrative values for simulating without data."""
        raise self._lacks("calibration to simulate from")

    def transitions(self, params: Params, data: Any) -> dict[str, Array]:
        """Per-period transition matrices under the measures `p` and `q`, where the model has them."""
        return {}

    def derived(self, params: Params, data: Any) -> dict[str, Array]:
        """Scalars to report with standard errors. Those that are NaN do not apply and are left out."""
        return {}

    def why_invalid(self, params: Params, data: Any) -> str | None:
        """The cause of a likelihood or simulation that is not finite, if the model can name it."""
        return None

    def notes(self, params: Params, data: Any, states: np.ndarray) -> list[str]:
        """What a reader of these estimates, with these smoothed states, should know."""
        return []

    def tables(self, params: Params, data: Any, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        """Further tables of numbers for a fit's summary and report, by heading."""
        return {}

    def _lacks(self, what: str) -> InputError:
        return InputError(f"The {self.name} model has no {what}.")


def _with_rest(terms: Callable, rest: Callable | None, params: Params, data: Any) -> Array:
    return terms(params, data) if rest is None else jnp.append(terms(params, data), rest(params, data))


def is_static(model: Model) -> bool:
    """Tell whether the model treats each date by itself, so that the dates need no frequency."""
    return model.any_frequency and not model.has_forecasts


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"Expected a model such as atsmjax.JSZ(), with its parentheses, not {model!r}.")


def padded_length(dates: int) -> int:
    """One of four sizes in each doubling, so that similar samples share compiled code, with room for updates."""
    wanted = dates + _SPARE_DATES
    step = max(2 ** (wanted.bit_length() - 3), 32)
    return -(-wanted // step) * step
