"""A Gaussian model's measurement of coupon bonds: Andreasen, Christensen and Rudebusch (2019).

The errors are in prices over duration, which are close to errors in yields, and have one variance.
"""

import dataclasses
import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.module import Module
from atsmjax.data.bonds.nodes import COUNT, Reduced
from atsmjax.errors import InputError
from atsmjax.filters import NonlinearStateSpace, Observations, StateSpace
from atsmjax.filters.nonlinear import Forward
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine

# A long bond's price bends enough within a month's surprise to need a second tangent.
_ITERATIONS = 2


class BondMeasurements(Module):
    """Each date's bonds as at most 32 rows, in the discount factors at the maturities of `grid`."""

    reduced: Reduced
    grid: MaturityGrid = eqx.field(static=True)

    @staticmethod
    def of(panel: Any, length: int) -> "BondMeasurements | None":
        if panel.quoted_bonds is None:
            return None
        reduced = panel.on_shared_nodes.padded(length)
        return BondMeasurements(reduced, MaturityGrid((12 * reduced.years[0]).tolist(), panel.periods_per_year))

    def filtered(
        self, linear: StateSpace, log_prices: Affine, rough: Observations, count: int
    ) -> tuple[Forward, Float[Array, " time"]]:
        """Run the iterated extended filter, and give each date's log density too.

        The `linear` state space measures `rough`: so many zero-coupon yields of a rough curve, and then any series.
        """
        reduced = self.reduced
        variance = linear.error_var[0]
        rows = jnp.minimum(reduced.counts, COUNT)
        cells = jnp.hstack([np.arange(COUNT) < rows[:, None], rough.mask[:, count:]])
        observations = Observations(jnp.hstack([reduced.values, rough.values[:, count:]]), cells.any(axis=1), cells)

        def measurement(state: Array, design: Array) -> Array:
            return jnp.append(design @ jnp.expm1(log_prices(state)), linear.measurement(state)[count:])

        error_var = jnp.append(jnp.full(COUNT, variance), linear.error_var[count:])
        guess = _first_state(linear, rough)
        system = NonlinearStateSpace(linear.dynamics, measurement, error_var, linear.initial, reduced.design, guess)
        forward = Forward.extended(system, observations, _ITERATIONS)
        beyond = (reduced.counts - rows) * jnp.log(2 * math.pi * variance) + reduced.rest / variance
        return forward, forward.result().loglik_terms + (reduced.log_weights - beyond) / 2


def for_bonds(model: Any) -> Any:
    """Give the model as it takes bond prices, whose filter has independent errors and a stationary start."""
    if model.autocorrelated_errors or model.autocorrelated_surveys or model.initial == "diffuse":
        raise InputError("Autocorrelated errors and initial=diffuse do not apply to bond prices.")
    return dataclasses.replace(model, autocorrelated_surveys=False) if model.surveys else model


def _first_state(linear: StateSpace, rough: Observations) -> Array:
    """Fit the first rough curve. The long-run mean may be too far from it for a tangent."""
    first = jnp.argmax(rough.dates)
    loadings = linear.measurement.loadings * rough.mask[first][:, None]
    gaps = jnp.asarray(rough.values)[first] - linear.measurement.intercept
    return jnp.linalg.solve(loadings.T @ loadings, loadings.T @ gaps)
