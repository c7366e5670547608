"""L-BFGS in whitened coordinates, as one compiled loop.

Directions come from optax. The line search is ours: it shares the loop's single call of the likelihood, where
`optax.lbfgs` inlines several, and it treats NaN as a step too far.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jaxtyping import Float

from atsmjax.estimation.search.line_search import has_flattened, has_risen, next_step

_LBFGS = optax.scale_by_lbfgs(memory_size=30)
_MOST_TRIALS = 40
# In standard errors, over all coordinates together.
_NEAR = 2.0


class Climb(NamedTuple):
    point: Any
    value: Any
    evaluations: Any
    settled: Any
    arrived: Any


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
    function: Callable[[Array], Array],
    start: Float[Array, " free"],
    whitening: Float[Array, "free free"],
    tolerance: float,
    budget: int,
    known: Float[Array, " free"],
) -> Climb:
    """Maximise `function(start + whitening @ z)` until the predicted gain is below `tolerance`.

    Then it has `settled`. It also stops when `z` has `arrived` near `known`, an earlier optimum or NaN, after
    `budget` evaluations, or when a line search fails. An invalid start gives minus infinity.
    """
    value_and_grad = jax.value_and_grad(lambda z: function(start + whitening @ z))

    def try_step(carry: tuple[_State, Array]) -> tuple[_State, Array]:
        state, evaluations = carry
        trial = state.position + state.step * state.direction
        value, gradient = value_and_grad(trial)
        return _after_trial(state, trial, value, gradient), evaluations + 1

    def arrived(state: _State) -> Array:
        return ((state.position - known) ** 2).sum() < _NEAR**2

    def unfinished(carry: tuple[_State, Array]) -> Array:
        state, evaluations = carry
        climbing = (state.slope > 2 * tolerance) & (state.trials < _MOST_TRIALS) & (evaluations < budget)
        return (evaluations == 0) | (climbing & ~arrived(state))

    # The first trial is a step of length zero, which any finite value improves on.
    origin = jnp.zeros_like(start)
    first = _begin_search(origin, jnp.array(-jnp.inf), origin, origin, _LBFGS.init(origin))
    state, evaluations = lax.while_loop(unfinished, try_step, (first, jnp.array(0)))
    settled = (state.slope <= 2 * tolerance) & jnp.isfinite(state.value)
    return Climb(start + whitening @ state.position, state.value, evaluations, settled, arrived(state))


def _begin_search(position: Array, value: Array, gradient: Array, direction: Array, memory: Any) -> _State:
    step, too_short, too_long = jnp.array([1.0, 0.0, jnp.inf])
    return _State(position, value, direction, gradient @ direction, step, too_short, too_long, jnp.array(0), memory)


def _after_trial(state: _State, trial: Array, value: Array, gradient: Array) -> _State:
    """Accept a trial that meets the weak Wolfe conditions, or else narrow the bracket on the step."""
    rounding = 100 * jnp.finfo(value.dtype).eps * jnp.abs(value)
    finite = jnp.isfinite(value) & jnp.isfinite(gradient).all()
    rose = finite & has_risen(value + rounding, state.value, state.step, state.slope)
    accepted = rose & has_flattened(gradient @ state.direction, state.slope)

    descent, memory = _LBFGS.update(-gradient, state.memory, trial)
    moved = _begin_search(trial, value, gradient, -jnp.asarray(descent), memory)

    too_short = jnp.where(rose, state.step, state.too_short)
    too_long = jnp.where(rose, state.too_long, state.step)
    step = next_step(too_short, too_long)
    retry = state._replace(step=step, too_short=too_short, too_long=too_long, trials=state.trials + 1)
    return jax.tree.map(lambda new, old: jnp.where(accepted, new, old), moved, retry)
