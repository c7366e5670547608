"""EM from a model's starting values, accelerated without ever lowering the likelihood.

Plain EM crawls where the data say much less than the states would, and all but stops as an error variance nears
zero, which is where many optima on yield curves lie. So a quasi-Newton extrapolation follows each EM step, in the
spirit of Jamshidian and Jennrich (1997). Its metric starts as EM's own and learns from both kinds of move.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from atsmjax.core import capabilities as can
from atsmjax.core.estimators import EMStep, PointEstimate
from atsmjax.core.model import Model
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.errors import InputError
from atsmjax.estimation.search.line_search import has_flattened, has_risen, next_step
from atsmjax.runtime.hardware import host, on_host

_MOST_ITERATIONS = 2000
_MOST_TRIALS = 25
_NEIGHBOUR_ROUNDS = 25
# Gains in log likelihood: the least that an iteration must promise, and that tells two optima apart.
_WORTH_ITERATING = 1e-10
_SAME = 1e-3

Point = Float[Array, " free"]


class _At(NamedTuple):
    point: np.ndarray
    loglik: float
    gradient: np.ndarray


class Run(NamedTuple):
    """Where EM ended, and the log likelihood at the start and after each EM step and each extrapolation."""

    params: Params
    path: np.ndarray


def run(model: Model, data: Any, space: ParameterSpace, start: Params, step: EMStep) -> Run:
    compiled = host().compiled
    data, on_device = jax.device_put((data, space))

    def at(point: np.ndarray) -> _At:
        loglik, gradient = jax.device_get(compiled(_loglik, 0)(model, data, on_device, point))
        return _At(point, float(loglik) if np.isfinite(loglik + gradient.sum()) else -np.inf, gradient)

    here = at(np.asarray(_unconstrain(space, space.flatten(start))))
    path = [here.loglik]
    metric = None
    for _ in range(_MOST_ITERATIONS if np.isfinite(here.loglik) else 0):
        point, inverse = jax.device_get(compiled(step, 0)(model, data, on_device, here.point))
        fresh = metric is None
        stepped = at(point)
        # Only rounding makes an EM step fall, when an error variance is all but zero.
        stepped = stepped if stepped.loglik >= here.loglik else here
        metric = _learn(inverse if metric is None else metric, here, stepped)
        direction = metric @ stepped.gradient

        best = _line_search(at, stepped, direction)
        path += [stepped.loglik, best.loglik]
        here = best
        metric = _learn(metric, stepped, best)
        if path[-1] - path[-3] < _WORTH_ITERATING:
            if fresh:
                break
            metric = None
    return Run(space.assemble(np.asarray(_constrain(space, here.point))), np.array(path))


def _line_search(at: Callable[[np.ndarray], _At], start: _At, direction: np.ndarray) -> _At:
    """Look for a step that meets the weak Wolfe conditions, and give the highest point seen."""
    best = start
    slope = direction @ start.gradient
    length = 1.0
    too_short = 0.0
    too_long = np.inf
    for _ in range(_MOST_TRIALS if slope > 2 * _WORTH_ITERATING else 0):
        trial = at(start.point + length * direction)
        best = trial if trial.loglik > best.loglik else best
        if not has_risen(trial.loglik, start.loglik, length, slope):
            too_long = length
        elif not has_flattened(trial.gradient @ direction, slope):
            too_short = length
        else:
            break
        length = float(next_step(np.array(too_short), np.array(too_long)))
    return best


def _learn(metric: np.ndarray, before: _At, after: _At) -> np.ndarray:
    """The BFGS update of minus the inverse Hessian."""
    move = after.point - before.point
    turn = before.gradient - after.gradient
    if not (bend := move @ turn) > 0 or after.loglik - before.loglik < _WORTH_ITERATING:
        return metric
    mapped = metric @ turn
    cross = np.outer(move, (1 + turn @ mapped / bend) * move / 2 - mapped) / bend
    return metric + cross + cross.T


@on_host()
def maximise(model: Model, step: EMStep, data: Any, space: ParameterSpace, starts: list[Params]) -> PointEstimate:
    """Run EM from the starts, and then from the neighbours of the best for as long as they do better."""
    runs = [run(model, data, space, start, step) for start in starts]
    best = max(runs, key=lambda one: one.path[-1])
    if not np.isfinite(best.path[-1]):
        raise InputError("The likelihood is not finite at any starting value. Check the fixed parameters.")
    for _ in range(_NEIGHBOUR_ROUNDS):
        runs += [run(model, data, space, start, step) for start in model.neighbours(best.params, data)]
        before = best
        best = max(runs, key=lambda one: one.path[-1])
        if best.path[-1] < before.path[-1] + _SAME:
            break
    found = sum(one.path[-1] > best.path[-1] - _SAME for one in runs)
    message = f"{len(best.path) // 2} EM iterations, and {found} of {len(runs)} starts ended here"
    return PointEstimate(best.params, message=message, tables={"EM path": _milestones(best.path)})


def _milestones(path: np.ndarray) -> pd.DataFrame:
    gains = np.vstack([np.zeros(2), np.diff(path).reshape(-1, 2)]).cumsum(axis=0)
    table = pd.DataFrame({"log likelihood": path[::2], "from EM steps": gains[:, 0], "from extrapolation": gains[:, 1]})
    last = len(table) - 1
    shown = sorted({0, last, *(2**power for power in range(last.bit_length()))})
    return table.iloc[shown].set_axis([f"iteration {i}" for i in shown])


def _loglik(model: Model, data: Any, space: ParameterSpace, point: Point) -> tuple[Array, Array]:
    terms = can.having(can.LogLikelihood, model).loglik_terms
    return jax.value_and_grad(lambda x: terms(space.assemble(space.constrain(x)), data).sum())(point)


_constrain = jax.jit(ParameterSpace.constrain)
_unconstrain = jax.jit(ParameterSpace.unconstrain)
