"""Whether Markov chains have mixed: the rank-normalised diagnostics of Vehtari and others (2021)."""

import numpy as np
from jaxtyping import Float

Chains = Float[np.ndarray, "chain draw quantity"]

# What counts as converged. The last is a share of the transitions.
MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.001


def diagnose(draws: Chains) -> dict[str, Float[np.ndarray, " quantity"]]:
    """`rhat`, `ess_bulk` and `ess_tail`; NaN for a quantity that never moves."""
    from arviz_stats.base import array_stats

    by_quantity = np.moveaxis(draws, -1, 0)
    # R-hat needs two chains, so a lone one is cut in two.
    half = draws.shape[1] // 2
    several = by_quantity if len(draws) > 1 else by_quantity[..., : 2 * half].reshape(-1, 2, half)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {
            "rhat": array_stats.rhat(several),
            "ess_bulk": array_stats.ess(by_quantity),
            "ess_tail": array_stats.ess(by_quantity, method="tail", prob=(0.05, 0.95)),
        }
    return {name: np.where(np.ptp(draws, axis=(0, 1)) > 0, values, np.nan) for name, values in found.items()}
