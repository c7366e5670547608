"""Finding the highest optimum of a likelihood, and verifying it. The methods are `lockstep` searches."""

import contextlib
import copy
import dataclasses
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from atsmjax.core import capabilities as can
from atsmjax.core.estimators import Steps
from atsmjax.core.parameters import Params
from atsmjax.errors import InputError
from atsmjax.estimation.batching.lockstep import side_by_side
from atsmjax.estimation.search.ascent import KnownOptimum, Start
from atsmjax.estimation.search.derivatives import Derivatives
from atsmjax.estimation.search.evidence import End, Evidence
from atsmjax.estimation.search.lbfgs import Climb
from atsmjax.estimation.search.quadratic import QuadraticApproximation
from atsmjax.estimation.search.tolerances import TOLERANCES

_NO_FINITE_START = (
    "The likelihood is not finite at any starting value. Check that fixed parameters are admissible: "
    "variances and decays positive, and P roots inside the unit circle unless initial=diffuse."
)
_WORTH_POLISHING = 0.5
# A lower optimum this close in log likelihood may well be the highest on a similar sample.
_RIVAL = 100.0

_ROUND = 250
_NEIGHBOUR_ROUNDS = 25
# Random starts are tried so many at a time, whatever the number of cores, so that no result depends on it.
_TOGETHER = 8


@dataclass(frozen=True)
class Optimum:
    """`quadratic` is None where climbs that agree stand in for the Hessian."""

    point: np.ndarray
    entries: np.ndarray
    loglik: float
    quadratic: QuadraticApproximation | None

    @property
    def converged(self) -> bool:
        return self.quadratic is None or self.quadratic.is_maximum

    @property
    def reason(self) -> str:
        if self.quadratic is None:
            return "a warm start converged, and no fresh one found a rival"
        return self.quadratic.verdict


class WarmStart(NamedTuple):
    """What the search on one sample tells the search on a similar one."""

    params: Params
    whitening: np.ndarray
    has_rival_optimum: bool


class StartsPlan(NamedTuple):
    """A search tries the number that was `asked` for, and up to the `budget` more for its evidence.

    If it has no verified optimum even then, it tries up to so many more for its `rescue`, one at a time.
    """

    seed: int = 0
    asked: int = 0
    budget: int = 0
    rescue: int = 0


