"""A likelihood in a form that does not depend on the panel's own maturities, so that similar panels share programs."""

from typing import NamedTuple

import jax
import numpy as np

from atsmjax.core.padding import PaddedData
from atsmjax.core.parameters import Parameter, ParameterSpace
from atsmjax.estimation.likelihood import Likelihood


class PaddedLikelihood(NamedTuple):
    """The added maturities have entries of their own, which copy the last real one's and affect nothing.

    Attributes:
        own_entries, own_coordinates: Where the real entries and free coordinates are among the padded ones.
        entry_sources, coordinate_sources: The real one that each padded entry and free coordinate copies.
    """

    likelihood: Likelihood
    own_entries: np.ndarray
    own_coordinates: np.ndarray
    entry_sources: np.ndarray
    coordinate_sources: np.ndarray

    @staticmethod
    def of(likelihood: Likelihood) -> "PaddedLikelihood | None":
        """The criteria of other methods read the maturities as constants."""
        if likelihood.method != "mle" or (padded := PaddedData.of(likelihood.model, likelihood.data)) is None:
            return None
        space = likelihood.space
        parameters = dict(zip(space.block_names, space.parameters, strict=True))
        sources = []
        for name, _, constraint, span in space.blocks:
            if name in padded.blocks:
                parameters[name] = Parameter(constraint, (tuple(map(str, range(padded.width))),))
            sources += np.minimum(span.start + np.arange(parameters[name].layout.size), span.stop - 1).tolist()
        names = ParameterSpace(parameters).names
        fixed = {name: space.fixed_values[i] for name, i in zip(names, sources, strict=True) if not space.is_free[i]}
        wide = ParameterSpace(parameters, fixed)
        coordinates = np.searchsorted(space.free, np.array(sources)[wide.free])
        return PaddedLikelihood(
            jax.device_put(Likelihood(likelihood.model, padded.data, wide)),
            np.unique(sources, return_index=True)[1],
            np.unique(coordinates, return_index=True)[1],
            np.array(sources),
            coordinates,
        )

    def point(self, point: np.ndarray) -> np.ndarray:
        return point[self.coordinate_sources]

    def entries(self, entries: np.ndarray) -> np.ndarray:
        return entries[self.entry_sources]

    def matrix(self, matrix: np.ndarray) -> np.ndarray:
        """Give a matrix over the coordinates with zeros for the added ones, which therefore never move."""
        wide = np.zeros((len(self.coordinate_sources),) * 2)
        wide[np.ix_(self.own_coordinates, self.own_coordinates)] = matrix
        return wide
