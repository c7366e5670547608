"""L-BFGS in whitened coordinates, as one compiled loop.

Directions come from optax. The line search is ours: it shares the loop's single call of the likelihood, where
`optax.lbfgs` inlines several, and it treats NaN as a step too far. The same call serves the probes from which the
Hessian is taken, so that a model's derivative is compiled once.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from atsmjax.estimation.search.line_search import has_flattened, has_risen, next_step

_MEMORY = 30
_MOST_TRIALS = 40
# In standard errors, over all coordinates together.
_NEAR = 2.0


class Climb(NamedTuple):
    point: Any
    value: Any
    evaluations: Any
    settled: Any
    arrived: Any
    entries: Any = None


class Probes(NamedTuple):
    """Asks, in place of a climb, for the gradient at `count` points: each one of the `steps` `along` a coordinate."""

    along: Any
    steps: Any
    count: Any


class Probed(NamedTuple):
    """The gradient at each probe, and the outer product of the per-date scores if the probes come in opposite pairs."""

    gradients: Any
    outer: Any


class _Loop(NamedTuple):
    state: "_State"
    evaluations: Array
    gradients: Array
    scores: Array


class _State(NamedTuple):
    position: Array
    value: Array
    direction: Array
    slope: Array
    step: Array
    too_short: Array
    too_long: Array
    trials: Array
    memory: Any


def climb(
    terms: Callable[[Array], Array],
    start: Float[Array, " free"],
    whitening: Float[Array, "free free"],
    tolerance: float,
    budget: int,
    known: Float[Array, " free"],
    probes: Probes | None,
) -> tuple[Climb, Probed | None]:
    """Maximise the sum of `terms(start + whitening @ z)` until the predicted gain is below `tolerance`.

    Then it has `settled`. It also stops when `z` has `arrived` near `known`, an earlier optimum or NaN, after
    `budget` evaluations, or when a line search fails. An invalid start gives minus infinity.
    """
    # Only tracing needs it, and a stored program is not traced.
    import optax

    lbfgs = optax.scale_by_lbfgs(memory_size=_MEMORY)
    size = len(start)
    rows = size * (probes is not None)
    is_probing = probes is not None and probes.count > 0

    def total(point: Array) -> tuple[Array, Array]:
        each = terms(point)
        return each.sum(), each

    def evaluate(loop: _Loop) -> _Loop:
        state, done, gradients, scores = loop
        trial = state.position + state.step * state.direction
        move = whitening @ trial
        if probes is not None:
            along = probes.along[done]
            step = probes.steps[done]
            move = jnp.where(is_probing, step * (jnp.arange(size) == along), move)
        (value, each), gradient = jax.value_and_grad(total, has_aux=True)(start + move)
        if probes is not None:
            gradients = gradients.at[done].set(gradient, mode="drop")
            scores = scores.at[along].add(each / jnp.where(step == 0, jnp.inf, 2 * step))
        return _Loop(_after_trial(lbfgs, state, trial, value, gradient @ whitening), done + 1, gradients, scores)

    def arrived(state: _State) -> Array:
        return ((state.position - known) ** 2).sum() < _NEAR**2

    def unfinished(loop: _Loop) -> Array:
        state, done = loop[:2]
        climbing = (state.slope > 2 * tolerance) & (state.trials < _MOST_TRIALS) & (done < budget)
        more = (done == 0) | (climbing & ~arrived(state))
        return more if probes is None else jnp.where(is_probing, done < probes.count, more)

    # The first trial is a step of length zero, which any finite value improves on.
    origin = jnp.zeros_like(start)
    first = _begin_search(origin, jnp.array(-jnp.inf), origin, origin, lbfgs.init(origin))
    empty = jnp.zeros((2 * rows + 1, size)), jnp.zeros((rows, *jax.eval_shape(terms, start).shape))
    state, evaluations, gradients, scores = lax.while_loop(unfinished, evaluate, _Loop(first, jnp.array(0), *empty))
    settled = (state.slope <= 2 * tolerance) & jnp.isfinite(state.value)
    end = Climb(start + whitening @ state.position, state.value, evaluations, settled, arrived(state))
    if probes is None:
        return end, None
    return end, Probed(gradients, lax.cond(is_probing, lambda: scores @ scores.T, lambda: jnp.zeros_like(whitening)))


def _begin_search(position: Array, value: Array, gradient: Array, direction: Array, memory: Any) -> _State:
    step, too_short, too_long = jnp.array([1.0, 0.0, jnp.inf])
    return _State(position, value, direction, gradient @ direction, step, too_short, too_long, jnp.array(0), memory)


def _after_trial(lbfgs: Any, state: _State, trial: Array, value: Array, gradient: Array) -> _State:
    """Accept a trial that meets the weak Wolfe conditions, or else narrow the bracket on the step."""
    rounding = 100 * jnp.finfo(value.dtype).eps * jnp.abs(value)
    finite = jnp.isfinite(value) & jnp.isfinite(gradient).all()
    rose = finite & has_risen(value + rounding, state.value, state.step, state.slope)
    accepted = rose & has_flattened(gradient @ state.direction, state.slope)

    descent, memory = lbfgs.update(-gradient, state.memory, trial)
    moved = _begin_search(trial, value, gradient, -jnp.asarray(descent), memory)

    too_short = jnp.where(rose, state.step, state.too_short)
    too_long = jnp.where(rose, state.too_long, state.step)
    step = next_step(too_short, too_long)
    retry = state._replace(step=step, too_short=too_short, too_long=too_long, trials=state.trials + 1)
    return jax.tree.map(lambda new, old: jnp.where(accepted, new, old), moved, retry)
