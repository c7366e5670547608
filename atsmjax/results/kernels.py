"""A model's methods, compiled, for use after estimation."""

from functools import partial
from typing import Any

import jax
from jax import Array

from atsmjax.models.base import Model
from atsmjax.models.parameters import Params
from atsmjax.pricing import MaturityGrid


@partial(jax.jit, static_argnums=(0, 1))
def describe(model: Model, method: str, params: Params, data: Any, grid: MaturityGrid) -> dict[str, Any]:
    """Everything that a result holds, as `by_date` arrays and `transitions`, in one program."""
    special = model.special_estimators().get(method)
    filtered, smoothed = (special.states if special else model.states)(params, data)
    by_date = {
        "loglik_terms": model.loglik_terms(params, data),
        "filtered_mean": filtered.mean,
        "filtered_cov": filtered.cov,
        "smoothed_mean": smoothed.mean,
        "smoothed_cov": smoothed.cov,
        **model.curves(params, data, smoothed.mean, grid),
        **model.state_tables(params, data, smoothed.mean),
    }
    return {"by_date": by_date, "transitions": model.transitions(params, data)}


@partial(jax.jit, static_argnums=0)
def curves(model: Model, params: Params, data: Any, states: Array, grid: MaturityGrid) -> dict[str, Array]:
    return model.curves(params, data, states, grid)


@partial(jax.jit, static_argnums=(0, 4))
def forecast(model: Model, params: Params, data: Any, current: Any, horizon: int) -> tuple[Array, Array]:
    return model.forecast(params, data, current, horizon)


@partial(jax.jit, static_argnums=(0, 4))
def simulate(model: Model, params: Params, data: Any, seed: int, length: int) -> tuple[Array, Array]:
    return model.simulate(params, data, jax.random.key(seed), length)
