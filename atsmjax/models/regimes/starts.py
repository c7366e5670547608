"""Starting values for the regime-switching model, from rough classifications of the dates."""

import numpy as np
import pandas as pd

from atsmjax.analysis.components import principal_components
from atsmjax.analysis.var import regress_var
from atsmjax.core.parameters import Params
from atsmjax.models.regimes.inputs import RegimeData

# A date counts this much in the regimes that it was not given to, so that none is empty or flat.
_SPILL = 0.05


def signals(data: RegimeData) -> list[np.ndarray]:
    """What may tell regimes apart: the size of the shocks, the level of rates, the fitting errors, and time."""
    rates = data.sample()
    weights = data.constants["weights"]
    factors = rates @ weights.T
    moves = np.diff(factors, axis=0, prepend=factors[:1])
    sizes = (moves @ np.linalg.pinv(np.atleast_2d(np.cov(moves.T))) * moves).sum(axis=1)
    regressors = np.column_stack([np.ones(len(rates)), factors])
    errors = rates - regressors @ np.linalg.lstsq(regressors, rates)[0]
    shape = errors @ principal_components(errors, 1)[0]
    year = data.grid.periods_per_year
    return [_smoothed(sizes, year), factors[:, 0], _smoothed(shape, year // 4), np.arange(len(rates))]


def random_signal(data: RegimeData, rng: np.random.Generator) -> np.ndarray:
    noise = _smoothed(rng.normal(size=len(data.sample())), 3 * data.grid.periods_per_year)
    ranks = pd.DataFrame(np.column_stack([*signals(data), noise])).rank().to_numpy()
    return ranks @ rng.normal(size=ranks.shape[1]) ** 3


def dynamics(
    data: RegimeData, signal: np.ndarray, count: int, skew: float, own_transitions: bool, floor: float
) -> Params:
    """Regimes are ranges of the signal's ranks, which are of equal size if `skew` is 1."""
    factors = data.sample() @ data.constants["weights"].T
    regimes = np.minimum((count * pd.Series(signal).rank(pct=True).to_numpy() ** skew).astype(int), count - 1)
    members = np.eye(count)[regimes]
    regressors = np.column_stack([np.ones(len(factors) - 1), factors[:-1]])
    pooled = regress_var(factors)
    shocks = factors[1:] - pooled["intercept"] - factors[:-1] @ pooled["transition"].T
    found = []
    for weight in np.sqrt(members[1:] + _SPILL).T[..., None]:
        used = regressors[:, : None if own_transitions else 1]
        change = np.linalg.lstsq(used * weight, shocks * weight)[0]
        own = (shocks - used @ change) * weight
        root = np.linalg.cholesky(own.T @ own / (weight**2).sum())
        found.append(
            {
                "intercept": pooled["intercept"] + change[0],
                "transition": pooled["transition"] + (change[1:].T if own_transitions else 0.0),
                "shock_sd": np.maximum(np.diag(root), 1.5 * floor * data.constants["shock_sd"]),
                "shock_loading": (root / np.diag(root))[np.tril_indices(len(root), -1)],
            }
        )
    order = np.argsort([own["shock_sd"][0] for own in found])
    start = {name: np.array([found[i][name] for i in order]) for name in found[0]}
    start["shock_sd"][:, 0] *= 1.02 ** np.arange(count)
    moves = (members[:-1].T @ members[1:] + 1)[np.ix_(order, order)]
    start["switch_probability"] = (moves / moves.sum(axis=1, keepdims=True))[~np.eye(count, dtype=bool)]
    return start if own_transitions else start | {"transition": pooled["transition"]}


def _smoothed(values: np.ndarray, window: int) -> np.ndarray:
    return pd.Series(values).rolling(window | 1, center=True, min_periods=1).mean().to_numpy()
