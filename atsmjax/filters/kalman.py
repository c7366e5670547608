"""The Kalman filter and smoother on rows of scalar measurements.

Where the shock covariance depends on the state, each step takes it at the filtered estimate. The terms are then
a quasi-likelihood.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from atsmjax.filters import associative
from atsmjax.filters.autocorrelated import WithErrors
from atsmjax.filters.collapse import Rows
from atsmjax.filters.state_space import FilterResult
from atsmjax.filters.update import Innovations, update
from atsmjax.linalg import symmetrise
from atsmjax.processes import Gaussian, GaussianVAR, LinearProcess
from atsmjax.runtime.hardware import is_accelerated


def forward(dynamics: LinearProcess, initial: Gaussian, rows: Rows) -> tuple[FilterResult, Innovations]:
    if is_accelerated() and isinstance(dynamics, GaussianVAR):
        filtered, innovations = associative.run(dynamics, initial, rows)
    else:
        dates = rows.design, rows.values, rows.noise_var
        filtered, innovations = sequential(dynamics, initial, update, dates)
    return FilterResult(rows.log_constant + innovations.log_density(), filtered), innovations


def sequential(
    dynamics: LinearProcess | WithErrors,
    initial: Gaussian,
    condition: Callable[..., tuple[Gaussian, Any]],
    dates: tuple,
) -> tuple[Gaussian, Any]:
    """Each date's `condition(predicted, *date)`, which gives the filtered state and anything else to keep.

    It may linearise a measurement at the prediction. A LAPACK call in it would stop the loop fusing.
    """

    def step(predicted: Gaussian, date: tuple) -> tuple[Gaussian, tuple]:
        # Rounding leaves an antisymmetric part that updates never remove and explosive roots amplify.
        filtered, kept = condition(Gaussian(predicted.mean, symmetrise(predicted.cov)), *date)
        return dynamics.predict(filtered, estimated=True), (filtered, kept)

    # Recomputing a step in the reverse pass is faster than storing its intermediate values.
    return lax.scan(jax.checkpoint(step, prevent_cse=False), initial, dates)[1]


def smooth(dynamics: LinearProcess, initial: Gaussian, rows: Rows) -> Gaussian:
    """Each date's state given all dates."""
    result, innovations = forward(dynamics, initial, rows)
    return backward(dynamics.transition, result.filtered, rows.design, innovations)


def backward(
    transition: Float[Array, "state state"],
    estimates: Gaussian,
    designs: Float[Array, "time row state"],
    innovations: Innovations,
) -> Gaussian:
    """The smoothed states from the filtered ones, with the shock covariances that the filter took.

    The recursion for r and N in Kim (2024), appendix B, which holds for singular state covariances too.
    """
    size = len(transition)

    def before_row(later: tuple[Array, Array], row: tuple) -> tuple[tuple[Array, Array], None]:
        design, (error, var, gain) = row
        kept = jnp.eye(size) - jnp.outer(gain, design)
        score = design * error / var + kept.T @ later[0]
        return (score, jnp.outer(design, design) / var + kept.T @ later[1] @ kept), None

    def step(later: tuple[Array, Array], date: tuple) -> tuple[tuple[Array, Array], Gaussian]:
        filtered, *rows = date
        score = transition.T @ later[0]
        information = transition.T @ later[1] @ transition
        smoothed = Gaussian(
            filtered.mean + filtered.cov @ score, filtered.cov - filtered.cov @ information @ filtered.cov
        )
        return lax.scan(before_row, (score, information), tuple(rows), reverse=True)[0], smoothed

    nothing_later = (jnp.zeros(size), jnp.zeros((size, size)))
    return lax.scan(step, nothing_later, (estimates, designs, innovations), reverse=True)[1]
