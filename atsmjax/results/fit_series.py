"""The tables by date that a `Fit` gives its report, under the stems of their files."""

from functools import partial
from typing import Any

from atsmjax.results.view import Series


def without_bands(fit: Any) -> dict[str, Series]:
    stored = fit.record.by_date
    is_given = {
        "fitted": True,
        **dict.fromkeys(["term_premium", "expected_rates"], "expected_rates" in stored),
        "states": True,
        "risk_neutral_yields": fit.model.convexity,
        "zero_yields": fit.data.is_par,
        "volatilities": "volatilities" in stored,
    }
    found = {name: Series(getattr(fit, name)()) for name in is_given if is_given[name]}
    found |= {name: Series(fit.output(name)) for name in fit.output_names}
    found |= {name: Series(table) for name, table in fit._bond_curves().items()}
    if fit.model.key_states:
        found["states"] = Series(fit.states(), fit.state_bands())
        found["states_filtered"] = Series(fit.states(filtered=True))
    return found


def with_bands(fit: Any) -> dict[str, Series]:
    bands = {
        "term_premium": fit.term_premium_bands,
        "expected_rates": fit.expected_rate_bands,
        **({} if fit._bonds is None else {"zero_yields": fit.fitted_bands}),
        **{name: partial(fit._curve_bands, name, None, 0.9, False) for name in ("risk_neutral_yields", "volatilities")},
        **{name: partial(fit.output_bands, name) for name in fit.output_names},
    }
    found = without_bands(fit)
    found |= {name: Series(found[name].values, bands[name]()) for name in found if name in bands}
    if key := list(fit.model.key_states):
        found["key_states"] = Series(fit.states(), fit.state_bands(parameters=True)).only(key)
    return found


def band_notes(fit: Any) -> list[str]:
    if "expected_rates" not in fit.record.by_date and not fit.output_names:
        return []
    if reason := fit.why_no_bands:
        return [reason] if fit._n_free else []
    return fit._curves.uncertainty().notes()
