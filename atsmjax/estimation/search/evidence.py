"""Where a search's starts ended, and what that says about whether its best optimum is the highest."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from atsmjax.core.hints import SearchEffort
from atsmjax.estimation.search.tolerances import Tolerances

# Climbs along a flat ridge stop this far apart in log likelihood, and count as one optimum.
_SAME = 0.01


class End(NamedTuple):
    """The end of one climb.

    Attributes:
        is_optimum: Whether the climb came to rest, as opposed to being given up.
        parent: For a neighbour, the log likelihood of the optimum from which it was made.
        is_independent: Whether the start owes nothing to an earlier optimum, as a neighbour or a warm start does.
    """

    loglik: float
    point: np.ndarray
    entries: np.ndarray
    is_optimum: bool
    parent: float | None = None
    is_independent: bool = True


@dataclass
class Evidence:
    limits: Tolerances
    ends: list[End] = field(default_factory=list)

    @property
    def highest(self) -> float:
        return max(end.loglik for end in self.ends)

    @property
    def starts(self) -> int:
        """The number of independent starts at which the likelihood was finite."""
        return sum(end.is_independent for end in self.ends)

    @property
    def times_found(self) -> int:
        """The number of independent starts that ended at the best optimum, or at one whose neighbours lead to it."""
        leading = [self.highest]
        for end in sorted(self.ends, key=lambda end: -end.loglik):
            if end.parent is not None and self._among(end.loglik, leading):
                leading.append(end.parent)
        return sum(end.is_independent and self._among(end.loglik, leading) for end in self.ends)

    @property
    def starts_since_best(self) -> int:
        first = next(i for i, end in enumerate(self.ends) if self._among(end.loglik, [self.highest]))
        return sum(end.is_independent for end in self.ends[first + 1 :])

    def suffices(self, effort: SearchEffort) -> bool:
        return self.times_found >= effort.repeats and self.starts_since_best >= effort.patience

    def rivals(self) -> list[tuple[End, int]]:
        """Give each lower optimum with the number of climbs that ended there, from the highest down."""
        found: list[End] = []
        for end in sorted(self.ends, key=lambda end: -end.loglik):
            if end.is_optimum and not self._among(end.loglik, [self.highest, *(rival.loglik for rival in found)]):
                found.append(end)
        return [(rival, sum(self._among(end.loglik, [rival.loglik]) for end in self.ends)) for rival in found]

    def _among(self, loglik: float, others: list[float]) -> bool:
        return any(abs(loglik - other) < max(_SAME, self.limits.same(other)) for other in others)
