"""`sensitivity`: how a fit's headline moves when its set-up is changed, one thing at a time."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.core.fitted import require_fit
from atsmjax.core.hints import Headline, Variant
from atsmjax.core.model import spec_of
from atsmjax.core.parameters import FREE, ParameterSpace
from atsmjax.errors import ConvergenceWarning, InputError
from atsmjax.estimation.fit import fit as estimate
from atsmjax.estimation.problem import Setup
from atsmjax.estimation.solvers import FAILURES
from atsmjax.results.fit import Fit
from atsmjax.results.view import interval_of
from atsmjax.runtime.hardware import on_host

_AS_FITTED = "As fitted"
_COLUMNS = ["estimate", "lower", "upper", "loglik", "rmse_bp", "converged", "message"]


def sensitivity(
    fit: Fit, variants: Mapping[str, Mapping[str, Any]] | None = None, *, progress: Callable[[str], None] | None = None
) -> pd.DataFrame:
    """Estimate again under other set-ups, and give the headline of each.

    The headline is a credit model's own, and otherwise the last term premium at the longest maturity, or the yield
    there if the model has no premium.

    Args:
        fit: The result of `fit`.
        variants: By the name of its row, each set-up's changes: model options, and parameters to fix or to set `free`.
            The credit models have set-ups of their own, which are the default.
        progress: As for `fit`.

    Returns:
        A row for the fit and for each set-up: the headline's `estimate` with the `lower` and `upper` ends of its 90%
        interval, `loglik`, `rmse_bp`, `converged` and the `message`. The index has the headline's name.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> table = aj.sensitivity(aj.fit(aj.JSZ(), yields), {"One factor": {"n_factors": 1}})
        >>> table.converged.to_dict()
        {'As fitted': True, 'One factor': True}
    """
    require_fit(fit)
    chosen = spec_of(fit.model, fit.data).variants if variants is None else _given(variants, fit)
    if not chosen:
        raise InputError(
            f"Name the set-ups to try, as NAME=VALUE: {fit.model.name} has none of its own. {_options(fit)}"
        )
    headline = spec_of(fit.model, fit.data).headline or _last_rate(fit)
    rows = {_AS_FITTED: _row(fit, headline)}
    for number, (name, variant) in enumerate(chosen.items(), 1):
        if progress is not None:
            progress(f"Set-up {number} of {len(chosen)}: {name}")
        try:
            rows[name] = _row(_refitted(fit, variant), headline)
        except FAILURES as error:
            rows[name] = [*[np.nan] * 5, False, str(error)]
    return pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS).rename_axis(headline.title)


def _given(variants: Mapping[str, Mapping[str, Any]], fit: Fit) -> dict[str, Variant]:
    if not isinstance(variants, Mapping) or not all(isinstance(each, Mapping) for each in variants.values()):
        raise InputError('variants must give the changes by name, such as {"Four factors": {"n_factors": 4}}.')
    chosen = {}
    for name, changes in variants.items():
        options = {key: value for key, value in changes.items() if key in fit.model.options}
        chosen[name] = Variant(options, {key: value for key, value in changes.items() if key not in options})
        try:
            _setup(fit, chosen[name])
        except InputError as error:
            raise InputError(f"{name}: {error} {_options(fit)}") from error
    return chosen


def _options(fit: Fit) -> str:
    return f"The model's options are: {', '.join(fit.model.options)}."


def _last_rate(fit: Fit) -> Headline:
    if "expected_rates" in fit.record.by_date:
        return Headline(
            f"The last {fit.data.labels[-1]} term premium", (), output=("term_premium", fit.data.labels[-1])
        )
    # A static curve has no rates beyond its date's own quotes.
    label = fit.fitted().dropna(how="all").iloc[-1].last_valid_index()
    return Headline(f"The last {label} yield", (), output=("fitted", label))


def _setup(fit: Fit, variant: Variant) -> Setup:
    """Keep what the user fixed or freed, as far as the other set-up has those parameters. Refuse what cannot be."""
    model = type(fit.model)(**fit.model.options | dict(variant.options)).for_data(fit.data.estimation_sample)
    method = fit.method if fit.method in model.methods else model.methods[0]
    with on_host():
        names = Setup(model, variant.fixed, method).pose(fit.data).likelihood.space.names
    own = {name: value for name, value in _users_choices(fit).items() if name in names}
    return Setup(model, own | dict(variant.fixed), method)


def _refitted(fit: Fit, variant: Variant) -> Fit:
    setup = _setup(fit, variant)
    with warnings.catch_warnings():
        # The row says so.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return estimate(setup.model, fit.data, method=setup.method, fixed=setup.fixed)


def _users_choices(fit: Fit) -> dict[str, Any]:
    usual = ParameterSpace(fit.model.parameters(fit.prepared.data), fit.model.default_fixed(fit.prepared.data))
    table = fit.table
    choices: dict[str, Any] = {}
    for name, is_free, value in zip(usual.names, usual.is_free, usual.fixed_values, strict=True):
        if table.status[name] != "fixed":
            choices |= {} if is_free else {name: FREE}
        elif is_free or table.estimate[name] != value:
            choices[name] = table.estimate[name]
    return choices


def _row(fit: Fit, headline: Headline) -> list[Any]:
    return [*_interval(fit, headline), fit.loglik, fit.rmse_bp, fit.converged, fit.message]


def _interval(fit: Fit, headline: Headline) -> tuple[float, ...]:
    if headline.derived:
        return interval_of(fit.table.reindex([headline.derived]).iloc[0])
    name, column = headline.output
    values, bands = {
        "term_premium": (fit.term_premium, fit.term_premium_bands),
        "fitted": (fit.fitted, fit.fitted_bands),
    }.get(name) or (partial(fit.output, name), partial(fit.output_bands, name))
    table = values().dropna(how="all")
    date = table.index[-1]
    if fit.why_no_bands and not spec_of(fit.model, fit.data).has_own_bands:
        return table[column][date], np.nan, np.nan
    limits = bands().loc[date]
    return table[column][date], limits["lower", column], limits["upper", column]
