"""The assumptions that prices follow from, which each version makes from its own parameters."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from atsmjax.models.credit.tips_default.contracts import Contracts
from atsmjax.pricing import CreditDefaultSwap, Event, MaturityGrid, Unit, ZeroCouponBond, price
from atsmjax.pricing.claims import Instrument
from atsmjax.processes import Affine, WithEvents

DEFAULT, LIQUIDITY = range(2)


class Economy(NamedTuple):
    """Quotes are functions of the factors alone: they are those of a date without an event.

    Attributes:
        default: As it hits a Treasury.
        tips_default, liquidity: As they hit a TIPS.
    """

    process: WithEvents
    nominal: Unit
    real: Unit
    default: Event
    tips_default: Event
    liquidity: Event
    first_order: bool = False

    def treasury(self, grid: MaturityGrid) -> ZeroCouponBond:
        return ZeroCouponBond(grid, self.nominal, (self.default,), self.first_order)

    def tips(self, grid: MaturityGrid) -> ZeroCouponBond:
        return ZeroCouponBond(grid, self.real, (self.tips_default, self.liquidity), self.first_order)

    def quotes(self, contracts: Contracts, every_period: bool = False) -> Callable[[Array], Array]:
        """The rows of `contracts`."""
        grid = contracts.grid
        instruments: list[Instrument] = [self.treasury(grid("treasury")), self.tips(grid("tips"))]
        instruments += [ZeroCouponBond(grid("ils"), unit) for unit in (self.nominal, self.real)]
        instruments += [CreditDefaultSwap(grid("cds"), self.nominal, self.default)]
        instruments += [ZeroCouponBond(grid("ois"), self.nominal)] if grid("ois").months else []
        treasury, tips, nominal, real, *others = self._priced(instruments, every_period)

        def at(factors: Array) -> Array:
            swaps = nominal(factors) - real(factors)
            swaps = 100 * jnp.expm1(swaps / 100) if contracts.annual_swaps else swaps
            return jnp.concatenate([treasury(factors), tips(factors), swaps, *(other(factors) for other in others)])

        return at

    def yields(self, grid: MaturityGrid) -> Callable[[Array], dict[str, Array]]:
        """Give the yields of the riskless and the risky bonds, and of TIPS that are safe from liquidity events."""
        bonds = {
            "nominal": ZeroCouponBond(grid, self.nominal),
            "real": ZeroCouponBond(grid, self.real),
            "treasury": self.treasury(grid),
            "tips": self.tips(grid),
            "liquid_tips": ZeroCouponBond(grid, self.real, (self.tips_default,), self.first_order),
        }
        priced = dict(zip(bonds, self._priced(list(bonds.values())), strict=True))
        return lambda factors: {name: bond(factors) for name, bond in priced.items()}

    def default_probabilities(self, grid: MaturityGrid) -> Callable[[Array], Array]:
        """Give the probabilities of default in percent, within each maturity: a bond that is not discounted and
        recovers nothing is worth the rest.
        """
        nothing = self.nominal.discount.times(0.0)
        (hazard,) = self._priced(
            [ZeroCouponBond(grid, Unit(nothing, nothing), (Event(self.default.log_survival, 0.0),))]
        )
        return lambda factors: -100 * jnp.expm1(-hazard(factors) * grid.years / 100)

    def _priced(self, instruments: Sequence[Instrument], every_period: bool = False) -> list[Callable[[Array], Array]]:
        return price(self.process, instruments, n_factors=self.process.n_factors, every_period=every_period)


def under_each(economies: Sequence[Economy], function: Callable[[Economy], Any]) -> Any:
    """Stacked results for economies that differ in their process alone, compiled once."""
    processes = jax.tree.map(lambda *leaves: jnp.stack(leaves), *(economy.process for economy in economies))
    return lax.map(lambda process: function(economies[0]._replace(process=process)), processes)


def per_period(rate: Affine, periods_per_year: int, size: int) -> Affine:
    """Convert a rate from percent per year and the first states, to a log for each period and all `size` states."""
    loadings = jnp.pad(rate.loadings, (0, size - len(rate.loadings)))
    return Affine(rate.intercept, loadings).times(1 / (100 * periods_per_year))
