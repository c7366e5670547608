"""`Model`: what an author writes to get `fit`, `sample` and `realtime`."""

import abc
import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from atsmjax.core.capabilities import Forecasts, LogLikelihood, OwnSamplers, Reported
from atsmjax.core.description import Constants, Example, Output, Stage, States
from atsmjax.core.estimators import Estimator, MaximumLikelihood, Staged
from atsmjax.core.hints import ReportSpec, SearchHints
from atsmjax.core.module import Module
from atsmjax.core.parameters import Parameter, Params
from atsmjax.core.samplers import NUTS, ParticleMetropolis, Sampler
from atsmjax.data.kinds import InstrumentKind, PanelKind, YieldKind
from atsmjax.errors import InputError, require_choice
from atsmjax.pricing import MaturityGrid


class Model(Module):
    """An immutable description of a model. Its fields are its options; it holds no data and no estimates.

    The abstract members, with `starts` and `loglik_terms`, are enough for `fit`. The other members have defaults.
    What only some models can do is a protocol in `capabilities`, which a model has by defining its methods.

    A `panel` is a `YieldPanel` or an `InstrumentPanel`. `data` is whatever pytree `prepare` makes of it, and `params`
    is a dictionary of arrays. Methods that take `params` are traced by JAX unless their docstring says otherwise:
    they do not raise or branch on values, and at an invalid point they return NaN.

    Attributes:
        name: The short name under which results are saved.
        title: The heading of the model's summary and report.
        instruments: The instruments that the model prices, unless it takes one curve of yields.
        example: The layout of the model's simulated panel.
        rate_kinds: The kinds of rate that the model takes as quoted. Others become zero-coupon yields.
        any_frequency: Whether estimates apply to data of another frequency.
        target_accept: The default for NUTS.
        convexity: Whether the term premium subtracts the risk-neutral yield by default.
        normal_forecasts: Whether forecast bands follow from means and variances, or else from `forecast_outcomes`.
        state_unit: The label of the axis on which the factors are charted.
        key_states: States of interest in themselves. A fit's report charts them and writes the states' bands.
        key_title: The title of that chart.
        first_chart: What leads a fit's report in place of the key states, outputs or premia: `forecast`, `curves`,
            `volatilities`, or `loadings`, which are those of its `tables`. With `outputs`, the first of those comes
            before the key states.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    instruments: ClassVar[tuple[str, ...]] = ()
    example: ClassVar[Example] = Example()
    rate_kinds: ClassVar[tuple[str, ...]] = ("zero",)
    any_frequency: ClassVar[bool] = False
    target_accept: ClassVar[float] = 0.9
    search_hints: ClassVar[SearchHints] = SearchHints()
    convexity: ClassVar[bool] = False
    normal_forecasts: ClassVar[bool] = True
    state_unit: ClassVar[str] = "Percent per year"
    key_states: ClassVar[tuple[str, ...]] = ()
    key_title: ClassVar[str] = "Key states"
    first_chart: ClassVar[str] = ""

    @property
    def options(self) -> dict[str, Any]:
        """The model's fields by name."""
        fields = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        return {field.name: getattr(self, field.name) for field in fields}

    @property
    @abc.abstractmethod
    def state_names(self) -> tuple[str, ...]:
        """The names of the states that results show. Any states after these, such as lags, stay hidden."""

    @abc.abstractmethod
    def check(self, panel: Any) -> None:
        """Raise `InputError` if the model cannot be estimated on this panel."""

    @abc.abstractmethod
    def prepare(self, panel: Any, constants: Constants, length: int) -> Any:
        """Give the NumPy arrays that the other methods take as `data`, with empty dates added up to `length`."""

    @abc.abstractmethod
    def parameters(self, data: Any, precision: str = "float64") -> dict[str, Parameter]:
        """Declare the blocks of parameters. The estimation's `precision` may decide how near a bound they can go."""

    @abc.abstractmethod
    def states(self, params: Params, data: Any) -> States:
        """Give the filtered and the smoothed distribution of each date's state."""

    @abc.abstractmethod
    def curves(
        self, params: Params, data: Any, states: Float[Array, "time state"], grid: MaturityGrid
    ) -> dict[str, Float[Array, "time maturity"]]:
        """Give rates at these states, with a column for each maturity of `grid`, or for each quote of an instrument.

        The key `fitted` is required. `expected_rates` gives term premia, and the model may add
        `risk_neutral_yields`, `forwards`, `expected_short_rates`, `expected_excess_returns` and `volatilities`.
        """

    # The data.

    @property
    def series_names(self) -> tuple[str, ...]:
        """The columns of `panel.series` that the model explains. Simulated rates are followed by these."""
        return ()

    def for_data(self, panel: Any) -> Self:
        """Give the model with the options that depend on the data filled in."""
        return self

    def for_simulation(self, layout: Any) -> Self:
        """Do as `for_data` does, for a panel that has only its dates and maturities."""
        return self.for_data(layout)

    def preprocess(self, panel: Any) -> Any:
        """Give the estimation sample as the model uses it, with a note on any change. Twice is the same as once."""
        return panel

    def constants(self, panel: Any) -> Constants:
        """Take arrays from the estimation sample, which stay put when the estimates meet new data."""
        return {}

    @property
    def panel_kind(self) -> PanelKind:
        if self.instruments:
            return InstrumentKind(self.instruments, self.example.columns)
        return YieldKind(self.rate_kinds, static=self.any_frequency and not self.has_forecasts)

    # The estimation.

    def estimators(self) -> dict[str, Estimator]:
        """Give the ways to estimate the model, by the name that `method` takes. The first is the default."""
        table: dict[str, Estimator] = {"mle": MaximumLikelihood()} if self.has_likelihood else {}
        return table | ({"particle": Staged(takes_particles=True)} if self.stages else {})

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of the model's estimators, of which the first is the default."""
        return tuple(self.estimators())

    @property
    def has_likelihood(self) -> bool:
        """Whether the model defines `loglik_terms`. One in which that depends on an option says so here."""
        return isinstance(self, LogLikelihood)

    @property
    def has_forecasts(self) -> bool:
        """Whether the model defines `forecast`. One in which that depends on an option says so here."""
        return isinstance(self, Forecasts)

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The model as one or more state spaces, which gives it the `particle` method of fitting and sampling."""
        return ()

    def default_fixed(self, data: Any) -> dict[str, Any]:
        """Give calibrated values by name, which hold unless a user fixes others or sets them `free`."""
        return {}

    def priors(self, data: Any) -> dict[str, Any]:
        """Give a NumPyro distribution for each block. Only the layout of `data` may matter, not its values."""
        return {}

    def neighbours(self, params: Params, data: Any) -> Iterator[Params]:
        """Give starts from which a better optimum than the one at `params` is likely. This is not traced."""
        return iter(())

    def why_invalid(self, params: Params, data: Any) -> str | None:
        """Name the cause of a likelihood or simulation that is not finite, if it is known. This is not traced."""
        return None

    # The report.

    @property
    def factor_names(self) -> tuple[str, ...]:
        """The states that share the `state_unit`, and a chart."""
        return self.state_names

    def transitions(self, params: Params, data: Any) -> dict[str, Array]:
        """Give the transition matrices per period under the measures `p` and `q`, where the model has them."""
        return {}

    def periods_per_year(self, panel: Any, constants: Constants) -> int:
        """Give the number of those periods in a year. `constants` is empty where each window has its own."""
        return panel.periods_per_year

    def derived(self, params: Params, data: Any) -> dict[str, Array]:
        """Give scalars to report with standard errors. Those that are NaN do not apply and are left out."""
        return {}

    def notes(self, params: Params, data: Any, states: np.ndarray) -> list[str]:
        """Say what a reader of these estimates, with these smoothed states, should know. This is not traced."""
        return []

    def output_layout(self, data: Any) -> dict[str, Output]:
        """Describe further tables by date, by the stem of their file. The first leads the report."""
        return {}

    def outputs(self, params: Params, data: Any, states: Array) -> dict[str, Float[Array, "time _"]]:
        """Give the values of the tables that `output_layout` describes."""
        return {}

    def state_tables(self, params: Params, data: Any, states: Array) -> dict[str, Float[Array, "time state"]]:
        """Give series with one column for each state, such as `prices_of_risk`."""
        return {}

    def tables(self, params: Params, data: Any, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        """Give tables of numbers for a fit's summary and report, by heading. This is not traced."""
        return {}


def samplers_of(model: Model) -> dict[str, Sampler]:
    """Give the ways to sample the model's posterior, by the name that `method` takes."""
    table: dict[str, Sampler] = {"nuts": NUTS(), **({"particle": ParticleMetropolis()} if model.stages else {})}
    return table | (model.samplers() if isinstance(model, OwnSamplers) else {})


def spec_of(model: Model, panel: Any) -> ReportSpec:
    return model.report_spec(panel) if isinstance(model, Reported) else ReportSpec()


def stage_named(model: Model, name: str) -> Stage:
    return {stage.name: stage for stage in model.stages}[name]


def estimator_of(model: Model, method: str) -> Estimator:
    estimators = model.estimators()
    require_choice(f"{model.name} method", method, estimators)
    return estimators[method]


def states_by(model: Model, method: str, params: Params, data: Any) -> States:
    """Give the states as this method estimates them."""
    return (estimator_of(model, method).states or model.states)(params, data)


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"Expected a model such as atsmjax.JSZ(), with its parentheses, not {model!r}.")
