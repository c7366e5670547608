"""The standard error of a headline that rests on an estimate which ended on a bound.

Other standard errors take such an estimate as known. But a weakly identified parameter often ends on a bound by
chance, and the headline would then look most precise where the data say least.
"""

import dataclasses

import numpy as np

from atsmjax.core.model import spec_of
from atsmjax.estimation.batching.lockstep import run_alone
from atsmjax.estimation.inference import with_derived
from atsmjax.estimation.problem import Problem
from atsmjax.estimation.search.ascent import Start
from atsmjax.estimation.search.multistart import Search
from atsmjax.results.records import Estimates, is_named
from atsmjax.runtime.hardware import host

# A coordinate has no score on its fold. This far from it, the entry has moved by a hundredth of a percent of its range.
_INSIDE = 0.01


def with_bounds_released(estimates: Estimates, search: Search, problem: Problem) -> Estimates:
    """Take the headline's error from the outer product of the scores just inside those bounds, if that is larger.

    The Hessian would not serve, since at a bound the likelihood need not curve downward.
    """
    likelihood = problem.likelihood
    space = likelihood.space
    table = estimates.table
    best = search.best
    headline = spec_of(likelihood.model, problem.prepared.panel).headline
    if headline is None or headline.derived not in table.index or not (estimates.converged and estimates.is_maximum):
        return estimates
    free = table.iloc[space.free]
    on_bound = (free.status == "on bound").to_numpy()
    released = on_bound & is_named(free.index, headline.rests_on)
    if best is None or best.quadratic is None or not released.any():
        return estimates
    point = np.where(released, space.nearest_folds(best.point) + _INSIDE, best.point)
    entries, names, _, jacobian = with_derived(likelihood, point, True, search.derivatives.padded)
    inside = run_alone(likelihood, host(), search.derivatives.quadratic(Start(point, entries, False), best.quadratic))
    moving = released | ~on_bound
    outer = inside.outer[np.ix_(moving, moving)]
    scale = 1 / np.sqrt(np.maximum(np.diag(outer), np.finfo(float).tiny))
    if not np.isfinite(outer).all() or headline.derived not in names:
        return estimates
    slopes = jacobian[names.index(headline.derived), moving] * scale
    error = np.sqrt(slopes @ np.linalg.pinv(outer * np.outer(scale, scale), hermitian=True) @ slopes)
    if not error > table.std_error[headline.derived]:
        return estimates
    table = table.copy()
    table.loc[headline.derived, "std_error"] = error
    note = f"The standard error of {headline.derived} does not take {', '.join(free.index[released])} as given."
    return dataclasses.replace(estimates, table=table, notes=(*estimates.notes, note))
