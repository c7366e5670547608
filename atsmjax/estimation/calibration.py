"""Standard errors that cover the sampling error of parameters which were calibrated before the search.

This is Murphy and Topel's correction for two steps. It takes the errors of the steps as independent.
"""

import dataclasses

import equinox as eqx
import numpy as np

from atsmjax.core.parameters import ParameterSpace
from atsmjax.estimation.batching.lockstep import run_alone
from atsmjax.estimation.inference import entries_jacobian
from atsmjax.estimation.problem import Problem
from atsmjax.estimation.search.ascent import Start
from atsmjax.estimation.search.multistart import Search
from atsmjax.results.records import Estimates
from atsmjax.runtime.hardware import host

# In standard errors of the calibration.
_STEP = 1e-5


def with_calibration_errors(estimates: Estimates, search: Search, problem: Problem) -> Estimates:
    likelihood = problem.likelihood
    space = likelihood.space
    best = search.best
    if best is None or best.quadratic is None or estimates.covariance is None or not estimates.converged:
        return estimates
    if not (root := _root(problem)).any():
        return estimates

    def gradient(change: np.ndarray) -> np.ndarray:
        moved = eqx.tree_at(lambda each: each.space.fixed_values, likelihood, space.fixed_values + change)
        return run_alone(moved, host(), search.derivatives.gradient(Start(best.point, best.entries, False)))

    centre = gradient(np.zeros(len(root)))
    slopes = np.column_stack([(gradient(_STEP * change) - centre) / _STEP for change in root.T])
    on_bound = best.quadratic.on_bound(space.nearest_folds(best.point))
    effects = root + entries_jacobian(space, best.point) @ best.quadratic.covariance("hessian", on_bound) @ slopes
    is_known = np.isnan(np.diag(estimates.covariance)) & ~root.any(axis=1)
    covariance = np.nan_to_num(estimates.covariance) + effects @ effects.T
    covariance[is_known] = covariance[:, is_known] = np.nan
    table = estimates.table.copy()
    table.loc[space.names, "std_error"] = np.sqrt(np.diag(covariance))
    note = "The fixed parameters that have a standard error are sample moments. All errors and bands cover theirs."
    return dataclasses.replace(estimates, table=table, covariance=covariance, notes=(*estimates.notes, note))


def _root(problem: Problem) -> np.ndarray:
    """Give entries by independent errors. An entry that the user has freed, or fixed at another value, has none."""
    model = problem.likelihood.model
    data = problem.likelihood.data
    space = problem.likelihood.space
    if not (responses := model._calibration_errors(problem.panel)):
        return np.zeros((0, 0))
    usual = ParameterSpace(model.parameters(data), model.default_fixed(data))
    is_calibrated = ~np.array(space.is_free) & (space.fixed_values == usual.fixed_values)
    return np.nan_to_num(space.responses(responses)) * is_calibrated[:, None]
