"""The programs that every fit runs for its states, its curves, its bands and its forecasts."""

from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from atsmjax.core import capabilities as can
from atsmjax.core.model import Model, states_by
from atsmjax.core.padding import PaddedData
from atsmjax.core.parameters import Params
from atsmjax.core.prepared import Prepared
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian
from atsmjax.results.kernels import PREMIUM_CURVES
from atsmjax.runtime.effort import plain_for_results
from atsmjax.runtime.fingerprints import is_our_own
from atsmjax.runtime.hardware import host, on_all_cores

_BY_MATURITY = (*PREMIUM_CURVES, "volatilities")
_CHUNK = 50
# The report's forecasts go this far ahead.
FORECAST_YEARS = 2


class FitPrograms:
    """Runs them on the host, with padded maturities where the model allows. The results are NumPy arrays."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared = prepared
        self._model = model = prepared.model
        self._panel = prepared.panel
        self._padded = PaddedData.of(model, prepared.data)
        self.has_affine_curves = model.search_hints.has_affine_curves and is_our_own(model)
        self._plain_filtering, self._plain_pricing = plain_for_results(
            has_search=model.has_likelihood or model.search_hints.is_slow, has_affine_curves=self.has_affine_curves
        )

    def filtering(self, method: str, params: Params) -> dict[str, Any]:
        """Give the states and likelihood terms that a fit holds `by_date`, and its `transitions`."""
        program = host().compiled(_filtering, 0, 1, plain=self._plain_filtering)
        found = jax.device_get([program(self._model, method, self._params(params), data) for data in self._passes])
        return found[-1] | {"by_date": self._prepared.on_all_dates(each["by_date"] for each in found)}

    def pricing(self, params: Params, states: np.ndarray) -> dict[str, np.ndarray]:
        """Give the curves and tables that a fit holds."""
        program = host().compiled(_pricing, 0, plain=self._plain_pricing)
        found = program(self._model, self._params(params), self._data, states, self._grid)
        count = len(self._panel.months)
        return {name: np.asarray(v)[:, : count if name in _BY_MATURITY else None] for name, v in found.items()}

    def banded(self, params: Params, states: np.ndarray, months: tuple[float, ...]) -> dict[str, np.ndarray]:
        """Give only what has bands, where other maturities or dates take another program anyway."""
        grid = self._prepared.grid(months)
        program = host().compiled(_banded, 0, plain=True)
        return jax.tree.map(np.asarray, program(self._model, self._params(params), self._data, states, grid))

    def at_each(self, params: list[Params], states: np.ndarray, months: tuple[float, ...]) -> dict[str, np.ndarray]:
        """Give the curves at a few states for each of many parameters, which come first."""
        grid = self._grid if months == self._panel.months else self._prepared.grid(months)
        program = host().compiled(_at_each, 0, plain=True)

        def chunk(first: int) -> dict[str, Array]:
            some = [self._params(each) for each in params[first : first + _CHUNK]]
            stacked = {name: np.array([each[name] for each in (some * _CHUNK)[:_CHUNK]]) for name in some[0]}
            return program(self._model, stacked, self._data, states, grid, len(some))

        found = on_all_cores(chunk, range(0, len(params), _CHUNK))
        return {
            name: np.concatenate([one[name] for one in found])[: len(params), :, : len(months)] for name in found[0]
        }

    def forecast(self, params: Params, current: Gaussian, horizon: int) -> list[np.ndarray]:
        """Give the means and the variances, for the periods and maturities of the estimation sample."""
        program = host().compiled(_forecast, 0, 4, plain=True)
        moments = program(self._model, self._params(params), self._data, current, horizon)
        return [np.asarray(moment)[:, : len(self._prepared.sample.months)] for moment in moments]

    def compile(self, method: str, params: Params) -> None:
        """Run each program once, at any parameters."""
        by_date = self.filtering(method, params)["by_date"]
        self.pricing(params, by_date["smoothed_mean"])
        if self.has_affine_curves:
            size = by_date["smoothed_mean"].shape[1]
            self.at_each([params], np.zeros((size + 1, size)), self._panel.months)
        if self._model.has_forecasts:
            current = Gaussian(*jax.device_put([by_date["filtered_mean"][0], by_date["filtered_cov"][0]]))
            self.forecast(params, current, FORECAST_YEARS * self._prepared.sample.periods_per_year)

    def _params(self, params: Params) -> Params:
        return params if self._padded is None else self._padded.params(params)

    @cached_property
    def _passes(self) -> list[Any]:
        passes = self._prepared.passes
        if self._padded is not None:
            passes = [*(data.with_width(self._padded.width) for data in passes[:-1]), self._padded.data]
        return jax.device_put(passes)

    @property
    def _data(self) -> Any:
        return self._passes[-1]

    @cached_property
    def _grid(self) -> MaturityGrid:
        if self._padded is None or self._panel.months != self._prepared.sample.months:
            return self._prepared.grid()
        return self._data.grid


def _filtering(model: Model, method: str, params: Params, data: Any) -> dict[str, Any]:
    filtered, smoothed = states_by(model, method, params, data)
    by_date = {
        "filtered_mean": filtered.mean,
        "filtered_cov": filtered.cov,
        "smoothed_mean": smoothed.mean,
        "smoothed_cov": smoothed.cov,
    }
    if model.has_likelihood:
        by_date["loglik_terms"] = can.having(can.LogLikelihood, model).loglik_terms(params, data)
    return {"by_date": by_date, "transitions": model.transitions(params, data)}


def _pricing(model: Model, params: Params, data: Any, states: Array, grid: MaturityGrid) -> dict[str, Array]:
    return _banded(model, params, data, states, grid) | model.state_tables(params, data, states)


def _banded(model: Model, params: Params, data: Any, states: Array, grid: MaturityGrid) -> dict[str, Array]:
    curves = model.curves(params, data, states, grid)
    return {name: curves[name] for name in _BY_MATURITY if name in curves} | model.outputs(params, data, states)


def _at_each(
    model: Model, params: Params, data: Any, states: Array, grid: MaturityGrid, count: int
) -> dict[str, Array]:
    """Only the first `count` of the parameters are priced."""

    def add(i: Array, found: dict[str, Array]) -> dict[str, Array]:
        priced = model.curves(jax.tree.map(lambda block: block[i], params), data, states, grid)
        return {name: values.at[i].set(priced[name]) for name, values in found.items()}

    shape = (_CHUNK, len(states), len(grid.months))
    return lax.fori_loop(0, count, add, {name: jnp.zeros(shape) for name in PREMIUM_CURVES})


def _forecast(model: Model, params: Params, data: Any, current: Gaussian, horizon: int) -> tuple[Array, Array]:
    return can.having(can.Forecasts, model).forecast(params, data, current, horizon)
