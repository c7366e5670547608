"""Diebold and Li's estimator: factors by least squares on each date, then a VAR. Kim (2024), section 3.4.3."""

import jax
import jax.numpy as jnp
import numpy as np

from atsmjax.analysis.var import regress_var, var_responses
from atsmjax.core.description import States
from atsmjax.core.estimators import PointEstimate
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.errors import InputError
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.model import GaussianCurveModel
from atsmjax.models.nelson_siegel.starts import decay_grid
from atsmjax.nelson_siegel import nelson_siegel_loadings
from atsmjax.processes import Gaussian


def estimate(correlated: bool, separate: bool, initial: str, data: CurveData, space: ParameterSpace) -> PointEstimate:
    """The standard errors treat the factors as data, and the decay has none."""
    values = data.observations.to_numpy()
    months = np.array(data.grid.months)
    fixed = {n: v for n, v, free in zip(space.names, space.fixed_values, space.is_free, strict=True) if not free}
    if others := [name for name in fixed if name != "decay"]:
        raise InputError(f"The two-step method can fix only decay, not {others[0]}.")
    decay = fixed["decay"] if fixed else _least_squares_decay(values, months)
    if decay <= 0:
        raise InputError(f"decay must be positive, not {decay:g}.")
    factors, residuals = _cross_sections(values, months, decay)
    pairs = np.isfinite(factors[1:] + factors[:-1]).all(axis=1)
    if pairs.sum() < 8 or np.isnan(residuals).all(axis=0).any():
        raise InputError("The data have too many gaps for the two-step method. Use maximum likelihood.")
    var = regress_var(factors, correlated)
    largest = np.abs(np.linalg.eigvals(var["transition"])).max()
    if largest >= 1 and initial == "stationary":
        raise InputError(
            f"The factors' least-squares VAR has a root of {largest:.5f}, so it has no stationary start. "
            "Set initial=diffuse, or use maximum likelihood."
        )
    axis = 0 if separate else None
    error_sd = np.sqrt(np.nanmean(residuals**2, axis=axis))
    covariance = space.covariance(var_responses(var, factors[:-1][pairs], correlated))
    # The errors come last, and are independent of the VAR.
    error_var = np.atleast_1d(error_sd**2 / (2 * np.isfinite(residuals).sum(axis=axis)))
    own = slice(-len(error_var), None)
    covariance[1:, own] = covariance[own, 1:] = 0.0
    covariance[own, own] = np.diag(error_var)
    return PointEstimate({"decay": decay, "error_sd": error_sd, **var}, covariance=covariance)


def _cross_sections(values: np.ndarray, months: np.ndarray, decay: float) -> tuple[np.ndarray, np.ndarray]:
    """Factors and residuals, NaN on dates with fewer than three yields."""
    loadings = nelson_siegel_loadings(decay * months)
    observed = np.isfinite(values)
    factors = np.full((len(values), 3), np.nan)
    enough = observed.sum(axis=1) >= 3
    normal = np.einsum("tm,mij->tij", observed[enough], loadings[:, :, None] * loadings[:, None], optimize=True)
    try:
        factors[enough] = np.linalg.solve(normal, (np.nan_to_num(values[enough]) @ loadings)[..., None])[..., 0]
    except np.linalg.LinAlgError:
        raise InputError(f"At a decay of {decay:g} these maturities do not separate the factors.") from None
    return factors, values - factors @ loadings.T


def _least_squares_decay(values: np.ndarray, months: np.ndarray) -> float:
    from scipy.optimize import minimize_scalar

    def squares(decay: float) -> float:
        return float(np.nansum(_cross_sections(values, months, decay)[1] ** 2))

    grid = decay_grid(months, 25)
    best = int(np.argmin([squares(decay) for decay in grid]))
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(minimize_scalar(squares, bounds=bracket, options={"xatol": 1e-8 * grid[best]}).x)


def states(model: GaussianCurveModel, params: Params, data: CurveData) -> States:
    """The least-squares factors, and the Kalman filter's on dates with fewer than three yields."""
    loadings = model.yields(params, data).loadings
    mask = data.observations.mask
    enough = mask.sum(axis=1) >= 3
    normal = jnp.einsum("tm,mi,mj->tij", mask.astype(float), loadings, loadings)
    projection = jnp.linalg.solve(normal, loadings.T * mask[:, None])
    fitted = Gaussian(
        jnp.einsum("tim,tm->ti", projection, data.observations.values),
        (projection * params["error_sd"] ** 2) @ projection.mT,
    )
    fallback = model.states(params, data)
    return jax.tree.map(lambda ours, kalman: jnp.where(enough, ours.T, kalman.T).T, States(fitted, fitted), fallback)
