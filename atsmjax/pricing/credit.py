"""Bonds that events can end, and credit default swaps: Dittmar, Hsu and Roussellet, appendices H to J.

A bond is nominal or indexed by the `Unit` that it pays in. An inflation swap's rate is the difference between the
riskless yields in the two units, and breakeven inflation that between the risky ones.
"""

import functools
import operator
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.pricing.bonds import to_yields
from atsmjax.pricing.claims import BreakEven, Claim, Instrument, Leg, Quotes, Table, at_maturities
from atsmjax.pricing.grid import MaturityGrid
from atsmjax.processes import Affine


class Unit(NamedTuple):
    """What a payment is made in, by two logs for each period.

    Attributes:
        discount: Minus the riskless rate of some currency, at the period's start.
        growth: Of the unit in that currency, at the period's end. For an indexed payment that is inflation.
    """

    discount: Affine
    growth: Affine

    def claim(self, survived: Affine, last: Affine) -> Claim:
        """Make a claim in this unit, which gains `survived` in logs in each earlier period and `last` in the last."""
        return Claim(self.discount, self.growth + survived, self.growth + last)


class Event(NamedTuple):
    """It ends a bond, whose holder then gets `recovery * exp(log_size)` units for each of face value.

    Attributes:
        log_survival: The log probability, given the state at a period's end, that it did not happen in that period:
            minus an intensity, or `WithEvents.log_survival`.
        recovery: The part of the payment that does not depend on the state.
        log_size: The log of the part that does, if there is one.
        unit: That of the recovery, where it is not the bond's.
    """

    log_survival: Affine
    recovery: Any = 1.0
    log_size: Affine | None = None
    unit: Unit | None = None

    def claims(self, unit: Unit, survived: Affine, unless: Affine) -> list[Claim]:
        """The payment if nothing happened earlier, and the same if this event does not happen now either."""
        unit = self.unit or unit
        paid = unless if self.log_size is None else unless + self.log_size
        return [unit.claim(survived, paid), unit.claim(survived, paid + self.log_survival)]


class ZeroCouponBond(Instrument):
    """Its continuously compounded yield. Of `events` in one period the first counts; with none the bond is riskless.

    Attributes:
        unit: What the payments are made in.
        events: What can end the bond before it matures.
        first_order: Approximate the log price by a function that is affine: Dittmar et al. (2019), (21) and (22).
    """

    grid: MaturityGrid
    unit: Unit
    events: tuple[Event, ...] = ()
    first_order: bool = eqx.field(static=True, default=False)

    def claims(self) -> list[Claim]:
        nothing = self.unit.growth.times(0.0)
        survivals = [event.log_survival for event in self.events]
        survived = functools.reduce(operator.add, survivals, nothing)
        claims = [self.unit.claim(survived, survived)]
        for index, event in enumerate(self.events):
            claims += event.claims(self.unit, survived, functools.reduce(operator.add, survivals[:index], nothing))
        return claims

    def quotes(self, log_prices: Table, every_period: bool) -> Quotes:
        principal = at_maturities(log_prices[0], self.grid)
        if not self.events:
            return to_yields(principal, self.grid)
        amounts = jnp.array([sign * event.recovery for event in self.events for sign in (1.0, -1.0)])
        recovery = Leg.of(log_prices[1:], amounts, self.grid, every_period)
        return _RiskyYields(principal, recovery, self.grid, self.first_order)


class CreditDefaultSwap(Instrument):
    """The premium, paid at the end of each period survived, that buys the loss of face value at `default`.

    Attributes:
        unit: What the payments are made in.
        default: The event that ends the premia and triggers the protection.
    """

    grid: MaturityGrid
    unit: Unit
    default: Event

    def claims(self) -> list[Claim]:
        nothing = self.unit.growth.times(0.0)
        survived = self.default.log_survival
        whole = [self.unit.claim(survived, nothing), self.unit.claim(survived, survived)]
        is_fixed = self.default.log_size is None and self.default.unit is None
        return whole if is_fixed else whole + self.default.claims(self.unit, survived, nothing)

    def quotes(self, log_prices: Table, every_period: bool) -> Quotes:
        share = self.default.recovery
        protection = [1 - share, share - 1] if len(log_prices) == 2 else [1, -1, -share, share]
        annuity = np.eye(len(log_prices))[1] / (100 * self.grid.periods_per_year)
        return BreakEven(Leg.of(log_prices, jnp.array([protection, list(annuity)]), self.grid, every_period))


class _RiskyYields(eqx.Module):
    log_principal: Affine
    recovery: Leg
    grid: MaturityGrid
    first_order: bool = eqx.field(static=True)

    def __call__(self, state: Array) -> Array:
        if self.first_order:
            log_prices = self.log_principal(state) + self.recovery.to_first_order(state)
        else:
            log_prices = jnp.log(jnp.exp(self.log_principal(state)) + self.recovery(state))
        return log_prices * (-100 / self.grid.years)
