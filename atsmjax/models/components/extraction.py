"""Principal components of a panel that may have gaps, by least squares on its observed cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from atsmjax.analysis.components import fill_gaps, principal_components

_MOST_ROUNDS = 2000
# Shares of the sum of squared errors, and of the data's variance, that a round must still remove.
_SETTLED = 1e-11
_EXACT = 1e-22


class Components(NamedTuple):
    """`values = mean + scores @ loadings.T + errors`, with orthonormal loadings and uncorrelated scores.

    The scores are NaN on dates with fewer yields than components. `mean_square` is over the observed cells.
    """

    mean: np.ndarray
    loadings: np.ndarray
    scores: np.ndarray
    mean_square: float
    converged: bool


def components(values: np.ndarray, count: int) -> Components:
    return next(fit for fit in by_rank(values) if fit.loadings.shape[1] == count)


def by_rank(values: np.ndarray, settled: float = _SETTLED) -> Iterator[Components]:
    """The fits with one component, two and so on. Each starts from the one before, so none is worse than it."""
    present = ~np.isnan(values).all(axis=1)
    gaps = _Gaps(values[present])
    filled = fill_gaps(values, 1)[present]
    mean = filled.mean(axis=0)
    loadings = np.empty((values.shape[1], 0))
    errors = filled - mean
    for count in range(1, values.shape[1] + 1):
        if gaps.seen.all():
            loadings = principal_components(filled, count).T
            converged = True
        else:
            start = np.c_[loadings, principal_components(errors, 1).T]
            mean, loadings, converged = gaps.alternate(mean, start, settled)
        own, errors = gaps.scores(mean, loadings)
        scores = np.full((len(values), count), np.nan)
        scores[present] = np.where(gaps.seen.sum(axis=1, keepdims=True) >= count, own, np.nan)
        yield Components(mean, loadings, scores, float((errors**2).sum() / gaps.seen.sum()), converged)


class _Gaps:
    """Dates with the same gaps share one projection."""

    def __init__(self, values: np.ndarray) -> None:
        self.seen = ~np.isnan(values)
        self.values = np.nan_to_num(values)
        packed = np.packbits(self.seen, axis=1)
        _, first, self.pattern_of = np.unique(packed, axis=0, return_index=True, return_inverse=True)
        self.patterns = self.seen[first]
        self.variation = np.nanvar(values, axis=0).sum() * len(values)

    def scores(self, mean: np.ndarray, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And the errors, which are zero where a yield is missing."""
        centred = (self.values - mean) * self.seen
        inverses = np.linalg.pinv((self.patterns[:, None] * loadings.T) @ loadings, rtol=1e-12, hermitian=True)
        scores = np.einsum("tij,tj->ti", inverses[self.pattern_of.ravel()], centred @ loadings)
        return scores, (centred - scores @ loadings.T) * self.seen

    def alternate(self, mean: np.ndarray, loadings: np.ndarray, settled: float) -> tuple[np.ndarray, np.ndarray, bool]:
        """Scores given the loadings and loadings given the scores, until the errors stop falling."""
        before = np.inf
        count = loadings.shape[1]
        for _ in range(_MOST_ROUNDS):
            scores, errors = self.scores(mean, loadings)
            squares = (errors**2).sum()
            if converged := bool(before - squares <= settled * squares + _EXACT * self.variation):
                break
            before = squares
            size = scores.std(axis=0)
            regressors = np.c_[np.ones(len(scores)), scores / np.where(size > 0, size, 1.0)]
            outer = (regressors[:, :, None] * regressors[:, None]).reshape(len(scores), -1)
            normal = (self.seen.T @ outer).reshape(-1, count + 1, count + 1)
            change = np.einsum("mij,mj->mi", np.linalg.pinv(normal, rtol=1e-12, hermitian=True), errors.T @ regressors)
            mean = mean + change[:, 0]
            loadings = np.linalg.qr(loadings * size + change[:, 1:])[0]
        fitted = mean + self.scores(mean, loadings)[0][self.seen.sum(axis=1) >= count] @ loadings.T
        if len(fitted) <= count:
            return mean, loadings, False
        return fitted.mean(axis=0), principal_components(fitted, count).T, converged
