"""A flexible first curve through each date's bonds, and the weights that keep stray prices from bending any curve."""

import functools

import numpy as np

from atsmjax.data.bonds import smoothness
from atsmjax.data.bonds.nodes import Nodes

FEWEST_BONDS = 4
# In standard errors. Beyond it a weight falls with the fourth power of the error, and below the least it is zero.
_FAR = 5.0
_LEAST_WEIGHT = 0.01
# In percent. Quotes are never taken to be more precise than this, so that ordinary noise keeps its weight.
_LEAST_ERROR = 0.02
_MOST_DOUBTED = 0.25
_MEDIAN_TO_SD = 1.4826


def screen(
    nodes: Nodes, design: np.ndarray, values: np.ndarray, longest: float, robust: bool
) -> tuple[np.ndarray, ...]:
    """Give the curve's discount factors at the nodes, less 1, and the weights of the bonds.

    The curve is a kernel ridge regression. The bond that it misses most when fitted to the others loses weight, and so
    on until none is far from the rest.
    """
    basis = _basis(round(nodes.years[-1]))
    regressors = design @ basis
    count = len(values)
    penalty = 100**2 * count * smoothness.usual_penalty(longest) * np.eye(basis.shape[1])
    weights = np.ones(count)
    while True:
        response = np.linalg.solve(regressors.T * weights @ regressors + penalty, regressors.T * weights)
        coefficients = response @ values
        doubted = weights < 1
        if not robust or count <= FEWEST_BONDS or doubted.sum() >= _MOST_DOUBTED * count:
            break
        residuals = values - regressors @ coefficients
        room = np.maximum(1 - (regressors * response.T).sum(axis=1), np.finfo(float).eps)
        scores = np.abs(residuals) / np.sqrt(room) * ~doubted
        worst = scores.argmax()
        # The scale comes from the others' errors without this bond, which would otherwise hide behind them.
        others = np.abs(residuals + regressors @ response[:, worst] * residuals[worst] / room[worst]) / np.sqrt(room)
        scale = max(_MEDIAN_TO_SD * float(np.median(np.delete(others, worst))), _LEAST_ERROR)
        if not scores[worst] > _FAR * scale:
            break
        weight = (_FAR * scale / scores[worst]) ** 4
        weights[worst] = weight if weight >= _LEAST_WEIGHT else 0.0
    return basis @ coefficients, weights


@functools.cache
def _basis(horizon: int) -> np.ndarray:
    """Give a root of the kernel at the nodes, in which the measure of smoothness is a sum of squares."""
    years = Nodes.covering(horizon).years
    variances, vectors = np.linalg.eigh(smoothness.kernel(years, years))
    return vectors * np.sqrt(np.maximum(variances, 0.0))
