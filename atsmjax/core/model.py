"""`Model`: what an author writes to get `fit`, `sample` and `realtime`."""

import abc
import dataclasses
from collections.abc import Iterable
from typing import Any, ClassVar

from jax import Array
from jaxtyping import Float

from atsmjax.core.capabilities import lacks, left_out
from atsmjax.core.defaults import ModelDefaults
from atsmjax.core.description import Constants, States
from atsmjax.core.estimators import Estimator, MaximumLikelihood, Staged
from atsmjax.core.parameters import Parameter, Params
from atsmjax.core.samplers import NUTS, ParticleMetropolis, Sampler
from atsmjax.errors import InputError, require_choice
from atsmjax.pricing import MaturityGrid


class Model(ModelDefaults):
    """An immutable description of a model. Its fields are its options; it holds no data and no estimates.

    The members defined in this class are enough for `fit` and `sample`, and with `forecast` for `realtime`. All
    the others have defaults, and can be left unread until they are needed.

    A `panel` is a `YieldPanel` or an `InstrumentPanel`. `data` is whatever pytree `prepare` makes of it, and `params`
    is a dictionary of arrays. Methods that take `params` are traced by JAX unless their docstring says otherwise:
    they do not raise or branch on values, and at an invalid point they return NaN.

    Attributes:
        name: The short name under which results are saved.
        title: The heading of the model's summary and report.
    """

    name: ClassVar[str]
    title: ClassVar[str]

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

    def starts(self, data: Any) -> Iterable[Params]:
        """Give starting values from the data, the most promising first. A warm search takes only the first."""
        raise lacks(self, "starting values")

    def priors(self, data: Any) -> dict[str, Any]:
        """Give a NumPyro distribution for each block. Only the layout of `data` may matter, not its values."""
        return {}

    @left_out
    def loglik_terms(self, params: Params, data: Any) -> Float[Array, " time"]:
        """Give each date's log density, for rates in percent per year. It is zero on dates without data."""
        raise lacks(self, "likelihood")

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

    def estimators(self) -> dict[str, Estimator]:
        """Give the ways to estimate the model, by the name that `method` takes. The first is the default."""
        table: dict[str, Estimator] = {"mle": MaximumLikelihood()} if self.has_likelihood else {}
        return table | ({"particle": Staged(takes_particles=True)} if self.stages else {})

    def samplers(self) -> dict[str, Sampler]:
        """Give the ways to sample the model's posterior, by the name that `method` takes."""
        table: dict[str, Sampler] = {"nuts": NUTS()}
        return table | ({"particle": ParticleMetropolis()} if self.stages else {})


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
