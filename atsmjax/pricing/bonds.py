"""Riskless zero-coupon bonds. Short rates and yields are in percent per year."""

import jax
import jax.numpy as jnp
from jax import Array

from atsmjax.pricing.grid import MaturityGrid
from atsmjax.pricing.recursion import multi_horizon_transform
from atsmjax.processes import Affine, Process


def log_bond_prices(process: Process, short_rate: Affine, grid: MaturityGrid) -> Affine:
    """Give the log prices of zero-coupon bonds.

    Args:
        process: The dynamics under the pricing measure.
        short_rate: The short rate in percent per year, as a function of the state.
        grid: The maturities, and the number of periods in a year.

    Returns:
        An `Affine` function of the state, with an output for each maturity.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.pricing import MaturityGrid, log_bond_prices
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> process = GaussianVAR(jnp.array([0.2]), 0.95 * jnp.eye(1), 0.1 * jnp.eye(1))
        >>> short_rate = Affine(jnp.zeros(()), jnp.ones(1))
        >>> grid = MaturityGrid([12, 120], 12)
        >>> print(jnp.exp(log_bond_prices(process, short_rate, grid)(jnp.array([2.0]))).round(2))
        [0.98 0.69]
    """
    log_discount = short_rate.times(-1 / (100 * grid.periods_per_year))
    return grid.pick(multi_horizon_transform(process, log_discount, grid.horizon))


def to_yields(log_prices: Affine, grid: MaturityGrid) -> Affine:
    """Turn log prices into continuously compounded yields in percent per year.

    Args:
        log_prices: The log prices, as `log_bond_prices` gives them.
        grid: The maturities, and the number of periods in a year.

    Returns:
        An `Affine` function of the state, with an output for each maturity.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.pricing import MaturityGrid, log_bond_prices, to_yields
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> process = GaussianVAR(jnp.array([0.2]), 0.95 * jnp.eye(1), 0.1 * jnp.eye(1))
        >>> short_rate = Affine(jnp.zeros(()), jnp.ones(1))
        >>> grid = MaturityGrid([12, 120], 12)
        >>> yields = to_yields(log_bond_prices(process, short_rate, grid), grid)
        >>> print(yields(jnp.array([2.0])).round(2))
        [2.47 3.65]
    """
    return log_prices.times(jnp.asarray(-100 / grid.years))


def expected_rates(process: Process, short_rate: Affine, grid: MaturityGrid) -> Affine:
    """Give the average short rate expected over each maturity.

    A transform's derivative at zero is a mean, so the pricing recursion gives this too, for any process.

    Args:
        process: The dynamics under which the expectation is taken.
        short_rate: The short rate in percent per year, as a function of the state.
        grid: The maturities, and the number of periods in a year.

    Returns:
        An `Affine` function of the state, with an output for each maturity.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.pricing import MaturityGrid, expected_rates
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> process = GaussianVAR(jnp.array([0.2]), 0.95 * jnp.eye(1), 0.1 * jnp.eye(1))
        >>> short_rate = Affine(jnp.zeros(()), jnp.ones(1))
        >>> grid = MaturityGrid([12, 120], 12)
        >>> print(expected_rates(process, short_rate, grid)(jnp.array([2.0])).round(2))
        [2.47 3.67]
    """

    def yields(scale: Array) -> Affine:
        return to_yields(log_bond_prices(process, short_rate.times(scale), grid), grid)

    return jax.jvp(yields, (jnp.zeros(()),), (jnp.ones(()),))[1]
