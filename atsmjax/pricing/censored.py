"""Discounting at `max(rate, bound)`, where the rate is affine in a Gaussian state: Kim (2024), section 5.3.1.

Rates are in percent per year. `censored_intensity` does the same for a default intensity.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, PRNGKeyArray

from atsmjax.linalg import psd_sqrt
from atsmjax.pricing.grid import cubic_weights
from atsmjax.processes import Affine, Gaussian, GaussianVAR
from atsmjax.processes.gaussian import censored_mean

# The gap between the horizons at which the floor is valued is one period, or this share of the horizon.
_GAP = 1 / 6


class CensoredRates(eqx.Module):
    """Rates as they would be without the bound, plus the value of the floors that it puts under single periods.

    Attributes:
        floored, sd: For each floor, the forward value and the standard deviation of the rate that it applies to.
    """

    unbounded: Affine
    floored: Affine
    sd: Float[Array, " floor"]
    weights: Float[Array, "series floor"]

    def __call__(self, state: Float[Array, " state"], bound: Float[Array, ""]) -> Float[Array, " series"]:
        return self.unbounded(state) + self.weights @ censored_mean(bound - self.floored(state), self.sd)

    def expected(self, state: Gaussian, bound: Float[Array, ""]) -> Float[Array, " series"]:
        """The exact mean over a normal state, whose variance adds to each floor's."""
        added = (self.floored.loadings @ state.cov * self.floored.loadings).sum(axis=1)
        return CensoredRates(self.unbounded, self.floored, _root(self.sd**2 + added), self.weights)(state.mean, bound)


class CensoredForwards(eqx.Module):
    """One-period forward rates that start 0, 1, 2, ... periods ahead. The fields are as in `CensoredRates`."""

    unbounded: Affine
    floored: Affine
    sd: Float[Array, " horizon"]

    def combined(self, weights: Float[np.ndarray, "series used"]) -> CensoredRates:
        """Weighted sums of the first forwards, such as yields. Where these take in many horizons, the floors are
        valued at a few and joined by cubics."""
        floors, on_floors = _thinned(weights)
        unbounded = jax.tree.map(lambda table: jnp.matmul(weights, table[: weights.shape[1]]), self.unbounded)
        floored, sd = jax.tree.map(lambda table: table[floors], (self.floored, self.sd))
        return CensoredRates(unbounded, floored, sd, jnp.asarray(on_floors))


def censored_forwards(
    process: GaussianVAR, rate: Affine, horizon: int, periods_per_year: int, *, convexity: bool = True
) -> CensoredForwards:
    """The first `horizon` forward rates, by the approximation of Wu and Xia: (5.41) to (5.44) and (5.49).

    Args:
        convexity: Without it they are expected rates, which is the approximation of Ichiue and Ueno, (5.47).
    """
    half = convexity / (200 * periods_per_year)

    def step(carry: tuple[Affine, Array, Array], _: None) -> tuple[tuple[Affine, Array, Array], tuple]:
        mean, var, exposure = carry
        later = Affine(mean.intercept + mean.loadings @ process.intercept, mean.loadings @ process.transition)
        forward = Affine(mean.intercept - half * (exposure @ process.shock_cov @ exposure), mean.loadings)
        added = mean.loadings @ process.shock_cov @ mean.loadings
        return (later, var + added, exposure + mean.loadings), (forward, var)

    first = rate, jnp.zeros_like(rate.intercept), jnp.zeros_like(rate.loadings)
    forwards, var = lax.scan(step, first, length=horizon)[1]
    return CensoredForwards(forwards, forwards, _root(var))


def simulated_forwards(
    key: PRNGKeyArray,
    process: GaussianVAR,
    rate: Affine,
    states: Float[Array, "date state"],
    bounds: Float[Array, " date"],
    horizon: int,
    periods_per_year: int,
    pairs: int,
) -> Float[Array, "date horizon"]:
    """The same forward rates by Monte Carlo, from `pairs` of antithetic paths whose shocks all dates share."""
    root = psd_sqrt(process.shock_cov)
    unit = 100 * periods_per_year

    def step(carry: tuple[Array, Array, Array], key: Array) -> tuple[tuple[Array, Array, Array], Array]:
        means, deviations, weights = carry
        noise = deviations @ rate.loadings
        rates = jnp.maximum(rate(means)[:, None] + jnp.concatenate([noise, -noise]), bounds[:, None])
        # The weights have a mean of 1, so that one period's discount is not the ratio of two rounded prices.
        discounted = weights * jnp.exp(-rates / unit)
        price = discounted.mean(axis=1)
        deviations = deviations @ process.transition.T + jax.random.normal(key, deviations.shape) @ root.T
        later = process.intercept + means @ process.transition.T, deviations, discounted / price[:, None]
        return later, -unit * jnp.log(price)

    first = states, jnp.zeros((pairs, states.shape[1])), jnp.ones((len(states), 2 * pairs))
    return lax.scan(step, first, jax.random.split(key, horizon))[1].T


def _thinned(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The horizons at which to value floors, and the weights on those."""
    used = np.flatnonzero(np.abs(weights).max(axis=0) > 1e-12 * np.abs(weights).max())
    knots = [0]
    while knots[-1] < used[-1]:
        knots.append(min(knots[-1] + max(1, int(_GAP * knots[-1])), used[-1]))
    if len(used) <= len(knots):
        return used, weights[:, used]
    spread = np.zeros((len(used), len(knots)))
    np.put_along_axis(spread, *cubic_weights(np.array(knots), used), axis=1)
    return np.array(knots), weights[:, used] @ spread


def _root(var: Array) -> Array:
    """Take the square root, with a finite derivative at the current period, which has no variance."""
    return jnp.where(var <= 0, 0.0, jnp.sqrt(jnp.where(var <= 0, 1.0, var)))
