"""The discount factor of recursive utility: Augustin et al., appendix A.

Log utility over consumption is `u = log[1 - beta + beta exp(rho m)] / rho`, where `m` is the log certainty equivalent
of next month's utility over today's consumption. The solution is exact for the tangent of this at the mean of `m`.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from atsmjax.core.parameters import Params
from atsmjax.models.credit.risky_benchmarks.dynamics import MONTHLY, mean_state, monthly
from atsmjax.processes import Affine, StochasticVolatilityVAR
from atsmjax.roots import increasing_root

# The log of the tangent's slope is sought down to this, a discount rate of 60% a year.
_LOWEST = -0.05


class Utility(NamedTuple):
    """NaN where utility is infinite, or too risky to have a certainty equivalent.

    Attributes:
        log_slope: Of the tangent, `log b1`.
        loadings: Of `u` on the state.
        prices, rest: The log real discount factor is `prices @ next state + rest(state)`: (A.2).
        margins: They are near 1 in a calm economy, and reach 0 where utility ceases to exist. There is one for each
            variance's equation, and one for the fixed point.
    """

    log_slope: Float[Array, ""]
    loadings: Float[Array, " state"]
    prices: Float[Array, " state"]
    rest: Affine
    margins: Float[Array, " margin"]

    @staticmethod
    def of(params: Params, process: StochasticVolatilityVAR) -> "Utility":
        log_beta = -params["time_preference"] * MONTHLY
        rho = 1 - 1 / params["eis"]
        alpha = 1 - params["risk_aversion"]
        growth = monthly(params, "consumption").loadings
        mean = mean_state(params)
        solved = partial(_loadings, process, growth, alpha)

        def excess(log_slope: Array) -> Array:
            """At the fixed point, `log b1 = log beta + rho E(m - u)`."""
            loadings = solved(jnp.exp(log_slope))[0]
            gap = process.log_laplace(alpha * (loadings + growth))(mean) / alpha - loadings @ mean
            return jnp.where(jnp.isnan(gap), jnp.inf, log_slope - log_beta - rho * gap)

        log_slope = increasing_root(excess, jnp.asarray(log_beta), _LOWEST, 0.0)
        log_slope = jnp.where(log_slope < 0, log_slope, jnp.nan)
        loadings, discriminants = solved(jnp.exp(log_slope))
        margins = jnp.append(discriminants, jax.jvp(excess, (log_slope,), (jnp.ones_like(log_slope),))[1])
        rest = process.log_laplace(alpha * (loadings + growth)).times((rho - alpha) / alpha)
        prices = (rho - 1) * growth + (alpha - rho) * (loadings + growth)
        return Utility(log_slope, loadings, prices, Affine(rest.intercept + log_beta, rest.loadings), margins)


def _loadings(process: StochasticVolatilityVAR, growth: Array, alpha: Array, slope: Array) -> tuple[Array, Array]:
    """Give utility's loadings on the state, and the scaled discriminant of each variance's quadratic.

    The normal states, the moving averages among them, have linear equations. Of a quadratic's roots, one stays finite
    as the variance's risk vanishes.
    """
    count = len(process.scale)
    normal = process.transition[count:]
    persistence = jnp.diag(process.transition)[:count]
    exposure = jnp.linalg.solve(jnp.eye(len(normal)) - slope * normal[:, count:].T, growth[count:])
    effect = slope * (exposure @ normal[:, :count] + alpha / 2 * process.cov_slopes @ exposure @ exposure)
    risk = alpha * process.scale * effect
    middle = 1 - slope * persistence + risk
    discriminants = middle**2 - 4 * risk
    loadings = jnp.append(2 * effect / (middle + jnp.sqrt(discriminants)), exposure - growth[count:])
    return loadings, discriminants / middle**2
