"""`compare`: choosing between fits."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from atsmjax.core.fitted import require_fit
from atsmjax.errors import InputError
from atsmjax.results.criteria import information_criteria
from atsmjax.results.fit import Fit


def compare(fits: Mapping[Any, Fit]) -> pd.DataFrame:
    """Compare fits by their log likelihoods and information criteria, over the dates that all of them explain.

    A model that conditions on its first dates explains fewer than one that does not.

    Args:
        fits: Fits to the same data, by name.

    Returns:
        A table with a row for each fit, and the columns `loglik`, `n_dates`, `n_params`, `aic`, `bic` and `hqic`.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> models = {errors: aj.DNS(errors=errors) for errors in ("separate", "common")}
        >>> fits = {name: aj.fit(model, yields, method="two-step") for name, model in models.items()}
        >>> aj.compare(fits)["n_params"].to_dict()
        {'separate': 24, 'common': 20}
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('Give the fits by name, such as {"first": one_fit, "second": another}.')
    for fit in fits.values():
        require_fit(fit)
    return information_criteria({name: fit.likelihood_terms for name, fit in fits.items()})
