"""Finding the highest optimum of a likelihood, and verifying it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from atsmjax.errors import InputError
from atsmjax.estimation.likelihood import Likelihood, constrain, unconstrain
from atsmjax.estimation.optimiser import climb
from atsmjax.estimation.surface import Surface
from atsmjax.models.parameters import Params

# All in units of log likelihood, which do not depend on the unit of the data.
_CONVERGED = 1e-6
_EXPLORED = 1e-5
_POLISHED = 1e-12
_SAME_OPTIMUM = 1e-3
_WORTH_POLISHING = 0.5

_ROUND = 250
_NEIGHBOUR_ROUNDS = 25


@dataclass(frozen=True)
class Optimum:
    point: np.ndarray
    loglik: float
    surface: Surface

    @property
    def converged(self) -> bool:
        return self.surface.remaining_gain < _CONVERGED and not self.surface.is_saddle

    @property
    def reason(self) -> str:
        if not self.surface.finite:
            return "the derivatives are not finite at the best point found"
        if self.surface.is_saddle:
            return "the likelihood still curves upward in some direction"
        gain = self.surface.remaining_gain
        if self.converged:
            return f"the Hessian shows a maximum, and a Newton step would gain {gain:.0e}"
        return f"a Newton step would still add {gain:.2g} to the log likelihood"


class Search:
    """Climbs from many starts and keeps the best. A Hessian costs as much as a climb, so starts share them."""

    def __init__(self, likelihood: Likelihood, budget: int, progress: Callable[[str], None]) -> None:
        self.likelihood, self.budget, self.progress = likelihood, budget, progress
        self.best: Optimum | None = None
        self.logliks: list[float] = []

    def run(self, starts: Iterable[Params]) -> Optimum:
        """Try the starts, then the model's neighbours of the best optimum for as long as they improve on it."""
        model, data, space = self.likelihood.model, self.likelihood.data, self.likelihood.space
        for start in starts:
            self.try_start(start)
        if self.best is None:
            raise InputError(
                "The likelihood is not finite at any starting value. Check that fixed parameters are admissible: "
                "variances and decays positive, and P roots inside the unit circle unless initial=diffuse."
            )
        for _ in range(_NEIGHBOUR_ROUNDS):
            before = self.best
            for start in model.neighbours(space.assemble(np.asarray(constrain(space, before.point))), data):
                self.try_start(start)
            if self.best.loglik < before.loglik + _SAME_OPTIMUM:
                break
        return self.best

    @property
    def times_found(self) -> int:
        return sum(loglik > max(self.logliks) - _SAME_OPTIMUM for loglik in self.logliks)

    def try_start(self, start: Params) -> None:
        so_far = "" if self.best is None else f", best log likelihood {self.best.loglik:.3f}"
        self.progress(f"Start {len(self.logliks) + 1}{so_far}")
        space = self.likelihood.space
        point = np.asarray(unconstrain(space, space.flatten(start)))
        # Before there is a Hessian to borrow, only check that the start is valid.
        whitening = np.eye(len(point)) if self.best is None else self.best.surface.whitening
        budget = 1 if self.best is None else min(_ROUND, self.budget)
        point, loglik, used = self._climb(point, whitening, _EXPLORED, budget)
        if not np.isfinite(loglik):
            return
        if self.best is not None:
            known = any(abs(loglik - other) < _SAME_OPTIMUM for other in self.logliks)
            if known or (used < budget and loglik < self.best.loglik - _WORTH_POLISHING):
                self.logliks.append(loglik)
                return
        found = self._polish(Optimum(point, loglik, Surface(self.likelihood, point)))
        self.logliks.append(found.loglik)
        if self.best is None or _rank(found) > _rank(self.best):
            self.best = found

    def _polish(self, current: Optimum) -> Optimum:
        """Alternate climbing with fresh Hessians until one shows a maximum, or nothing more is gained."""
        left = self.budget
        while left > 0:
            whitening = current.surface.whitening
            point, loglik, used = self._climb(current.point, whitening, _POLISHED, min(_ROUND, left))
            if loglik < current.loglik + _CONVERGED and current.surface.is_saddle:
                # The gradient can vanish at a saddle, so step off it along the direction that curves upward.
                for step in (0.1, -0.1):
                    nudged = self._climb(point + step * whitening[:, 0], whitening, _POLISHED, min(_ROUND, left))
                    point, loglik, used = max((point, loglik, used), nudged, key=lambda result: result[1])
            gain, left = loglik - current.loglik, left - used
            current = Optimum(point, loglik, Surface(self.likelihood, point))
            hopeless = self.best is not None and loglik + 10 * gain < self.best.loglik - _WORTH_POLISHING
            if current.converged or gain < _CONVERGED / 100 or hopeless:
                break
        return current

    def _climb(
        self, point: np.ndarray, whitening: np.ndarray, tolerance: float, budget: int
    ) -> tuple[np.ndarray, float, int]:
        result = climb(self.likelihood, point, whitening, tolerance, budget)
        return np.asarray(result.point), float(result.value), int(result.evaluations)


def _rank(optimum: Optimum) -> float:
    """A verified maximum beats an unverified point that is only a hair higher."""
    return optimum.loglik + _SAME_OPTIMUM * optimum.converged
