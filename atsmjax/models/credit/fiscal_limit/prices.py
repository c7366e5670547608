"""CDS, default probabilities and bonds: sections 3.4, 4.4 and 4.6, and appendices I and IV."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.core.module import Module
from atsmjax.core.parameters import Params
from atsmjax.models.credit.fiscal_limit.economy import (
    CAPACITY,
    PERCENT,
    QUARTERS,
    STATE,
    Economy,
    discounting,
)
from atsmjax.pricing import MaturityGrid, expected_rates
from atsmjax.pricing.censored_intensity import CensoredPath, Legs, censored_path, simulated_legs
from atsmjax.processes import Affine
from atsmjax.processes.transforms import widened
from atsmjax.roots import increasing_root
from atsmjax.runtime.hardware import map_members

APPROXIMATIONS = ("conditional", "printed")
# The log of the fiscal limit over the debt is sought within this of zero.
WIDEST_SPACE = 8.0

State = Float[Array, " state"]
Quarters = tuple[int, ...]


class Credit(Module):
    """The law of default and of a discount factor. `payment` is the loss at default, times that factor's jump."""

    path: CensoredPath
    payment: Array
    approximation: str = eqx.field(static=True)

    @staticmethod
    def of(economy: Economy, horizon: int, approximation: str) -> "Credit":
        path = censored_path(economy.dynamics, economy.intensity, economy.log_discount, horizon)
        return Credit(path, jnp.expm1(economy.default_jump), approximation)

    def spreads(self, quarters: Quarters) -> Callable[[State], Float[Array, " maturity"]]:
        legs = _legs(self.path, self.approximation, max(quarters))
        return lambda state: _spreads(legs(state), self.payment, quarters)


def inverter(economy: Economy, credit: Credit, quarters: Quarters) -> Callable[[State, Array, Array], State]:
    """A function of a state, weights for the CDS and their weighted spread. It returns that state with the fiscal
    capacity that gives the spread, or NaN if none does."""
    spreads = credit.spreads(quarters)
    middle = max(quarters) // 2
    path = credit.path
    step = jnp.eye(len(STATE))[CAPACITY] / economy.log_limit.loadings[CAPACITY]
    mean = jax.tree.map(lambda table: table[middle], path.mean)
    sd = jnp.sqrt(path.cov[middle, middle])

    def implied(state: State, weights: Array, spread: Array) -> State:
        at_limit = state - economy.fiscal_space(state) * step

        def excess(overshoot: Array) -> Array:
            return jnp.log(spreads(at_limit - overshoot * step) @ weights / spread)

        # A first guess from the floor under the middle quarter's intensity, taken as a softplus.
        floor = 1.7 * spread / (PERCENT * credit.payment * sd)
        wanted = sd * jnp.maximum(floor + jnp.log(-jnp.expm1(-floor)), -7.0) / 1.7
        guess = (mean(at_limit) - wanted) / (mean.loadings @ step)
        return at_limit - increasing_root(excess, guess, -WIDEST_SPACE, WIDEST_SPACE) * step

    return implied


def bond_yields(economy: Economy, months: tuple[float, ...]) -> Affine:
    of_factors = economy.macro.factors.yields(economy.macro.bond_kernel, np.array(months) / 3)
    return widened(of_factors, len(STATE)).times(float(PERCENT))


def average_short_rates(economy: Economy, months: tuple[float, ...]) -> Affine:
    short_rate = jax.tree.map(lambda table: table[0], bond_yields(economy, (3,)))
    return expected_rates(economy.dynamics, short_rate, MaturityGrid(months, QUARTERS))


