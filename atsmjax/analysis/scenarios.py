"""Forecasts of a Gaussian VAR given future values of some linear functions of its state."""

from typing import Any

import numpy as np
from jaxtyping import Float

from atsmjax.processes import Affine, Gaussian, GaussianVAR


def conditional_moments(
    dynamics: GaussianVAR, current: Gaussian, outputs: Affine, given: Float[np.ndarray, "horizon output"]
) -> tuple[Float[np.ndarray, "horizon output"], Float[np.ndarray, "horizon output"]]:
    """Means and variances of the outputs, given those of them that are not NaN.

    Where no shocks give all those values, the means are the nearest that some do: the caller must check.
    """
    horizon = len(given)
    root = covariance_root(dynamics.shock_cov)
    start = covariance_root(current.cov)
    # The state is its mean plus a response to independent standard normals: the present state's, then each period's.
    mean = current.mean
    response = np.hstack([start, np.zeros((len(start), horizon * root.shape[1]))])
    means = []
    responses = []
    for period in range(horizon):
        mean = dynamics.intercept + dynamics.transition @ mean
        response = np.matmul(dynamics.transition, response)
        first = start.shape[1] + period * root.shape[1]
        response[:, first : first + root.shape[1]] = root
        means.append(mean)
        responses.append(response)
    by_state = np.array(responses)
    periods, columns = np.nonzero(~np.isnan(given))
    expected = np.asarray(outputs.intercept + np.array(means) @ outputs.loadings.T)
    conditions = np.einsum("ci,cin->cn", outputs.loadings[columns], by_state[periods])
    scale = np.linalg.norm(conditions, axis=1, keepdims=True)
    left, sizes, right = np.linalg.svd(conditions / scale, full_matrices=False)
    rank = int((sizes > 1e-10).sum())
    shocks = (given - expected)[periods, columns] / scale[:, 0] @ left[:, :rank] / sizes[:rank] @ right[:rank]
    remaining = by_state - by_state @ right[:rank].T @ right[:rank]
    variances = np.einsum("oi,hij,oj->ho", outputs.loadings, remaining @ remaining.mT, outputs.loadings)
    return expected + by_state @ shocks @ outputs.loadings.T, np.maximum(variances, 0.0)


def covariance_root(cov: Any) -> np.ndarray:
    """Give a root of the covariance, with a column for each entry that has variance.

    It comes from the symmetric root of the correlations, which unlike their eigenvectors is unique.
    """
    sd, shares, vectors = correlation_axes(np.asarray(cov))
    return sd[:, None] * vectors * np.sqrt(shares) @ vectors[sd > 0].T


def correlation_axes(cov: Float[np.ndarray, "*dates n n"]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the standard deviations, and the eigenvalues and eigenvectors of the correlations.

    A variance that is only rounding counts as none: its correlations would be anything, and far above one.
    """
    cov = (cov + cov.mT) / 2
    variances = np.maximum(np.einsum("...ii->...i", cov), 0.0)
    # No covariance can exceed this, so the smaller of two variances that allow less is rounding.
    products = variances[..., :, None] * variances[..., None, :]
    is_impossible = (cov**2 > 2 * products) & (variances[..., :, None] <= variances[..., None, :])
    sd = np.where(is_impossible.any(axis=-1), 0.0, np.sqrt(variances))
    inverse = np.divide(1.0, sd, out=np.zeros_like(sd), where=sd > 0)
    shares, vectors = np.linalg.eigh(cov * inverse[..., :, None] * inverse[..., None, :])
    return sd, np.where(shares > 1e-12, shares, 0.0), vectors
