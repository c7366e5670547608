"""Bond prices under Markov-switching regimes: Kim (2024), section 5.2.2."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from atsmjax.pricing.grid import MaturityGrid
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.markov import SwitchingVAR


def regime_log_prices(process: SwitchingVAR, short_rate: Affine, grid: MaturityGrid, *, exact: bool) -> Affine:
    """Give the log prices of zero-coupon bonds in each regime, at the process's constant probabilities.

    Args:
        process: The dynamics under the pricing measure.
        short_rate: The short rate in percent per year, with an output for each regime.
        grid: The maturities, and the number of periods in a year.
        exact: Use (5.29) and (5.30) of Kim (2024), which need all regimes to share their transition matrix and
            short-rate loadings. Otherwise the logs are averaged over the next regime, as in (5.32) and (5.33).

    Returns:
        An `Affine` function of the state, whose outputs are regimes by maturities.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.pricing import MaturityGrid, regime_log_prices
        >>> from atsmjax.processes import Affine, SwitchingVAR
        >>> ones = jnp.ones((2, 1, 1))
        >>> switches = jnp.array([[0.9, 0.1], [0.1, 0.9]])
        >>> process = SwitchingVAR(jnp.array([[0.1], [0.3]]), 0.95 * ones, 0.1 * ones, switches)
        >>> short_rate = Affine(jnp.zeros(2), jnp.ones((2, 1)))
        >>> log_prices = regime_log_prices(process, short_rate, MaturityGrid([12], 12), exact=True)
        >>> print(jnp.exp(log_prices(jnp.array([2.0]))).round(3))
        [[0.978]
         [0.974]]
    """
    discount = short_rate.times(-1 / (100 * grid.periods_per_year))

    def within(intercept: Array, transition: Array, shock_cov: Array, loadings: Array) -> Affine:
        return GaussianVAR(intercept, transition, shock_cov).log_laplace(loadings)

    def step(ahead: Affine, _: None) -> tuple[Affine, Affine]:
        given = jax.vmap(within)(process.intercept, process.transition, process.shock_cov, ahead.loadings)
        logs = ahead.intercept + given.intercept
        mean = process.probabilities @ logs
        # What Jensen's inequality adds is small, and is found without cancellation.
        jensen = jnp.log1p((process.probabilities * jnp.expm1(logs - mean[:, None])).sum(axis=1)) if exact else 0.0
        return Affine(
            discount.intercept + mean + jensen, discount.loadings + process.probabilities @ given.loadings
        ), ahead

    by_horizon = lax.scan(step, jax.tree.map(jnp.zeros_like, discount), length=grid.horizon + 1)[1]
    return jax.tree.map(lambda table: table.swapaxes(0, 1), grid.pick(by_horizon))
