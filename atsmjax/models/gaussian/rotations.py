"""Changes of factors `x -> shift + matrix @ x` that put a Gaussian affine model in a canonical form.

Kim (2024), sections 4.4 and 4.5. Each function takes the Q dynamics and the short rate, and gives the change.
"""

import itertools
from typing import Any

import jax.numpy as jnp
import numpy as np

from atsmjax.errors import InputError
from atsmjax.processes import Affine, GaussianVAR

# Of a root's distance from 1. Rounding splits a double root by the square root of the machine's precision.
_SAME_ROOT = 1e-5


def to_jsz(pricing: GaussianVAR, short_rate: Affine) -> Affine:
    """An ordered real Jordan transition, a short rate that adds up the factors, and a drift on the first alone."""
    form = _real_jordan(pricing.transition)
    first = int(np.flatnonzero(np.append(np.diag(form, 1), 0) != 1)[0])
    return _matching(pricing, short_rate, form, np.ones(len(form)), first)


def to_afns(pricing: GaussianVAR, short_rate: Affine) -> Affine:
    """Level, slope and curvature: (4.35) and (4.36), where the level may keep a drift."""
    roots = np.diag(form := _real_jordan(pricing.transition))
    if len(roots) != 3 or abs(roots[0] - 1) > _SAME_ROOT * (1 - roots[1]) or form[1, 2] != 1 or roots[1] <= 0:
        raise InputError(
            "The AFNS form needs three Q eigenvalues: 1, and a repeated one below it. Fit afns, or jsz with "
            "repeated_root=true and q_reversion[1] fixed at 0."
        )
    fading = roots[1]
    kappa = -np.log(roots[1])
    slope = (1 - fading) / kappa
    form = np.array([[1, 0, 0], [0, fading, kappa * fading], [0, 0, fading]])
    return _matching(pricing, short_rate, form, np.array([1, slope, slope - fading]), 0)


def to_dai_singleton(pricing: GaussianVAR, short_rate: Affine) -> Affine:
    """Unit shocks, no Q intercept, a lower triangular Q transition with falling diagonal, and a short rate that loads
    positively: section 4.5.1."""
    form = _real_jordan(pricing.transition)
    size = len(pricing.intercept)
    if np.diag(form, -1).any() or np.abs(np.diag(form) - 1).min() < _SAME_ROOT * np.abs(np.diag(form) - 1).max():
        raise InputError("The Dai-Singleton form has no room for complex Q eigenvalues or a unit root. Use jsz.")
    triangular = np.asarray(_matching(pricing, short_rate, form.T, np.ones(size), size - 1).loadings)
    matrix = np.linalg.solve(np.linalg.cholesky(triangular @ pricing.shock_cov @ triangular.T), triangular)
    matrix = matrix * np.where(np.linalg.solve(matrix.T, short_rate.loadings) < 0, -1.0, 1.0)[:, None]
    shift = -matrix @ np.linalg.solve(np.eye(size) - pricing.transition, pricing.intercept)
    return Affine(jnp.asarray(shift), jnp.asarray(matrix))


def _matching(
    pricing: GaussianVAR, short_rate: Affine, form: np.ndarray, loadings: np.ndarray, drifting: int
) -> Affine:
    """The change to a similar transition and these loadings, with no intercept but for the `drifting` factor's."""
    size = len(form)
    unit = np.abs(np.linalg.eigvals(form) - 1).max() or 1.0

    def expected_moves(transition: Any, loadings: Any) -> np.ndarray:
        """The short rate and its expected differences, which no change of factors affects."""
        return np.array([loadings @ np.linalg.matrix_power((transition - np.eye(size)) / unit, k) for k in range(size)])

    try:
        matrix = np.linalg.solve(
            expected_moves(form, loadings), expected_moves(pricing.transition, short_rate.loadings)
        )
        still = np.delete(np.eye(size), drifting, axis=0)
        equations = np.vstack([loadings, still @ (form - np.eye(size))])
        shift = np.linalg.solve(equations, np.append(short_rate.intercept, still @ matrix @ pricing.intercept))
    except np.linalg.LinAlgError:
        raise InputError("The short rate does not depend on every factor, so this form does not exist.") from None
    return Affine(jnp.asarray(shift), jnp.asarray(matrix))


def _real_jordan(transition: Any) -> np.ndarray:
    """Give the real Jordan form, ordered by falling real part.

    Equal real roots share a block, as they must if the short rate is to reveal them.
    """
    roots = np.linalg.eigvals(transition).astype(complex)
    close = np.abs(roots[:, None] - roots) <= _SAME_ROOT * np.abs(roots - 1).max()
    roots = close @ roots / close.sum(axis=1)
    roots = roots[np.lexsort((-roots.imag, -roots.real))]
    form = np.diag(roots.real)
    for i, (root, following) in enumerate(itertools.pairwise(roots)):
        if root == following:
            form[i, i + 1] = 1.0
        elif root.imag > 0:
            form[i, i + 1] = -root.imag
            form[i + 1, i] = root.imag
    return form


FORMS = {"jsz": to_jsz, "dai-singleton": to_dai_singleton, "afns": to_afns}


def factor_names(form: str, count: int) -> list[str]:
    return ["level", "slope", "curvature"] if form == "afns" else [f"x{i + 1}" for i in range(count)]
