"""Least-squares building blocks for starting values and regression estimators, in NumPy."""

import numpy as np

from atsmjax.models.parameters import Params

_FILL_ROUNDS = 30


def principal_components(values: np.ndarray, count: int) -> np.ndarray:
    """Orthonormal weights, components by maturities, signed so that each loads positively on the long end."""
    centred = values - values.mean(axis=0)
    weights = np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :count].T
    return weights * np.where(weights[:, -1:] < 0, -1.0, 1.0)


def fill_gaps(values: np.ndarray, rank: int) -> np.ndarray:
    """Fill cells from a fit of low rank, and empty dates from their neighbours."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    present = ~missing.all(axis=1)
    holes, filled = missing[present], values[present]
    columns = np.arange(values.shape[1])
    for row in np.flatnonzero(holes.any(axis=1)):
        filled[row] = np.interp(columns, columns[~holes[row]], filled[row, ~holes[row]])
    for _ in range(_FILL_ROUNDS if holes.any() else 0):
        weights, mean = principal_components(filled, rank), filled.mean(axis=0)
        filled = np.where(holes, mean + (filled - mean) @ weights.T @ weights, filled)
    dates = np.arange(len(values))
    return np.stack([np.interp(dates, dates[present], column) for column in filled.T], axis=1)


def regress_var(factors: np.ndarray, correlated: bool = True) -> Params:
    """A VAR(1), or one AR(1) for each factor, from the consecutive dates that have no NaN."""
    pairs = np.isfinite(factors[1:] + factors[:-1]).all(axis=1)
    before, after = factors[:-1][pairs], factors[1:][pairs]
    x, y = before - before.mean(axis=0), after - after.mean(axis=0)
    if correlated:
        transition = np.linalg.lstsq(x, y, rcond=None)[0].T
    else:
        transition = np.diag((x * y).sum(axis=0) / (x * x).sum(axis=0))
    shocks = y - x @ transition.T
    shock_cov = shocks.T @ shocks / len(shocks)
    return {
        "mean": np.nanmean(factors, axis=0),
        "intercept": after.mean(axis=0) - transition @ before.mean(axis=0),
        "transition": transition,
        "shock_cov": shock_cov if correlated else np.diag(np.diag(shock_cov)),
    }


def stationary_var(factors: np.ndarray, correlated: bool = True) -> Params:
    """`regress_var`, with the roots pulled inside the unit circle if they are not."""
    var = regress_var(factors, correlated)
    largest = np.abs(np.linalg.eigvals(var["transition"])).max()
    transition = var["transition"] * min(1.0, (1 - 1 / len(factors)) / largest)
    return var | {"transition": transition, "intercept": var["mean"] - transition @ var["mean"]}


def more_convex(start: Params, factor: float) -> Params:
    """Scale the shock covariance. Without arbitrage it also bends the mean curve, which can pay for large shocks."""
    return start | {"shock_cov": factor * start["shock_cov"]}
