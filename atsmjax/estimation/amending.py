"""Letting a model amend its fit, with the programs that the search has compiled."""

import dataclasses
from collections.abc import Sequence

import equinox as eqx
import numpy as np

from atsmjax.core.capabilities import Amends
from atsmjax.core.estimators import Steps
from atsmjax.core.optimum import Maximum
from atsmjax.estimation.batching.lockstep import run_alone, side_by_side
from atsmjax.estimation.inference import jacobian_and_entries
from atsmjax.estimation.problem import Problem
from atsmjax.estimation.search.ascent import Start
from atsmjax.estimation.search.multistart import Search
from atsmjax.estimation.search.quadratic import QuadraticApproximation
from atsmjax.results.programs import FitPrograms
from atsmjax.results.records import Estimates
from atsmjax.runtime.hardware import host

_STEP = 1e-5
_ROUNDS = 8
_EVALUATIONS = 100
# A table of two decimals needs no more than this, in log likelihood.
_CLOSE = 1e-3


def with_amendment(estimates: Estimates, search: Search, problem: Problem) -> Estimates:
    model = problem.likelihood.model
    if not (isinstance(model, Amends) and estimates.converged and search.best and search.best.quadratic):
        return estimates
    errors, notes, tables = model.amend(_Optimum(search, problem, estimates.method))
    table, covariance = estimates.table.copy(), estimates.covariance
    if errors is not None and covariance is not None:
        is_known = np.isnan(np.diag(covariance)) & (np.array(problem.likelihood.space.is_free) | ~errors.any(axis=1))
        covariance = np.nan_to_num(covariance) + errors @ errors.T
        covariance[is_known] = covariance[:, is_known] = np.nan
        table.loc[problem.likelihood.space.names, "std_error"] = np.sqrt(np.diag(covariance))
    notes, tables = (*estimates.notes, *notes), {**estimates.tables, **tables}
    return dataclasses.replace(estimates, table=table, covariance=covariance, notes=notes, tables=tables)


class _Optimum:
    def __init__(self, search: Search, problem: Problem, method: str) -> None:
        assert search.best is not None and search.best.quadratic is not None
        self.panel, self.data, self.space = problem.prepared.panel, problem.likelihood.data, problem.likelihood.space
        self.best = Maximum(search.best.entries, search.best.loglik)
        self._point, self._quadratic = search.best.point, search.best.quadratic
        self._likelihood, self._derivatives, self._method = problem.likelihood, search.derivatives, method
        self._programs = FitPrograms(problem.prepared)

    def response(self, changes: np.ndarray) -> np.ndarray:
        def gradient(change: np.ndarray) -> np.ndarray:
            moved = eqx.tree_at(
                lambda each: each.space.fixed_values, self._likelihood, self.space.fixed_values + change
            )
            return run_alone(moved, host(), self._derivatives.gradient(Start(self._point, self.best.entries, False)))

        centre = gradient(np.zeros(len(changes)))
        slopes = np.column_stack([(gradient(_STEP * change) - centre) / _STEP for change in changes.T])
        on_bound = self._quadratic.on_bound(self.space.nearest_folds(self._point))
        jacobian = np.asarray(jacobian_and_entries(self.space, self._point)[0])
        return jacobian @ self._quadratic.covariance("hessian", on_bound) @ slopes

    def held_maxima(self, index: int, starts: Sequence[np.ndarray]) -> list[Maximum | None]:
        found: list[Maximum | None] = [None] * len(starts)

        def maximise(place: int) -> Steps[None]:
            found[place] = yield from self._maximum(starts[place], self.space.free != index)

        run_alone(self._likelihood, host(), side_by_side([maximise(place) for place in range(len(starts))]))
        return found

    def smoothed_states(self, entries: np.ndarray) -> np.ndarray:
        by_date = self._programs.filtering(self._method, self.space.assemble(entries))["by_date"]
        return by_date["smoothed_mean"][: len(self.panel.dates)]

    def _maximum(self, entries: np.ndarray, moving: np.ndarray) -> Steps[Maximum | None]:
        """A coordinate that the whitening leaves out does not move, so no program with it fixed is needed."""
        start = Start(np.full(len(moving), np.nan), entries, True)
        whitening = np.zeros((len(moving),) * 2)
        both = np.ix_(moving, moving)
        for _ in range(_ROUNDS):
            budget = _EVALUATIONS if whitening.any() else 1
            end = yield from self._derivatives.climb(start, whitening, _CLOSE / 10, budget)
            if not np.isfinite(end.value):
                return None
            start = Start(end.point, end.entries, False)
            whole = yield from self._derivatives.rough(start)
            parts = whole.point[moving], whole.gradient[moving], whole.information[both], whole.outer[both]
            quadratic = QuadraticApproximation(*parts, whole.limits)
            if quadratic.remaining_gain < _CLOSE:
                return Maximum(end.entries, end.value)
            whitening[both] = quadratic.whitening
        return None
