"""Principal components of a panel, and filling its gaps from them. In NumPy."""

import numpy as np

_FILL_ROUNDS = 30


def principal_components(values: np.ndarray, count: int) -> np.ndarray:
    """Orthonormal weights, components by maturities, signed so that each loads positively on the long end."""
    centred = values - values.mean(axis=0)
    return leading_components(centred.T @ centred, count)[1]


def leading_components(cov: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Their variances and weights."""
    from scipy.linalg import eigh

    variances, vectors = eigh(cov, subset_by_index=(max(len(cov) - count, 0), len(cov) - 1), check_finite=False)
    weights = vectors[:, ::-1].T
    return variances[::-1], weights * np.where(weights[:, -1:] < 0, -1.0, 1.0)


def fill_gaps(values: np.ndarray, rank: int) -> np.ndarray:
    """Fill cells from a fit of low rank, and empty dates from their neighbours."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    present = ~missing.all(axis=1)
    holes = missing[present]
    filled = values[present]
    columns = np.arange(values.shape[1])
    for row in np.flatnonzero(holes.any(axis=1)):
        seen = columns[~holes[row]]
        filled[row] = np.interp(columns, seen, filled[row, seen])
        # Beyond a date's quotes the other cells say little, so the curve there keeps the last date's shape.
        if row:
            filled[row, : seen[0]] += filled[row - 1, : seen[0]] - filled[row - 1, seen[0]]
            filled[row, seen[-1] :] += filled[row - 1, seen[-1] :] - filled[row - 1, seen[-1]]
    for _ in range(_FILL_ROUNDS if holes.any() else 0):
        weights = principal_components(filled, rank)
        mean = filled.mean(axis=0)
        filled = np.where(holes, mean + (filled - mean) @ weights.T @ weights, filled)
    result = np.full(values.shape, np.nan)
    result[present] = filled
    return fill_dates(result)


def fill_dates(values: np.ndarray) -> np.ndarray:
    """Fill each column from its own neighbouring dates."""
    dates = np.arange(len(values))
    filled = values.copy()
    for column in filled.T:
        seen = ~np.isnan(column)
        column[:] = np.interp(dates, dates[seen], column[seen])
    return filled
