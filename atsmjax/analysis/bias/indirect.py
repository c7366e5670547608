"""The small-sample bias of a VAR, removed by indirect inference: Bauer, Rudebusch and Wu (2012)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from atsmjax.analysis.var import Params, with_lags
from atsmjax.runtime.compiling import program

_SAMPLES = 500
_ROUNDS = 30
_BISECTIONS = 30
# In units of one over the number of dates, which is the order of the bias.
_TOLERANCE = 0.01
_MARGIN = 0.01


def corrected_var(
    params: Params, factors: Float[np.ndarray, "time factor"], seed: int, diagonal: bool = False
) -> Params:
    """The `transition` whose least-squares estimates average to the one given, and the `intercept` that keeps the
    factors' sample mean. The correction shrinks as far as stationarity needs, as in Kilian (1998)."""
    mean = factors.mean(axis=0)
    scale = factors.std(axis=0)
    lags = params["transition"].shape[1] // len(mean)
    standardised = (factors - mean) / scale
    units = scale[:, None] / np.tile(scale, lags)
    estimate = params["transition"] / units
    root = np.linalg.cholesky(params["shock_cov"] / np.outer(scale, scale))
    first = with_lags(standardised, lags)[lags - 1]
    dates = len(factors) - lags
    if diagonal:
        each = [slice(i, i + 1) for i in range(len(mean))]
        found = np.diag([_inverted(estimate[i, i], root[i, i], first[i], dates, seed).item() for i in each])
    else:
        found = _inverted(estimate, root, first, dates, seed)
    transition = found * units
    return {"transition": transition} | (
        {} if "mean" in params else {"intercept": mean - transition @ np.tile(mean, lags)}
    )


def correction_note(transition: np.ndarray, dates: int) -> str:
    largest = _largest_root(transition)
    text = "The P dynamics are corrected for small-sample bias"
    if largest >= 1:
        return "The P dynamics could not be corrected for bias, because the estimates are not stationary."
    if largest > 1 - 2 * _MARGIN / dates:
        text += ", but only as far as stationarity allows"
    return f"{text}. Their standard errors are those before the correction, which lowers any log likelihood."


def _inverted(estimate: np.ndarray, root: np.ndarray, first: np.ndarray, dates: int, seed: int) -> np.ndarray:
    limit = 1 - _MARGIN / dates
    if _largest_root(estimate) >= limit:
        return estimate
    trial = estimate
    for _ in range(_ROUNDS):
        shortfall = estimate - np.asarray(_mean_estimate(trial, root, first, dates, seed % 2**63))
        trial = trial + shortfall
        if np.abs(shortfall).max() < _TOLERANCE / dates:
            break
    if _largest_root(trial) <= limit:
        return trial
    inside = estimate
    outside = trial
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if _largest_root(middle) <= limit else (inside, middle)
    return inside


def _largest_root(transition: np.ndarray) -> float:
    size, width = transition.shape
    return float(np.abs(np.linalg.eigvals(np.vstack([transition, np.eye(width - size, width)]))).max())


@program()
def _mean_estimate(transition: Array, root: Array, first: Array, dates: ArrayLike, seed: ArrayLike) -> Array:
    """Average least squares with an intercept over simulated samples. The same seed gives the same shocks."""
    size, width = transition.shape

    def step(date: ArrayLike, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        state, moments = carry
        shocks = jax.random.normal(jax.random.fold_in(jax.random.key(seed), date), (size, _SAMPLES), jnp.float32)
        following = transition @ state + root @ shocks
        row = jnp.concatenate([jnp.ones((1, _SAMPLES)), state, following])
        return jnp.concatenate([following, state[: width - size]]), moments + row[: width + 1, None] * row

    start = jnp.tile(first[:, None], _SAMPLES), jnp.zeros((width + 1, width + 1 + size, _SAMPLES))
    moments = jnp.moveaxis(lax.fori_loop(0, dates, step, start)[1], 2, 0)
    return jnp.linalg.solve(moments[..., : width + 1], moments[..., width + 1 :]).mean(axis=0)[1:].T
