"""A model's methods, compiled, for use after estimation."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from atsmjax.core import capabilities as can
from atsmjax.core.model import Model, states_by
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.linalg import psd_sqrt
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian
from atsmjax.runtime.compiling import program

PREMIUM_CURVES = ("fitted", "expected_rates", "risk_neutral_yields")


@program(0, plain=True)
def curves(model: Model, params: Params, data: Any, states: Array, grid: MaturityGrid) -> dict[str, Array]:
    return model.curves(params, data, states, grid) | model.outputs(params, data, states)


@program(0, 4, plain=True)
def forecast_outcomes(model: Model, params: Params, data: Any, current: Any, horizon: int, shocks: Array) -> Array:
    return can.having(can.NonNormalForecasts, model).forecast_outcomes(params, data, current, horizon, shocks)


@program(0, 4)
def simulate(model: Model, params: Params, data: Any, seed: int, length: int) -> tuple[Array, Array]:
    return can.having(can.Simulation, model).simulate(params, data, jax.random.key(seed), length)


def implied(model: Model, space: ParameterSpace, data: Any, entries: Array) -> tuple[dict[str, Array], ...]:
    """Give, for each row of entries, the derived quantities and the transition matrices."""

    def one(row: Array) -> tuple[dict[str, Array], ...]:
        return model.derived(space.assemble(row), data), model.transitions(space.assemble(row), data)

    return lax.map(one, entries)


@program(0, 1)
def draw_states(
    model: Model, method: str, space: ParameterSpace, data: Any, last: int, entries: Array, seeds: Array
) -> dict[str, Array]:
    """Give, for each row of entries, the smoothed states, a deviation from them, and the last date's filtered state.

    The deviation has the right distribution on each date by itself. One shock serves all, so bands are smooth.
    """

    def one(row: tuple[Array, Array]) -> dict[str, Array]:
        filtered, smoothed = states_by(model, method, space.assemble(row[0]), data)
        shock = jax.random.normal(jax.random.key(row[1]), smoothed.mean.shape[1:])
        deviation = jax.vmap(psd_sqrt)(smoothed.cov) @ shock
        return {
            "mean": smoothed.mean,
            "deviation": deviation,
            "last_mean": filtered.mean[last],
            "last_cov": filtered.cov[last],
        }

    return lax.map(one, (entries, seeds))


@program(0)
def draw_curves(
    model: Model, space: ParameterSpace, data: Any, grid: MaturityGrid, entries: Array, means: Array, deviations: Array
) -> dict[str, Array]:
    """Give, for each row of entries, the curves and outputs at the states plus and minus their deviation."""

    def one(row: tuple[Array, Array, Array]) -> dict[str, Array]:
        params = space.assemble(row[0])
        states = jnp.concatenate([row[1] + row[2], row[1] - row[2]])
        found = {name: v for name, v in model.curves(params, data, states, grid).items() if name in PREMIUM_CURVES}
        return {
            name: v.reshape(2, len(row[1]), -1) for name, v in (found | model.outputs(params, data, states)).items()
        }

    return lax.map(one, (entries, means, deviations))


@program(0, 3, plain=True)
def draw_forecasts(
    model: Model, space: ParameterSpace, data: Any, horizon: int, entries: Array, means: Array, covs: Array
) -> tuple[Array, Array]:
    def one(row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        return can.having(can.Forecasts, model).forecast(space.assemble(row[0]), data, Gaussian(*row[1:]), horizon)

    return lax.map(one, (entries, means, covs))


@program(0, 3, plain=True)
def draw_outcomes(model: Model, space: ParameterSpace, data: Any, horizon: int, *rows: Array) -> Array:
    """Do as `draw_forecasts`, with shocks for each row."""

    def one(row: tuple[Array, ...]) -> Array:
        return forecast_outcomes(model, space.assemble(row[0]), data, Gaussian(*row[1:3]), horizon, row[3])

    return lax.map(one, rows)
