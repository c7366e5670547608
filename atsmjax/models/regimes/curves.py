"""Yields, expectations and forecasts where the regime is uncertain."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from atsmjax.pricing import MaturityGrid
from atsmjax.pricing.grid import periods_within
from atsmjax.pricing.regimes import regime_log_prices
from atsmjax.processes import Affine
from atsmjax.processes.markov import Moments, SwitchingVAR


def by_date(
    log_prices: Callable[[MaturityGrid], Affine],
    physical: SwitchingVAR,
    short_rate: Affine,
    moments: Float[Array, "time regime moment moment"],
    grid: MaturityGrid,
) -> dict[str, Float[Array, "time maturity"]]:
    """All that `Model.curves` may give. Risk-neutral yields need constant probabilities."""
    later = grid.shifted(1)
    unit = -100 * grid.periods_per_year

    def owed(prices: Affine, moments: Array = moments) -> Array:
        """The sum of the one-period rates over each maturity."""
        return unit * _mean(prices, moments)

    if physical.stay_shift is None:
        # Without shocks the averaged logs are linear, and so are exact means.
        certain = eqx.tree_at(lambda process: process.shock_cov, physical, 0 * physical.shock_cov)
        expected, to_later = (owed(regime_log_prices(certain, short_rate, g, exact=False)) for g in (grid, later))
        found = {"risk_neutral_yields": owed(regime_log_prices(physical, short_rate, grid, exact=False)) / grid.periods}
    else:

        def step(now: Array, _: None) -> tuple[Array, Array]:
            return jax.vmap(physical.predict)(now), _mean(short_rate, now)

        rates = lax.scan(step, moments, length=later.horizon)[1].T
        found = {}
        expected, to_later = (rates[:, : g.horizon] @ periods_within(g).T for g in (grid, later))
    priced = owed(log_prices(grid))
    at_sale = owed(log_prices(grid.shifted(-1)), jax.vmap(physical.predict)(moments))
    excess = priced - at_sale - _mean(short_rate, moments)[:, None]
    return found | {
        "fitted": priced / grid.periods,
        "expected_rates": expected / grid.periods,
        "forwards": owed(log_prices(later)) - priced,
        "expected_short_rates": to_later - expected,
        "expected_excess_returns": jnp.where(grid.periods >= 1, excess, jnp.nan),
    }


def ahead(physical: SwitchingVAR, rates: Affine, current: Moments, horizon: int) -> tuple[Array, Array, Array]:
    """Give, by horizon, regime and rate, the regime's probability, and the rate's mean and variance in it."""
    moments = lax.scan(lambda now, _: (physical.predict(now),) * 2, current, length=horizon)[1]
    coefficients = _coefficients(rates)
    shares = moments[:, :, :1, 0]
    crossed = coefficients @ moments / jnp.maximum(shares, jnp.finfo(shares.dtype).tiny ** 0.5)[..., None]
    return shares, crossed[..., 0], jnp.maximum((crossed * coefficients).sum(axis=3) - crossed[..., 0] ** 2, 0.0)


def _mean(by_regime: Affine, moments: Array) -> Array:
    return jnp.einsum("r...a,tra->t...", _coefficients(by_regime), moments[:, :, 0])


def _coefficients(function: Affine) -> Array:
    return jnp.concatenate([function.intercept[..., None], function.loadings], axis=-1)
