"""The Kalman filter as an associative scan, whose depth grows with the logarithm of the number of dates.

Sarkka and Garcia-Fernandez (2021), "Temporal parallelization of Bayesian smoothers".
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from atsmjax.filters.collapse import Rows
from atsmjax.filters.update import Innovations, update
from atsmjax.linalg import symmetrise
from atsmjax.processes import Gaussian, GaussianVAR


class _Span(NamedTuple):
    """Some consecutive dates, given the state `x` before them.

    Their last state is normal with mean `mean + response @ x` and covariance `cov`. The log density of their
    data is `score @ x - x @ information @ x / 2` and a constant.
    """

    response: Float[Array, "*time state state"]
    mean: Float[Array, "*time state"]
    cov: Float[Array, "*time state state"]
    score: Float[Array, "*time state"]
    information: Float[Array, "*time state state"]


def run(dynamics: GaussianVAR, initial: Gaussian, rows: Rows) -> tuple[Gaussian, Innovations]:
    dates = rows.design, rows.values, rows.noise_var

    def after_first(first: Array, later: Array) -> Array:
        return jnp.concatenate([first[None], jnp.broadcast_to(later, (len(rows.values) - 1, *first.shape))])

    priors = jax.tree.map(after_first, initial, Gaussian(dynamics.intercept, dynamics.shock_cov))
    responses = after_first(jnp.zeros_like(dynamics.transition), dynamics.transition)
    spans = lax.associative_scan(jax.vmap(_join), jax.vmap(_one_date)(priors, responses, *dates))
    ahead = jax.vmap(dynamics.predict)(Gaussian(spans.mean[:-1], spans.cov[:-1]))
    return jax.vmap(update)(jax.tree.map(after_first, initial, ahead), *dates)


def _one_date(prior: Gaussian, response: Array, design: Array, values: Array, noise_var: Array) -> _Span:
    state, (error, var, gain) = update(prior, design, values, noise_var)
    slopes = []
    for row in range(len(values)):
        slopes.append(design[row] @ response)
        response = response - jnp.outer(gain[row], slopes[row])
    stacked = jnp.stack(slopes, axis=1)
    return _Span(response, state.mean, state.cov, stacked @ (error / var), stacked / var @ stacked.T)


def _join(early: _Span, late: _Span) -> _Span:
    shrink = jnp.linalg.inv(jnp.eye(len(early.mean)) + early.cov @ late.information)
    forward = late.response @ shrink
    backward = (shrink @ early.response).T
    return _Span(
        forward @ early.response,
        forward @ (early.mean + early.cov @ late.score) + late.mean,
        symmetrise(forward @ early.cov @ late.response.T + late.cov),
        backward @ (late.score - late.information @ early.mean) + early.score,
        symmetrise(backward @ late.information @ early.response + early.information),
    )
