"""Riskless zero-coupon bonds. Short rates and yields are in percent per year."""

import jax
import jax.numpy as jnp
from jax import Array

from atsmjax.pricing.grid import MaturityGrid
from atsmjax.pricing.recursion import multi_horizon_transform
from atsmjax.processes import Affine, Process


def log_bond_prices(process: Process, short_rate: Affine, grid: MaturityGrid) -> Affine:
    """Log prices as functions of the state, when `process` gives its dynamics under the pricing measure."""
    log_discount = short_rate.times(-1 / (100 * grid.periods_per_year))
    return grid.pick(multi_horizon_transform(process, log_discount, grid.horizon))


def to_yields(log_prices: Affine, grid: MaturityGrid) -> Affine:
    """In percent per year, continuously compounded."""
    return log_prices.times(jnp.asarray(-100 / grid.years))


def expected_rates(process: Process, short_rate: Affine, grid: MaturityGrid) -> Affine:
    """The average short rate expected over each maturity.

    A transform's derivative at zero is a mean, so the pricing recursion gives this too, for any process.
    """

    def yields(scale: Array) -> Affine:
        return to_yields(log_bond_prices(process, short_rate.times(scale), grid), grid)

    return jax.jvp(yields, (jnp.zeros(()),), (jnp.ones(()),))[1]
