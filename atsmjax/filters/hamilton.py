"""The Hamilton filter in logs, its smoother and its path sampler: Kim (2024), section 5.2.4 and appendix K."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.nn import logsumexp
from jaxtyping import Float, Int, PRNGKeyArray

from atsmjax.runtime.hardware import is_accelerated

# Stands for the log of zero in products, where minus infinity would make the derivatives NaN.
_IMPOSSIBLE = -1e30


class HiddenRegimes(eqx.Module):
    """A chain of regimes and the evidence on it. An axis of length one stands for all dates or all regimes.

    Attributes:
        log_initial: The distribution of the regime just before the first date.
        log_transitions: From the previous date's regime to each date's.
        log_densities: Of each date's data, given the previous regime and its own; zero on a date without data.
    """

    log_initial: Float[Array, " regime"]
    log_transitions: Float[Array, "#time regime regime"]
    log_densities: Float[Array, "time #regime regime"]

    @property
    def log_weights(self) -> Float[Array, "time regime regime"]:
        """The log of each transition's probability times the density of that date's data."""
        return self.log_transitions + self.log_densities


class RegimeFilterResult(eqx.Module):
    """Each date's log density given the dates before it, and its regime's log probabilities given those up to it."""

    loglik_terms: Float[Array, " time"]
    log_filtered: Float[Array, "time regime"]


def hamilton_filter(chain: HiddenRegimes) -> RegimeFilterResult:
    """Run the Hamilton filter over a chain of hidden regimes.

    Args:
        chain: The regimes' transition probabilities and each date's densities.

    Returns:
        Each date's term in `loglik_terms`, and in `log_filtered` the regimes' log probabilities given the dates up
        to it.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import HiddenRegimes, hamilton_filter
        >>> transitions = jnp.array([[[0.9, 0.1], [0.1, 0.9]]])
        >>> densities = jnp.array([[[0.8, 0.2]], [[0.01, 0.99]]])
        >>> chain = HiddenRegimes(jnp.log(jnp.full(2, 0.5)), jnp.log(transitions), jnp.log(densities))
        >>> print(jnp.exp(hamilton_filter(chain).log_filtered[0]).round(2))
        [0.8 0.2]
    """

    def step(before: Array, weights: Array) -> tuple[Array, tuple[Array, Array]]:
        joint = logsumexp(before[:, None] + weights, axis=0)
        term = logsumexp(joint)
        return joint - term, (term, joint - term)

    if is_accelerated():
        return RegimeFilterResult(*jax.vmap(step)(_before_each_date(chain), chain.log_weights)[1])
    return RegimeFilterResult(*lax.scan(step, chain.log_initial, chain.log_weights)[1])


def hamilton_smoother(chain: HiddenRegimes) -> Float[Array, "time regime regime"]:
    """Give the regimes' probabilities given all dates.

    Args:
        chain: The regimes' transition probabilities and each date's densities.

    Returns:
        For each date, the probability of each pair of previous and current regime. Sum over axis 1 for the latter.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import HiddenRegimes, hamilton_smoother
        >>> transitions = jnp.array([[[0.9, 0.1], [0.1, 0.9]]])
        >>> densities = jnp.array([[[0.8, 0.2]], [[0.01, 0.99]]])
        >>> chain = HiddenRegimes(jnp.log(jnp.full(2, 0.5)), jnp.log(transitions), jnp.log(densities))
        >>> print(hamilton_smoother(chain).sum(axis=1)[0].round(2))
        [0.33 0.67]
    """
    log_previous, last = _backward(chain)

    def step(current: Array, previous: Array) -> tuple[Array, Array]:
        return previous @ current, previous * current

    return lax.scan(step, jnp.exp(last), jnp.exp(log_previous), reverse=True)[1]


def sample_regimes(key: PRNGKeyArray, chain: HiddenRegimes) -> Int[Array, " time"]:
    """Draw the whole path of regimes given all dates.

    Args:
        key: A JAX random key.
        chain: The regimes' transition probabilities and each date's densities.

    Returns:
        The number of each date's regime, from 0.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from atsmjax.filters import HiddenRegimes, sample_regimes
        >>> transitions = jnp.array([[[0.9, 0.1], [0.1, 0.9]]])
        >>> densities = jnp.array([[[0.8, 0.2]], [[0.01, 0.99]]])
        >>> chain = HiddenRegimes(jnp.log(jnp.full(2, 0.5)), jnp.log(transitions), jnp.log(densities))
        >>> sample_regimes(jax.random.key(0), chain).shape
        (2,)
    """
    log_previous, last = _backward(chain)
    last_key, path_key = jax.random.split(key)
    # Drawing for every possible successor at once leaves only a look-up in the loop.
    choices = jax.random.categorical(path_key, log_previous, axis=1)
    return lax.scan(lambda now, row: (row[now], now), jax.random.categorical(last_key, last), choices, reverse=True)[1]


def _before_each_date(chain: HiddenRegimes) -> Float[Array, "time regime"]:
    """Give the previous regime's filtered log probabilities by an associative scan, whose depth is logarithmic.

    They are products of the dates' matrices of weights. Each product is rescaled, so that no digits are lost.
    """

    def rescaled(weights: Array) -> Array:
        return jnp.maximum(weights - lax.stop_gradient(weights.max(axis=(1, 2), keepdims=True)), _IMPOSSIBLE)

    def product(early: Array, late: Array) -> Array:
        return rescaled(logsumexp(early[..., None] + late[:, None], axis=2))

    weights = chain.log_weights
    first = jnp.broadcast_to(chain.log_initial, (1, *weights.shape[1:]))
    products = lax.associative_scan(product, rescaled(jnp.concatenate([first, weights[:-1]])))
    return jax.nn.log_softmax(products[:, 0], axis=1)


def _backward(chain: HiddenRegimes) -> tuple[Array, Array]:
    """The logs of the previous regime's distribution given each date's, and of the last date's."""
    filtered = hamilton_filter(chain).log_filtered
    before = jnp.concatenate([chain.log_initial[None], filtered[:-1]])
    return jax.nn.log_softmax(before[:, :, None] + chain.log_weights, axis=1), filtered[-1]
