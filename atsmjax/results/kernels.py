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


def filtering(model: Model, method: str, params: Params, data: Any) -> dict[str, Any]:
    """Give the states and likelihood terms that a fit holds `by_date`, and its `transitions`."""
    # Beside a search it runs seldom. Beside a closed form it is most of the work.
    return host().compiled(_filtering, 0, 1, seldom=model.has_likelihood)(model, method, params, data)


def pricing(model: Model, params: Params, data: Any, states: Any, grid: MaturityGrid) -> dict[str, Array]:
    """Give the curves and tables that a fit holds. Its bands run the same program, and so compile nothing."""
    return host().compiled(_pricing, 0, seldom=model.has_likelihood)(model, params, data, states, grid)


def pricing_for_bands(model: Model, params: Params, data: Any, states: Any, grid: MaturityGrid) -> dict[str, Array]:
    """Give only what has bands, where other maturities or dates take another program anyway."""
    return host().compiled(_banded, 0, seldom=True)(model, params, data, states, grid)


def _filtering(model: Model, method: str, params: Params, data: Any) -> dict[str, Any]:
    filtered, smoothed = states_by(model, method, params, data)
    by_date = {
        **({"loglik_terms": model.loglik_terms(params, data)} if model.has_likelihood else {}),
        "filtered_mean": filtered.mean,
        "filtered_cov": filtered.cov,
        "smoothed_mean": smoothed.mean,
        "smoothed_cov": smoothed.cov,
    }
    return {"by_date": by_date, "transitions": model.transitions(params, data)}


def _pricing(model: Model, params: Params, data: Any, states: Array, grid: MaturityGrid) -> dict[str, Array]:
    return _banded(model, params, data, states, grid) | model.state_tables(params, data, states)


def _banded(model: Model, params: Params, data: Any, states: Array, grid: MaturityGrid) -> dict[str, Array]:
    curves = model.curves(params, data, states, grid)
    kept = {name: curves[name] for name in (*PREMIUM_CURVES, "volatilities") if name in curves}
    return kept | model.outputs(params, data, states)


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
