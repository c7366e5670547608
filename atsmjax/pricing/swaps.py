"""Swaps whose payments fall due every few periods: Augustin et al., appendices B.5 to B.7."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.errors import InputError
from atsmjax.pricing.claims import BreakEven, Claim, Instrument, Leg, Quotes, Table
from atsmjax.pricing.credit import Unit
from atsmjax.pricing.grid import MaturityGrid
from atsmjax.processes import Affine


class InterestRateSwap(Instrument):
    """The fixed rate, paid at the end of each `interval` of periods, that is worth the floating payments.

    Attributes:
        unit: What both legs are paid in. Its growth may be the yield of collateral.
        floater: The log value, at the start of an interval, of 1 plus its floating payment. Where that is zero, the
            rate is the par yield of a bond in that unit.
        interval: The number of periods between two payments.
    """

    grid: MaturityGrid
    unit: Unit
    floater: Affine
    interval: int = eqx.field(static=True)

    def claims(self) -> list[Claim]:
        nothing = self.floater.times(0.0)
        return [self.unit.claim(nothing, nothing), self.unit.claim(nothing, self.floater)]

    def quotes(self, log_prices: Table, every_period: bool) -> Quotes:
        grid = _in_intervals(self.grid, self.interval)
        ends, later = log_prices[:, self.interval - 1 :: self.interval]
        now = jnp.append(self.floater.intercept, self.floater.loadings)[: ends.shape[1]]
        amounts = jnp.array([[-1.0, 1.0], [1 / (100 * grid.periods_per_year), 0.0]])
        return BreakEven(Leg.of(jnp.stack([ends, jnp.vstack([now, later[:-1]])]), amounts, grid, every_period))


class AccruingCreditDefaultSwap(Instrument):
    """The premium that buys the `loss` at default. It is paid after each `interval` survived, and pro rata at default.

    Attributes:
        unit: What the payments are made in.
        log_survival: Minus the hazard, as a function of the state at a period's end.
        loss: The share of face value that the protection pays.
        interval: The number of periods between two payments.
    """

    grid: MaturityGrid
    unit: Unit
    log_survival: Affine
    loss: Array
    interval: int = eqx.field(static=True)

    def claims(self) -> list[Claim]:
        survived = self.log_survival
        return [self.unit.claim(survived, survived.times(0.0)), self.unit.claim(survived, survived)]

    def quotes(self, log_prices: Table, every_period: bool) -> Quotes:
        """Prices are smooth only from one interval to the next, so each period within one is a claim of its own."""
        grid = _in_intervals(self.grid, self.interval)
        count = log_prices.shape[1] // self.interval
        by_place = log_prices[:, : count * self.interval].reshape(2, count, self.interval, -1).swapaxes(1, 2)
        defaults = np.repeat([1.0, -1.0], self.interval)
        accrued = np.tile(1 + np.arange(self.interval), 2) / self.interval
        premium = (defaults * accrued + np.eye(len(defaults))[-1]) / (100 * grid.periods_per_year)
        amounts = jnp.stack([self.loss * defaults, jnp.asarray(premium)])
        return BreakEven(Leg.of(by_place.reshape(len(defaults), count, -1), amounts, grid, every_period))


def _in_intervals(grid: MaturityGrid, interval: int) -> MaturityGrid:
    if grid.periods_per_year % interval or (grid.periods % interval).any():
        raise InputError(f"A year and each maturity must be a whole number of intervals of {interval} periods.")
    return MaturityGrid(grid.months, grid.periods_per_year // interval)
