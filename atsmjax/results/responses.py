"""Impulse responses and variance decompositions, for a fit and for draws alike."""

import dataclasses
from functools import partial
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.analysis import impulses
from atsmjax.analysis.scenarios import covariance_root
from atsmjax.core import capabilities as can
from atsmjax.core.model import Model
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.data.maturities import to_label
from atsmjax.data.panel import Panel
from atsmjax.errors import InputError
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import GaussianVAR
from atsmjax.runtime.compiling import program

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
    if (dynamics := can.linear_dynamics_of(model, params, data)) is None:
        raise InputError(f"The {model.name} model has no linear dynamics.")
    return dynamics


def rate_labels(panel: Panel, grid: MaturityGrid) -> list[str]:
    """A model of several instruments gives its quotes, whatever the grid."""
    return list(map(to_label, grid.months) if panel.is_one_curve else panel.labels)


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
