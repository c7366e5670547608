"""A fitted model's yields at any maturities: their moments, and simulated samples. The only part that needs JAX."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from atsmjax.core import capabilities as can
from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.errors import InputError
from atsmjax.pricing import MaturityGrid
from atsmjax.results.fit import Fit
from atsmjax.results.responses import basis
from atsmjax.runtime.compiling import program
from atsmjax.runtime.hardware import on_host

_CHUNK = 100


@on_host()
def linear(fit: Fit, grid: MaturityGrid) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The loadings, states by maturities, the transition and the long-run covariance, if the dynamics are linear."""
    return jax.device_get(_linear(fit.model, fit.arrays, fit.prepared.data, grid))


def simulated(fit: Fit, grid: MaturityGrid, count: int, seed: int) -> Iterator[np.ndarray]:
    """Samples of the fit's length, a few at a time: samples by dates by maturities."""
    rng = np.random.default_rng(seed)
    for done in range(0, count, _CHUNK):
        with on_host():
            seeds = rng.integers(2**63, size=_CHUNK)
            found = np.asarray(
                _simulated(fit.model, len(fit.prepared.sample.dates), fit.arrays, fit.prepared.data, grid, seeds)
            )
        if not np.isfinite(found).all():
            raise InputError("The simulated yields are not finite. Check that no P root is outside the unit circle.")
        yield found[: count - done]


@program(0)
def _linear(model: Model, params: Params, data: Any, grid: MaturityGrid) -> tuple[Array, Array, Array] | None:
    if (dynamics := can.linear_dynamics_of(model, params, data)) is None:
        return None
    fitted = model.curves(params, data, basis(len(dynamics.intercept)), grid)["fitted"]
    return fitted[1:] - fitted[0], dynamics.transition, dynamics.stationary().cov


@program(0, 1)
def _simulated(model: Model, length: int, params: Params, data: Any, grid: MaturityGrid, seeds: Array) -> Array:
    states = lax.map(
        lambda seed: can.having(can.Simulation, model).simulate(params, data, jax.random.key(seed), length)[0], seeds
    )
    fitted = model.curves(params, data, states.reshape(len(seeds) * length, -1), grid)["fitted"]
    return fitted.reshape(len(seeds), length, -1)
