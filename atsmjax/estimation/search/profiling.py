"""Following a profile likelihood away from the optimum, on one side, as a `lockstep` search.

A point that maximises the likelihood less any penalty on a quantity lies on that quantity's profile, at whatever value
it then has. So a quadratic penalty serves for parameters and derived quantities alike, and its target is data.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.estimators import Steps
from atsmjax.core.model import Model
from atsmjax.core.parameters import ParameterSpace
from atsmjax.estimation.batching.lockstep import ask, on_member
from atsmjax.estimation.likelihood import Likelihood, Point
from atsmjax.estimation.search.multistart import Search

# The penalty is a half at this share of a step from its target. A stiffer one would slow the climb.
_SLACK = 0.1
_STEPS_TO_LIMIT = 3
_MOST_STEPS = 12
_MOST_REFINEMENTS = 4
# In standard normal units, as the root of twice the fall in log likelihood.
_CLOSE_TO_LIMIT = 0.01
# A quantity that goes less than this share of a step, and at next to no cost, has met a bound.
_STUCK = 0.02
# As a share of the width of the penalty.
_CLOSE_TO_VALUE = 1e-4


class Penalised(eqx.Module):
    """A likelihood less a penalty on its `derived` quantity or, without one, on the entry at `index`."""

    likelihood: Likelihood
    index: Any
    target: Any
    stiffness: Any
    derived: str | None = eqx.field(static=True)

    @property
    def model(self) -> Model:
        return self.likelihood.model

    @property
    def data(self) -> Any:
        return self.likelihood.data

    @property
    def space(self) -> ParameterSpace:
        return self.likelihood.space

    def quantity(self, point: Point) -> Float[Array, ""]:
        if self.derived is None:
            return self.space.constrain(point)[self.index]
        return self.model.derived(self.likelihood.params(point), self.data)[self.derived]

    def terms(self, point: Point) -> Float[Array, " term"]:
        penalty = (self.stiffness * (self.quantity(point) - self.target)) ** 2 / 2
        return jnp.append(self.likelihood.terms(point), -penalty)


class ProfilePoint(NamedTuple):
    value: float
    loglik: float
    converged: bool
    entries: np.ndarray


class Side(NamedTuple):
    """The `points` on one side, and the interval's `limit` there. Its `kind` is `likelihood`, `bound` or `open`."""

    points: list[ProfilePoint]
    limit: float
    kind: str


class Tracer(NamedTuple):
    """`penalised` names the quantity. `reach` is the normal quantile of the interval's level."""

    penalised: Penalised
    max_evaluations: int
    precision: str
    reach: float

    def maximum(self, entries: np.ndarray, target: float = 0.0, width: float = np.inf) -> Steps[ProfilePoint | None]:
        """Climb from these entries, and from the model's neighbours of the optimum that they lead to."""
        old = self.penalised
        objective = Penalised(old.likelihood, old.index, np.float64(target), np.float64(1 / width), old.derived)
        search = Search(objective, self.max_evaluations, self.precision)
        yield from on_member(objective, search.run([objective.space.assemble(entries)], warm=True))
        if (best := search.best) is None:
            return None
        value = best.entries[old.index]
        if old.derived is not None:
            value = yield from on_member(objective, ask(_quantity, best.point, plain=True))
        penalty = ((value - target) / width) ** 2 / 2
        return ProfilePoint(float(value), best.loglik + float(penalty), best.converged, best.entries)

    def side(self, centre: ProfilePoint, std_error: float) -> Steps[Side]:
        """Go the way of the sign of `std_error` until the likelihood has fallen enough, and then close in on that."""
        points = [centre]
        rise = self.reach / _STEPS_TO_LIMIT
        step = rise * std_error
        for _ in range(_MOST_STEPS):
            last = points[-1]
            found = yield from self.maximum(last.entries, last.value + step, _SLACK * abs(step))
            if found is None:
                break
            gone = (found.value - last.value) / step
            risen = _root(centre, found) - _root(centre, last)
            points.append(found)
            if _root(centre, found) >= self.reach:
                return (yield from self._closed_in(points))
            if gone < _STUCK and abs(risen) < _STUCK * rise:
                return Side(points[1:], found.value, "bound" if found.converged else "open")
            step *= np.clip(max(gone, _STUCK) * rise / max(risen, 1e-9), 0.3, 2.5)
        return Side(points[1:], np.nan, "open")

    def at_values(self, centre: ProfilePoint, values: Sequence[float]) -> Steps[list[ProfilePoint]]:
        """Visit values that lie ever further from the centre. One that is out of reach gives the nearest point."""
        points = [centre]
        for value in values:
            found = points[-1]
            width = _SLACK**2 * abs(value - found.value)
            target = value
            # Moving the target by each miss is the method of multipliers.
            for _ in range(_MOST_REFINEMENTS if width else 0):
                found = (yield from self.maximum(found.entries, target, width)) or found
                target += value - found.value
                if abs(value - found.value) < _CLOSE_TO_VALUE * width:
                    break
            points.append(found)
        return points[1:]

    def _closed_in(self, points: list[ProfilePoint]) -> Steps[Side]:
        """Narrow the bracket that the last two points make, by the secant rule."""
        centre = points[0]
        inside, outside = points[-2:]
        for _ in range(_MOST_REFINEMENTS):
            if min(abs(_root(centre, each) - self.reach) for each in (inside, outside)) < _CLOSE_TO_LIMIT:
                break
            width = _SLACK**2 * abs(outside.value - inside.value)
            found = yield from self.maximum(inside.entries, self._crossing(centre, inside, outside), width)
            if found is None:
                break
            points.append(found)
            inside, outside = (found, outside) if _root(centre, found) < self.reach else (inside, found)
        return Side(points[1:], self._crossing(centre, inside, outside), "likelihood")

    def _crossing(self, centre: ProfilePoint, inside: ProfilePoint, outside: ProfilePoint) -> float:
        roots = _root(centre, inside), _root(centre, outside)
        return float(np.interp(self.reach, roots, (inside.value, outside.value)))


def _root(centre: ProfilePoint, point: ProfilePoint) -> float:
    return (2 * max(centre.loglik - point.loglik, 0.0)) ** 0.5


@jax.jit
def _quantity(objective: Penalised, point: Point) -> Array:
    return objective.quantity(point)
