"""The one recursion behind every affine price."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from atsmjax.processes import Affine, Process


def multi_horizon_transform(
    process: Process,
    each_period: Affine,
    horizon: int,
    at_end: Float[Array, " state"] | None = None,
    on_the_way: Float[Array, " state"] | None = None,
) -> Affine:
    """Give `log E_t exp(f(x_t) + ... + f(x_{t+h-1}) + at_end'x_{t+h})` for each horizon `h`.

    With minus the short rate for `f`, these are the Riccati equations (4.5) and (4.6) of Kim (2024).

    Args:
        process: The dynamics of the state `x`.
        each_period: The function `f`.
        horizon: The most periods ahead.
        at_end: The loadings on the last state.
        on_the_way: Loadings on each state between `x_t` and `x_{t+h}`. Like `at_end`, they meet only the process's
            transform, so they may hold minus infinity where that has a limit.

    Returns:
        An `Affine` function of `x_t`, with an output for each `h` from 0 to `horizon`.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.pricing import multi_horizon_transform
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> process = GaussianVAR(jnp.array([0.2]), 0.95 * jnp.eye(1), 0.1 * jnp.eye(1))
        >>> short_rate = Affine(jnp.zeros(()), jnp.ones(1))
        >>> print(multi_horizon_transform(process, short_rate.times(-1.0), 2).loadings[:, 0])
        [ 0.   -1.   -1.95]
    """

    def step(ahead: Affine, added: Array | None) -> tuple[Affine, Affine]:
        expected = process.log_laplace(ahead.loadings if added is None else ahead.loadings + added)
        intercept = each_period.intercept + ahead.intercept + expected.intercept
        return Affine(intercept, each_period.loadings + expected.loadings), ahead

    last = jax.tree.map(jnp.zeros_like, each_period)
    added = None if on_the_way is None else jnp.where(jnp.arange(horizon + 1)[:, None] > 0, on_the_way, 0.0)
    return lax.scan(step, last if at_end is None else Affine(last.intercept, at_end), added, length=horizon + 1)[1]
