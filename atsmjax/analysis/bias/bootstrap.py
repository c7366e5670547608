"""The bootstrap of a VAR, and the correction for bias that it gives: Kilian (1998).

Arrays have samples on their first axis and dates on their second.
"""

import itertools
from typing import NamedTuple

import numpy as np

_BIAS_SAMPLES = 500


# Samples times dates to hold in memory at once.
_CELLS = 400_000


class ResampledVAR(NamedTuple):
    """`slopes` is the transposed transition matrix."""

    first: np.ndarray
    intercept: np.ndarray
    slopes: np.ndarray
    shocks: np.ndarray

    @staticmethod
    def given(values: np.ndarray, slopes: np.ndarray) -> "ResampledVAR":
        moves = values[1:] - values[:-1] @ slopes
        return ResampledVAR(values[0], moves.mean(axis=0), slopes, moves - moves.mean(axis=0))

    def paths(self, dates: np.ndarray) -> np.ndarray:
        """Simulate paths from the sample's first values, which keeps any trend that they set off, with the shocks of
        `dates`.
        """
        paths = np.empty((dates.shape[1] + 1, len(dates), len(self.first)))
        paths[0] = self.first
        paths[1:] = self.intercept + self.shocks[dates.T]
        for before, after in itertools.pairwise(paths):
            after += before @ self.slopes
        return paths.transpose(1, 0, 2)


def resampled_var(values: np.ndarray, corrected: bool, rng: np.random.Generator) -> ResampledVAR:
    """Estimate a VAR by least squares, less as much of its bootstrap bias as leaves it stationary, if `corrected`."""

    def estimated(paths: np.ndarray) -> np.ndarray:
        return slopes_of(demeaned(paths[..., :-1, :]), paths[..., 1:, :])

    plain = ResampledVAR.given(values, estimated(values))
    moves = len(values) - 1
    if not corrected:
        return plain
    samples = (plain.paths(rng.integers(moves, size=(count, moves))) for count in sample_counts(_BIAS_SAMPLES, moves))
    bias = np.concatenate(list(map(estimated, samples))).mean(axis=0) - plain.slopes
    trials = plain.slopes - np.linspace(1, 0, 101)[:, None, None] * bias
    stationary = np.abs(np.linalg.eigvals(trials)).max(axis=1) < 1
    return ResampledVAR.given(values, trials[stationary.argmax()]) if stationary.any() else plain


def sample_counts(total: int, length: int) -> list[int]:
    size = max(_CELLS // length, 1)
    return [min(size, total - done) for done in range(0, total, size)]


def demeaned(values: np.ndarray) -> np.ndarray:
    return values - values.mean(axis=-2, keepdims=True)


def slopes_of(centred: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    return np.linalg.solve(centred.mT @ centred, centred.mT @ outcomes)
