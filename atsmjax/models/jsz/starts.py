"""Starting values for the risk-neutral side of the JSZ model."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from atsmjax.models.jsz.canonical import portfolio_model
from atsmjax.pricing import MaturityGrid, log_bond_prices, to_yields
from atsmjax.runtime.compiling import program

Roots = tuple[np.ndarray, np.ndarray]


def polynomial_at(point: np.ndarray, fastest_growth: float, repeated: bool) -> Roots:
    """Map a point of the unit cube, one coordinate per factor and one more, to reversion rates and a polynomial.

    The slowest root is near zero, on either side. The last coordinate turns some pairs of roots complex.
    """
    slowest = max(-0.1, -fastest_growth) + 0.002 + 0.3 * point[0] ** 2
    rates = np.concatenate([[slowest], np.sort(0.04 * 200 ** point[1:-1])])
    if repeated:
        rates[-1] = rates[-2]
    roots = -rates.astype(complex)
    if not repeated and len(roots) > 1 and point[-1] > 0.6:
        first = int(point[-1] * 97) % (len(roots) - 1)
        middle = np.sqrt(abs(rates[first] * rates[first + 1]))
        roots[first : first + 2] = middle * (-1 + np.array([1j, -1j]) * 4 * (point[-1] - 0.6))
    return rates, np.poly(roots).real[1:]


@functools.cache
def even_polynomials(count: int, factors: int, fastest_growth: float, repeated: bool) -> list[Roots]:
    return [polynomial_at(point, fastest_growth, repeated) for point in _even_points(count, factors + 1)]


def _even_points(count: int, dimensions: int) -> np.ndarray:
    """A low-discrepancy sequence: multiples of the powers of the generalised golden ratio."""
    ratio = np.roots([1, *[0] * (dimensions - 1), -1, -1]).real.max()
    return (0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, dimensions + 1)) % 1


@program(plain=True)
def profile(
    polynomials: Array, shock_covs: Array, weights: Array, mean: Array, cov: Array, grid: MaturityGrid
) -> tuple[Array, Array]:
    """Give, for each polynomial and covariance, the least-squares drift and squared errors, from the yields'
    moments.
    """

    def one(candidate: tuple[Array, Array]) -> tuple[Array, Array]:
        def mean_error(drift: Array) -> tuple[Array, Array]:
            dynamics, rate = portfolio_model(candidate[0], drift, candidate[1], weights, grid)
            yields = to_yields(log_bond_prices(dynamics, rate, grid), grid)
            return mean - yields(weights @ mean), yields.loadings

        error, slope, loadings = jax.jvp(mean_error, (0.0,), (1.0,), has_aux=True)
        drift = -(slope @ error) / (slope @ slope)
        annihilator = jnp.eye(len(mean)) - loadings @ weights
        return drift, (annihilator @ cov * annihilator).sum() + ((error + drift * slope) ** 2).sum()

    return lax.map(one, (polynomials, shock_covs))
