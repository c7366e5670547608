"""A Markov chain of regimes, and the VAR whose coefficients switch with it: Kim (2024), section 5.2."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, PRNGKeyArray

from atsmjax.linalg import psd_sqrt
from atsmjax.processes.base import Affine

_QUADRATURE_NODES = 15

# For each regime, the mean of `z z'` times its indicator, where `z` is 1 followed by the state.
Moments = Float[Array, "regime moment moment"]


def stationary_shares(probabilities: Float[Array, "regime regime"]) -> Float[Array, " regime"]:
    """The long-run distribution of a chain that moves from row to column."""
    return jnp.linalg.solve(jnp.eye(len(probabilities)) - probabilities.T + 1, jnp.ones(len(probabilities)))


def log_of(probabilities: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Finite at zero, and so is its gradient."""
    return jnp.log(jnp.maximum(probabilities, jnp.finfo(probabilities.dtype).tiny ** 0.5))


def known_moments(shares: Float[Array, " regime"], states: Float[Array, "regime state"]) -> Moments:
    """Give the moments of a state that is known once the regime is."""
    extended = jnp.pad(states, ((0, 0), (1, 0)), constant_values=1.0)
    return shares[:, None, None] * extended[:, :, None] * extended[:, None]


class SwitchingVAR(eqx.Module):
    """The next regime is drawn first, and its coefficients move the state: (5.28).

    Attributes:
        intercept, transition, shock_cov: Those of a `GaussianVAR`, for each regime.
        probabilities: Of moving from the row's regime to the column's.
        stay_shift: For each regime, what the state adds to the log odds of staying in it: section 5.2.3.
    """

    intercept: Float[Array, "regime state"]
    transition: Float[Array, "regime state state"]
    shock_cov: Float[Array, "regime state state"]
    probabilities: Float[Array, "regime regime"]
    stay_shift: Affine | None = None

    def log_probabilities(self, states: Float[Array, "regime state"]) -> Float[Array, "regime regime"]:
        """Give the log probabilities of moving from each regime, at the state that goes with it."""
        if self.stay_shift is None:
            return log_of(self.probabilities)
        shifts = self.stay_shift.intercept + (self.stay_shift.loadings * states).sum(axis=1)
        return jax.nn.log_softmax(log_of(self.probabilities) + shifts * jnp.eye(len(shifts)), axis=1)

    def path(
        self, key: PRNGKeyArray, regime: Int[Array, ""], first: Float[Array, " state"], length: int
    ) -> tuple[Int[Array, " time"], Float[Array, "time state"]]:
        """Simulated regimes and states that begin with these."""
        roots = jax.vmap(psd_sqrt)(self.shock_cov)

        def step(now: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
            regime, state = now
            regime_key, shock_key = jax.random.split(key)
            odds = self.log_probabilities(jnp.broadcast_to(state, self.intercept.shape))[regime]
            new = jax.random.categorical(regime_key, odds)
            shock = roots[new] @ jax.random.normal(shock_key, state.shape)
            return (new, self.intercept[new] + self.transition[new] @ state + shock), now

        return lax.scan(step, (regime, first), jax.random.split(key, length))[1]

    def predict(self, moments: Moments) -> Moments:
        """One period later. Exact with constant probabilities; otherwise each regime's state counts as normal."""
        count = len(self.probabilities)
        if self.stay_shift is None:
            arriving = jnp.tensordot(self.probabilities.T, moments, 1)
        else:
            moves = jnp.exp(log_of(self.probabilities)) * (1 - jnp.eye(count))
            odds = log_of(jnp.diag(self.probabilities)) - jnp.log(moves.sum(axis=1))
            staying = jax.vmap(_staying)(moments, self.stay_shift.intercept + odds, self.stay_shift.loadings)
            arriving = staying + jnp.tensordot(moves.T / moves.sum(axis=1), moments - staying, 1)
        mean = jnp.concatenate([self.intercept[..., None], self.transition], axis=2)
        step = jnp.pad(mean, ((0, 0), (1, 0), (0, 0))).at[:, 0, 0].set(1.0)
        return step @ arriving @ step.mT + arriving[:, :1, :1] * jnp.pad(self.shock_cov, ((0, 0), (1, 0), (1, 0)))


def _staying(moments: Array, intercept: Array, slopes: Array) -> Array:
    """The part of one regime's moments that stays, by quadrature along the index of its logistic probability."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    limits = jnp.finfo(moments.dtype)
    index = jnp.append(intercept, slopes)
    share = jnp.maximum(moments[0, 0], limits.tiny**0.5)
    mean = moments[0] / share
    with_index = moments @ index / share - mean * (mean @ index)
    sd = jnp.sqrt(jnp.maximum(with_index @ index, limits.eps * (1 + (mean @ index) ** 2)))
    stays = jax.nn.sigmoid(mean @ index + sd * nodes) * (weights / weights.sum())
    along = with_index / sd
    cross = jnp.outer(along, (stays @ nodes) * mean + (stays @ (nodes**2 - 1)) * along / 2)
    return stays.sum() * moments + share * (cross + cross.T)
