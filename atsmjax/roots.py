"""Roots of scalar functions inside a likelihood: safeguarded, batched by `vmap`, and differentiated implicitly."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

Scalar = Float[Array, ""]
_MOST_STEPS = 100


def increasing_root(function: Callable[[Scalar], Scalar], guess: Scalar, lower: float, upper: float) -> Scalar:
    """Where an increasing function is zero, or NaN if it is not between `lower` and `upper`.

    A Newton step that leaves the bracket, or is not half as long as the step before the last, gives way to
    bisection. So the function may be flat or minus infinity far from its root. Derivatives of any order, with respect
    to whatever the function closes over, follow from the implicit function theorem and not from the steps.
    """

    def solve(function: Callable[[Scalar], Scalar], guess: Scalar) -> Scalar:
        # Newton's error after a step this short is about the square of it.
        tolerance = (upper - lower) * jnp.finfo(guess.dtype).eps ** 0.5 / 8

        def step(state: tuple) -> tuple:
            point, low, high, last, before_last, _, count = state
            value, slope = jax.jvp(function, (point,), (jnp.ones_like(point),))
            low = jnp.where(value > 0, low, point)
            high = jnp.where(value > 0, point, high)
            newton = point - value / slope
            is_safe = (low <= newton) & (newton <= high) & (2 * jnp.abs(newton - point) <= before_last)
            found = jnp.abs(newton - point) < tolerance
            moved = jnp.where(is_safe | found, newton, (low + high) / 2)
            return moved, low, high, jnp.abs(moved - point), last, found, count + 1

        def searching(state: tuple) -> Array:
            _, low, high, _, _, found, count = state
            return ~found & (high - low > tolerance / 1024) & (count < _MOST_STEPS)

        low, high, width = (jnp.full_like(guess, value) for value in (lower, upper, upper - lower))
        first = jnp.clip(guess, lower, upper), low, high, width, width, False, 0
        root, *_, found, _ = lax.while_loop(searching, step, first)
        return jnp.where(found, root, jnp.nan)

    return lax.custom_root(function, lax.stop_gradient(guess), solve, lambda linear, y: y / linear(jnp.ones_like(y)))
