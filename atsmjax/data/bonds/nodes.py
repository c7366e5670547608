"""Bond prices as linear functions of a few discount factors, however many bonds and payments there are.

A discount function is close to a polynomial in the log of the maturity, so its values at 32 nodes give every payment's
value. The squared errors of any number of bonds then reduce, exactly, to those of as many rows as there are nodes.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from atsmjax.data.bonds.payments import Flows

COUNT = 32
# In years. It is added to a maturity before the log is taken.
_SHIFT = 0.25


class Nodes(NamedTuple):
    """Maturities in `years`, and the matrix from the discount factors there, less 1, to Chebyshev coefficients."""

    years: np.ndarray
    coefficients: np.ndarray

    @staticmethod
    def covering(years: float) -> "Nodes":
        return _nodes(math.ceil(years))

    def weights(self, years: np.ndarray) -> np.ndarray:
        """Give the matrix that interpolates at these maturities."""
        return self._polynomials(years).T @ self.coefficients

    def errors(self, flows: Flows, prices: np.ndarray, durations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give `design` and `values` such that `design @ (discount factors - 1) - values` are the bonds' errors.

        Each is the fitted price less the quoted one, over that price and its duration: a yield's error, in percent.
        """
        scale = 100 / (prices * durations)
        design = flows.value(self._polynomials(flows.years)).T @ self.coefficients
        return design * scale[:, None], (prices - flows.value(np.ones(1))) * scale

    def _polynomials(self, years: np.ndarray) -> np.ndarray:
        scaled = 2 * np.log1p(years / _SHIFT) / np.log1p(self.years[-1] / _SHIFT) - 1
        return chebyshev.chebvander(scaled, COUNT).T


class Reduced(NamedTuple):
    """By date, the rows whose squared errors add up, with the `rest`, to the weighted squared errors of the bonds.

    Attributes:
        years: The date's nodes.
        design, values: As `Nodes.errors` gives them. Rows beyond the number of bonds are zero.
        counts: The number of bonds.
        log_weights: The sum of the logs of their weights.
    """

    years: np.ndarray
    design: np.ndarray
    values: np.ndarray
    rest: np.ndarray
    counts: np.ndarray
    log_weights: np.ndarray

    @staticmethod
    def empty(length: int, nodes: Nodes) -> "Reduced":
        rows = np.zeros((length, COUNT, COUNT)), np.zeros((length, COUNT))
        return Reduced(np.tile(nodes.years, (length, 1)), *rows, *np.zeros((3, length)))

    def put(self, date: int, nodes: Nodes, design: np.ndarray, values: np.ndarray, weights: np.ndarray) -> None:
        table = np.column_stack([design, values]) * np.sqrt(weights)[:, None]
        if len(table) > COUNT:
            table = np.asarray(np.linalg.qr(table, mode="r"))
            self.rest[date] = table[COUNT, COUNT] ** 2
        self.design[date, : len(table)] = table[:COUNT, :COUNT]
        self.values[date, : len(table)] = table[:COUNT, COUNT]
        self.years[date] = nodes.years
        self.counts[date] = len(values)
        self.log_weights[date] = np.log(weights).sum()

    def padded(self, length: int) -> "Reduced":
        """Add dates without bonds."""
        more = [(0, length - len(self.years))]
        rest = (np.pad(part, more + [(0, 0)] * (part.ndim - 1)) for part in self[1:])
        return Reduced(np.pad(self.years, [*more, (0, 0)], mode="edge"), *rest)


@functools.cache
def _nodes(horizon: int) -> Nodes:
    points = chebyshev.chebpts2(COUNT + 1)
    years = _SHIFT * np.expm1((points + 1) / 2 * np.log1p(horizon / _SHIFT))
    # The first point is maturity zero, where the discount factor is 1.
    return Nodes(years[1:], np.linalg.inv(chebyshev.chebvander(points, COUNT))[:, 1:])
