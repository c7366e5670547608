"""Running a model's estimators: with standard errors for `fit`, and without them for many samples."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from atsmjax.core.estimators import Correction, Direct, ExpectationMaximisation, PointEstimate, Staged, Steps
from atsmjax.core.parameters import Params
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


class _Solver:
    """Holds one sample's search. An earlier optimum, `warm`, is tried after the fresh starts."""

    def __init__(
        self,
        setup: Setup,
        likelihood: Likelihood,
        progress: Callable[[str], None] | None = None,
        warm: Params | None = None,
        warm_start: WarmStart | None = None,
    ) -> None:
        self.setup = setup
        self.likelihood = likelihood
        self.progress = progress
        self.warm = warm
        self.warm_start = warm_start
        self.estimator = setup.estimator
        self.search = Search(likelihood, setup.max_evaluations, setup.precision, progress)
        self.search.derivatives.unfused = setup.model.search_hints.has_large_loops

    def _estimate(self) -> Steps[Estimates | PointEstimate | None]:
        """Run the estimator. The search holds any maximum that was found, and a plain search gives nothing else."""
        setup = self.setup
        data = self.likelihood.data
        space = self.likelihood.space
        match self.estimator:
            case Direct(compute):
                found = compute(data, space)
                space.require_admissible(space.flatten(found.params))
                return found
            case _ if len(space.free) == 0:
                space.require_admissible(space.flatten(params := space.assemble(space.fixed_values)))
                return PointEstimate(params, message="every parameter is fixed")
            case Staged(takes_particles=with_particles):
                return (yield from in_stages(setup, self.likelihood, with_particles, self.progress, self.warm))
            case ExpectationMaximisation(step, check):
                if check is not None:
                    check(data)
                starts = setup.starts(data, np.random.default_rng(setup.seed))
                found = em.maximise(setup.model, step, data, space, starts)
                space.require_admissible(space.flatten(found.params))
                yield from self.search.examine(found.params)
                return found
            case _ if self.warm_start is not None:
                yield from self.search.follow(setup.starts_plan(data), self.warm_start)
            case _:
                yield from self.search.run_in_full(setup.starts_plan(data), self.warm)
        return None

    def _corrected(self, params: Params, correction: Correction) -> np.ndarray:
        space = self.likelihood.space
        changed = correction(params, self.likelihood.data, self.setup.seed)
        for name, _, _, span in space.blocks:
            if name in changed and not all(space.is_free[span]):
                raise InputError(f"The correction for bias changes {name}, so none of its entries can be fixed.")
        return space.flatten(params | changed)


class FitSolver(_Solver):
    def solve(self) -> Steps[Estimates]:
        """Give estimates with standard errors."""
        search = self.search
        method = self.setup.method
        found = yield from self._estimate()
        if found is None:
            if self.progress is not None:
                self.progress("Standard errors, states and premia")
            yield from search.verify()
            found = with_evidence(inference.at_optimum(search, method, self.setup.std_errors), search)
        elif isinstance(found, PointEstimate) and search.best is not None:
            verified = inference.at_optimum(search, method, self.setup.std_errors)
            found = dataclasses.replace(verified, message=f"{found.message}; {verified.message}", tables=found.tables)
        elif isinstance(found, PointEstimate):
            found = inference.as_given(self.likelihood, method, found)
        if correction := self.estimator.correction:
            return inference.moved(found, self.likelihood.space, self._corrected(found.blocks, correction))
        return found


class PointSolver(_Solver):
    def solve(self) -> Steps[Point]:
        """Give estimates without standard errors, and sooner with a `warm_start` from a similar sample."""
        space = self.likelihood.space
        found = yield from self._estimate()
        if (best := self.search.best) is not None:
            params, verdict = space.assemble(best.entries), (best.converged, best.reason)
        elif found is not None:
            params = found.blocks if isinstance(found, Estimates) else found.params
            verdict = found.converged, found.message
        else:
            raise self.search.failure()
        correction = self.estimator.correction
        entries = self._corrected(params, correction) if correction else space.flatten(params)
        return Point(entries, *verdict, self.search.warm_start())
