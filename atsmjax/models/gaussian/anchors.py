"""With one error variance for each maturity, an optimum fits a few maturities, its anchors, far better than others."""

import itertools
from collections.abc import Iterator

import numpy as np

# An error this much smaller than the typical one marks a likelihood with anchors.
_ANCHOR_RATIO = 0.25


def pivots(rows: np.ndarray) -> np.ndarray:
    """The rows that tell most about the factors."""
    from scipy.linalg import qr

    return qr(rows.T, mode="r", pivoting=True)[1][: rows.shape[1]]


def nearby_anchors(loadings: np.ndarray, errors: np.ndarray) -> Iterator[np.ndarray]:
    """Move each anchor of an optimum to the maturities on either side."""
    if errors.min() > _ANCHOR_RATIO * np.median(errors):
        return
    anchors = pivots(loadings / errors[:, None])
    for which, step in itertools.product(range(len(anchors)), (-1, 1)):
        moved = anchors.copy()
        moved[which] += step
        if len(set(moved)) == len(anchors) and 0 <= moved[which] < len(loadings):
            yield moved
