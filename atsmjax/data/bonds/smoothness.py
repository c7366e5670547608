"""The kernel of Filipović, Pelger and Ye's measure of a discount function's smoothness."""

import numpy as np

from atsmjax.data.bonds.payments import DAYS_PER_YEAR

ALPHA = 0.05


def kernel(rows: np.ndarray, columns: np.ndarray, alpha: float = ALPHA, delta: float = 0.0) -> np.ndarray:
    """Give the kernel between two lists of maturities in years.

    The measure is the integral of `(delta g'^2 + (1 - delta) g''^2) exp(alpha x)`, over functions that vanish at
    zero and level off. The kernel is the double integral of the Green's function that the measure gives their slope.
    """
    near = np.minimum.outer(rows, columns)

    def at_ends(rate: float) -> tuple[np.ndarray, np.ndarray]:
        """Give `exp(-rate x)` at the shorter and at the longer maturity of each pair."""
        both = np.exp(-rate * rows), np.exp(-rate * columns)
        return np.maximum.outer(*both), np.minimum.outer(*both)

    shorter, longer = at_ends(alpha)
    if delta == 0:
        return 2 * (1 - shorter) / alpha**3 - near * (shorter + longer) / alpha**2
    if delta == 1:
        return (1 - shorter) / alpha
    root = np.sqrt(alpha**2 + 4 * delta / (1 - delta))
    fast = (alpha + root) / 2
    slow = (alpha - root) / 2
    fast_shorter, fast_longer = at_ends(fast)
    apart = np.exp(-fast * np.abs(np.subtract.outer(rows, columns)))
    inside = 2 * ((1 - fast_shorter) / fast - (1 - shorter) / alpha) / slow
    beyond = (fast_shorter - fast_longer - shorter * (1 - apart)) / (slow * fast)
    reflected = slow * (1 - fast_shorter) * (1 - fast_longer) / fast**3
    return (inside + beyond - reflected) / ((1 - delta) * root)


def usual_penalty(longest_years: float) -> float:
    """Give the authors' weight on smoothness, beside the mean squared yield error: one over the days to maturity."""
    return 1 / (longest_years * DAYS_PER_YEAR)
