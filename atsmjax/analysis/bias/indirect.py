"""The small-sample bias of a VAR, removed by indirect inference: Bauer, Rudebusch and Wu (2012)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from atsmjax.analysis.var import Params, with_lags
from atsmjax.runtime.compiling import program

_SAMPLES = 1000
_ROUNDS = 100
# Near a unit root the mean estimate can move twice as far as the transition, and whole steps then swing for ever.
_FIRST_STEP = 0.5
# A step that makes the shortfall this many times larger is too long.
_MOST_GROWTH = 1.05
_BISECTIONS = 30
# In units of one over the number of dates, which is the order of the bias.
_TOLERANCE = 0.01
_MARGIN = 0.01


def corrected_var(
    params: Params, factors: Float[np.ndarray, "time factor"], seed: int, diagonal: bool = False
) -> Params:
    """Give the `transition` whose least-squares estimates average to the one given, and the `intercept` that keeps
    the factors' sample mean. The correction shrinks as far as stationarity needs, as in Kilian (1998).
    """
    mean = factors.mean(axis=0)
    scale = factors.std(axis=0)
    lags = params["transition"].shape[1] // len(mean)
    units = scale[:, None] / np.tile(scale, lags)
    estimate = params["transition"] / units
    states = with_lags((factors - mean) / scale, lags)[lags - 1 :]
    if diagonal:
        each = [slice(i, i + 1) for i in range(len(mean))]
        found = np.diag([_inverted(estimate[i, i], states[:, i], seed).item() for i in each])
    else:
        found = _inverted(estimate, states, seed)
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


def _inverted(estimate: np.ndarray, states: np.ndarray, seed: int) -> np.ndarray:
    dates = len(states) - 1
    limit = 1 - _MARGIN / dates
    if _largest_root(estimate) >= limit:
        return estimate
    # Padding lets samples of similar lengths share one program.
    padded = np.pad(states, ((0, 2 ** len(states).bit_length() - len(states)), (0, 0)))

    def shortfall_at(transition: np.ndarray) -> np.ndarray:
        # Solved in NumPy: large batches of JAX's LAPACK calls from several threads can wait for each other for ever.
        moments = np.asarray(_moments(transition, padded, dates, seed % 2**63))
        squares, products = np.split(moments, [moments.shape[1]], axis=2)
        try:
            return estimate - np.linalg.solve(squares, products).mean(axis=0)[1:].T
        except np.linalg.LinAlgError:
            return np.full_like(estimate, np.inf)

    trial = estimate
    shortfall = shortfall_at(trial)
    step = _FIRST_STEP
    for _ in range(_ROUNDS):
        if not _TOLERANCE / dates < np.abs(shortfall).max() < np.inf or step < _FIRST_STEP / 100:
            break
        further = trial + step * shortfall
        left = shortfall_at(further)
        if np.linalg.norm(left) < _MOST_GROWTH * np.linalg.norm(shortfall):
            trial = further
            shortfall = left
        else:
            step /= 2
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
def _moments(transition: Array, states: Array, dates: ArrayLike, seed: ArrayLike) -> Array:
    """Give the moments of least squares with an intercept in each simulated sample.

    Each starts from the state of a random date, and its shocks are drawn from the residuals under this `transition`.
    The same seed draws the same dates.
    """
    size, width = transition.shape
    residuals = states[1:, :size] - states[:-1] @ transition.T

    def drawn(date: ArrayLike, count: ArrayLike) -> Array:
        shares = jax.random.uniform(jax.random.fold_in(jax.random.key(seed), date), (_SAMPLES,), jnp.float32)
        return (shares.astype(states.dtype) * count).astype(jnp.int32)

    def step(date: ArrayLike, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        state, moments = carry
        following = transition @ state + residuals[drawn(date, dates)].T
        row = jnp.concatenate([jnp.ones((1, _SAMPLES)), state, following])
        return jnp.concatenate([following, state[: width - size]]), moments + row[: width + 1, None] * row

    start = states[drawn(dates, dates + 1)].T, jnp.zeros((width + 1, width + 1 + size, _SAMPLES))
    return jnp.moveaxis(lax.fori_loop(0, dates, step, start)[1], 2, 0)
