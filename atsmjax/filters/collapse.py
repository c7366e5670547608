"""Reducing each date's observations to as many as the state has elements, outside the scan."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.filters.state_space import Observations
from atsmjax.processes import Affine


class Rows(eqx.Module):
    """Independent scalar measurements `values = design @ state + noise`, a few for each date.

    `log_constant` is the part of a date's log density that the state does not affect, 2 pi included.
    """

    design: Float[Array, "time row state"]
    values: Float[Array, "time row"]
    noise_var: Float[Array, "time row"]
    log_constant: Float[Array, " time"]

    def joined(self, other: "Rows") -> "Rows":
        return Rows(
            jnp.concatenate([self.design, other.design], axis=1),
            jnp.concatenate([self.values, other.values], axis=1),
            jnp.concatenate([self.noise_var, other.noise_var], axis=1),
            self.log_constant + other.log_constant,
        )


def collapse(measurement: Affine, error_var: Float[Array, " series"], observations: Observations) -> Rows:
    """Rotate the standardised observations so that only the first few involve the state.

    The rotation is a QR decomposition and the rest enter as residuals. Normal equations would lose twice
    as many digits when one error is far smaller than the others, as it is on smooth fitted curves.
    """
    eps = jnp.finfo(error_var.dtype).eps
    # A variance lost in the rounding of the largest one is as good as zero.
    error_var = jnp.maximum(error_var, eps * error_var.max())
    weights = observations.cells / jnp.sqrt(error_var)
    # A pseudo-observation of each state, too weak to show in the result, keeps the rotation smooth on
    # dates with fewer observations than states.
    ridge = eps**0.75 * jax.lax.stop_gradient(jnp.abs(measurement.loadings).max() / jnp.sqrt(error_var.max()))

    def one_date(weights: Array, values: Array) -> tuple[Array, Array, Array]:
        return _orthogonalise(
            measurement.loadings * weights[:, None], (values - measurement.intercept) * weights, ridge
        )

    if len(weights) == 1:
        design, values, unexplained = jax.vmap(one_date, (None, 0))(weights[0], observations.values)
    else:
        design, values, unexplained = jax.vmap(one_date)(weights, observations.values)
    log_scale = (observations.cells * jnp.log(2 * math.pi * error_var)).sum(axis=1)
    present = observations.dates
    return Rows(
        design * present[:, None, None],
        values * present[:, None],
        jnp.ones_like(values),
        -0.5 * (log_scale + unexplained) * present,
    )


def uncollapsed(measurement: Affine, error_var: Float[Array, " series"], observations: Observations) -> Rows:
    """Give a row for each series. For a few series whose gaps differ, that is quicker than a rotation for each date."""
    seen = observations.mask
    return Rows(
        seen[..., None] * measurement.loadings,
        seen * (observations.values - measurement.intercept),
        jnp.where(seen, error_var, 1.0),
        -0.5 * math.log(2 * math.pi) * jnp.sum(seen, axis=1),
    )


def _orthogonalise(design: Array, values: Array, ridge: Array) -> tuple[Array, Array, Array]:
    """Modified Gram-Schmidt on `[design, values]`: R, Q'values and the residual sum of squares."""
    count, size = design.shape
    columns = jnp.concatenate([design, ridge * jnp.eye(size)]).T
    directions = []
    triangle = []
    for j in range(size):
        directions.append(columns[j] / jnp.sqrt(columns[j] @ columns[j]))
        triangle.append(columns @ directions[j] * (np.arange(size) >= j))
        columns -= jnp.outer(triangle[j], directions[j])
    basis = jnp.stack(directions)
    # Projecting out one direction after another, as one matrix. The overlaps are only rounding, but they
    # multiply standardised values in the millions.
    projection = (jnp.eye(size) - jnp.tril(basis @ basis.T, -1)) @ basis[:, :count]
    rotated = projection @ values
    residual = values - rotated @ basis[:, :count]
    pseudo_residual = rotated @ basis[:, count:]
    return jnp.stack(triangle), rotated, residual @ residual + pseudo_residual @ pseudo_residual
