"""What the shadow-rate model knows only by simulation: exact prices, and when the short rate leaves its bound."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax
from jaxtyping import Float

from atsmjax.core.parameters import Params
from atsmjax.linalg import psd_sqrt
from atsmjax.models.shadow_rate import curves
from atsmjax.models.shadow_rate.core import ShadowFactors
from atsmjax.models.shadow_rate.inputs import ShadowData
from atsmjax.pricing import MaturityGrid
from atsmjax.pricing.censored import simulated_forwards
from atsmjax.processes import Gaussian, GaussianVAR
from atsmjax.runtime.compiling import program

# Paths come in batches of this size: one shape to compile, and their spread gives standard errors.
BATCH = 2000
_REPORT_PATHS = 20_000
_REPORT_YEARS = 5
_POLICY_STEP = 0.25


def pricing_errors(
    core: ShadowFactors, params: Params, data: ShadowData, states: np.ndarray, grid: MaturityGrid, paths: int, seed: int
) -> dict[str, Float[np.ndarray, "date maturity"]]:
    """Yields and one-period forwards by simulation, the approximation's errors, and the standard errors of both."""
    batches = [_priced(core, params, data, states, grid, key) for key in _keys(seed, paths)]
    found = {}
    for name, (simulated, approximate) in jax.tree.map(lambda *each: np.stack(each), *batches).items():
        found[name] = simulated.mean(axis=0)
        found[f"{name}_error_bp"] = 100 * (approximate[0] - found[name])
        found[f"{name}_std_error_bp"] = 100 * simulated.std(axis=0, ddof=1) / len(simulated) ** 0.5
    return found


def first_rise(lower_bound: float | str, state: np.ndarray) -> float:
    """Give the level that the shadow rate must pass for lift-off: one step of policy above the short rate.

    As in Wu and Xia, it is the bound itself while one binds that was given as a number.
    """
    shadow, bound = float(state[0]), float(state[-1])
    return bound if shadow < bound and not isinstance(lower_bound, str) else max(shadow, bound) + _POLICY_STEP


def lifted_off(
    core: ShadowFactors,
    params: Params,
    data: ShadowData,
    current: Gaussian,
    threshold: float,
    horizon: int,
    paths: int,
    seed: int,
) -> dict[str, Float[np.ndarray, " horizon"]]:
    """Give, under each measure, the probability that the shadow rate has been above `threshold` by period 0, 1, 2,
    ...
    """
    batches = [_lifted_off(core, params, data, current, threshold, horizon, key) for key in _keys(seed, paths)]
    return jax.tree.map(lambda *each: np.mean(each, axis=0), *batches)


def tables(
    core: ShadowFactors, params: Params, data: ShadowData, current: Gaussian, lower_bound: float | str
) -> dict[str, pd.DataFrame]:
    """Give the tables for a fit's report, at the `current` state, which is that of its last date."""
    year = data.grid.periods_per_year
    state = np.asarray(current.mean)
    errors = pricing_errors(core, params, data, state[None], data.grid, _REPORT_PATHS, 0)
    shown = {name: values[0].round(2) + 0.0 for name, values in errors.items() if name.endswith("_bp")}
    found = {"Approximation less Monte Carlo on the last date": pd.DataFrame(shown, list(data.labels))}
    if state[0] < state[-1] + _POLICY_STEP:
        level = first_rise(lower_bound, state)
        lifted = lifted_off(core, params, data, current, level, _REPORT_YEARS * year, _REPORT_PATHS, 0)
        months = np.array([0, 3, 6, *range(12, 12 * _REPORT_YEARS + 1, 12)])
        by_then = {name: values[months * year // 12].round(2) for name, values in lifted.items()}
        found["Probability of lift-off within"] = pd.DataFrame(by_then, [f"{m}m" for m in months])
    return found


def _keys(seed: int, paths: int) -> np.ndarray:
    return np.random.default_rng(seed).integers(2**31, size=-(-paths // BATCH))


@program(0)
def _priced(
    core: ShadowFactors, params: Params, data: ShadowData, states: Array, grid: MaturityGrid, seed: int
) -> dict[str, tuple[Array, Array]]:
    horizon = grid.shifted(1).horizon
    pricing = core.shadow_pricing(params, data)
    simulated = simulated_forwards(
        jax.random.key(seed), *pricing, states[:, :-1], states[:, -1], horizon, grid.periods_per_year, BATCH // 2
    )
    approximate = core.priced(params, data, horizon)
    return {
        name: (simulated[:, : weights.shape[1]] @ weights.T, curves.at_states(approximate.combined(weights), states))
        for name, weights in {"yield": curves.yield_weights(grid), "forward": curves.forward_weights(grid)}.items()
    }


@program(0, 5)
def _lifted_off(
    core: ShadowFactors, params: Params, data: ShadowData, current: Gaussian, threshold: float, horizon: int, seed: int
) -> dict[str, Array]:
    keys = jax.random.split(jax.random.key(seed), horizon + 2)
    shape = (BATCH, core.n_factors)
    first = current.mean[:-1] + jax.random.normal(keys[0], shape) @ psd_sqrt(current.cov[:-1, :-1]).T
    root = psd_sqrt(params["shock_cov"])

    def under(process: GaussianVAR) -> Array:
        def step(carry: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], Array]:
            factors = carry[0]
            lifted = carry[1] | (carry[0][:, 0] > threshold)
            following = process.intercept + factors @ process.transition.T + jax.random.normal(key, shape) @ root.T
            return (following, lifted), lifted.sum() / BATCH

        return lax.scan(step, (first, jnp.zeros(BATCH, bool)), keys[1:])[1]

    pricing = core.shadow_pricing(params, data)[0]
    return {"physical": under(core.physical(params, data)), "risk_neutral": under(pricing)}
