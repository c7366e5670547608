"""The states and the likelihood: by inversion, as in appendix C, or by the extended Kalman filter."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.parameters import Params
from atsmjax.filters import NonlinearStateSpace, Observations, extended_filter
from atsmjax.models import autocorrelation
from atsmjax.models.credit.fiscal_limit import prices
from atsmjax.models.credit.fiscal_limit.economy import CAPACITY, CONSUMPTION, DEBT, STATE, Economy
from atsmjax.models.credit.fiscal_limit.inputs import KNOWN, FiscalData
from atsmjax.models.credit.fiscal_limit.prices import Credit
from atsmjax.processes import Affine, Gaussian
from atsmjax.processes.gaussian import censored_mean
from atsmjax.processes.transforms import stacked

_LOG_TWO_PI = math.log(2 * math.pi)
# The chance of no default sees the intensity with this share of a quarter's deviation, so that it has no kink.
_ROUNDING = 0.1
# Of the surplus, the interest and the log debt before the first date.
_VAGUE_SD = (20.0, 20.0, 100.0)
# The filter takes no tangent at a lower spread than this, in percent, because the slopes vanish there.
_LEAST_SPREAD = 0.005


class Measured(NamedTuple):
    """How the data's columns depend on the state. `linear` gives the yields and then the debt forecasts."""

    economy: Economy
    credit: Credit
    linear: Affine
    linear_sd: Float[Array, " linear"]
    cds_sd: Float[Array, ""]
    persistence: Array | None

    @staticmethod
    def of(params: Params, data: FiscalData, economy: Economy, approximation: str) -> "Measured":
        rows = [prices.bond_yields(economy, data.yield_months), *_debt_forecasts(economy, data.forecast_quarters)]
        sds = [params["yield_error_sd"]] * len(data.yield_months)
        sds += [params["forecast_error_sd"] for _ in data.forecast_quarters]
        credit = Credit.of(economy, max(data.cds_quarters), approximation)
        linear = stacked(*rows)
        cds_sd = params.get("cds_error_sd", jnp.ones(()))
        return Measured(economy, credit, linear, jnp.stack(sds), cds_sd, params.get(autocorrelation.NAME))


def invert(
    measured: Measured, data: FiscalData, exact: int
) -> tuple[Float[Array, "time state"], Float[Array, " time"]]:
    """The states, and each date's log density, when the CDS of `exact` quarters has no error."""
    economy, credit, linear, linear_sd, cds_sd, _ = measured
    quarters = data.cds_quarters
    column = data.cds_quarters.index(exact)
    priced = credit.spreads(quarters)
    implied = prices.inverter(economy, credit, (exact,))

    # Growth's factors by least squares, (a.15). The errors then have two dimensions fewer.
    values = jnp.asarray(data.values)
    seen = jnp.asarray(data.seen)
    known = values[:, :KNOWN] @ np.eye(len(STATE))[CONSUMPTION:]
    cells = seen[:, data.linear] | ~seen.any(axis=1, keepdims=True)
    scaled = (
        each * cells / linear_sd for each in (*linear.loadings.T[:CAPACITY], values[:, data.linear] - linear(known))
    )
    factors, squares, log_volume = _least_squares(*scaled)
    terms = -(squares + (cells.sum(axis=1) - 2) * _LOG_TWO_PI) / 2 - cells @ jnp.log(linear_sd) - log_volume

    # Fiscal capacity from one CDS, (a.17), whose slope is the last part of the Jacobian (a.18).
    quotes = values[:, data.cds]
    along = jnp.eye(len(STATE))[CAPACITY]
    rough = known + factors @ np.eye(CAPACITY, len(STATE))
    states = jax.vmap(implied, (0, None, 0))(rough, jnp.ones(1), quotes[:, column])
    spreads, slopes = jax.vmap(lambda state: jax.jvp(priced, (state,), (along,)))(states)
    others = seen[:, data.cds] & (np.arange(len(quarters)) != column)
    terms += (others * _log_normal(quotes - spreads, cds_sd)).sum(axis=1) - jnp.log(jnp.abs(slopes[:, column]))

    dynamics = economy.dynamics
    root = economy.shock_root
    surprises = states[1:] - dynamics.intercept - states[:-1] @ dynamics.transition.T
    # Shocks pass from the factors to growth and from there to debt, and no further, so two steps undo them.
    sd = (root * np.eye(len(root))).sum(axis=1)
    passed = (root / sd - np.eye(len(root))).T
    moves = _log_normal(surprises - (surprises - surprises @ passed) @ passed, sd).sum(axis=1)
    first = _log_normal(states[0, :CONSUMPTION], jnp.sqrt(economy.macro.factors.var)).sum()
    terms += jnp.append(first, moves) + log_survival(economy, states, 0.0)
    return states, jnp.where(data.seen.any(axis=1), terms, 0.0)


