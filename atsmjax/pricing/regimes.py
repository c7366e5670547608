"""Bond prices under Markov-switching regimes: Kim (2024), section 5.2.2."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from atsmjax.pricing.grid import MaturityGrid
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.markov import SwitchingVAR


def regime_log_prices(process: SwitchingVAR, short_rate: Affine, grid: MaturityGrid, *, exact: bool) -> Affine:
    """Log prices, regimes by maturities, at the process's constant probabilities.

    Args:
        short_rate: In percent per year, with an output for each regime.
        exact: (5.29) and (5.30), which need all regimes to share their transition matrix and short-rate loadings.
            Otherwise the logs are averaged over the next regime, (5.32) and (5.33).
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
