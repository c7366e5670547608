"""Starting values for the Nelson-Siegel models.

With one error variance per maturity the likelihood has many local optima. Each fits about three maturities,
its anchors, far better than the rest. When three are fitted exactly the likelihood has a closed form, so
thousands of decays and anchors can be ranked before any is optimised.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from atsmjax.analysis.var import stationary_var
from atsmjax.core.parameters import Params
from atsmjax.models.gaussian.anchors import nearby_anchors
from atsmjax.models.gaussian.data import CurveData
from atsmjax.nelson_siegel import nelson_siegel_loadings

_MOST_ANCHORS = 14
_ANCHORED_STARTS = 5


def decay_grid(months: np.ndarray, count: int) -> np.ndarray:
    return np.geomspace(0.3 / months[-1], min(3 / months[0], 0.5), count)


def best_basis(values: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Give orthonormal loadings at the decay of least squares."""
    bases = np.linalg.qr(nelson_siegel_loadings(decay_grid(months, 100)[:, None] * months))[0]
    return bases[np.einsum("dmk,dmk->d", values.T @ values @ bases, bases).argmax()]


class Starts:
    def __init__(self, data: CurveData, correlated: bool, separate_errors: bool) -> None:
        self.values = data.complete()
        self.months = np.array(data.grid.months)
        self.observed = np.isfinite(data.observations.to_numpy()[:, : len(self.months)])
        self.correlated = correlated
        self.separate_errors = separate_errors

    def from_data(self) -> Iterator[Params]:
        """Least squares at each decay where its error has a local minimum, then the best anchors."""
        decays = decay_grid(self.months, 25)
        bases = np.linalg.qr(nelson_siegel_loadings(decays[:, None] * self.months))[0]
        explained = np.einsum("dmk,dmk->d", self.values.T @ self.values @ bases, bases)
        padded = np.pad(explained, 1)
        peaks = np.flatnonzero((explained >= padded[:-2]) & (explained >= padded[2:]))
        equal = np.ones(len(self.months))
        yield from (self.weighted(decays[peak], equal) for peak in peaks[np.argsort(-explained[peaks])])
        if self.separate_errors:
            yield from self._anchored()

    def least_rmse(self) -> float:
        """Give the error of least squares at the best decay, which a fit with one error variance comes close to."""
        best = best_basis(self.values, self.months)
        errors = self.values - self.values @ best @ best.T
        return float(np.sqrt((errors[self.observed] ** 2).mean()))

    def at_random(self, rng: np.random.Generator) -> Params:
        decay = np.exp(rng.uniform(*np.log(decay_grid(self.months, 2))))
        return self.weighted(decay, np.exp(1.5 * rng.normal(size=len(self.months))))

    def around(self, params: Params) -> Iterator[Params]:
        loadings = nelson_siegel_loadings(params["decay"] * self.months)
        for anchors in nearby_anchors(loadings, np.atleast_1d(params["error_sd"])):
            yield self.through(params["decay"], anchors)

    def weighted(self, decay: float, relative_sd: np.ndarray) -> Params:
        """Factors by weighted least squares, date by date, and a VAR fitted to them."""
        loadings = nelson_siegel_loadings(decay * self.months)
        factors = (self.values / relative_sd) @ np.linalg.pinv(loadings / relative_sd[:, None]).T
        squares = (self.values - factors @ loadings.T) ** 2 * self.observed
        variance = squares.sum(axis=0) / self.observed.sum(axis=0)
        # At zero an error's gradient vanishes whether or not zero is best, so none starts there.
        variance = np.maximum(variance, 0.1 * np.sort(variance)[3])
        error_sd = np.sqrt(variance if self.separate_errors else variance.mean())
        return {"decay": decay, "error_sd": error_sd, **stationary_var(factors, self.correlated)}

    def through(self, decay: float, anchors: np.ndarray) -> Params:
        relative_sd = np.ones(len(self.months))
        relative_sd[anchors] = 1e-4
        return self.weighted(decay, relative_sd)

    def _anchored(self) -> list[Params]:
        count = len(self.months)
        # Denser at the short end, where the curve bends most.
        spread = np.linspace(0, 1, _MOST_ANCHORS) ** 1.5 * (count - 1)
        pool = np.arange(count) if count <= _MOST_ANCHORS else np.unique(np.rint(spread).astype(int))
        triples = np.array(list(itertools.combinations(pool, 3)))
        decays = decay_grid(self.months, 16)
        scores = self._exact_loglik(decays, triples)
        best = np.argsort(-scores.max(axis=0))[:_ANCHORED_STARTS]
        return [self.through(decays[scores[:, i].argmax()], triples[i]) for i in best]

    def _exact_loglik(self, decays: np.ndarray, triples: np.ndarray) -> np.ndarray:
        """Decays by triples, up to a constant, with random-walk factors."""
        second = self.values.T @ self.values / len(self.values)
        moves = np.diff(self.values, axis=0)
        among = (triples[:, :, None], triples[:, None, :])
        moves_among = (moves.T @ moves)[among]
        counts = np.tile(self.observed.sum(axis=0), (len(triples), 1))
        np.put_along_axis(counts, triples, 0, axis=1)
        dynamics = len(moves) * np.linalg.slogdet(moves_among)[1]
        scores = []
        for loadings in nelson_siegel_loadings(decays[:, None] * self.months):
            weights = (loadings @ _inverses(loadings[triples])).transpose(0, 2, 1)
            variance = np.diag(second) + ((second[among] @ weights - 2 * second[triples]) * weights).sum(axis=1)
            errors = (counts * np.log(np.maximum(variance, np.finfo(float).eps * np.diag(second)))).sum(axis=1)
            scores.append(-0.5 * (errors + dynamics))
        return np.nan_to_num(np.array(scores), nan=-np.inf, posinf=-np.inf)


def _inverses(matrices: np.ndarray) -> np.ndarray:
    """Give the inverses of many 3 by 3 matrices, with NaN rather than an exception for the singular ones."""
    adjugate = np.cross(np.roll(matrices, -1, axis=1), np.roll(matrices, -2, axis=1))
    determinant = (adjugate[:, 0] * matrices[:, 0]).sum(axis=1)
    return adjugate.transpose(0, 2, 1) / np.where(determinant == 0, np.nan, determinant)[:, None, None]
