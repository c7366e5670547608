"""Forward rates, expected returns and prices of risk, as in Kim (2024), section 4.3.

Each result is an affine function of the state, in percent per year unless it says otherwise.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from atsmjax.pricing import MaturityGrid, to_yields
from atsmjax.processes import Affine, GaussianVAR

LogPrices = Callable[[MaturityGrid], Affine]


def short_rate(log_prices: LogPrices, grid: MaturityGrid) -> Affine:
    """The one-period yield."""
    yields = to_yields(log_prices(grid.one_period()), grid.one_period())
    return Affine(yields.intercept[0], yields.loadings[0])


def forward_rates(log_prices: LogPrices, grid: MaturityGrid) -> Affine:
    """The rate agreed now for the one period that starts at each maturity."""
    return (log_prices(grid) - log_prices(grid.shifted(1))).times(100.0 * grid.periods_per_year)


def expected_excess_returns(log_prices: LogPrices, physical: GaussianVAR, grid: MaturityGrid) -> Affine:
    """The expected log return on holding each bond for one period, less the short rate."""
    sale = log_prices(grid.shifted(-1)).after(Affine(physical.intercept, physical.transition))
    return (sale - log_prices(grid)).times(100.0 * grid.periods_per_year) - short_rate(log_prices, grid)


def prices_of_risk(physical: GaussianVAR, risk_neutral: GaussianVAR) -> Affine:
    """Lambda: the drift given up under the pricing measure, per standard deviation of each Cholesky shock."""
    root = jnp.linalg.cholesky(physical.shock_cov)
    return Affine(
        solve_triangular(root, physical.intercept - risk_neutral.intercept, lower=True),
        solve_triangular(root, physical.transition - risk_neutral.transition, lower=True),
    )
