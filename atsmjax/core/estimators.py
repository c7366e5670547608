"""Ways to estimate a model, as `Model.estimators` lists them.

Each is a record of what the model supplies. `estimation/solvers.py` has the algorithms.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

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


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """One way to estimate a model.

    Attributes:
        criterion: The terms that a search maximises in place of the log likelihood's.
        states: What gives the states in place of `Model.states`.
        correction: What corrects the estimates for bias.
        takes_particles: Whether the `particles` option applies.
    """

    criterion: Criterion | None = None
    states: StateEstimator | None = None
    correction: Correction | None = None
    takes_particles: bool = False


class MaximumLikelihood(Estimator):
    """Searches for the highest optimum of the likelihood."""


@dataclass(frozen=True)
class Extremum(Estimator):
    """Maximises another criterion, such as a penalised likelihood or minus a distance, by the same search."""

    criterion: Criterion | None


@dataclass(frozen=True)
class Direct(Estimator):
    """Computes the estimates without the shared search, as by regressions."""

    compute: Callable[[Any, ParameterSpace], PointEstimate]


@dataclass(frozen=True)
class ExpectationMaximisation(Estimator):
    """Iterates the `step`, on data that the `check` does not refuse."""

    step: EMStep
    check: Callable[[Any], None] | None = None


class Staged(Estimator):
    """Maximises each stage's deterministic filter and then, if it `takes_particles`, its particle filter."""


def with_alternatives(usual: dict[str, Estimator], **own: Estimator) -> dict[str, Estimator]:
    """Put a model's own estimators after the first of the usual ones, with hyphens in their names."""
    return dict(list(usual.items())[:1]) | {name.replace("_", "-"): each for name, each in own.items()} | usual