def credit_tables(
    params: Params, economy: Economy, approximation: str, states: Float[Array, "time state"], quarters: Quarters
) -> dict[str, Float[Array, "time maturity"]]:
    """`cds`, `cds_without_premia`, the default probabilities and the `risk_free_yield`, all in percent."""
    discounts, payments = _kernels(params, economy)
    horizon = max(quarters)
    paths = jax.vmap(lambda each: censored_path(economy.dynamics, economy.intensity, each, horizon))(discounts)
    priced = jax.tree.map(lambda table: table[0], paths)
    within = jnp.asarray(np.arange(len(priced.cov)) < np.array(quarters)[:, None], float)
    # All measures share one compiled pricing.
    paths = jax.tree.map(lambda *tables: jnp.concatenate(tables), paths, jax.vmap(priced.forward)(within))
    legs = map_members(lambda path: jax.vmap(_legs(path, approximation, horizon))(states), paths)
    chances = _chances(legs, quarters)
    forward = jnp.einsum("mtm->tm", chances[len(payments) + 1 :])
    spreads = _spreads(jax.tree.map(lambda leg: leg[:2], legs), payments[:, None, None], quarters)
    log_bonds = priced.log_prices(states)[:, np.array(quarters) - 1]
    return _tables(economy, quarters, spreads, chances[2], forward, log_bonds)


def simulated_tables(
    params: Params, economy: Economy, key: PRNGKeyArray, pairs: int, states: Array, quarters: Quarters
) -> dict[str, Float[Array, "time maturity"]]:
    """The same by Monte Carlo."""
    discounts, payments = _kernels(params, economy)
    ends = np.array(quarters) - 1
    bonds, legs = jax.vmap(
        lambda each: simulated_legs(key, economy.dynamics, economy.intensity, each, states, max(quarters), pairs)
    )(discounts)
    spreads = _spreads(jax.tree.map(lambda leg: leg[:2], legs), payments[:, None, None], quarters)
    chances = (1 - legs.surviving / bonds)[..., ends]
    return _tables(economy, quarters, spreads, chances[2], chances[0], jnp.log(bonds[0][:, ends]))


def _legs(path: CensoredPath, approximation: str, horizon: int) -> Callable[[State], Legs]:
    return path.expanded if approximation == "printed" else path.conditional(horizon)


def _kernels(params: Params, economy: Economy) -> tuple[Affine, Float[Array, " 2"]]:
    """Three log discount factors: the investors', that of investors who are not averse to risk, and none. Then what
    a CDS pays under the first two. The economy and the recovery rate stay as they are."""
    neutral, jump = discounting(params, jnp.zeros(()))
    discounts = jax.tree.map(lambda *each: jnp.stack(each), economy.log_discount, neutral, neutral.times(0.0))
    return discounts, -jnp.expm1(-economy.default_jump) * jnp.exp(jnp.stack([economy.default_jump, jump]))


def _tables(
    economy: Economy, quarters: Quarters, spreads: Array, physical: Array, forward: Array, log_bonds: Array
) -> dict[str, Array]:
    """`forward` is the chance of default, weighted by the discount factor without its jump."""
    # A bond without default risk also pays where the discount factor has jumped: (IV.1) and (21).
    worth = jnp.expm1(economy.default_jump) * forward
    return {
        "cds": spreads[0],
        "cds_without_premia": spreads[1],
        "default_probability": 100 * physical,
        "risk_neutral_default_probability": 100 * (forward + worth) / (1 + worth),
        "risk_free_yield": -PERCENT * (log_bonds + jnp.log1p(worth)) / np.array(quarters),
    }


def _spreads(legs: Legs, payment: Array, quarters: Quarters) -> Array:
    """(4), in percent per year."""
    within = _within(legs, quarters)
    return PERCENT * payment * (legs.ending @ within) / (legs.surviving @ within)


def _chances(legs: Legs, quarters: Quarters) -> Array:
    """Give the probabilities of default within each number of quarters, from legs that are not discounted."""
    return -jnp.expm1(-jnp.log1p(legs.ending / legs.surviving) @ _within(legs, quarters))


def _within(legs: Legs, quarters: Quarters) -> np.ndarray:
    return np.arange(legs.ending.shape[-1])[:, None] < np.array(quarters)
