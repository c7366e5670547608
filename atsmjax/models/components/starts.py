"""The normalisation of the dynamic factor model, and its starting values.

With one error variance for each maturity, local optima fit as many maturities as there are factors far better
than the rest. When those are fitted exactly the likelihood has a closed form, by which they are ranked.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from atsmjax.analysis.components import principal_components
from atsmjax.analysis.var import stationary_var
from atsmjax.core.description import Constants
from atsmjax.core.parameters import Params
from atsmjax.models.gaussian.anchors import pivots
from atsmjax.models.gaussian.data import CurveData

_MOST_SETS = 2000
_EXACT_STARTS = 4
# Evenly spread anchors give way to the best ones if they tell the factors apart this much worse.
_WORSE = 0.1


def normalisation(loadings: np.ndarray, months: np.ndarray) -> Constants:
    """The maturities whose loadings stay at these values, with no offset, and so identify the factors.

    They are spread evenly in log maturity where possible, so that similar samples have the same parameters.
    """
    count = loadings.shape[1]
    even = []
    for target in np.geomspace(months[0], months[-1], count) if count > 1 else [np.median(months)]:
        even.append(next(i for i in np.argsort(np.abs(np.log(months / target))) if i not in even))
    best = pivots(loadings)
    ours, theirs = (np.linalg.svd(loadings[rows], compute_uv=False)[-1] for rows in (even, best))
    anchors = np.sort(even if ours > _WORSE * theirs else best)
    return {"order": np.r_[anchors, np.setdiff1d(range(len(months)), anchors)], "anchor_loadings": loadings[anchors]}


def normalised(mean: np.ndarray, loadings: np.ndarray, constants: Constants) -> tuple[Params, np.ndarray, np.ndarray]:
    """`offset` and `loadings` for the same yields; and the new factors are `shift + rotation @ old`."""
    anchors, others = np.split(constants["order"], [loadings.shape[1]])
    shift, rotation = (np.linalg.solve(constants["anchor_loadings"], part[anchors]) for part in (mean, loadings))
    free = np.linalg.solve(rotation.T, loadings[others].T).T
    return {"offset": mean[others] - free @ shift, "loadings": free}, shift, rotation


def _error_sd(errors: np.ndarray, separate: bool, count: int) -> np.ndarray:
    """None is near zero, where an error's gradient vanishes whether or not zero is best."""
    variance = np.nanmean(errors**2, axis=0)
    return np.sqrt(np.maximum(variance, 0.1 * np.sort(variance)[count]) if separate else np.nanmean(errors**2))


class Starts:
    def __init__(self, data: CurveData, separate_errors: bool) -> None:
        self.constants = data.constants
        self.separate_errors = separate_errors
        self.values = data.complete()
        self.observed = data.observations.to_numpy()
        self.count = len(data.constants["anchor_loadings"])
        self.size = self.values.shape[1]

    def from_data(self) -> Iterator[Params]:
        yield self.weighted(np.ones(self.size))
        if self.separate_errors:
            yield from map(self.through, self._best_sets())

    def at_random(self, rng: np.random.Generator) -> Params:
        return self.weighted(np.exp(1.5 * rng.normal(size=self.size)))

    def weighted(self, relative_sd: np.ndarray) -> Params:
        """The components of the yields divided by these errors, and a VAR fitted to them."""
        mean = self.values.mean(axis=0)
        weights = principal_components(self.values / relative_sd, self.count)
        scores = (self.values - mean) / relative_sd @ weights.T
        loadings = weights.T * relative_sd[:, None]
        measurement, shift, rotation = normalised(mean, loadings, self.constants)
        errors = _error_sd(self.observed - mean - scores @ loadings.T, self.separate_errors, self.count)
        return measurement | stationary_var(shift + scores @ rotation.T) | {"error_sd": errors}

    def through(self, exact: np.ndarray) -> Params:
        return self.weighted(np.where(np.isin(range(self.size), exact), 1e-4, 1.0))

    def _best_sets(self) -> np.ndarray:
        """Rank sets of maturities by the likelihood with random-walk factors.

        Of many maturities a few stand in, most at the short end.
        """
        most = max(n for n in range(self.count, self.size + 1) if math.comb(n, self.count) <= _MOST_SETS)
        spread = np.rint(np.linspace(0, 1, most) ** 1.5 * (self.size - most)).astype(int) + np.arange(most)
        sets = np.array(list(itertools.combinations(spread, self.count)))
        cov = np.cov(self.values.T)
        moves = np.cov(np.diff(self.values, axis=0).T)
        among = (sets[:, :, None], sets[:, None, :])
        variance = np.diag(cov) - (np.linalg.pinv(cov[among], hermitian=True) @ cov[sets] * cov[sets]).sum(axis=1)
        counts = np.tile(np.isfinite(self.observed).sum(axis=0), (len(sets), 1))
        np.put_along_axis(counts, sets, 0, axis=1)
        errors = (counts * np.log(np.maximum(variance, np.finfo(float).eps * np.diag(cov)))).sum(axis=1)
        costs = errors + len(self.values) * np.linalg.slogdet(moves[among])[1]
        return sets[np.argsort(np.where(np.isfinite(costs), costs, np.inf))[:_EXACT_STARTS]]
