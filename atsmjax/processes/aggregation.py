"""Series that are observed less often than the process moves: Augustin et al., appendix C.1.3."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import TypeVar

import jax.numpy as jnp
import numpy as np

from atsmjax.errors import require_choice, require_count
from atsmjax.processes.base import Affine
from atsmjax.processes.gaussian import GaussianVAR
from atsmjax.processes.volatility import StochasticVolatilityVAR

Extensible = TypeVar("Extensible", GaussianVAR, StochasticVolatilityVAR)


def aggregation_weights(kind: str, periods: int) -> Sequence[float]:
    """Give the weights of a figure that covers several periods and stands in the last.

    Args:
        kind: The `average` of a level, the `sum` of a flow, or the `growth` of a flow over the span before, as a rate
            for one period. That takes the flow as the geometric mean of its parts.
        periods: The number of periods that the figure covers.

    Returns:
        The weights on a state and its lags, the latest first.

    Example:
        >>> from atsmjax.processes import aggregation_weights
        >>> aggregation_weights("growth", 2)
        [0.25, 0.5, 0.25]
    """
    require_choice("kind of aggregation", kind, ("average", "sum", "growth"))
    require_count("periods", periods)
    flat = np.ones(periods) / (1 if kind == "sum" else periods)
    return (np.convolve(flat, flat) if kind == "growth" else flat).tolist()


def aggregate(process: Extensible, weights: Mapping[int, Sequence[float]]) -> tuple[Extensible, Affine]:
    """Add to a process the lags that figures of a lower frequency need.

    Give a filter each figure on the date that it stands in, and NaN on the others.

    Args:
        process: A `GaussianVAR` or a `StochasticVolatilityVAR`.
        weights: For each position in the state, the weights on that state and its lags.

    Returns:
        The process with the lags after its own states, and the figures as functions of that longer state.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.processes import GaussianVAR, aggregate, aggregation_weights
        >>> monthly = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), jnp.eye(1))
        >>> longer, quarterly = aggregate(monthly, {0: aggregation_weights("sum", 3)})
        >>> print(quarterly.loadings)
        [[1. 1. 1.]]
    """
    shifts, loadings = _lags(len(process.intercept), weights)
    more = (0, len(shifts) - len(process.intercept))
    same = (0, 0)
    padded = {"intercept": jnp.pad(process.intercept, more), "transition": jnp.pad(process.transition, more) + shifts}
    if isinstance(process, GaussianVAR):
        padded["shock_cov"] = jnp.pad(process.shock_cov, more)
    else:
        padded["shock_loadings"] = jnp.pad(process.shock_loadings, (more, same))
        padded["base_cov"] = jnp.pad(process.base_cov, more)
        padded["cov_slopes"] = jnp.pad(process.cov_slopes, (same, more, more))
    return dataclasses.replace(process, **padded), Affine(jnp.zeros(len(weights)), jnp.asarray(loadings))


def _lags(size: int, weights: Mapping[int, Sequence[float]]) -> tuple[np.ndarray, np.ndarray]:
    """The part of the transition that shifts the lags along, and the figures' loadings."""
    total = size + sum(len(own) - 1 for own in weights.values())
    places = itertools.count(size)
    shifts = np.zeros((total, total))
    loadings = np.zeros((len(weights), total))
    for row, (state, own) in enumerate(weights.items()):
        chain = [state, *itertools.islice(places, len(own) - 1)]
        shifts[chain[1:], chain[:-1]] = 1.0
        loadings[row, chain] = own
    return shifts, loadings
