"""What the model needs of each of its two versions."""

import abc
from collections.abc import Iterator

import equinox as eqx
import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.core.description import States
from atsmjax.core.module import Module
from atsmjax.core.parameters import Parameter, Params
from atsmjax.models.credit.tips_default.economy import Economy
from atsmjax.models.credit.tips_default.gaussian import Riskless
from atsmjax.models.credit.tips_default.inputs import QuoteData
from atsmjax.models.credit.tips_default.measurement import Measurement
from atsmjax.models.indexation import Indexation


class Version(Module):
    """Methods that `Model` has too mean the same here."""

    riskless: Riskless = eqx.field(static=True)
    n_credit: int = eqx.field(static=True)
    indexation: Indexation | None = eqx.field(static=True)

    def measurement(self, params: Params, data: QuoteData) -> Measurement:
        return Measurement(params, data, self.indexation)

    @property
    @abc.abstractmethod
    def state_names(self) -> tuple[str, ...]: ...

    @abc.abstractmethod
    def parameters(self, data: QuoteData) -> dict[str, Parameter]: ...

    @abc.abstractmethod
    def held(self, data: QuoteData) -> dict[str, float]:
        """Give the values that hold unless a user frees them."""

    @abc.abstractmethod
    def economy(self, params: Params, periods_per_year: int) -> Economy:
        """Build the economy under the pricing measure."""

    @abc.abstractmethod
    def criterion(self, params: Params, data: QuoteData) -> Float[Array, " time"]:
        """The terms to maximise."""

    @abc.abstractmethod
    def states(self, params: Params, data: QuoteData) -> States:
        """Estimate the factors, without the known states."""

    @abc.abstractmethod
    def error_sd(self, params: Params, data: QuoteData) -> Float[Array, " row"]:
        """Give the error's standard deviation of each measured row, with a TIPS as a whole spread."""

    @abc.abstractmethod
    def path(self, params: Params, periods_per_year: int, key: PRNGKeyArray, length: int) -> Float[Array, "time state"]:
        """Simulated factors."""

    @abc.abstractmethod
    def starts(self, data: QuoteData) -> Iterator[Params]: ...

    @abc.abstractmethod
    def random_start(self, data: QuoteData, rng: np.random.Generator) -> Params: ...

    @abc.abstractmethod
    def calibration(self, periods_per_year: int) -> Params: ...

    @abc.abstractmethod
    def derived(self, params: Params, periods_per_year: int) -> dict[str, Array]: ...

    @abc.abstractmethod
    def notes(self, params: Params, data: QuoteData) -> list[str]: ...
