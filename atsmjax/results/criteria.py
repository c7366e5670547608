"""Information criteria and likelihood-ratio tests, from each date's log likelihood."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.errors import InputError

# How far, in log likelihood, a converged fit may be from its optimum.
_SLACK = 0.01


class Terms(NamedTuple):
    """A fit's log likelihood by date, its number of free parameters, and the rates and series that it explains."""

    by_date: np.ndarray
    n_free: int
    measured: np.ndarray


def information_criteria(fits: Mapping[Any, Terms]) -> pd.DataFrame:
    """Compare over the dates that all the fits explain."""
    require_same_data(*fits.values())
    terms = pd.DataFrame({name: fit.by_date for name, fit in fits.items()})
    terms = terms[(terms != 0).all(axis=1)]
    counts = pd.Series({name: fit.n_free for name, fit in fits.items()})
    table = pd.DataFrame({"loglik": terms.sum(), "n_dates": len(terms), "n_params": counts})
    penalties = {"aic": 2.0, "bic": np.log(len(terms)), "hqic": 2 * np.log(np.log(len(terms)))}
    return table.assign(**{name: -2 * table.loglik + counts * each for name, each in penalties.items()})


def likelihood_ratio(full: Terms, restricted: Terms) -> pd.Series:
    from scipy.special import chdtrc

    if ((full.by_date == 0) != (restricted.by_date == 0)).any():
        raise InputError("The fits condition on different first dates, so neither is nested in the other. Use compare.")
    degrees = full.n_free - restricted.n_free
    gain = float(full.by_date.sum() - restricted.by_date.sum())
    if degrees <= 0:
        raise InputError(
            f"The restricted fit must have fewer free parameters: it has {restricted.n_free} against {full.n_free}."
        )
    if gain < -_SLACK:
        raise InputError(
            f"The restricted fit's log likelihood is higher by {-gain:.3g}: it is not nested in the other, "
            "or that one needs more starts."
        )
    statistic = 2 * max(gain, 0.0)
    return pd.Series({"statistic": statistic, "df": degrees, "p_value": chdtrc(degrees, statistic)})


def have_same_data(first: Terms, second: Terms) -> bool:
    mine = first.measured
    theirs = second.measured
    return mine.shape == theirs.shape and np.allclose(mine, theirs, rtol=1e-9, atol=0, equal_nan=True)


def require_same_data(first: Terms, *others: Terms) -> None:
    if not all(have_same_data(first, other) for other in others):
        raise InputError("Likelihoods compare only on the same dates, maturities and series, and these differ.")
