"""Loadings at maturities that the data lack."""

import jax.numpy as jnp
import numpy as np

from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Affine


def log_prices(yields: Affine, known: MaturityGrid, wanted: MaturityGrid) -> Affine:
    """Interpolate log prices with a constant forward rate between the known maturities, before the first, and from
    the last but one on.
    """
    knots = np.array([0.0, *known.months])
    months = np.array(wanted.months)
    right = np.clip(np.searchsorted(knots, months), 1, len(knots) - 1)
    share = ((months - knots[right - 1]) / (knots[right] - knots[right - 1]))[:, None]
    weights = (1 - share) * np.eye(len(knots))[right - 1] + share * np.eye(len(knots))[right]
    to_prices = jnp.asarray(-(weights * knots)[:, 1:] / 1200)
    return Affine(to_prices @ yields.intercept, to_prices @ yields.loadings)
