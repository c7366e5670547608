"""Impulse responses and variance decompositions, for a fit and for draws alike."""

import abc
import dataclasses
from collections.abc import Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.analysis import impulses
from atsmjax.analysis.scenarios import covariance_root
from atsmjax.core.model import Model
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.data.maturities import MaturityList, to_label
from atsmjax.data.panel import Panel
from atsmjax.errors import InputError, as_names, require_choice, require_count, require_room, require_share
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import GaussianVAR
from atsmjax.results.base import Result
from atsmjax.runtime.compiling import program
from atsmjax.runtime.hardware import on_host

OUTPUTS = ("yields", "term_premium", "expected_rates", "states")


@dataclasses.dataclass(frozen=True)
class ResponseFunction:
    """Called with a row of entries, it gives horizons by shocks by outputs."""

    model: Model
    of: str
    benchmark: str
    grid: MaturityGrid
    kind: str
    order: tuple[int, ...]
    horizon: int
    shares: bool

    def __call__(self, space: ParameterSpace, data: Any, entries: Array) -> Array:
        params = space.assemble(entries)
        dynamics = linear_dynamics(self.model, params, data)
        impact = impulses.impacts(dynamics.shock_cov, self.kind, self.order)
        states = impulses.state_responses(dynamics, impact, self.horizon - self.shares)
        curves = self.model.curves(params, data, basis(len(dynamics.intercept)), self.grid)
        values = at_basis(self.model, curves, self.of, self.benchmark)
        responses = states @ (values[1:] - values[0])
        return impulses.variance_shares(responses) if self.shares else responses


def linear_dynamics(model: Model, params: Params, data: Any) -> GaussianVAR:
    if (dynamics := model.linear_dynamics(params, data)) is None:
        raise InputError(f"The {model.name} model has no linear dynamics.")
    return dynamics


def rate_labels(panel: Panel, grid: MaturityGrid) -> list[str]:
    """A model of several instruments gives its quotes, whatever the grid."""
    return list(map(to_label, grid.months) if panel._is_one_curve else panel.labels)


def basis(size: int) -> Array:
    """The states at which to evaluate an affine function: zero, then each unit vector."""
    return jnp.eye(size + 1, size, -1)


def at_basis(model: Model, curves: dict[str, Array], of: str, benchmark: str) -> Array:
    """One of `OUTPUTS` at the `basis`, from the curves there."""
    if of == "states":
        return basis(len(curves["fitted"]) - 1)[:, : len(model.state_names)]
    if of != "yields" and benchmark not in curves:
        raise InputError(f"The {model.name} model has no {of.replace('_', ' ')}.")
    return curves["fitted"] - curves[benchmark] if of == "term_premium" else curves["fitted" if of == "yields" else of]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ImpulseResponses(Result):
    """A result with one set of parameters, or many, for a model with linear dynamics."""

    def impulse_responses(
        self,
        horizon: int = 60,
        *,
        of: str = "yields",
        maturities: MaturityList | None = None,
        kind: str = "orthogonalised",
        order: Sequence[str] | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Responses to a shock of one standard deviation to each state, with a row for each shock and horizon.

        Args:
            of: `yields`, `term_premium`, `expected_rates` or `states`.
            kind: `orthogonalised`, or `generalised`, for which the order does not matter.
            order: States to put first in the orthogonalisation; the others follow in their own order.
            level: If given, the columns come under `lower`, `estimate` and `upper`, for bands of this coverage.
        """
        return self._responses(horizon, of, maturities, kind, order, level, shares=False)

    def variance_decomposition(
        self,
        horizon: int = 60,
        *,
        of: str = "yields",
        maturities: MaturityList | None = None,
        kind: str = "orthogonalised",
        order: Sequence[str] | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Each shock's share in the variance of forecast errors, without measurement errors. Arguments as above."""
        return self._responses(horizon, of, maturities, kind, order, level, shares=True)

    @abc.abstractmethod
    def _outcomes(self, response_function: ResponseFunction, level: float | None) -> list[np.ndarray]:
        """The estimate alone or, with a level, between its limits."""

    @on_host()
    def _responses(
        self, horizon: int, of: str, maturities: Any, kind: str, order: Any, level: float | None, shares: bool
    ) -> pd.DataFrame:
        require_count("horizon", horizon)
        require_choice("output", of, OUTPUTS)
        require_choice("kind of shock", kind, impulses.KINDS)
        if level is not None:
            require_share("level", level)
        names = self.model.state_names
        for name in (first := as_names("order", order)):
            require_choice("state", name, names)
        shocks = list(dict.fromkeys([*first, *names]))
        grid = MaturityGrid(self._months(maturities), self.data.periods_per_year)
        # A fit's bands take one outcome at a time, but draws keep them all.
        require_room(
            draws=len(getattr(self, "draws", [0])), periods=horizon, shocks=len(names), columns=len(grid.months)
        )
        response_function = ResponseFunction(
            self.model, of, self._benchmark(), grid, kind, tuple(map(names.index, shocks)), int(horizon), shares
        )
        index = pd.MultiIndex.from_product([shocks, range(shares, horizon + 1)], names=["shock", "horizon"])
        columns = list(names) if of == "states" else rate_labels(self.data, grid)
        tables = [
            pd.DataFrame(np.concatenate(part.swapaxes(0, 1)), index, columns)
            for part in self._outcomes(response_function, level)
        ]
        return tables[0] if level is None else pd.concat(tables, axis="columns", keys=["lower", "estimate", "upper"])


@program(0)
def for_each_row(response_function: ResponseFunction, space: ParameterSpace, data: Any, entries: Array) -> Array:
    return jax.lax.map(lambda row: response_function(space, data, row), entries)


def by_delta_method(
    response_function: ResponseFunction,
    space: ParameterSpace,
    data: Any,
    entries: np.ndarray,
    cov: Any,
    level: float | None,
) -> list[np.ndarray]:
    estimate = np.asarray(for_each_row(response_function, space, data, entries[None]))[0]
    if level is None:
        return [estimate]
    variance = np.asarray(_variance(response_function, space, data, entries, covariance_root(cov).T))
    half = NormalDist().inv_cdf(0.5 + level / 2) * np.sqrt(variance)
    limits = (0, 1) if response_function.shares else (-np.inf, np.inf)
    return [np.clip(estimate - half, *limits), estimate, np.clip(estimate + half, *limits)]


@program(0)
def _variance(
    response_function: ResponseFunction, space: ParameterSpace, data: Any, entries: Array, directions: Array
) -> Array:
    def add(total: Array, direction: Array) -> tuple[Array, None]:
        return total + jax.jvp(partial(response_function, space, data), (entries,), (direction,))[1] ** 2, None

    return jax.lax.scan(
        add, jnp.zeros_like(jax.eval_shape(partial(response_function, space, data), entries)), directions
    )[0]
