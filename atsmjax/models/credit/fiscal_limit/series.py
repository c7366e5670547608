"""The two infinite sums of the economy: the fiscal limit, and the price of the government's perpetuity.

Their terms have closed forms (appendix VI), because the factors are independent. Those hold between whole quarters
too, so quadrature can stand in for millions of terms. The pricing recursion takes thousands of steps to do as well.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.processes import Affine

_DOUBLINGS = 21
_ORDER = 8
# Terms that fall more slowly than this, per quarter, have not died out by the last of them.
SLOWEST = 30 / (_ORDER * 2**_DOUBLINGS)
_LONGEST_MATCH = 80


def _summation_rule() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for a sum over 1, 2, 3, ...: on each doubling, Gauss's rule for equal weights on integers.

    Made afresh for each use, because JAX remembers the precision in which it first met an array.
    """
    nodes = [np.arange(1.0, _ORDER + 1)]
    weights = [np.ones(_ORDER)]
    orders = np.arange(1, _ORDER)
    for count in _ORDER * 2.0 ** np.arange(_DOUBLINGS):
        recurrence = orders * np.sqrt((count**2 - orders**2) / (4 * orders**2 - 1)) / 2
        offsets, vectors = np.linalg.eigh(np.diag(recurrence, -1))
        nodes.append(count + (count + 1) / 2 + offsets)
        weights.append(count * vectors[0] ** 2)
    return np.concatenate(nodes), np.concatenate(weights)


class Factors(NamedTuple):
    """Independent autoregressions with unit shocks, (7). A `kernel` is a quarter's log discount factor, given them."""

    persistence: Float[Array, " factor"]

    @property
    def var(self) -> Float[Array, " factor"]:
        return 1 / (1 - self.persistence**2)

    def log_prices(self, kernel: Affine, quarters: Array | np.ndarray) -> Affine:
        """(a.5)."""
        root = self.persistence
        _, sums, squares = self._powers(quarters)
        var = (quarters[:, None] - 2 * root * sums + root**2 * squares) / (1 - root) ** 2
        return Affine(kernel.intercept * quarters + var @ kernel.loadings**2 / 2, root * sums * kernel.loadings)

    def yields(self, kernel: Affine, quarters: Array | np.ndarray) -> Affine:
        return self.log_prices(kernel, quarters).times(-1 / jnp.asarray(quarters))

    def forward_values(self, kernel: Affine, payment: Affine, quarters: np.ndarray) -> Affine:
        """The price of what is paid after each number of quarters, over the price of 1."""
        root = self.persistence
        powers, sums, squares = self._powers(quarters)
        covariances = (sums - root * squares) / (1 - root)
        return Affine(payment.intercept + covariances @ (kernel.loadings * payment.loadings), powers * payment.loadings)

    def long_run_yield(self, kernel: Affine) -> Array:
        return -kernel.intercept - ((kernel.loadings / (1 - self.persistence)) ** 2).sum() / 2

    def _powers(self, quarters: Array | np.ndarray) -> tuple[Array, Array, Array]:
        """Give these functions of the persistence: the power, and the sums of all lower powers and of their squares."""
        fall = jnp.expm1(quarters[:, None] * jnp.log(self.persistence))
        return 1 + fall, -fall / (1 - self.persistence), -fall * (2 + fall) * self.var


def present_value(factors: Factors, kernel: Affine, payment: Affine, at: Float[Array, "... factor"]) -> Array:
    """Give the present value of a payment in every later quarter, as in (3). NaN if the sum diverges."""
    quarters, counts = _summation_rule()
    terms = jnp.exp(factors.log_prices(kernel, quarters)(at)) * factors.forward_values(kernel, payment, quarters)(at)
    return jnp.where(factors.long_run_yield(kernel) > SLOWEST, terms @ counts, jnp.nan)


def log_present_value(factors: Factors, kernel: Affine, payment: Affine) -> Affine:
    """The affine function whose exponential has that value's mean and mean slopes: (a.20). NaN also unless the mean
    is positive."""
    quarters, counts = _summation_rule()
    log_prices = factors.log_prices(kernel, quarters)
    values = factors.forward_values(kernel, payment, quarters)
    # A price tilts the factors' law, which moves their mean and no more.
    tilted = log_prices.loadings * factors.var
    prices = counts * jnp.exp(log_prices.intercept + (tilted * log_prices.loadings).sum(axis=1) / 2)
    terms = prices * (values.intercept + (tilted * values.loadings).sum(axis=1))
    mean = jnp.where(factors.long_run_yield(kernel) > SLOWEST, terms.sum(), jnp.nan)
    slopes = (terms @ log_prices.loadings + prices @ values.loadings) / mean
    return Affine(jnp.log(mean) - slopes**2 @ factors.var / 2, slopes)


def matching_maturity(factors: Factors, kernel: Affine, decay: Array) -> Array:
    """h*, in quarters: the maturity whose yield gives the perpetuity's price its variance, (IV.3).

    It may lie between two quarters, so that the likelihood does not jump. NaN if that price is infinite.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    at = jnp.sqrt(factors.var) * np.array([[slow, fast, 0.0] for slow in nodes for fast in nodes])
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2
    quarters, counts = _summation_rule()
    coupons = Affine(kernel.intercept + jnp.log(decay), kernel.loadings)
    price = jnp.exp(factors.log_prices(coupons, quarters)(at)) @ counts / decay
    from_yields = 1 / (1 + factors.yields(kernel, np.arange(1.0, _LONGEST_MATCH + 1))(at) - decay)
    prices = jnp.column_stack([price, from_yields])
    variances = jnp.matmul(weights, (prices - jnp.matmul(weights, prices)) ** 2)
    this = variances[1:-1] - variances[0]
    following = variances[2:] - variances[0]
    crosses = (this > 0) & (following <= 0)
    passed = jnp.where(crosses, this / jnp.where(crosses, this - following, 1.0), this > 0)
    return jnp.where(factors.long_run_yield(coupons) > SLOWEST, 1 + passed.sum(), jnp.nan)
