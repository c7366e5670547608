"""Yields, expectations and forecasts under a lower bound. A state is the factors followed by the bound."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.analysis.forecasts import outcomes, predictions
from atsmjax.pricing import MaturityGrid
from atsmjax.pricing.censored import CensoredForwards, CensoredRates
from atsmjax.pricing.grid import periods_within
from atsmjax.processes import Gaussian, GaussianVAR

_QUADRATURE_NODES = 5


def yield_weights(grid: MaturityGrid) -> Float[np.ndarray, "maturity horizon"]:
    return periods_within(grid) / grid.periods[:, None]


def forward_weights(grid: MaturityGrid) -> Float[np.ndarray, "maturity horizon"]:
    """Give the weights of the forward rate for the one period that starts at each maturity."""
    later = periods_within(grid.shifted(1))
    earlier = periods_within(grid)
    return later - np.pad(earlier, ((0, 0), (0, later.shape[1] - earlier.shape[1])))


def at_states(rates: CensoredRates, states: Float[Array, "time state"]) -> Float[Array, "time series"]:
    return jax.vmap(rates)(states[:, :-1], states[:, -1])


def by_date(
    priced: CensoredForwards,
    expected: CensoredForwards,
    risk_neutral: CensoredForwards,
    physical: GaussianVAR,
    states: Float[Array, "time state"],
    grid: MaturityGrid,
) -> dict[str, Float[Array, "time maturity"]]:
    """All that `Model.curves` may give. The bound is expected to stay where it is."""
    yields = yield_weights(grid)
    forwards = forward_weights(grid)
    fitted = at_states(priced.combined(yields), states)
    sold = priced.combined(periods_within(grid.shifted(-1)))

    def owed_at_sale(state: Array) -> Array:
        following = Gaussian(physical.intercept + physical.transition @ state[:-1], physical.shock_cov)
        return sold.expected(following, state[-1])

    short_rate = jnp.maximum(states[:, :1], states[:, -1:])
    excess = fitted * grid.periods - jax.vmap(owed_at_sale)(states) - short_rate
    return {
        "fitted": fitted,
        "expected_rates": at_states(expected.combined(yields), states),
        "risk_neutral_yields": at_states(risk_neutral.combined(yields), states),
        "forwards": at_states(priced.combined(forwards), states),
        "expected_short_rates": at_states(expected.combined(forwards), states),
        "expected_excess_returns": jnp.where(grid.periods >= 1, excess, jnp.nan),
    }


def forecast_moments(
    physical: GaussianVAR, rates: CensoredRates, current: Gaussian, horizon: int
) -> tuple[Array, Array]:
    """Exact means, and variances by Gauss-Hermite quadrature, horizons by maturities."""
    size = len(physical.intercept)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    picks = np.array(list(itertools.product(range(_QUADRATURE_NODES), repeat=size)))
    shares = (weights / weights.sum())[picks].prod(axis=1)
    means = jax.vmap(rates.expected, (0, None))(_ahead(physical, current, horizon), current.mean[-1])
    at_nodes = forecast_outcomes(physical, rates, current, horizon, jnp.asarray(nodes[picks]))
    return means, jnp.tensordot(shares, (at_nodes - means) ** 2, 1)


def forecast_outcomes(
    physical: GaussianVAR, rates: CensoredRates, current: Gaussian, horizon: int, shocks: Float[Array, "draw factor"]
) -> Float[Array, "draw horizon series"]:
    return outcomes(lambda factors: rates(factors, current.mean[-1]), _ahead(physical, current, horizon), shocks)


def _ahead(physical: GaussianVAR, current: Gaussian, horizon: int) -> Gaussian:
    return predictions(physical, Gaussian(current.mean[:-1], current.cov[:-1, :-1]), horizon)
