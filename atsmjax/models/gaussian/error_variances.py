"""The option `errors`: whether each maturity has an error variance of its own."""

from collections.abc import Callable

import numpy as np

from atsmjax.analysis.components import fill_gaps
from atsmjax.data.panel import YieldPanel

ERRORS = ("auto", "separate", "common")
# As a share of the common error.
_LEAST_ERROR = 0.3
_ROUNDS = 50


def chosen_errors(
    option: str, panel: YieldPanel, factors: int, explained: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
) -> str:
    """Settle `auto`: are all separate variances clear of zero, by restricted maximum likelihood on each date's curve?

    On a smooth curve the errors are the model's and not the data's, and the likelihood rewards fitting a few exactly.
    From complete yields, `explained` gives what the loadings have to explain, and the loadings.
    """
    if option != "auto":
        return option
    count = len(panel.months)
    # What the factors leave must have as many moments as there are variances.
    if (count - factors) * (count - factors + 1) < 2 * count or count <= factors or np.isnan(panel.values).all(0).any():
        return "common"
    values, loadings = explained(fill_gaps(panel.values[panel.has_data], factors))
    moments = values.T @ values / len(values)

    def improved(variances: np.ndarray) -> np.ndarray:
        left = np.eye(count) - loadings @ np.linalg.pinv(loadings / variances[:, None] ** 0.5) / variances**0.5
        return np.diag(left @ moments @ left.T) / np.maximum(np.diag(left), np.finfo(float).eps)

    variances = improved(np.ones(count))
    least = _LEAST_ERROR**2 * variances.mean()
    for _ in range(_ROUNDS):
        if not variances.min() > least > 0:
            return "common"
        variances = improved(variances)
    return "separate"