def linearised(measured: Measured, data: FiscalData) -> tuple[NonlinearStateSpace, Observations]:
    """The extended filter's system. Each date's tangent is at the fiscal capacity that matches its mean CDS.

    At the prediction, as is usual, spreads may be so flat that the filter would never find the quotes. No other
    column depends on fiscal capacity, so a first pass over those gives the rest of the point.
    """
    economy, credit, linear, linear_sd, cds_sd, persistence = measured
    known = Affine(jnp.zeros(KNOWN), jnp.eye(len(STATE))[CONSUMPTION:])
    rows = stacked(known, linear)
    error_var = jnp.append(jnp.zeros(KNOWN), linear_sd**2)
    sds = jnp.concatenate([jnp.sqrt(economy.macro.factors.var), jnp.zeros(3), jnp.array(_VAGUE_SD)])
    first = economy.dynamics.predict(Gaussian(economy.steady_state, jnp.diag(sds**2)))
    columns = np.append(np.arange(KNOWN), data.linear)
    rough = extended_filter(NonlinearStateSpace(economy.dynamics, rows, error_var, first), _observed(data, columns))

    priced = credit.spreads(data.cds_quarters)
    implied = prices.inverter(economy, credit, data.cds_quarters)
    seen = jnp.asarray(data.seen[:, data.cds])
    weights = seen | ~seen.any(axis=1, keepdims=True)
    weights = weights / weights.sum(axis=1, keepdims=True)
    spreads = jnp.maximum((data.values[:, data.cds] * weights).sum(axis=1), _LEAST_SPREAD)
    points = jax.vmap(implied)(rough.filtered.mean, weights, spreads)

    def tangent(state: Array) -> Affine:
        slopes, spreads = jax.jacrev(lambda state: (priced(state),) * 2, has_aux=True)(state)
        return Affine(spreads - slopes @ state, slopes)

    tangents = jax.vmap(tangent)(points)
    error_var = jnp.append(error_var, jnp.full(len(data.cds), cds_sd**2))
    system = NonlinearStateSpace(
        economy.dynamics,
        lambda state, spreads: jnp.append(rows(state), spreads(state)),
        error_var,
        first,
        tangents,
        error_autocorrelation=persistence,
    )
    return system, _observed(data, np.append(columns, data.cds))


def log_survival(economy: Economy, means: Float[Array, "time state"], var: Array | float) -> Float[Array, " time"]:
    """The last line of (a.19), for a government that has not defaulted. `var` is the intensity's."""
    loadings = economy.intensity.loadings
    sd = jnp.sqrt(var + _ROUNDING**2 * (loadings @ economy.dynamics.shock_cov @ loadings))
    return -censored_mean(economy.intensity(means), jnp.broadcast_to(sd, len(means)))


def _debt_forecasts(economy: Economy, quarters: tuple[int, ...]) -> list[Affine]:
    """Appendix III."""
    size = len(STATE)
    dynamics = economy.dynamics
    step = jnp.eye(size + 1).at[:size].set(jnp.column_stack([dynamics.transition, dynamics.intercept]))
    rows = [jnp.linalg.matrix_power(step, horizon)[DEBT, None] for horizon in quarters]
    return [Affine(row[:, -1], row[:, :-1]) for row in rows]


def _least_squares(first: Array, second: Array, values: Array) -> tuple[Array, Array, Array]:
    """Give, for each date's row of two regressors and of values, the coefficients, the sum of squared residuals, and
    half the log determinant of the regressors' cross products.

    By Gram and Schmidt.
    """

    def dot(left: Array, right: Array) -> Array:
        return (left * right).sum(axis=1, keepdims=True)

    overlap = dot(first, second) / dot(first, first)
    second = second - overlap * first
    along = dot(first, values) / dot(first, first), dot(second, values) / dot(second, second)
    residuals = values - along[0] * first - along[1] * second
    log_volume = jnp.log(dot(first, first) * dot(second, second))[:, 0] / 2
    return jnp.hstack([along[0] - overlap * along[1], along[1]]), dot(residuals, residuals)[:, 0], log_volume


def _log_normal(errors: Array, sd: Array | float) -> Array:
    return -((errors / sd) ** 2 + _LOG_TWO_PI) / 2 - jnp.log(sd)


def _observed(data: FiscalData, columns: np.ndarray) -> Observations:
    seen = jnp.asarray(data.seen[:, columns])
    return Observations(data.values[:, columns] * seen, seen.any(axis=1), seen)
