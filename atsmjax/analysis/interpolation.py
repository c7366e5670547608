"""Yields between the quoted maturities, as linear functions of the quotes."""

import numpy as np
from jaxtyping import Float

INTERPOLATIONS = ("spline", "linear", "none")


def interpolation_weights(
    months: Float[np.ndarray, " quoted"], wanted: Float[np.ndarray, " wanted"], kind: str = "spline"
) -> Float[np.ndarray, "wanted quoted"]:
    """A natural cubic `spline` or `linear` pieces, in maturity. Below the first quote both go straight on."""
    quoted = wanted.round(4)[:, None] == months
    if quoted.any(axis=1).all():
        return quoted.astype(float)
    from scipy.interpolate import make_interp_spline

    shape = {"k": 3, "bc_type": "natural"} if kind == "spline" else {"k": 1}
    curve = make_interp_spline(months, np.eye(len(months)), **shape)
    inside = np.maximum(wanted, months[0])
    return curve(inside) + (wanted - inside)[:, None] * curve(months[0], 1)
