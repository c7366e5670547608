"""Exact diffuse starts.

Means and forecast errors are linear in the unknown part of the first state. The ordinary recursions run
with that part at zero, forward-mode differentiation gives their response to it, and least squares on the
forecast errors integrates it out.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from atsmjax.filters import kalman
from atsmjax.filters.collapse import Rows
from atsmjax.filters.state_space import FilterResult
from atsmjax.processes import Gaussian, GaussianVAR


def forward(
    dynamics: GaussianVAR, initial: Gaussian, directions: Float[Array, "state unknown"], rows: Rows
) -> FilterResult:
    """The terms add up to the limit of `loglik + unknown / 2 * log(kappa)` as the prior variance kappa grows.

    Filtered states are NaN until the data have determined the unknown part.
    """
    result, response, unknown, evidence, determined = _integrate(dynamics, initial, directions, rows)
    filtered = jax.vmap(_widened)(result.filtered, response, unknown)
    return FilterResult(
        result.loglik_terms + jnp.diff(evidence, prepend=0.0) + jnp.where(determined[-1], 0.0, jnp.nan),
        jax.tree.map(lambda moment: jnp.where(determined, moment.T, jnp.nan).T, filtered),
    )


def smooth(dynamics: GaussianVAR, initial: Gaussian, directions: Float[Array, "state unknown"], rows: Rows) -> Gaussian:
    def run(shift: Array) -> tuple[Array, Gaussian]:
        smoothed = kalman.smooth(dynamics, _shifted(dynamics, initial, directions, shift), rows)
        return smoothed.mean, smoothed

    response, smoothed = jax.jacfwd(run, has_aux=True)(jnp.zeros(directions.shape[1]))
    by_date = _integrate(dynamics, initial, directions, rows)[2]
    return jax.vmap(_widened, (0, 0, None))(smoothed, response, Gaussian(by_date.mean[-1], by_date.cov[-1]))


def _integrate(
    dynamics: GaussianVAR, initial: Gaussian, directions: Array, rows: Rows
) -> tuple[FilterResult, Array, Gaussian, Array, Array]:
    """The ordinary filter and its means' response; then, given the dates up to each, the posterior of the
    unknown part, the log likelihood that it adds, and whether it is determined yet."""

    def run(shift: Array) -> tuple[tuple[Array, Array], tuple[FilterResult, Array]]:
        result, innovations = kalman.forward(dynamics, _shifted(dynamics, initial, directions, shift), rows)
        errors = innovations.error / jnp.sqrt(innovations.var)
        return (result.filtered.mean, errors), (result, errors)

    size = directions.shape[1]
    (response, slopes), (result, errors) = jax.jacfwd(run, has_aux=True)(jnp.zeros(size))
    information = jnp.cumsum(jnp.einsum("tri,trj->tij", slopes, slopes), axis=0)
    score = -jnp.cumsum(jnp.einsum("tri,tr->ti", slopes, errors), axis=0)

    pivots = jnp.diagonal(jnp.linalg.cholesky(jax.lax.stop_gradient(information)), axis1=1, axis2=2) ** 2
    determined = (pivots > jnp.finfo(score.dtype).eps ** 0.75 * jnp.diag(information[-1])).all(axis=1)
    information = jnp.where(determined[:, None, None], information, jnp.eye(size))
    cov = jnp.linalg.inv(information)
    mean = jnp.einsum("tij,tj->ti", cov, score)
    evidence = 0.5 * ((mean * score).sum(axis=1) - jnp.linalg.slogdet(information)[1])
    return result, response, Gaussian(mean, cov), jnp.where(determined, evidence, 0.0), determined


def _shifted(dynamics: GaussianVAR, initial: Gaussian, directions: Array, shift: Array) -> Gaussian:
    # Finite variance in the diffuse directions does not change the limit, and keeps forecast errors modest.
    spread = jax.lax.stop_gradient(jnp.trace(dynamics.shock_cov) / (directions**2).sum())
    return Gaussian(initial.mean + directions @ shift, initial.cov + spread * directions @ directions.T)


def _widened(state: Gaussian, response: Array, unknown: Gaussian) -> Gaussian:
    return Gaussian(state.mean + response @ unknown.mean, state.cov + response @ unknown.cov @ response.T)
