"""From the parameters of an A_m(n) model to its processes under the two measures.

Under Q the short rate follows `p(d/dt) r = q_drift + sum_i sign_i v_i` and shocks, where the `v_i` are the `m`
volatility factors and `p` has degree `n - m`. The other factors are `r` and its derivatives, as in `jsz.canonical`.
The curve's shape alone then tells the factors apart, so a change in the variances does not rotate them.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.parameters import Params
from atsmjax.models.jsz.canonical import one_period
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine, StochasticVolatilityVAR


class Family(NamedTuple):
    """The numbers of volatility factors and of other ones, and the form of the prices of risk."""

    volatile: int
    normal: int
    risk_prices: str

    @property
    def volatile_names(self) -> tuple[str, ...]:
        return tuple(f"v{i + 1}" for i in range(self.volatile))

    @property
    def normal_names(self) -> tuple[str, ...]:
        return ("r", "dr", *(f"d{order}r" for order in range(2, self.normal)))[: self.normal]

    @property
    def off_diagonal(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(~np.eye(self.volatile, dtype=bool))


def short_rate(family: Family, params: Params) -> Affine:
    if family.normal:
        return Affine(jnp.zeros(()), jnp.eye(family.volatile + family.normal)[family.volatile])
    return Affine(jnp.asarray(params["q_drift"]), jnp.ones(family.volatile))


def risk_neutral(family: Family, params: Params, grid: MaturityGrid) -> StochasticVolatilityVAR:
    m, k, _ = family
    year = grid.periods_per_year
    volatility = _block(params, "volatility", m)
    inflow, among = _volatile_rows(family, params, "q_", year)
    transition, response = one_period(params["q_polynomial"], grid) if k else (jnp.zeros((0, 0)), jnp.zeros(0))
    slopes = [_block(params, f"shock_cov_{name}", k, k) for name in family.volatile_names]
    return StochasticVolatilityVAR(
        jnp.concatenate([inflow, params["q_drift"] * response]),
        jnp.block([[among, jnp.zeros((m, k))], [jnp.outer(response, jnp.sign(volatility)), transition]]),
        volatility**2 / (2 * year),
        _block(params, "shock_loadings", k, m),
        _block(params, "shock_cov", k, k),
        jnp.array(slopes).reshape(m, k, k),
    )


def physical(family: Family, params: Params, pricing: StochasticVolatilityVAR, year: int) -> StochasticVolatilityVAR:
    """Kim (2024), section 4.4. Each form frees more of the conditional mean than the one before."""
    m, k, form = family
    inherited = {name: params[f"q_{name}"] for name in ("inflow", "feedback") if f"q_{name}" in params}
    inflow, among = _volatile_rows(family, params if form == "extended" else params | inherited, "", year)
    if form == "completely":
        # The drift moves by the shock covariance times constants, those of `v` being implied by its reversion.
        prices = _block(params, "risk_price", k)
        shift = among - pricing.transition[:m, :m]
        on_volatile = pricing.transition[m:, :m] + (pricing.cov_slopes @ prices).T + pricing.shock_loadings @ shift
        intercept = pricing.intercept[m:] + pricing.base_cov @ prices
        own = pricing.transition[m:, m:]
    else:
        mean = _block(params, "mean", k)
        own = _block(params, "transition", k, k)
        on_volatile = _block(params, "transition_v", k, m)
        intercept = mean - own @ mean - on_volatile @ jnp.linalg.solve(jnp.eye(m) - among, inflow)
    transition = jnp.block([[among, jnp.zeros((m, k))], [on_volatile, own]])
    return dataclasses.replace(pricing, intercept=jnp.concatenate([inflow, intercept]), transition=transition)


def _volatile_rows(
    family: Family, params: Params, measure: str, year: int
) -> tuple[Float[Array, " volatile"], Float[Array, "volatile volatile"]]:
    """The intercept and transition of `v` for one period. Extended prices of risk need Feller's condition."""
    m = family.volatile
    if family.risk_prices == "extended":
        inflow = _block(params, "volatility", m) ** 2 / 2 + _block(params, f"{measure}excess_inflow", m)
    else:
        inflow = _block(params, f"{measure}inflow", m)
    own = jnp.diag(jnp.exp(-_block(params, f"{measure}reversion", m) / year))
    return inflow / year, own.at[family.off_diagonal].set(_block(params, f"{measure}feedback", m * (m - 1)) / year)


def _block(params: Params, name: str, *shape: int) -> Array:
    """A block without entries is not a parameter."""
    return jnp.asarray(params[name]) if all(shape) else jnp.zeros(shape)
