"""The two solvers that run a model's estimators: one with standard errors, and a quicker one without."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, Generic, NamedTuple

import numpy as np

from atsmjax.core.estimators import Correction, EMStep, Found, PointEstimate, Steps
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.errors import InputError
from atsmjax.estimation import inference
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.problem import Setup
from atsmjax.estimation.rivals import with_evidence
from atsmjax.estimation.search import em
from atsmjax.estimation.search.multistart import Search, WarmStart
from atsmjax.estimation.stages import in_stages
from atsmjax.results.records import Estimates

# What can go wrong in one member of a batch without stopping the others.
FAILURES = (InputError, np.linalg.LinAlgError)


class Point(NamedTuple):
    """Estimates without standard errors, and what their search can tell the search on a similar sample."""

    entries: np.ndarray
    converged: bool
    message: str
    warm_start: WarmStart | None


class _Solver(abc.ABC, Generic[Found]):
    """What both solvers do alike. If every parameter is fixed, there is nothing to maximise."""

    def __init__(self, setup: Setup, likelihood: Likelihood, progress: Callable[[str], None] | None = None) -> None:
        self.setup = setup
        self.likelihood = likelihood
        self.plan = setup.starts_plan(likelihood.data)
        self.data = likelihood.data
        self.space = likelihood.space
        self.progress = progress
        self.search = Search(likelihood, setup.max_evaluations, setup.precision, progress)
        self.search.derivatives.wide = setup.model._has_wide_loops

    def solve(self) -> Steps[Found]:
        return self.setup.estimator.estimate(self)

    def maximise(self) -> Steps[Found]:
        return self._unless_all_fixed(self._from_search())

    def maximise_by_em(self, step: EMStep) -> Steps[Found]:
        return self._unless_all_fixed(self._from_em(step))

    def maximise_in_stages(self, *, with_particles: bool) -> Steps[Found]:
        return self._unless_all_fixed(self._from_stages(with_particles))

    def compute(self, estimate: Callable[[Any, ParameterSpace], PointEstimate]) -> Steps[Found]:
        found = estimate(self.data, self.space)
        self.space.require_admissible(self.space.flatten(found.params))
        # A closed form asks for no kernel.
        yield from ()
        return self._as_given(found)

    def _unless_all_fixed(self, steps: Steps[Found]) -> Steps[Found]:
        return steps if len(self.space.free) else self.compute(_all_fixed)

    def _from_em(self, step: EMStep) -> Steps[Found]:
        starts = self.setup.starts(self.data, np.random.default_rng(self.setup.seed))
        found = em.maximise(self.setup.model, step, self.data, self.space, starts)
        self.space.require_admissible(self.space.flatten(found.params))
        yield from self.search.examine(found.params)
        return self._verified(found)

    def _corrected(self, params: Params, correction: Correction) -> np.ndarray:
        changed = correction(params, self.data, self.setup.seed)
        for name, _, _, span in self.space.blocks:
            if name in changed and not all(self.space.is_free[span]):
                raise InputError(f"The correction for bias changes {name}, so none of its entries can be fixed.")
        return self.space.flatten(params | changed)

    @abc.abstractmethod
    def correct(self, found: Found, correction: Correction) -> Found: ...

    @abc.abstractmethod
    def _from_search(self) -> Steps[Found]: ...

    @abc.abstractmethod
    def _from_stages(self, with_particles: bool) -> Steps[Found]: ...

    @abc.abstractmethod
    def _as_given(self, found: PointEstimate) -> Found: ...

    @abc.abstractmethod
    def _verified(self, found: PointEstimate) -> Found:
        """Give estimates that claim to be a maximum, with the verdict of the Hessian that the search now holds."""


class FitSolver(_Solver[Estimates]):
    """Gives estimates with standard errors. An earlier optimum, `warm`, is tried after the fresh starts."""

    def __init__(
        self,
        setup: Setup,
        likelihood: Likelihood,
        progress: Callable[[str], None] | None = None,
        warm: Params | None = None,
    ) -> None:
        super().__init__(setup, likelihood, progress)
        self.warm = warm

    def correct(self, found: Estimates, correction: Correction) -> Estimates:
        return inference.moved(found, self.space, self._corrected(found.blocks, correction))

    def _from_search(self) -> Steps[Estimates]:
        search = self.search
        yield from search.run_in_full(self.plan, self.warm)
        if self.progress is not None:
            self.progress("Standard errors, states and premia")
        yield from search.verify()
        found = inference.at_optimum(search, self.setup.method, self.setup.std_errors, "{verdict}")
        return with_evidence(found, search)

    def _from_stages(self, with_particles: bool) -> Steps[Estimates]:
        return in_stages(self.setup, self.likelihood, with_particles, self.progress, self.warm)

    def _as_given(self, found: PointEstimate) -> Estimates:
        return inference.as_given(self.likelihood, self.setup.method, found)

    def _verified(self, found: PointEstimate) -> Estimates:
        message = f"{found.message}; {{verdict}}"
        estimates = inference.at_optimum(self.search, self.setup.method, self.setup.std_errors, message)
        return dataclasses.replace(estimates, notes=(*estimates.notes, *found.notes), tables=found.tables)


class PointSolver(_Solver[Point]):
    """Gives estimates without standard errors, and sooner with a warm start from a similar sample."""

    def __init__(self, setup: Setup, likelihood: Likelihood, warm_start: WarmStart | None) -> None:
        super().__init__(setup, likelihood)
        self.warm_start = warm_start

    def correct(self, found: Point, correction: Correction) -> Point:
        return found._replace(entries=self._corrected(self.space.assemble(found.entries), correction))

    def _from_search(self) -> Steps[Point]:
        if self.warm_start is None:
            yield from self.search.run_in_full(self.plan)
        else:
            yield from self.search.follow(self.plan, self.warm_start)
        return self._best()

    def _from_stages(self, with_particles: bool) -> Steps[Point]:
        found = yield from in_stages(self.setup, self.likelihood, with_particles)
        return Point(self.space.flatten(found.blocks), found.converged, found.message, None)

    def _as_given(self, found: PointEstimate) -> Point:
        return Point(self.space.flatten(found.params), found.converged, found.message, None)

    def _verified(self, found: PointEstimate) -> Point:
        return self._best()

    def _best(self) -> Point:
        if (best := self.search.best) is None:
            raise self.search.failure()
        entries = self.space.flatten(self.space.assemble(best.entries))
        return Point(entries, best.converged, best.reason, self.search.warm_start())


def _all_fixed(data: Any, space: ParameterSpace) -> PointEstimate:
    return PointEstimate(space.assemble(space.fixed_values), message="every parameter is fixed")
