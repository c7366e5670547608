"""A model's methods, compiled, for use after estimation."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from atsmjax.core.model import Model, states_by
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.linalg import psd_sqrt
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian
from atsmjax.runtime.compiling import seldom_run
from atsmjax.runtime.hardware import host

PREMIUM_CURVES = ("fitted", "expected_rates", "risk_neutral_yields")


def describe(model: Model, method: str, params: Params, data: Any, grid: MaturityGrid) -> dict[str, Any]:
    """Everything that a result holds, as `by_date` arrays and `transitions`, in one program."""
    # Beside a search it runs seldom. Beside a closed form it is most of the work.
    return host().compiled(_describe, 0, 1, seldom=model.has_likelihood)(model, method, params, data, grid)


def _describe(model: Model, method: str, params: Params, data: Any, grid: MaturityGrid) -> dict[str, Any]:
    filtered, smoothed = states_by(model, method, params, data)
    curves = model.curves(params, data, smoothed.mean, grid)
    by_date = {
        **({"loglik_terms": model.loglik_terms(params, data)} if model.has_likelihood else {}),
        "filtered_mean": filtered.mean,
        "filtered_cov": filtered.cov,
        "smoothed_mean": smoothed.mean,
        "smoothed_cov": smoothed.cov,
        **{name: curves[name] for name in (*PREMIUM_CURVES, "volatilities") if name in curves},
        **model.state_tables(params, data, smoothed.mean),
        **model.outputs(params, data, smoothed.mean),
    }
    return {"by_date": by_date, "transitions": model.transitions(params, data)}


@partial(jax.jit, static_argnums=0)
def curves(model: Model, params: Params, data: Any, states: Array, grid: MaturityGrid) -> dict[str, Array]:
    return model.curves(params, data, states, grid) | model.outputs(params, data, states)


@seldom_run(0, 4)
def forecast(model: Model, params: Params, data: Any, current: Any, horizon: int) -> tuple[Array, Array]:
    return model.forecast(params, data, current, horizon)


@seldom_run(0, 4)
def forecast_outcomes(model: Model, params: Params, data: Any, current: Any, horizon: int, shocks: Array) -> Array:
    return model.forecast_outcomes(params, data, current, horizon, shocks)


@partial(jax.jit, static_argnums=(0, 4))
def simulate(model: Model, params: Params, data: Any, seed: int, length: int) -> tuple[Array, Array]:
    return model.simulate(params, data, jax.random.key(seed), length)


@partial(jax.jit, static_argnums=0)
def implied(model: Model, space: ParameterSpace, data: Any, entries: Array) -> tuple[dict[str, Array], ...]:
    """Give, for each row of entries, the derived quantities and the transition matrices."""

    def one(row: Array) -> tuple[dict[str, Array], ...]:
        return model.derived(space.assemble(row), data), model.transitions(space.assemble(row), data)

    return lax.map(one, entries)


@partial(jax.jit, static_argnums=(0, 1))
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


@partial(jax.jit, static_argnums=0)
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


@partial(jax.jit, static_argnums=(0, 3))
def draw_forecasts(
    model: Model, space: ParameterSpace, data: Any, horizon: int, entries: Array, means: Array, covs: Array
) -> tuple[Array, Array]:
    def one(row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        return model.forecast(space.assemble(row[0]), data, Gaussian(*row[1:]), horizon)

    return lax.map(one, (entries, means, covs))


@partial(jax.jit, static_argnums=(0, 3))
def draw_outcomes(model: Model, space: ParameterSpace, data: Any, horizon: int, *rows: Array) -> Array:
    """Do as `draw_forecasts`, with shocks for each row."""

    def one(row: tuple[Array, ...]) -> Array:
        return model.forecast_outcomes(space.assemble(row[0]), data, Gaussian(*row[1:3]), horizon, row[3])

    return lax.map(one, rows)
