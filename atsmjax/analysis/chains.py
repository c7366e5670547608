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
    from numpyro.diagnostics import gelman_rubin

    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    low, middle, high = np.quantile(split, [0.05, 0.5, 0.95], axis=(0, 1))
    scores = _normal_scores(split)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {
            "rhat": np.maximum(gelman_rubin(scores), gelman_rubin(_normal_scores(abs(split - middle)))),
            "ess_bulk": _effective_size(scores),
            "ess_tail": np.minimum(_effective_size(1.0 * (split <= low)), _effective_size(1.0 * (split <= high))),
        }
    return {name: np.where(np.ptp(split, axis=(0, 1)) > 0, values, np.nan) for name, values in found.items()}


def _effective_size(draws: Chains) -> Float[np.ndarray, " quantity"]:
    """Estimate the effective sample size by Geyer's monotone sequence.

    NumPyro's leaves out the last even lag, so differs from Stan's and ArviZ's.
    """
    from numpyro.diagnostics import autocovariance

    chains, length, size = draws.shape
    lagged = autocovariance(draws, axis=1, bias=True).mean(axis=0)
    total = lagged[0] + draws.mean(axis=1).var(axis=0, ddof=1)
    correlation = 1 - (lagged[0] * length / (length - 1) - lagged) / total
    correlation[0] = 1.0
    even, odd = correlation[: (length - 1) // 2 * 2].reshape(-1, 2, size).swapaxes(0, 1)
    ended = ~(even + odd > 0)
    ended[-1] = True
    last = ended.argmax(axis=0)
    kept = np.minimum.accumulate(even + odd) * (np.arange(len(even))[:, None] < last)
    time = -1 + 2 * kept.sum(axis=0) + np.maximum(even[last, np.arange(size)], 0)
    # Antithetic chains can make the estimated autocorrelation time tiny or negative.
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def _normal_scores(draws: Chains) -> Chains:
    from scipy.special import ndtri
    from scipy.stats import rankdata

    ranks = rankdata(draws.reshape(-1, draws.shape[-1]), axis=0)
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(draws.shape)
