"""The parameters that `real-nominal` adds to a model of the nominal curve, with their priors, starts and examples."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.constraints import Between, Real, Scale
from atsmjax.core.parameters import Parameter, Params
from atsmjax.models.inflation.measurement import TwoCurveData
from atsmjax.models.jsz.canonical import FASTEST_GROWTH, portfolio_model
from atsmjax.pricing import MaturityGrid, expected_rates
from atsmjax.processes import Affine
from atsmjax.runtime.compiling import program

# Per year. Beyond this a liquidity shock moves all yields by one over their maturity, and has no size of its own.
_FASTEST_Q_REVERSION = 3.0
USUAL_Q_REVERSION = 0.3
_MOST_PERSISTENCE = 0.999


def of_liquidity(*, has_mean: bool, is_observed: bool) -> dict[str, Parameter]:
    return {
        **({"liquidity_loading": Parameter(Real())} if is_observed else {}),
        **({"liquidity_mean": Parameter(Real())} if has_mean else {}),
        "liquidity_persistence": Parameter(Between(0.0, _MOST_PERSISTENCE)),
        "liquidity_sd": Parameter(Scale(0.05, 1e-3)),
        "liquidity_q_reversion": Parameter(Between(-FASTEST_GROWTH, _FASTEST_Q_REVERSION)),
        "liquidity_q_drift": Parameter(Real()),
    }


def priors() -> dict[str, Any]:
    """Give wide priors."""
    from numpyro.distributions import HalfNormal, Normal, Uniform

    return {
        **dict.fromkeys(["linked_rate", "inflation"], Normal(0.0, 10.0)),
        **dict.fromkeys(["linked_rate_loading", "inflation_loading"], Normal(0.0, 5.0)),
        "inflation_exposure": Normal(0.0, 10.0),
        "inflation_sd": HalfNormal(10.0),
        "liquidity_persistence": Uniform(0.0, _MOST_PERSISTENCE),
        "liquidity_sd": HalfNormal(2.0),
        "liquidity_q_reversion": Normal(USUAL_Q_REVERSION, 1.0),
        "liquidity_q_drift": Normal(0.0, 2.0),
        "liquidity_mean": Normal(0.0, 10.0),
        "liquidity_loading": Normal(0.0, 2.0),
    }


def start(nominal: Params, data: TwoCurveData, reversion: float, observed: np.ndarray | None) -> Params:
    """Given a start for the nominal curve, regress the real yields on what each part of their short rate adds to them.

    What is left over on a date, in the shape that liquidity has at this rate of `reversion`, stands in for liquidity.
    """
    constants = data.constants
    factors = data.complete() @ constants["weights"].T
    real = data.observations.to_numpy()[:, data.real_columns]
    seen = np.isfinite(real)
    q_side = nominal["q_polynomial"], nominal["q_drift"], nominal["shock_cov"]
    averages = jax.device_get(_q_averages(*q_side, constants["weights"], data.grid, data.real_grid))
    design = np.moveaxis(averages.intercept + np.tensordot(factors, averages.loadings, (1, 2)), 1, 2)
    design = np.concatenate([np.ones_like(design[..., :1]), design - constants["factor_mean"]], axis=2)
    linked_rate = np.linalg.lstsq(design[seen], real[seen])[0]
    errors = np.where(seen, real - design @ linked_rate, 0.0)

    years = data.real_grid.years
    shape = seen * -np.expm1(-reversion * years) / (reversion * years)
    dated = seen.any(axis=1)
    liquidity = (errors * shape)[dated].sum(axis=1) / (shape[dated] ** 2).sum(axis=1)
    error_sd = max((errors[dated] - liquidity[:, None] * shape[dated])[seen[dated]].std(), nominal["error_sd"])
    path = liquidity if observed is None else observed[np.isfinite(observed)]
    persistence = np.clip(np.corrcoef(path[1:], path[:-1])[0, 1], 0.1, 0.98)

    inflation = np.asarray(data.index.inflation)[np.asarray(data.index.seen)]
    return nominal | {
        "error_sd": np.array([nominal["error_sd"], error_sd if observed is None else errors[seen].std()]),
        "linked_rate": linked_rate[0],
        "linked_rate_loading": linked_rate[1:],
        "inflation": constants["usual_inflation"],
        "inflation_loading": np.zeros(factors.shape[1]),
        "inflation_exposure": np.zeros(factors.shape[1]),
        "inflation_sd": inflation.std() if len(inflation) else 1.0,
        "liquidity_persistence": persistence,
        "liquidity_sd": max(path.std() * np.sqrt(1 - persistence**2), 0.01),
        "liquidity_q_reversion": reversion,
        "liquidity_q_drift": 0.0,
        "liquidity_mean": path.mean(),
        "liquidity_loading": 0.1,
    }


def calibration(nominal: Params, weights: np.ndarray, factor_mean: np.ndarray, periods_per_year: int) -> Params:
    """Let inflation of about 2.5% move by a third of the average yield, and liquidity cost about 0.4%."""
    level = np.linalg.lstsq(weights.T, np.full(weights.shape[1], 1 / weights.shape[1]))[0]
    short = np.linalg.lstsq(weights.T, np.eye(weights.shape[1])[0])[0]
    persistence = np.exp(-0.6 / periods_per_year)
    return nominal | {
        "error_sd": np.full(2, 0.05),
        "linked_rate": short @ factor_mean - 2.5,
        "linked_rate_loading": short - level / 3,
        "inflation": 2.5,
        "inflation_loading": level / 3,
        "inflation_exposure": level,
        "inflation_sd": (periods_per_year / 2) ** 0.5,
        "liquidity_persistence": persistence,
        "liquidity_sd": 0.6 * np.sqrt(1 - persistence**2),
        "liquidity_q_reversion": USUAL_Q_REVERSION,
        "liquidity_q_drift": 0.1,
        "liquidity_mean": 0.5,
        "liquidity_loading": 0.8,
    }


@program(plain=True)
def _q_averages(
    polynomial: Array, drift: Array, cov: Array, weights: Array, nominal: MaturityGrid, real: MaturityGrid
) -> Affine:
    """Give each factor's average over each real maturity, as the pricing measure expects it."""
    pricing = portfolio_model(polynomial, drift, cov, weights, nominal)[0]
    return jax.vmap(lambda unit: expected_rates(pricing, Affine(jnp.zeros(()), unit), real))(jnp.eye(len(cov)))
