"""The first event of an intensity that is affine in a Gaussian state and censored at zero, beside a discount factor.

Like the shadow rate of `censored`, it values the floor under each period's rate with `censored_mean`.
"""

import bisect
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, PRNGKeyArray

from atsmjax.linalg import psd_sqrt
from atsmjax.pricing.grid import cubic_weights
from atsmjax.pricing.recursion import multi_horizon_transform
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.gaussian import censored_mean, censoring

# Survival is worked out for these horizons, each from this many of the periods before it.
_KNOTS = (1, 2, 4, 8, 12, 20, 28, 40)
_NODES = 4
# Hermite's second term adds `density**2` to a squared slope, times half a correlation, which is about this.
_CURVATURE = 0.4
_RAREST = -7.0
_TINY = 1e-12


class Legs(NamedTuple):
    """These are, for each horizon, the prices of a unit paid then if the first event is still to come, and if it
    came in that period.
    """

    surviving: Float[Array, "*date horizon"]
    ending: Float[Array, "*date horizon"]


class ConditionalLegs(eqx.Module):
    """`Legs` as a function of the state, by conditioning on the intensity in the period of payment.

    Each horizon's discount factor shifts the intensity's mean, which is exact, and so is the event's chance in that
    period. What is approximate is the chance of surviving the periods before it: on all paths, and on those where the
    event comes then. Both are worked out at a few knots, from a few nodes before each, and joined by cubics.

    Attributes:
        ratio, sd: Each period's intensity has the mean `ratio * sd`.
        node_mean, node_sd, node_cov: Of the intensity at each node, times the number of periods that it stands for.
            The nodes come twice, for all paths and for those of the event.
        exposure: Their covariance with the knot's standardised intensity; zero for all paths.
    """

    log_prices: Affine
    ratio: Affine
    sd: Float[Array, " horizon"]
    node_mean: Affine
    node_sd: Float[Array, " node"]
    node_cov: Float[Array, "node node"]
    exposure: Float[Array, " node"]

    def __call__(self, state: Float[Array, " state"]) -> Legs:
        rule = _rule(len(self.sd))
        # Further out the moments lose their digits, and the event is too rare to matter.
        ratio = jnp.maximum(self.ratio(state), _RAREST)
        positive, density = censoring(ratio, jnp.ones_like(ratio))
        floor = ratio * positive + density
        # Weighting paths by the intensity moves its mean by `rise` deviations, and takes `narrowing` of its variance.
        rise = positive / floor
        knot_rise, narrowing = jnp.stack([rise, (ratio + rise) * rise - 1]) @ np.eye(len(rise))[:, rule.knots]
        mean = self.node_mean(state) + self.exposure * (knot_rise @ rule.sums.T)
        sd = jnp.sqrt(self.node_sd**2 - self.exposure**2 * (narrowing @ rule.sums.T))
        # The intensities' sum is taken to have a gamma law, and the variance of a linear function with these slopes.
        binding, density = censoring(mean, sd)
        total = (mean * binding + sd * density) @ rule.sums
        slopes = jnp.sqrt(binding**2 + _CURVATURE * density**2 + _TINY)
        var = (slopes @ self.node_cov * slopes) @ rule.sums - narrowing * ((slopes * self.exposure) @ rule.sums) ** 2
        scale = var / (total + _TINY) + _TINY
        plain, given = jnp.matmul(rule.cubics, -total * jnp.log1p(scale) / scale)
        # The event's chance is the intensity times about exp(-intensity / 2).
        chance = self.sd * floor * jnp.exp(given - plain - self.sd * (ratio + rise) / 2)
        prices = jnp.exp(self.log_prices(state) + plain)
        hazard = chance / (1 - chance / 2)
        return Legs(prices * jnp.exp(-hazard), -prices * jnp.expm1(-hazard))


