"""A search's calls of compiled code: its climbs, and its Hessians.

In float64 on the CPU the Hessian comes from differences of the climb's own gradient, so that nothing else is compiled.
Where the differences leave its verdict or its inverse in doubt, automatic differentiation settles them.
"""

from collections.abc import Callable
from typing import cast

import numpy as np

from atsmjax.core.estimators import Steps
from atsmjax.estimation.batching.lockstep import Request, ask
from atsmjax.estimation.likelihood import curvature
from atsmjax.estimation.search.ascent import KnownOptimum, Start, ascend
from atsmjax.estimation.search.lbfgs import Climb, Probed, Probes
from atsmjax.estimation.search.quadratic import QuadraticApproximation
from atsmjax.estimation.search.tolerances import Tolerances
from atsmjax.estimation.sharing import PaddedLikelihood

# A step of the differences: for coordinates of order one, or else in their standard errors given the others.
_BLIND_STEP = 1e-6
_STEP = 1e-3
_LONGEST_STEP = 1e-4
# The largest relative error of the Hessian, in any direction, with which it serves for standard errors.
_TRUSTED = 3e-5
# And the largest with which it can steer a search, and tell a maximum from a saddle.
_USABLE = 0.3
# Steps for extrapolation are this many times longer, unless the curvature would change along one by this share.
_LONGER = 10.0
_MOST_CHANGE = 0.01


