"""Comparing the accuracy of two forecasts."""

import numpy as np
from jaxtyping import Float


def diebold_mariano(
    errors: Float[np.ndarray, " time"], benchmark_errors: Float[np.ndarray, " time"], overlap: int
) -> tuple[float, float]:
    """The statistic, negative where `errors` have the lower mean square, and its two-sided p-value.

    `overlap` consecutive forecasts share shocks. With the small-sample correction of Harvey, Leybourne and
    Newbold (1997), and Bartlett weights where equal weights give no positive variance. NaN if undefined.
    """
    from scipy.special import stdtr

    loss = errors**2 - benchmark_errors**2
    count = len(errors)
    if count <= 2 * overlap:
        return np.nan, np.nan
    centred = loss - loss.mean()
    lags = np.arange(overlap)
    sums = np.array([centred[lag:] @ centred[: count - lag] for lag in lags]) * np.where(lags, 2, 1)
    variance = (sums.sum() if sums.sum() > 0 else sums @ (1 - lags / overlap)) / count**2
    if not variance > 0:
        return np.nan, np.nan
    correction = (count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count
    statistic = float(loss.mean() * np.sqrt(correction / variance))
    return statistic, float(2 * stdtr(count - 1, -abs(statistic)))
