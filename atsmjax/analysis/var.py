"""Vector autoregressions by least squares, for starting values and regression estimators. In NumPy."""

from typing import Any

import numpy as np

Params = dict[str, Any]


def largest_root(transition: np.ndarray) -> np.ndarray | float:
    """Give the largest modulus of the roots of each VAR, whose matrices have the lags side by side."""
    size, width = transition.shape[-2:]
    shifts = np.broadcast_to(np.eye(width - size, width), (*transition.shape[:-2], width - size, width))
    return np.abs(np.linalg.eigvals(np.concatenate([transition, shifts], axis=-2))).max(axis=-1)


def with_lags(factors: Any, lags: int) -> Any:
    """Each date's factors followed by those of the `lags - 1` dates before, or of the first date if there are none."""
    dates = np.maximum(np.arange(len(factors))[:, None] - np.arange(lags), 0)
    return factors if lags == 1 else factors[dates].reshape(len(factors), -1)


def regress_var(factors: np.ndarray, correlated: bool = True, lags: int = 1) -> Params:
    """A VAR, or one AR(1) for each factor, from the runs of dates that have no NaN."""
    before = with_lags(factors, lags)[lags - 1 : -1]
    after = factors[lags:]
    pairs = np.isfinite(before).all(axis=1) & np.isfinite(after).all(axis=1)
    before = before[pairs]
    after = after[pairs]
    x = before - before.mean(axis=0)
    y = after - after.mean(axis=0)
    if correlated:
        scale = np.where(x.any(axis=0), x.std(axis=0), 1.0)
        transition = np.linalg.lstsq(x / scale, y, rcond=None)[0].T / scale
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


def var_responses(var: Params, lagged: np.ndarray, correlated: bool = True) -> Params:
    """Give the asymptotic response of each block of `regress_var` to standard normal noise, on a last axis.

    The VAR has one lag.
    """
    count, size = lagged.shape
    mean = lagged.mean(axis=0)
    moments = np.atleast_2d(np.cov(lagged.T, bias=True)) * count
    spread = np.linalg.inv(np.linalg.cholesky(moments if correlated else np.diag(np.diag(moments)))).T
    root = np.linalg.cholesky(var["shock_cov"])
    drift, transition, half = independent_responses(
        (root, np.eye(1) / np.sqrt(count)), (root, spread), (root, root / np.sqrt(2 * count))
    )
    if not correlated:
        transition = transition * np.eye(size)[:, :, None]
    return {
        "mean": np.linalg.solve(np.eye(size) - var["transition"], drift[:, 0]),
        "intercept": drift[:, 0] - mean @ transition,
        "transition": transition,
        "shock_cov": half + half.transpose(1, 0, 2),
    }


def independent_responses(*roots: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
    """Give, for each pair, the response of `left @ noise @ right.T` to noise of its own among that of all pairs."""
    sizes = [len(left) * len(right) for left, right in roots]
    responses = []
    for (left, right), before, size in zip(roots, np.cumsum([0, *sizes[:-1]]), sizes, strict=True):
        response = np.zeros((len(left), len(right), sum(sizes)))
        response[..., before : before + size] = (left[:, None, :, None] * right[:, None]).reshape(-1, len(right), size)
        responses.append(response)
    return responses


def stationary_var(factors: np.ndarray, correlated: bool = True) -> Params:
    """Estimate a VAR(1) by least squares, and pull its roots inside the unit circle if they are not.

    Args:
        factors: An array of dates by factors, without gaps.
        correlated: Whether the factors have a full transition matrix and shock covariance, or else are independent.

    Returns:
        The blocks `mean`, `intercept`, `transition` and `shock_cov`, to serve as starting values.

    Example:
        >>> import atsmjax as aj
        >>> from atsmjax import custom
        >>> short_rate = aj.read_yields(maturities="3m").values
        >>> custom.stationary_var(short_rate)["transition"].round(2)
        array([[0.98]])
    """
    var = regress_var(factors, correlated)
    largest = np.abs(np.linalg.eigvals(var["transition"])).max()
    transition = var["transition"] * min(1.0, (1 - 1 / len(factors)) / largest)
    return var | {"transition": transition, "intercept": var["mean"] - transition @ var["mean"]}