class CensoredPath(eqx.Module):
    """The joint normal law, over periods 1, 2, ..., of a log discount factor and of an intensity per period. An
    event comes in a period with the probability `1 - exp(-max(intensity, 0))`.

    Attributes:
        log_prices: Of a unit paid at each horizon.
        mean, cov: The intensity's.
        cross: The covariance of the intensity in each row's period with the log discount factor of each column's.
    """

    log_prices: Affine
    mean: Affine
    cov: Float[Array, "period period"]
    cross: Float[Array, "period period"]

    def conditional(self, horizon: int) -> ConditionalLegs:
        """Give the conditional approximation for periods up to the first knot that covers `horizon`."""
        # A row for each horizon, which moves the intensity's mean in each column's period.
        shifts = jnp.matmul(np.tri(len(self.cov)), self.cross.T)
        rule = _rule(horizon)
        sd = jnp.sqrt(_diagonal(self.cov))
        length = rule.cubics.shape[1]
        nodes = rule.nodes
        knots = rule.knot_of_node
        ratio = Affine(self.mean.intercept + _diagonal(shifts), self.mean.loadings).times(1 / sd)
        mean = Affine(self.mean.intercept[nodes] + shifts[knots, nodes], self.mean.loadings[nodes])
        weights = jnp.asarray(rule.weights)
        given = np.arange(len(nodes)) >= len(nodes) // 2
        log_prices, ratio = jax.tree.map(lambda table: table[:length], (self.log_prices, ratio))
        return ConditionalLegs(
            log_prices,
            ratio,
            sd[:length],
            mean.times(weights),
            sd[nodes] * weights,
            self.cov[nodes[:, None], nodes] * (np.outer(rule.weights, rule.weights) * (rule.sums @ rule.sums.T)),
            self.cov[knots, nodes] / sd[knots] * (rule.weights * given),
        )

    def forward(self, within: Float[Array, " period"]) -> "CensoredPath":
        """Give the legs without discounting, under the measure that the discount factors of the periods `within`
        define.
        """
        mean = Affine(self.mean.intercept + self.cross @ within, self.mean.loadings)
        return CensoredPath(self.log_prices.times(0.0), mean, self.cov, jnp.zeros_like(self.cross))

    def expanded(self, state: Float[Array, " state"]) -> Legs:
        """Approximate the legs by the second-order expansion of Pallara and Renne (2019), (I.11), after Wu and Xia."""
        mean = self.mean(state)
        sd = jnp.sqrt(_diagonal(self.cov))
        binding = censoring(mean, sd)[0]
        # Of two periods, the earlier one's chance of a positive intensity weighs their covariance.
        own = censored_mean(mean, sd) - binding * (sd**2 / 2 - _diagonal(self.cross))
        own -= jnp.tril(self.cov - self.cross, -1) @ binding
        before = jnp.exp(self.log_prices(state) + own - jnp.cumsum(own + binding @ jnp.triu(self.cross, 1)))
        return Legs(before * jnp.exp(-own), -before * jnp.expm1(-own))


def censored_path(process: GaussianVAR, intensity: Affine, log_discount: Affine, horizon: int) -> CensoredPath:
    """Build the path for horizons up to `horizon`. Both functions take the state at the end of a period."""
    length = _rule(horizon).cubics.shape[1]

    def step(carry: tuple[Affine, Array], _: None) -> tuple[tuple[Affine, Array], tuple[Affine, Array]]:
        mean, exposure = carry
        later = mean.after(Affine(process.intercept, process.transition))
        return (later, exposure @ process.transition), (later, jnp.stack([mean.loadings, exposure]))

    mean, responses = lax.scan(step, (intensity, log_discount.loadings), length=length)[1]
    products = jnp.einsum("is,jks->ikj", responses[:, 0] @ process.shock_cov, responses)

    # Two periods' covariance is that of the two before them, and the first shock's share: (I.18).
    def add(previous: Array, row: Array) -> tuple[Array, Array]:
        return (total := row + jnp.pad(previous[:, :-1], ((0, 0), (1, 0)))), total

    covariances = lax.scan(add, jnp.zeros((2, length)), products)[1]
    # The recursion sums from the current period, and this discount factor from the next.
    transform = multi_horizon_transform(process, log_discount, length, log_discount.loadings)
    log_prices = Affine(transform.intercept[1:], transform.loadings[1:] - log_discount.loadings)
    return CensoredPath(log_prices, mean, covariances[:, 0], covariances[:, 1])


