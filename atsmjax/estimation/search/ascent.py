"""One climb as one kernel, from parameters to parameters: small calls around it would cost a batch its cores."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from atsmjax.estimation.search.lbfgs import Climb, Probed, Probes, climb
from atsmjax.runtime.hardware import is_accelerated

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
    objective: Any, start: Start, whitening: Any, tolerance: float, budget: int, known: KnownOptimum, probes: Probes
) -> tuple[Climb, Probed | None]:
    """Give where the climb ended, with the entries there, and what the probes found.

    There are no probes in float32, where differences are too rough, nor on an accelerator, which differentiates in
    all directions at once.
    """
    space = objective.space
    point = space.unconstrain(start.entries)
    # Rounding can put a warm start just beyond a bound, where it has no coordinate.
    folds = space.nearest_folds(jnp.nan_to_num(point))
    point = jnp.where(start.warm & ~jnp.isnan(folds) & ~(abs(point - folds) > _OFF_FOLD / 10), folds + _OFF_FOLD, point)
    point = jnp.where(jnp.isnan(start.point), point, start.point)
    can_probe = point.dtype == jnp.float64 and not is_accelerated()
    near = known.metric @ (known.point - point)
    end, probed = climb(objective.terms, point, whitening, tolerance, budget, near, probes if can_probe else None)
    return end._replace(entries=space.constrain(end.point)), probed
