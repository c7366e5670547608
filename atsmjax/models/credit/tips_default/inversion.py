"""One date's factors by least squares, some of them positive, as a smooth function of the parameters."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_MOST_STEPS = 100
_TO_BOUND = 0.99


def least_squares(
    residuals: Callable[[Array], Array], start: Array, n_free: int, barrier: float, last_apart: bool
) -> Array:
    """Minimise half the sum of squares, plus `barrier * (y - log y)` for each factor `y` after the first `n_free`.

    The barrier rounds the corner where a factor reaches zero. Derivatives come from the first-order conditions, not
    from the iterations. The result is NaN if those do not settle.

    Args:
        last_apart: Fit the others with the last factor at zero, and then the last alone.
    """
    positive = np.arange(len(start)) >= n_free
    last = np.arange(len(start)) == len(start) - 1

    def slopes(factors: Array) -> tuple[Array, Array]:
        """The gradient of the squares, and Gauss and Newton's approximation of its Jacobian."""
        jacobian, values = jax.jacfwd(lambda at: (residuals(at),) * 2, has_aux=True)(factors)
        return values @ jacobian, jacobian.T @ jacobian

    def staged(factors: Array) -> tuple[Array, Array]:
        if not last_apart:
            return slopes(factors)
        gradients, jacobians = jax.vmap(slopes)(jnp.stack([factors * ~last, factors]))
        return jnp.where(last, gradients[1], gradients[0]), jnp.where(last[:, None], jacobians[1], jacobians[0] * ~last)

    def conditions(factors: Array) -> Array:
        return staged(factors)[0] + positive * barrier * (1 - 1 / jnp.where(positive, factors, 1.0))

    def step(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        """Take one step of a primal-dual interior-point method."""
        factors, duals, _, count = carry
        gradient, jacobian = staged(factors)
        levels = jnp.where(positive, factors, 1.0)
        target = positive * jnp.maximum(barrier, 0.1 * levels * duals)
        move = jnp.linalg.solve(jacobian + jnp.diag(duals / levels), target / levels - gradient - positive * barrier)
        dual_move = (target - duals * move) / levels - duals
        shrinking = jnp.concatenate([-move / levels, -dual_move / jnp.where(positive, duals, 1.0)]) * np.tile(
            positive, 2
        )
        length = _TO_BOUND / jnp.maximum(shrinking.max(), _TO_BOUND)
        left = jnp.maximum(jnp.abs(move / jnp.where(positive, levels, 1 + jnp.abs(factors))), target / barrier - 1)
        return factors + length * move, duals + length * dual_move, left.max(), count + 1

    def solve(_conditions: Callable, first: Array) -> Array:
        tolerance = jnp.finfo(first.dtype).eps ** 0.6
        duals = 100 * barrier / jnp.where(positive, first, jnp.inf)
        begin = first, duals, jnp.array(jnp.inf), jnp.array(0)
        factors, _, left, _ = lax.while_loop(lambda at: (at[2] > tolerance) & (at[3] < _MOST_STEPS), step, begin)
        return jnp.where(left < tolerance**0.5, factors, jnp.nan)

    return lax.custom_root(conditions, start, solve, lambda linear, y: jnp.linalg.solve(jax.jacfwd(linear)(y), y))
