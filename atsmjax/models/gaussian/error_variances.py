"""The option `errors`: whether each maturity has an error variance of its own."""

from collections.abc import Callable

import numpy as np

from atsmjax.analysis.components import fill_gaps
from atsmjax.data.panel import YieldPanel

ERRORS = ("auto", "separate", "common")
# As a share of the common error.
_LEAST_ERROR = 0.4
_ROUNDS = 50


def chosen_errors(
    option: str, panel: YieldPanel, factors: int, explained: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
) -> str:
    """Settle `auto`: errors are separate if a factor analysis of each date's surprises keeps all of them clear of zero.

    On a smooth curve the errors are the model's and not the data's, and the likelihood rewards fitting a few exactly.
    From complete yields, `explained` gives what the factors have to explain, and orthonormal loadings.
    """
    if option != "auto":
        return option
    if min(panel.has_data.sum() - 2, len(panel.months)) <= factors or np.isnan(panel.values).all(axis=0).any():
        return "common"
    values, loadings = explained(fill_gaps(panel.values[panel.has_data], factors))
    fitted = values @ loadings @ loadings.T
    moves, surprises = np.diff(fitted, axis=0), values[1:] - fitted[:-1]
    common = ((values - fitted) ** 2).mean()
    variances = np.full(len(loadings), common)
    for _ in range(_ROUNDS):
        if not variances.min() > _LEAST_ERROR**2 * common > 0:
            return "common"
        precision = np.linalg.pinv(moves.T @ moves / len(moves) + np.diag(variances), hermitian=True)
        variances = variances * ((surprises @ precision) ** 2).mean(axis=0) / np.diag(precision)
    return "separate"
