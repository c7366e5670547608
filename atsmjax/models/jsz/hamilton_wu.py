"""Minimum chi-square estimation: Hamilton and Wu (2012); Kim (2024), section 4.6.2.

The reduced form is a VAR for the exactly priced portfolios and a regression of the yields on them, (4.42) and (4.43).
Distances from its least-squares estimates are weighted by their information, which makes the estimator efficient.
"""

import jax
import jax.numpy as jnp
import pandas as pd
from jax import Array
from jaxtyping import Float

from atsmjax.core.parameters import Params
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.jsz.portfolio import PortfolioModel
from atsmjax.processes.transforms import drift


def criterion(model: PortfolioModel, params: Params, data: CurveData) -> Float[Array, " time"]:
    """Each date's share of minus half the chi-square statistic."""
    model.require_observed_factors("hw", data)
    values = data.observations.values
    used = data.observations.dates[1:]
    factors = values @ data.constants["weights"].T
    size, maturities = data.constants["weights"].shape
    expected = _fitted(factors[:-1], factors[1:], used)
    explained = _fitted(factors[1:], values[1:], used)
    shocks = (factors[1:] - expected) * used[:, None]
    count = used.sum()
    precision = jnp.linalg.inv(shocks.T @ shocks / count)
    error_var = ((values[1:] - explained) ** 2 * used[:, None]).sum() / (count * (maturities - size))

    in_drift = drift(model.physical(params, data))(factors[:-1]) - expected
    in_yields = model.yields(params, data)(factors[1:]) - explained
    in_cov = precision @ params["shock_cov"] - jnp.eye(size)
    in_error = params["error_sd"] ** 2 / error_var - 1
    means = (in_drift @ precision * in_drift).sum(axis=1) + (in_yields**2).sum(axis=1) / error_var
    return -0.5 * used * (means + (jnp.trace(in_cov @ in_cov) + (maturities - size) * in_error**2) / 2)


def test(model: PortfolioModel, params: Params, data: CurveData, n_free: int) -> dict[str, pd.DataFrame]:
    """A just-identified model has no p-value, and its statistic is zero unless the reduced form has no solution."""
    from scipy.special import chdtrc

    if getattr(data, "gaps", None) is not None:
        return {}
    size, maturities = data.constants["weights"].shape
    degrees = maturities * (size + 1) + size * (size + 1) // 2 + 1 - n_free
    statistic = -2 * float(_compiled(model, params, data).sum())
    row = {"statistic": statistic, "df": degrees, "p_value": chdtrc(degrees, statistic) if degrees else float("nan")}
    return {"Test of the model's restrictions": pd.DataFrame(row, ["chi-square"])}


def _fitted(regressors: Array, targets: Array, used: Array) -> Array:
    """Fit by least squares with an intercept, on the `used` dates."""
    centred = (regressors - regressors.mean(axis=0, where=used[:, None])) * used[:, None]
    mean = targets.mean(axis=0, where=used[:, None])
    return mean + centred @ jnp.linalg.solve(centred.T @ centred, centred.T @ (targets - mean))


_compiled = jax.jit(criterion, static_argnums=0)
