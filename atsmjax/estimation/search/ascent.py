"""One climb as one kernel, from parameters to parameters: small calls around it would cost a batch its cores."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from atsmjax.estimation.search.lbfgs import Climb, climb

# A warm start stays this far from a fold, where the gradient vanishes whether or not the bound is best.
_OFF_FOLD = 0.05


class Start(NamedTuple):
    """The coordinates `point` or, if those are NaN, the `entries`, which may be a `warm` optimum of other data."""

    point: Any
    entries: Any
    warm: Any


class KnownOptimum(NamedTuple):
    """An optimum at which a climb may stop early, and the inverse of the whitening."""

    point: Any
    metric: Any

    @staticmethod
    def nothing(size: int) -> "KnownOptimum":
        return KnownOptimum(np.full(size, np.nan), np.eye(size))


@jax.jit
def ascend(
    objective: Any, start: Start, whitening: Any, tolerance: float, budget: int, known: KnownOptimum
) -> tuple[Climb, Any]:
    """Where the climb ended, and the entries there."""
    space = objective.space
    point = space.unconstrain(start.entries)
    # Rounding can put a warm start just beyond a bound, where it has no coordinate.
    folds = space.nearest_folds(jnp.nan_to_num(point))
    point = jnp.where(start.warm & ~jnp.isnan(folds) & ~(abs(point - folds) > _OFF_FOLD / 10), folds + _OFF_FOLD, point)
    point = jnp.where(jnp.isnan(start.point), point, start.point)
    end = climb(objective, point, whitening, tolerance, budget, known.metric @ (known.point - point))
    return end, space.constrain(end.point)
