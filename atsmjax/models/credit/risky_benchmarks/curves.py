"""The curves, each a few claims on the one pricing recursion: Augustin et al., appendix B."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.parameters import Params
from atsmjax.models.credit.risky_benchmarks import dynamics
from atsmjax.models.credit.risky_benchmarks.dynamics import FRICTIONS, MONTHLY, MONTHS, monthly
from atsmjax.models.credit.risky_benchmarks.utility import Utility
from atsmjax.pricing import AccruingCreditDefaultSwap, InterestRateSwap, MaturityGrid, Unit, ZeroCouponBond, price
from atsmjax.pricing.claims import Instrument
from atsmjax.processes import Affine, StochasticVolatilityVAR, change_measure

# A curve and a maturity in months.
Contract = tuple[str, float]
SOURCES = ("default", *FRICTIONS)
QUARTER = 3
# Money-market interest accrues by actual days over 360.
_MONEY_MARKET = 360 / 365


class Economy(NamedTuple):
    """The dynamics under the nominal pricing measure, and logs per month as functions of the state.

    Attributes:
        discount: Minus the riskless nominal rate.
        pass_through: The share of the government's expected loss that overnight rates and LIBOR contain.
    """

    process: StochasticVolatilityVAR
    discount: Affine
    loss: Array
    pass_through: Array
    inflation: Affine
    default: Affine
    convenience_yield: Affine
    bank_risk: Affine
    collateral_cost: Affine

    @staticmethod
    def of(params: Params) -> "Economy":
        process = dynamics.physical(params)
        utility = Utility.of(params, process)
        inflation = monthly(params, "inflation")
        prices = utility.prices - inflation.loadings
        kernel = change_measure(process, prices), utility.rest + process.log_laplace(prices)
        sources = dynamics.hazard(params).times(MONTHLY), *(monthly(params, name) for name in FRICTIONS)
        return Economy(*kernel, params["loss"], params["pass_through"], inflation, *sources)

    def without(self, *sources: str) -> "Economy":
        """They stay in the state, and so still forecast the others."""
        return self._replace(**{name: getattr(self, name).times(0.0) for name in sources})

    def quotes(self, contracts: Sequence[Contract]) -> Callable[[Array], Array]:
        """Give the quotes in percent per year.

        The curves are `real`, `nominal`, `treasury`, `bill`, `libor`, `swap`, `ois` and `cds`, and `par` for
        Treasuries with the swaps' coupon dates.
        """
        groups: dict[tuple[str, int], list[int]] = {}
        for place, (curve, months) in enumerate(contracts):
            groups.setdefault((curve, 1 if curve == "ois" and months % QUARTER else QUARTER), []).append(place)
        grids = [MaturityGrid([contracts[i][1] for i in places], MONTHS) for places in groups.values()]
        floaters = self._floaters()
        priced = price(
            self.process, [self._instrument(*key, grid, floaters) for key, grid in zip(groups, grids, strict=True)]
        )
        order = np.argsort(np.concatenate(list(groups.values())))

        def quotes(state: Array) -> Array:
            parts = (
                _as_quoted(key[0], rates(state), grid) for key, rates, grid in zip(groups, priced, grids, strict=True)
            )
            return jnp.concatenate(list(parts))[order]

        return quotes

    def _unit(self, curve: str) -> Unit:
        """Define a curve's unit by what it earns beside the riskless rate.

        A Treasury keeps part of its market value at default.
        """
        lost = self.default.times(self.loss)
        earned = {
            "nominal": lost.times(0.0),
            "real": self.inflation,
            "libor": lost.times(-self.pass_through) - self.bank_risk,
            **dict.fromkeys(("treasury", "bill", "par"), self.convenience_yield - lost),
            **dict.fromkeys(("swap", "ois", "cds"), self.collateral_cost),
        }
        return Unit(self.discount, earned[curve])

    def _floaters(self) -> dict[tuple[str, int], Affine]:
        """The overnight rate is the one-month bill's, but for the convenience yield and the loss not passed through."""
        earned = self.convenience_yield - self.default.times(self.loss * self.pass_through)
        expected = self.process.log_laplace(earned.loadings)
        overnight = self.convenience_yield - Affine(expected.intercept + earned.intercept, expected.loadings)
        grid = MaturityGrid([1, QUARTER], MONTHS)
        units = (self._unit("swap"), self._unit("libor"))
        bonds = [ZeroCouponBond(grid, unit) for unit in (*units, Unit(overnight, self.collateral_cost))]
        yields: Any = price(self.process, bonds)
        collateral, libor, rolled = (own.times(jnp.asarray(-grid.periods * MONTHLY)) for own in yields)
        found = {("swap", QUARTER): (collateral - libor, 1), ("ois", QUARTER): (rolled, 1), ("ois", 1): (rolled, 0)}
        return {key: jax.tree.map(lambda part, row=row: part[row], logs) for key, (logs, row) in found.items()}

    def _instrument(self, curve: str, interval: int, grid: MaturityGrid, floaters: dict) -> Instrument:
        unit = self._unit(curve)
        if curve == "cds":
            return AccruingCreditDefaultSwap(grid, unit, self.default.times(-1.0), self.loss, interval)
        if curve in ("swap", "ois", "par"):
            return InterestRateSwap(grid, unit, floaters.get((curve, interval), self.discount.times(0.0)), interval)
        return ZeroCouponBond(grid, unit)


def _as_quoted(curve: str, rates: Array, grid: MaturityGrid) -> Array:
    simple = jnp.expm1(rates * grid.years / 100) * 100 / grid.years if curve == "libor" else rates
    return simple * _MONEY_MARKET if curve in ("libor", "ois") else simple