def simulated_legs(
    key: PRNGKeyArray,
    process: GaussianVAR,
    intensity: Affine,
    log_discount: Affine,
    states: Float[Array, "date state"],
    horizon: int,
    pairs: int,
) -> tuple[Float[Array, "date horizon"], Legs]:
    """The prices of a sure unit and the `Legs`, by Monte Carlo as in `simulated_forwards`."""
    root = psd_sqrt(process.shock_cov)

    def step(carry: tuple[Array, ...], key: Array) -> tuple[tuple[Array, ...], tuple[Array, Legs]]:
        means, deviations, discounted, alive = carry
        means = process.intercept + means @ process.transition.T
        deviations = deviations @ process.transition.T + jax.random.normal(key, deviations.shape) @ root.T
        both = jnp.concatenate([deviations, -deviations])
        discounted = discounted * jnp.exp(log_discount(means)[:, None] + both @ log_discount.loadings)
        ending = -alive * jnp.expm1(-jnp.maximum(intensity(means)[:, None] + both @ intensity.loadings, 0.0))
        legs = Legs(*((discounted * paid).mean(axis=1) for paid in (alive - ending, ending)))
        return (means, deviations, discounted, alive - ending), (discounted.mean(axis=1), legs)

    first = states, jnp.zeros((pairs, states.shape[1])), *jnp.ones((2, len(states), 2 * pairs))
    return jax.tree.map(jnp.transpose, lax.scan(step, first, jax.random.split(key, horizon))[1])


class _Rule(NamedTuple):
    """Periods count from 0. Nodes and knots come twice, and `cubics` joins each half of the knots."""

    nodes: np.ndarray
    weights: np.ndarray
    knots: np.ndarray
    knot_of_node: np.ndarray
    sums: np.ndarray
    cubics: np.ndarray


def _rule(horizon: int) -> _Rule:
    """No period's cubic looks past the next knot, so `horizon` moves no price."""
    ends = list(_KNOTS)
    while ends[-1] < horizon:
        ends.append(ends[-1] + ends[-1] // 2)
    knots = np.array(ends[: max(4, bisect.bisect_left(ends, horizon) + 1)], np.int32) - 1
    nodes = list[int]()
    weights = list[float]()
    owners = list[int]()
    for position, count in enumerate(knots[1:], 1):
        chosen = np.arange(count)
        if count > _NODES:
            chosen = np.round((np.polynomial.legendre.leggauss(_NODES)[0] + 1) / 2 * count - 0.5).astype(int)
        # These weights sum a polynomial over all earlier periods.
        powers = (np.arange(count) / count) ** np.arange(len(chosen))[:, None]
        nodes = [*nodes, *chosen]
        owners = owners + [position] * len(chosen)
        weights += list(np.linalg.solve(powers[:, chosen], powers.sum(axis=1)))
    cubics = np.zeros((knots[-1] + 1, len(knots)))
    for period, row in enumerate(cubics):
        np.put(row, *cubic_weights(knots[: max(4, np.searchsorted(knots, period) + 1)], np.array([period])))
    sums = np.kron(np.eye(2), np.eye(len(knots))[owners])
    joined = np.kron(np.eye(2), cubics).reshape(2, len(cubics), -1)
    return _Rule(
        np.array(2 * nodes, np.int32), np.array(2 * weights), np.tile(knots, 2), knots[2 * owners], sums, joined
    )


def _diagonal(matrices: Array) -> Array:
    return (matrices * jnp.eye(matrices.shape[-1])).sum(axis=-1)