class Search:
    """Climbs from many starts and keeps the best. A Hessian costs as much as a climb, so starts share them.

    `objective` is a `Likelihood`, or anything with the same members.
    """

    def __init__(
        self, objective: Any, budget: int, precision: str, progress: Callable[[str], None] | None = None
    ) -> None:
        self.objective = objective
        self.budget = budget
        self.progress = progress
        self.limits = TOLERANCES[precision]
        self.derivatives = Derivatives(self.limits)
        self.best: Optimum | None = None
        self.evidence = Evidence(self.limits)

    def run(self, starts: Iterable[Params], warm: bool = False) -> Steps[None]:
        """Try the starts in turn, and then the neighbours of the best optimum."""
        before = self.best
        for start in starts:
            yield from self.try_start(start, warm)
        yield from self._try_neighbours(before)

    def run_at_random(self, plan: StartsPlan) -> Steps[None]:
        """Try the random starts that were asked for, and then more until the evidence suffices or the budget ends."""
        rng = np.random.default_rng(plan.seed)
        model = self.objective.model

        def random_start() -> Params:
            return can.having(can.RandomStarts, model).random_start(self.objective.data, rng)

        for count in _rounds(plan.asked):
            yield from self._try_together([random_start() for _ in range(count)])
        for count in _rounds(plan.budget):
            if self.best is None or self.evidence.suffices(model.search_hints.effort):
                break
            # A subclass may have added blocks that the random starts of its parent lack.
            known = self.objective.space.assemble(self.best.entries)
            starts = []
            for _ in range(count):
                # A draw can have too few dates in a regime for its regression.
                with contextlib.suppress(np.linalg.LinAlgError):
                    starts.append(known | random_start())
            yield from self._try_together(starts)
        for _ in range(plan.rescue):
            if self.best is not None and not self.best.converged:
                yield from self.run([random_start()])

    def verify(self) -> Steps[None]:
        """Make the Hessian at the best optimum accurate enough for standard errors, or for a verdict against it."""
        if self.best is not None and self.best.quadratic is not None:
            quadratic = yield from self.derivatives.verified(self._at(self.best.point), self.best.quadratic)
            self.best = dataclasses.replace(self.best, quadratic=quadratic)

    def run_in_full(self, plan: StartsPlan, warm: Params | None = None) -> Steps[None]:
        """Try the model's own starts, then any earlier optimum, and then random starts."""
        yield from self.run(can.having(can.Starts, self.objective.model).starts(self.objective.data))
        if warm is not None:
            yield from self.run([warm], warm=True)
        yield from self.run_at_random(plan)

    def follow(self, plan: StartsPlan, warm_start: WarmStart) -> Steps[None]:
        """Try a warm start, the model's first start and its neighbours; search in full unless all lead to one optimum.

        Their agreement is too little for a model that needs patience.
        """
        needs_patience = plan.budget and self.objective.model.search_hints.effort.patience
        if warm_start.has_rival_optimum or needs_patience or not (yield from self._agree(warm_start)):
            yield from self.run_in_full(plan, warm_start.params)

    def _agree(self, warm_start: WarmStart) -> Steps[bool]:
        limit = min(_ROUND, self.budget)
        whitening = warm_start.whitening
        start = self._from(warm_start.params, True)
        warm = yield from self.derivatives.climb(start, whitening, self.limits.converged / 10, limit)
        if not warm.settled:
            return False
        known = KnownOptimum(warm.point, np.linalg.inv(whitening))
        fresh = itertools.islice(can.having(can.Starts, self.objective.model).starts(self.objective.data), 1)
        for start in map(self._from, itertools.chain(fresh, self._neighbours(warm.entries))):
            end = yield from self.derivatives.climb(start, whitening, self.limits.explored, limit, known)
            arrived = self._same(end.value, warm.value) or (end.arrived and end.value < warm.value)
            if not (arrived or end.value < warm.value - _RIVAL):
                return False
        self.best = Optimum(warm.point, warm.entries, warm.value, None)
        self.evidence.ends = [End(warm.value, warm.point, warm.entries, True)]
        return True

    def warm_start(self) -> WarmStart | None:
        if self.best is None or self.best.quadratic is None or not self.best.converged:
            return None
        return WarmStart(
            self.objective.space.assemble(self.best.entries), self.best.quadratic.whitening, self.margin() < _RIVAL
        )

    def warm_start_at(self, optimum: Params) -> Steps[WarmStart]:
        """Make a warm start from an optimum found earlier, whose rivals are not known."""
        end = yield from self._evaluate(self._from(optimum))
        quadratic = yield from self._quadratic(end.point)
        return WarmStart(optimum, quadratic.whitening, False)

    def examine(self, params: Params) -> Steps[None]:
        """Take a point found by other means as the best, with the verdict of the Hessian there."""
        end = yield from self._evaluate(self._from(params))
        if not np.isfinite(end.value):
            raise self.failure()
        quadratic = yield from self._quadratic(end.point)
        self.best = Optimum(end.point, end.entries, end.value, quadratic)
        self.evidence.ends = [End(end.value, end.point, end.entries, True)]
        yield from self.verify()

    def failure(self) -> InputError:
        """Why no start was valid."""
        model = self.objective.model
        data = self.objective.data
        space = self.objective.space
        first = space.assemble(space.flatten(next(iter(can.having(can.Starts, model).starts(data)))))
        return InputError(model.why_invalid(first, data) or _NO_FINITE_START)

    @property
    def logliks(self) -> list[float]:
        return [end.loglik for end in self.evidence.ends]

    def margin(self, apart: float = 0.0) -> float:
        """How far below the best optimum the next one lies, of those at least `apart` standard errors from it."""
        highest = max(self.logliks)
        rivals = [end for end in self.evidence.ends if not self._same(end.loglik, highest)]
        if apart and self.best is not None and self.best.quadratic is not None:
            unwhitening = np.linalg.inv(self.best.quadratic.whitening)
            top = self.best.point
            rivals = [rival for rival in rivals if np.linalg.norm(unwhitening @ (rival.point - top)) >= apart]
        return min((highest - rival.loglik for rival in rivals), default=np.inf)

    def try_start(self, params: Params, warm: bool = False, parent: float | None = None) -> Steps[None]:
        """Climb from a start, which may be the neighbour of an optimum whose log likelihood is `parent`."""
        self._report()
        origin = parent, parent is None and not warm
        start = self._from(params, warm)
        best = self.best
        if best is None or best.quadratic is None:
            # Before there is a Hessian to borrow, only check that the start is valid.
            end = yield from self._evaluate(start)
        else:
            limit = min(_ROUND, self.budget)
            end = yield from self.derivatives.climb(start, best.quadratic.whitening, self.limits.explored, limit)
            known = any(self._same(end.value, other) for other in self.logliks)
            if known or (end.evaluations < limit and -np.inf < end.value < best.loglik - _WORTH_POLISHING):
                self.evidence.ends.append(End(end.value, end.point, end.entries, end.settled, *origin))
                return
        if not np.isfinite(end.value):
            return
        found = yield from self._polish(end)
        self.evidence.ends.append(End(found.loglik, found.point, found.entries, found.converged, *origin))
        if best is None or self._rank(found) > self._rank(best):
            self.best = found

    def _try_together(self, starts: list[Params]) -> Steps[None]:
        before = self.best
        if before is None or before.quadratic is None:
            yield from self.run(starts)
            return
        self._report()
        branches = [self._branch() for _ in starts]
        yield from side_by_side([branch.try_start(start) for branch, start in zip(branches, starts, strict=True)])
        self._merge(branches)
        yield from self._try_neighbours(before)

    def _try_neighbours(self, before: Optimum | None) -> Steps[None]:
        """Try the model's neighbours of the best optimum, if that is new, for as long as they improve on it."""
        changed = self.best is not before
        for _ in range(_NEIGHBOUR_ROUNDS):
            if self.best is None or (before is not None and self._same(self.best.loglik, before.loglik)):
                break
            before = self.best
            for start in self._neighbours(before.entries):
                yield from self.try_start(start, parent=before.loglik)
        if changed and self.best is not None and not self.best.converged:
            yield from self.verify()

    def _branch(self) -> "Search":
        """Give a copy that can go on by itself."""
        branch = copy.copy(self)
        branch.progress = None
        branch.derivatives = copy.copy(self.derivatives)
        branch.evidence = Evidence(self.limits, list(self.evidence.ends))
        return branch

    def _merge(self, branches: list["Search"]) -> None:
        known = len(self.evidence.ends)
        self.derivatives.evaluations += sum(
            branch.derivatives.evaluations - self.derivatives.evaluations for branch in branches
        )
        self.evidence.ends += [end for branch in branches for end in branch.evidence.ends[known:]]
        self.best = max(filter(None, (each.best for each in (self, *branches))), key=self._rank)

    def _report(self) -> None:
        if self.progress is not None:
            so_far = "" if self.best is None else f", best log likelihood {self.best.loglik:.3f}"
            self.progress(f"Start {len(self.logliks) + 1}{so_far}")

    def _polish(self, end: Climb) -> Steps[Optimum]:
        """Alternate climbing with fresh Hessians until one shows a maximum, or nothing more is gained."""
        left = self.budget
        tolerance = self.limits.polished
        quadratic = yield from self.derivatives.rough(self._at(end.point))
        while left > 0:
            before = end.value
            limit = min(_ROUND, left)
            end = yield from self.derivatives.climb(self._at(end.point), quadratic.whitening, tolerance, limit)
            if end.value < before + self.limits.converged and quadratic.is_saddle:
                # The gradient can vanish at a saddle, so step off it along the direction that curves upward.
                for step in (0.1, -0.1):
                    start = self._at(end.point + step * quadratic.whitening[:, 0])
                    nudged = yield from self.derivatives.climb(start, quadratic.whitening, tolerance, limit)
                    end = max(end, nudged, key=lambda result: result.value)
            gain = end.value - before
            left = left - end.evaluations
            quadratic = yield from self.derivatives.quadratic(self._at(end.point), quadratic)
            hopeless = self.best is not None and end.value + 10 * gain < self.best.loglik - _WORTH_POLISHING
            if quadratic.is_maximum or gain < self.limits.converged / 100 or hopeless:
                break
        return Optimum(end.point, end.entries, end.value, quadratic)

    def _evaluate(self, start: Start) -> Steps[Climb]:
        return self.derivatives.climb(start, np.eye(len(start.point)), self.limits.explored, 1)

    def _quadratic(self, point: np.ndarray) -> Steps[QuadraticApproximation]:
        rough = yield from self.derivatives.rough(self._at(point))
        if not self.derivatives.can_probe:
            return rough
        return (yield from self.derivatives.quadratic(self._at(point), rough))

    def _neighbours(self, entries: np.ndarray) -> Iterable[Params]:
        return self.objective.model.neighbours(self.objective.space.assemble(entries), self.objective.data)

    def _from(self, params: Params, warm: bool = False) -> Start:
        space = self.objective.space
        return Start(np.full(sum(space.is_free), np.nan), space.flatten(params), warm)

    def _at(self, point: np.ndarray) -> Start:
        return Start(point, np.ones(len(self.objective.space.is_free)), False)

    def _same(self, loglik: float, other: float) -> bool:
        return abs(loglik - other) < self.limits.same(other)

    def _rank(self, optimum: Optimum) -> float:
        """A verified maximum beats an unverified point that is only a hair higher."""
        return optimum.loglik + self.limits.same(optimum.loglik) * optimum.converged


def _rounds(starts: int) -> list[int]:
    return [min(_TOGETHER, starts - done) for done in range(0, starts, _TOGETHER)]
