"""Changes of measure that keep a process in its family: Dittmar, Hsu and Roussellet, appendix G."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array

from atsmjax.processes.events import WithEvents
from atsmjax.processes.gamma import GammaVAR, GaussianAndGamma
from atsmjax.processes.gaussian import GaussianVAR
from atsmjax.processes.volatility import StochasticVolatilityVAR


def change_measure(process: Any, prices: Array, slopes: Array | None = None) -> Any:
    """Weight a process's outcomes by `exp(prices @ next state)`. Minus the `prices` changes back.

    Args:
        process: The process under the present measure.
        prices: The price of each state's risk.
        slopes: The prices of the Gaussian factors also have `slopes @ those factors` added.

    Returns:
        A process of the same kind under the new measure. Its parameters are NaN where the weights have no mean.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.processes import GaussianVAR, change_measure
        >>> physical = GaussianVAR(jnp.zeros(1), 0.9 * jnp.eye(1), 0.25 * jnp.eye(1))
        >>> print(change_measure(physical, jnp.array([2.0])).intercept)
        [0.5]
    """
    match process:
        case GaussianVAR():
            transition = process.transition if slopes is None else process.transition + process.shock_cov @ slopes
            return GaussianVAR(process.intercept + process.shock_cov @ prices, transition, process.shock_cov)
        case GammaVAR():
            ratio = _ratio(process.scale, prices)
            transition = ratio[:, None] ** 2 * process.transition
            return GammaVAR(process.shape, ratio**2 * process.base, transition, ratio * process.scale)
        case GaussianAndGamma():
            gaussian = change_measure(process.gaussian, prices[: process.n_gaussian], slopes)
            return GaussianAndGamma(gaussian, change_measure(process.gamma, prices[process.n_gaussian :]))
        case StochasticVolatilityVAR():
            return _of_volatility(process, prices)
        case WithEvents():
            return _of_events(process, prices, slopes)
    raise TypeError(f"There is no change of measure for {type(process).__name__}.")


def _of_volatility(process: StochasticVolatilityVAR, prices: Array) -> StochasticVolatilityVAR:
    count = len(process.scale)
    before = process.volatile
    after = change_measure(before, prices @ process.impact)
    normal = prices[count:]
    shift = process.impact @ (after.intercept - before.intercept) + jnp.pad(process.base_cov @ normal, (count, 0))
    on_volatile = process.impact @ (after.transition - before.transition)
    on_volatile += jnp.pad((process.cov_slopes @ normal).T, ((count, 0), (0, 0)))
    transition = process.transition + jnp.pad(on_volatile, ((0, 0), (0, len(normal))))
    return dataclasses.replace(process, intercept=process.intercept + shift, transition=transition, scale=after.scale)


def _of_events(process: WithEvents, prices: Array, slopes: Array | None) -> WithEvents:
    """A price on an event also prices the factors that make it likely."""
    of_factors = prices[: process.n_factors]
    of_events = prices[process.n_factors :]
    factors = change_measure(process.factors, of_factors + process.log_laplace_of_events(of_events).loadings, slopes)
    ratio = _ratio(process.scale, of_events)
    return WithEvents(factors, process.intensity.times(ratio), ratio * process.scale)


def _ratio(scale: Array, prices: Array) -> Array:
    """Give the ratio by which both the sizes of jumps and their mean count grow."""
    return jnp.where(scale * prices < 1, 1 / (1 - scale * prices), jnp.nan)
