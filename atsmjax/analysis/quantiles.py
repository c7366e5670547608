"""Draws that stand for a normal distribution, and the quantiles of what is computed from them. In NumPy."""

from statistics import NormalDist

import numpy as np
from jaxtyping import Float

_NORMAL = NormalDist()
# A quantile is the mean of those this many standard deviations around it, which takes out some of the draws' noise.
_AROUND = np.linspace(-0.3, 0.3, 7)


def balanced_normals(pairs: int, size: int) -> Float[np.ndarray, "draw size"]:
    """Give pairs of opposite points whose covariance is exactly the identity. They are the same on every call.

    There are at least as many pairs as dimensions.
    """
    pairs = max(pairs, size)
    left, _, right = np.linalg.svd(np.random.RandomState(0).standard_normal((pairs, size)), full_matrices=False)
    half = left @ right * np.sqrt(pairs)
    return np.concatenate([half, -half])


def normal_quantile(level: float) -> float:
    """Give the half width, in standard deviations, of a normal band of this coverage."""
    return _NORMAL.inv_cdf(0.5 + level / 2)


def central_limits(draws: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the lower and upper limits of the central share `level` of the draws, which lie along the first axis."""
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(draws, 0, -1), np.float32))
    count = len(draws)
    shares = np.array([_NORMAL.cdf(normal_quantile(level) + shift) for shift in _AROUND])
    places = np.clip(shares * count - 0.5, 0, count - 1)
    weights = np.maximum(1 - np.abs(places[:, None] - np.arange(count)), 0.0).mean(axis=0)
    used = np.flatnonzero(weights)
    return ordered[..., count - 1 - used] @ weights[used], ordered[..., used] @ weights[used]
