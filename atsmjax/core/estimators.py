"""Ways to estimate a model, as `Model.estimators` lists them.

An estimator only says what is to be done. The estimation layer hands it a `Solver`, which does the work: with
standard errors for `fit`, and without them for each window of `realtime` or sample of `bootstrap`.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from jax import Array

from atsmjax.core.description import States
from atsmjax.core.parameters import ParameterSpace, Params

Found = TypeVar("Found")
# Work that asks for compiled kernels as it goes, so that many estimations can share their calls.
Steps: TypeAlias = Generator[Any, Any, Found]
Criterion = Callable[[Params, Any], Array]
StateEstimator = Callable[[Params, Any], States]
# From the estimates, the data and a seed: the blocks that change.
Correction = Callable[[Params, Any, int], Params]
# From a model, its data, the space and a point: the next point, and the inverse of the complete-data information.
EMStep = Callable[[Any, Any, ParameterSpace, Array], tuple[Array, Array]]


class PointEstimate(NamedTuple):
    """Estimates that were found without the shared search.

    Attributes:
        std_errors: For the blocks that have them; or give the `covariance` of all entries, or neither.
        tables: Numbers that only this estimation can give, by heading, such as its path.
    """

    params: Params
    std_errors: Params | None = None
    covariance: np.ndarray | None = None
    converged: bool = True
    message: str = "the estimates have a closed form"
    std_error_kind: str = "regression"
    notes: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = {}


class Solver(Protocol[Found]):
    """What the estimation layer can do for an estimator on one sample, whose prepared `data` and `space` it holds."""

    data: Any
    space: ParameterSpace

    def maximise(self) -> Steps[Found]:
        """Search for the highest optimum of the estimator's criterion."""

    def maximise_by_em(self, step: EMStep) -> Steps[Found]:
        """Search for the highest optimum of the likelihood by the EM algorithm."""

    def maximise_in_stages(self, *, with_particles: bool) -> Steps[Found]:
        """Maximise the criterion of each of the model's stages in turn."""

    def compute(self, estimate: Callable[[Any, ParameterSpace], PointEstimate]) -> Steps[Found]:
        """Take the estimates that this function gives."""

    def correct(self, found: Found, correction: Correction) -> Found:
        """Replace some blocks of the estimates."""


class Estimator(Protocol):
    """One way to estimate a model.

    Attributes:
        criterion: The terms that a search maximises in place of the log likelihood's.
        states: What gives the states in place of `Model.states`.
        takes_particles: Whether the `particles` option applies.
    """

    criterion: Criterion | None = None
    states: StateEstimator | None = None
    takes_particles: bool = False

    def estimate(self, solver: Solver[Found]) -> Steps[Found]: ...


@dataclass
class MaximumLikelihood(Estimator):
    def estimate(self, solver: Solver[Found]) -> Steps[Found]:
        return solver.maximise()


@dataclass
class Extremum(Estimator):
    """Maximises another criterion, such as a penalised likelihood or minus a distance, by the same search."""

    criterion: Criterion | None

    def estimate(self, solver: Solver[Found]) -> Steps[Found]:
        return solver.maximise()


@dataclass
class Direct(Estimator):
    """Computes the estimates without the shared search, as by regressions."""

    compute: Callable[[Any, ParameterSpace], PointEstimate]
    states: StateEstimator | None = None

    def estimate(self, solver: Solver[Found]) -> Steps[Found]:
        return solver.compute(self.compute)


@dataclass
class ExpectationMaximisation(Estimator):
    step: EMStep

    def estimate(self, solver: Solver[Found]) -> Steps[Found]:
        return solver.maximise_by_em(self.step)


@dataclass
class Staged(Estimator):
    """Maximises each stage's deterministic filter and then, if it `takes_particles`, its particle filter."""

    takes_particles: bool = False
    states: StateEstimator | None = None

    def estimate(self, solver: Solver[Found]) -> Steps[Found]:
        return solver.maximise_in_stages(with_particles=self.takes_particles)


class BiasCorrected(Estimator):
    """Corrects another estimator's result."""

    def __init__(self, estimator: Estimator, correction: Correction) -> None:
        self.estimator = estimator
        self.correction = correction
        self.criterion = estimator.criterion
        self.states = estimator.states
        self.takes_particles = estimator.takes_particles

    def estimate(self, solver: Solver[Found]) -> Steps[Found]:
        found = yield from self.estimator.estimate(solver)
        return solver.correct(found, self.correction)


def with_alternatives(usual: dict[str, Estimator], **own: Estimator) -> dict[str, Estimator]:
    """Put a model's own estimators after the first of the usual ones, with hyphens in their names."""
    return dict(list(usual.items())[:1]) | {name.replace("_", "-"): each for name, each in own.items()} | usual
