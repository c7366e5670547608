"""The Nelson-Siegel loadings, for NumPy and JAX arrays alike."""

from typing import Any

import numpy as np


def slope_and_curvature(decay_times_maturity: Any) -> tuple[Any, Any]:
    """Give the two loadings that depend on the decay. Their argument must not be zero."""
    x = decay_times_maturity
    xp = x.__array_namespace__()
    slope = -xp.expm1(-x) / x
    return slope, slope - xp.exp(-x)


def nelson_siegel_loadings(decay_times_maturity: Any) -> Any:
    """Give the loadings on level, slope and curvature, along a new last axis."""
    slope, curvature = slope_and_curvature(decay_times_maturity)
    xp = slope.__array_namespace__()
    return xp.stack([xp.ones_like(slope), slope, curvature], axis=-1)


def loadings_at(decay: Any, months: Any) -> Any:
    """Give the three loadings at maturities that may include zero, where they are those of the short rate."""
    positive = months > 0
    loadings = nelson_siegel_loadings(decay * months.__array_namespace__().where(positive, months, 1.0))
    return loadings.__array_namespace__().where(positive[:, None], loadings, np.array([1.0, 1.0, 0.0]))
