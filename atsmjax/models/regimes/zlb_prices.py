"""The Nelson-Siegel cross-section of the FS-ZLB model, written in the short rate and two spreads."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.nelson_siegel import loadings_at
from atsmjax.pricing import MaturityGrid, to_yields
from atsmjax.pricing.regimes import regime_log_prices
from atsmjax.processes import Affine
from atsmjax.processes.markov import SwitchingVAR


def loadings(
    decay: Array, months: Sequence[float], shortest: float, exact: Sequence[float]
) -> Float[Array, "maturity 3"]:
    """Give the loadings on the yield at `shortest` and on the `exact` yields' spreads over it."""
    shapes = _shapes(decay, months) - _shapes(decay, [shortest])
    (a, b), (c, d) = _shapes(decay, exact) - _shapes(decay, [shortest])
    return jnp.pad(shapes @ jnp.array([[d, -b], [-c, a]]) / (a * d - b * c), ((0, 0), (1, 0)), constant_values=1.0)


def transition(decay: Array, periods_per_year: int) -> Float[Array, "3 3"]:
    """Give the transition matrix of level, slope and curvature under Q."""
    step = decay * 12 / periods_per_year
    return jnp.diag(jnp.exp(-step * np.array([0, 1, 1]))).at[1, 2].set(step * jnp.exp(-step))


def nearest_drifts(
    decay: Array,
    intercepts: Float[Array, "regime maturity"],
    physical: SwitchingVAR,
    shortest: float,
    exact: Sequence[float],
    grid: MaturityGrid,
) -> Float[Array, "regime 4"]:
    """The yearly Q drifts of level, slope and curvature whose arbitrage-free intercepts are nearest to the given ones,
    and the root mean squared distance that is left, in basis points."""
    first = _shapes(decay, [shortest])
    to_factors = jnp.block([[jnp.ones((1, 1)), first], [jnp.zeros((2, 1)), _shapes(decay, exact) - first]])
    to_latent = jnp.linalg.inv(to_factors)
    cov = to_latent @ physical.shock_cov @ to_latent.T
    moves = jnp.tile(transition(decay, grid.periods_per_year), (2, 1, 1))
    rate = jnp.append(1.0, _shapes(decay, grid.one_period().months)[0])

    def gaps(drifts: Array) -> Array:
        process = SwitchingVAR(drifts.reshape(2, 3) / grid.periods_per_year, moves, cov, physical.probabilities)
        prices = regime_log_prices(process, Affine(jnp.zeros(2), jnp.tile(rate, (2, 1))), grid, exact=False)
        return (jax.vmap(to_yields, (0, None))(prices, grid).intercept - intercepts).ravel()

    drifts = jnp.linalg.lstsq(jax.jacfwd(gaps)(jnp.zeros(6)), -gaps(jnp.zeros(6)))[0]
    return jnp.column_stack([drifts.reshape(2, 3), 100 * jnp.sqrt((gaps(drifts).reshape(2, -1) ** 2).mean(axis=1))])


def _shapes(decay: Array, months: Sequence[float]) -> Float[Array, "maturity 2"]:
    """The loadings on slope and curvature, at a maturity of zero too."""
    return loadings_at(decay, np.array(months))[:, 1:]