class Derivatives:
    """One search's calls. It gets the usual optimised code, unless these attributes are set.

    Attributes:
        plain_evaluations: So many evaluations run on plain code, which is quick to compile.
        padded: The objective in the form that similar panels share, for that code.
        meanwhile: What to call when the climb has been traced, and begins to compile.
        unfused: Whether the objective loops over large arrays.
    """

    def __init__(self, limits: Tolerances) -> None:
        self.limits = limits
        self.plain_evaluations = 0
        self.padded: PaddedLikelihood | None = None
        self.meanwhile: Callable[[], object] | None = None
        self.unfused = False
        self.evaluations = 0
        self.can_probe = False

    def climb(
        self, start: Start, whitening: np.ndarray, tolerance: float, budget: int, known: KnownOptimum | None = None
    ) -> Steps[Climb]:
        """Give where the climb ended, with the entries there, in float64 and plain numbers."""
        nothing = Probes(np.zeros(0, int), np.zeros(0), 0)
        known = known or KnownOptimum.nothing(len(whitening))
        end, probed = yield from self._ascend(start, whitening, tolerance, budget, known, nothing)
        self.can_probe = probed is not None
        return Climb._make(part.astype(float) if part.ndim else part.item() for part in end)

    def gradient(self, start: Start) -> Steps[np.ndarray]:
        """Give the gradient, in float64 on the CPU."""
        size = len(start.point)
        probes = Probes(np.zeros(1, int), np.zeros(1), 1)
        _, probed = yield from self._ascend(start, np.eye(size), 0.0, 1, KnownOptimum.nothing(size), probes)
        return cast(Probed, probed).gradients[0]

    def rough(self, start: Start) -> Steps[QuadraticApproximation]:
        """Give a quadratic approximation that is good enough to whiten with, from differences on one side."""
        return self._by_differences(start, np.full(len(start.point), _BLIND_STEP), central=False)

    def quadratic(self, start: Start, earlier: QuadraticApproximation) -> Steps[QuadraticApproximation]:
        """Give the quadratic approximation, with steps in the scale of an `earlier` one nearby."""
        found = yield from self._by_differences(start, _steps(earlier), central=True)
        return found if found.relative_error <= _USABLE else (yield from self.verified(start, found))

    def verified(self, start: Start, found: QuadraticApproximation) -> Steps[QuadraticApproximation]:
        """Give the quadratic approximation at the same point, with an error too small to matter."""
        if found.relative_error <= _TRUSTED:
            return found
        # Richardson's extrapolation takes out the error of the steps' length, and allows longer ones against rounding.
        steps = 1 / np.maximum(1 / (_LONGER * _steps(found)), found.change / _MOST_CHANGE)
        near = yield from self._differences(start, steps, central=True)
        far = yield from self._differences(start, 2 * steps, central=True)
        gradient, information, outer, _ = ((4 * close - distant) / 3 for close, distant in zip(near, far, strict=True))
        found = QuadraticApproximation(start.point, gradient, information, outer, self.limits)
        if found.relative_error <= _TRUSTED:
            return found
        return (yield from self._by_autodiff(start))

    def _by_autodiff(self, start: Start) -> Steps[QuadraticApproximation]:
        gradient, information, outer = yield from ask(curvature, start.point, plain=self.can_probe)
        return QuadraticApproximation(start.point, gradient, information, outer, self.limits)

    def _by_differences(self, start: Start, steps: np.ndarray, *, central: bool) -> Steps[QuadraticApproximation]:
        # A step may leave the region where the likelihood exists, if the point is at its very edge.
        for share in (1.0, 1e-3) if self.can_probe else ():
            gradient, information, outer, third = yield from self._differences(start, share * steps, central=central)
            if np.isfinite(information).all() or not np.isfinite(gradient).all():
                return QuadraticApproximation(
                    start.point, gradient, information, outer, self.limits, share * steps, third
                )
        return (yield from self._by_autodiff(start))

    def _differences(self, start: Start, steps: np.ndarray, *, central: bool) -> Steps[tuple[np.ndarray, ...]]:
        """Give the gradient, minus the Hessian before it is made symmetric, and the outer product of the scores.

        Last comes the third derivative along each coordinate.
        """
        size = len(steps)
        # Steps that are exact in the sum.
        steps = (start.point + steps) - start.point
        along = np.concatenate([[0], np.arange(size), np.arange(size)])
        probes = Probes(along, np.concatenate([[0.0], steps, -steps]), 1 + size * (1 + central))
        _, probed = yield from self._ascend(start, np.eye(size), 0.0, 1, KnownOptimum.nothing(size), probes)
        gradients, outer = cast(Probed, probed)
        ahead = gradients[1 : size + 1]
        behind = gradients[size + 1 : 2 * size + 1] if central else gradients[0]
        with np.errstate(invalid="ignore", over="ignore"):
            information = (behind - ahead) / (steps[:, None] * (1 + central))
            third = np.diag(ahead + behind - 2 * gradients[0]) / steps**2 if central else np.zeros(size)
        return gradients[0], information, outer if central else np.full_like(outer, np.nan), third

    def _ascend(
        self, start: Start, whitening: np.ndarray, tolerance: float, budget: int, known: KnownOptimum, probes: Probes
    ) -> Steps[tuple[Climb, Probed | None]]:
        is_plain = self.evaluations < self.plain_evaluations
        padded = self.padded if is_plain else None
        if padded:
            start = Start(padded.point(start.point), padded.entries(start.entries), start.warm)
            whitening = padded.matrix(whitening)
            known = KnownOptimum(padded.point(known.point), padded.matrix(known.metric))
            probes = probes._replace(along=padded.own_coordinates[probes.along])
        spare = (0, 2 * len(whitening) + 1 - len(probes.along))
        probes = Probes(np.pad(probes.along, spare), np.pad(probes.steps, spare), probes.count)
        arguments = start, whitening, tolerance, budget, known, probes
        meanwhile = self.meanwhile
        self.meanwhile = None
        end, probed = yield Request(
            ascend, arguments, is_plain, padded.likelihood if padded else None, meanwhile, self.unfused
        )
        self.evaluations += int(end.evaluations)
        if not padded:
            return end, probed
        own = padded.own_coordinates
        probed = probed and Probed(probed.gradients[:, own], probed.outer[np.ix_(own, own)])
        return end._replace(point=end.point[own], entries=end.entries[padded.own_entries]), probed


def _steps(quadratic: QuadraticApproximation) -> np.ndarray:
    return np.minimum(_STEP * quadratic.scale, _LONGEST_STEP * np.maximum(np.abs(quadratic.point), 1.0))
