"""Finding the highest optimum of a likelihood, and verifying it. The methods are `lockstep` searches."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from atsmjax.errors import InputError
from atsmjax.estimation.ascent import Known, Start, ascend
from atsmjax.estimation.likelihood import curvature
from atsmjax.estimation.lockstep import Steps, ask
from atsmjax.estimation.surface import Surface
from atsmjax.estimation.tolerances import TOLERANCES
from atsmjax.models.parameters import Params

_NO_FINITE_START = (
    "The likelihood is not finite at any starting value. Check that fixed parameters are admissible: "
    "variances and decays positive, and P roots inside the unit circle unless initial=diffuse."
)
_WORTH_POLISHING = 0.5
# A lower optimum this close in log likelihood may well be the highest on a similar sample.
_RIVAL = 100.0

_ROUND = 250
_NEIGHBOUR_ROUNDS = 25


@dataclass(frozen=True)
class Optimum:
    """`surface` is None where climbs that agree stand in for the Hessian."""

    point: np.ndarray
    entries: np.ndarray
    loglik: float
    surface: Surface | None

    @property
    def converged(self) -> bool:
        return self.surface is None or self.surface.is_maximum

    @property
    def reason(self) -> str:
        return (
            "a warm start converged, and no fresh one found a rival" if self.surface is None else self.surface.verdict
        )


class _End(NamedTuple):
    point: np.ndarray
    entries: np.ndarray
    value: float
    evaluations: int
    settled: bool
    arrived: bool


class Guide(NamedTuple):
    """What the search on one sample tells the search on a similar one."""

    params: Params
    whitening: np.ndarray
    contested: bool


class Search:
    """Climbs from many starts and keeps the best. A Hessian costs as much as a climb, so starts share them.

    `objective` is a `Likelihood`, or anything with the same members.
    """

    def __init__(
        self, objective: Any, budget: int, precision: str, progress: Callable[[str], None] | None = None
    ) -> None:
        self.objective, self.budget, self.progress = objective, budget, progress
        self.limits = TOLERANCES[precision]
        self.best: Optimum | None = None
        self.ends: list[tuple[float, np.ndarray]] = []

    def run(self, starts: Iterable[Params], warm: bool = False) -> Steps[None]:
        """Try the starts, then the model's neighbours of the best optimum for as long as they improve on it."""
        before = self.best
        for start in starts:
            yield from self.try_start(start, warm)
        for _ in range(_NEIGHBOUR_ROUNDS):
            if self.best is None or (before is not None and self._same(self.best.loglik, before.loglik)):
                break
            before = self.best
            for start in self._neighbours(before.entries):
                yield from self.try_start(start)

    def run_in_full(self, guide: Guide | None = None) -> Steps[None]:
        """The search of `fit`, and then a warm start."""
        yield from self.run(self.objective.model.starts(self.objective.data))
        if guide is not None:
            yield from self.run([guide.params], warm=True)

    def follow(self, guide: Guide) -> Steps[None]:
        """A warm start, the model's first start and its neighbours; in full unless all lead to one optimum."""
        if guide.contested or not (yield from self._agree(guide)):
            yield from self.run_in_full(guide)

    def _agree(self, guide: Guide) -> Steps[bool]:
        limit, whitening = min(_ROUND, self.budget), guide.whitening
        warm = yield from self._climb(self._from(guide.params, True), whitening, self.limits.converged / 10, limit)
        if not warm.settled:
            return False
        known = Known(warm.point, np.linalg.inv(whitening))
        fresh = itertools.islice(self.objective.model.starts(self.objective.data), 1)
        for start in itertools.chain(fresh, self._neighbours(warm.entries)):
            end = yield from self._climb(self._from(start), whitening, self.limits.explored, limit, known)
            arrived = self._same(end.value, warm.value) or (end.arrived and end.value < warm.value)
            if not (arrived or end.value < warm.value - _RIVAL):
                return False
        self.best, self.ends = Optimum(warm.point, warm.entries, warm.value, None), [(warm.value, warm.point)]
        return True

    def guide(self) -> Guide | None:
        if self.best is None or self.best.surface is None or not self.best.converged:
            return None
        return Guide(
            self.objective.space.assemble(self.best.entries), self.best.surface.whitening, self.margin() < _RIVAL
        )

    def guide_at(self, optimum: Params) -> Steps[Guide]:
        """From an optimum found earlier, whose rivals are not known."""
        end = yield from self._stay(self._from(optimum))
        surface = yield from self._surface(end.point)
        return Guide(optimum, surface.whitening, False)

    def examine(self, params: Params) -> Steps[None]:
        """Take a point found by other means as the best, with the verdict of the Hessian there."""
        end = yield from self._stay(self._from(params))
        if np.isfinite(end.value):
            surface = yield from self._surface(end.point)
            self.best, self.ends = Optimum(end.point, end.entries, end.value, surface), [(end.value, end.point)]

    def failure(self) -> InputError:
        """Why no start was valid."""
        model, data, space = self.objective.model, self.objective.data, self.objective.space
        first = space.assemble(space.flatten(next(iter(model.starts(data)))))
        return InputError(model.why_invalid(first, data) or _NO_FINITE_START)

    @property
    def logliks(self) -> list[float]:
        return [loglik for loglik, _ in self.ends]

    @property
    def times_found(self) -> int:
        return sum(self._same(loglik, max(self.logliks)) for loglik in self.logliks)

    def margin(self, apart: float = 0.0) -> float:
        """How far below the best optimum the next one lies, of those at least `apart` standard errors from it."""
        highest = max(self.logliks)
        rivals = [(loglik, point) for loglik, point in self.ends if not self._same(loglik, highest)]
        if apart and self.best is not None and self.best.surface is not None:
            unwhitening, top = np.linalg.inv(self.best.surface.whitening), self.best.point
            rivals = [rival for rival in rivals if np.linalg.norm(unwhitening @ (rival[1] - top)) >= apart]
        return min((highest - loglik for loglik, _ in rivals), default=np.inf)

    def try_start(self, params: Params, warm: bool = False) -> Steps[None]:
        if self.progress is not None:
            so_far = "" if self.best is None else f", best log likelihood {self.best.loglik:.3f}"
            self.progress(f"Start {len(self.logliks) + 1}{so_far}")
        start, best = self._from(params, warm), self.best
        if best is None or best.surface is None:
            # Before there is a Hessian to borrow, only check that the start is valid.
            end = yield from self._stay(start)
        else:
            limit = min(_ROUND, self.budget)
            end = yield from self._climb(start, best.surface.whitening, self.limits.explored, limit)
            known = any(self._same(end.value, other) for other in self.logliks)
            if known or (end.evaluations < limit and -np.inf < end.value < best.loglik - _WORTH_POLISHING):
                self.ends.append((end.value, end.point))
                return
        if not np.isfinite(end.value):
            return
        found = yield from self._polish(end)
        self.ends.append((found.loglik, found.point))
        if best is None or self._rank(found) > self._rank(best):
            self.best = found

    def _polish(self, end: _End) -> Steps[Optimum]:
        """Alternate climbing with fresh Hessians until one shows a maximum, or nothing more is gained."""
        left, tolerance = self.budget, self.limits.polished
        surface = yield from self._surface(end.point)
        while left > 0:
            before, limit = end.value, min(_ROUND, left)
            end = yield from self._climb(self._at(end.point), surface.whitening, tolerance, limit)
            if end.value < before + self.limits.converged and surface.is_saddle:
                # The gradient can vanish at a saddle, so step off it along the direction that curves upward.
                for step in (0.1, -0.1):
                    start = self._at(end.point + step * surface.whitening[:, 0])
                    nudged = yield from self._climb(start, surface.whitening, tolerance, limit)
                    end = max(end, nudged, key=lambda result: result.value)
            gain, left = end.value - before, left - end.evaluations
            surface = yield from self._surface(end.point)
            hopeless = self.best is not None and end.value + 10 * gain < self.best.loglik - _WORTH_POLISHING
            if surface.is_maximum or gain < self.limits.converged / 100 or hopeless:
                break
        return Optimum(end.point, end.entries, end.value, surface)

    def _climb(
        self, start: Start, whitening: np.ndarray, tolerance: float, budget: int, known: Known | None = None
    ) -> Steps[_End]:
        end, entries = yield from ask(
            ascend, start, whitening, tolerance, budget, known or Known.nothing(len(whitening))
        )
        return _End(end.point.astype(float), entries.astype(float), *(part.item() for part in end[1:]))

    def _stay(self, start: Start) -> Steps[_End]:
        return self._climb(start, np.eye(len(start.point)), self.limits.explored, 1)

    def _surface(self, point: np.ndarray) -> Steps[Surface]:
        gradient, information, outer = yield from ask(curvature, point)
        return Surface(point, gradient, information, outer, self.limits)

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
