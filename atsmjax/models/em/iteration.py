"""EM from a model's starting values, accelerated without ever lowering the likelihood.

Plain EM crawls where the data say much less than the states would, and all but stops as an error variance nears
zero, which is where many optima on yield curves lie. So a quasi-Newton extrapolation follows each EM step, in the
spirit of Jamshidian and Jennrich (1997). Its metric starts as EM's own and learns from both kinds of move.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.errors import InputError
from atsmjax.hardware import host, on_host
from atsmjax.models.base import Model, SpecialEstimate, SpecialEstimator
from atsmjax.models.em.step import Point, em_step
from atsmjax.models.gaussian import CurveData
from atsmjax.models.parameters import ParameterSpace, Params

_MOST_ITERATIONS = 2000
_MOST_TRIALS = 25
_NEIGHBOUR_ROUNDS = 25
# Gains in log likelihood: the least that an iteration must promise, and that tells two optima apart.
_WORTH_ITERATING = 1e-10
_SAME = 1e-3

# From a model, its data, the space and a point: the next point, and the inverse of the complete-data information.
Step = Callable[[Any, Any, ParameterSpace, Point], tuple[Point, Array]]


class _At(NamedTuple):
    point: np.ndarray
    loglik: float
    gradient: np.ndarray


class Run(NamedTuple):
    """Where EM ended, and the log likelihood at the start and after each EM step and each extrapolation."""

    params: Params
    path: np.ndarray


def estimator(model: Model, step: Step = em_step) -> SpecialEstimator:
    """By default for a `GaussianCurveModel`."""
    return SpecialEstimator(partial(_estimate, model, step))


def run(model: Model, data: CurveData, space: ParameterSpace, start: Params, step: Step = em_step) -> Run:
    compiled, (data, on_device) = host().compiled, jax.device_put((data, space))

    def at(point: np.ndarray) -> _At:
        loglik, gradient = jax.device_get(compiled(_loglik, 0)(model, data, on_device, point))
        return _At(point, float(loglik) if np.isfinite(loglik + gradient.sum()) else -np.inf, gradient)

    here = at(np.asarray(_unconstrain(space, space.flatten(start))))
    path, metric = [here.loglik], None
    for _ in range(_MOST_ITERATIONS if np.isfinite(here.loglik) else 0):
        point, inverse = jax.device_get(compiled(step, 0)(model, data, on_device, here.point))
        fresh, stepped = metric is None, at(point)
        # Only rounding makes an EM step fall, when an error variance is all but zero.
        stepped = stepped if stepped.loglik >= here.loglik else here
        metric = _learn(inverse if metric is None else metric, here, stepped)
        direction = metric @ stepped.gradient

        # Bisect for a step that meets the weak Wolfe conditions, keeping the highest point seen.
        best, slope, length, short, long = stepped, direction @ stepped.gradient, 1.0, 0.0, np.inf
        for _ in range(_MOST_TRIALS if slope > 2 * _WORTH_ITERATING else 0):
            trial = at(stepped.point + length * direction)
            best = trial if trial.loglik > best.loglik else best
            if trial.loglik < stepped.loglik + 1e-4 * length * slope:
                long = length
            elif trial.gradient @ direction > 0.9 * slope:
                short = length
            else:
                break
            length = 4 * short if np.isinf(long) else (short + long) / 2 if short else long / 4
        path += [stepped.loglik, best.loglik]
        here, metric = best, _learn(metric, stepped, best)
        if path[-1] - path[-3] < _WORTH_ITERATING:
            if fresh:
                break
            metric = None
    return Run(space.assemble(np.asarray(_constrain(space, here.point))), np.array(path))


def _learn(metric: np.ndarray, before: _At, after: _At) -> np.ndarray:
    """The BFGS update of minus the inverse Hessian."""
    move, turn = after.point - before.point, before.gradient - after.gradient
    if not (bend := move @ turn) > 0 or after.loglik - before.loglik < _WORTH_ITERATING:
        return metric
    mapped = metric @ turn
    cross = np.outer(move, (1 + turn @ mapped / bend) * move / 2 - mapped) / bend
    return metric + cross + cross.T


@on_host()
def _estimate(model: Model, step: Step, data: CurveData, space: ParameterSpace) -> SpecialEstimate:
    """From the starts of the gradient method, then from its neighbours for as long as they do better."""
    if len(space.free) == 0:
        return SpecialEstimate(space.assemble(space.fixed_values), message="every parameter is fixed")
    if getattr(model, "initial", None) == "diffuse" and data.observations.mask[0].sum() < len(model.state_names):
        raise InputError("With a diffuse start, EM needs a yield for each factor on the first date. Start later.")
    runs = [run(model, data, space, start, step) for start in model.starts(data)]
    best = max(runs, key=lambda one: one.path[-1])
    if not np.isfinite(best.path[-1]):
        raise InputError("The likelihood is not finite at any starting value. Check the fixed parameters.")
    for _ in range(_NEIGHBOUR_ROUNDS):
        runs += [run(model, data, space, start, step) for start in model.neighbours(best.params, data)]
        before, best = best, max(runs, key=lambda one: one.path[-1])
        if best.path[-1] < before.path[-1] + _SAME:
            break
    found = sum(one.path[-1] > best.path[-1] - _SAME for one in runs)
    message = f"{len(best.path) // 2} EM iterations, and {found} of {len(runs)} starts ended here"
    return SpecialEstimate(best.params, message=message, tables={"EM path": _milestones(best.path)}, is_maximum=True)


def _milestones(path: np.ndarray) -> pd.DataFrame:
    gains = np.vstack([np.zeros(2), np.diff(path).reshape(-1, 2)]).cumsum(axis=0)
    table = pd.DataFrame({"log likelihood": path[::2], "from EM steps": gains[:, 0], "from extrapolation": gains[:, 1]})
    last = len(table) - 1
    shown = sorted({0, last, *(2**power for power in range(last.bit_length()))})
    return table.iloc[shown].set_axis([f"iteration {i}" for i in shown])


def _loglik(model: Model, data: CurveData, space: ParameterSpace, point: Point) -> tuple[Array, Array]:
    return jax.value_and_grad(lambda x: model.loglik_terms(space.assemble(space.constrain(x)), data).sum())(point)


_constrain, _unconstrain = jax.jit(ParameterSpace.constrain), jax.jit(ParameterSpace.unconstrain)
