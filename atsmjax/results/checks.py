"""The checks of a result's answer. Convergence judges only the optimiser."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.analysis.components import fill_gaps, principal_components
from atsmjax.analysis.var import largest_root
from atsmjax.core.model import spec_of
from atsmjax.data.panel import Panel, QuotedCurve
from atsmjax.data.two_curves import is_two_curves
from atsmjax.results.deviations import MOST_GROWTH
from atsmjax.results.view import ResultView, Series, errors_in_bp
from atsmjax.runtime.settings import one_blas_thread

_TEN_YEARS = 120
_COMPONENTS = 3
_MOST_DATES = 1000
# A step of a policy rate. Only a curve that its own components miss by half of this may be missed by more.
_POLICY_STEP_BP = 25.0
_SMOOTH_CURVE_BP = 10.0
# One date, or one rate, may be missed by so many times the limit for all.
_ONE_DATE = 2.0
_LEAST_WIDEST_BAND = 5.0
_LONGER_SAMPLE = "Use a longer sample, or anchor expected rates with surveys or zero_risk_prices, as jsz and afns can."


class Check(NamedTuple):
    """One check of an answer.

    Attributes:
        name: `fit`, `latest_fit`, `bands`, `expectations` or `anchor`.
        figure, limit: The check passes if the figure is at most the limit. One that is not finite fails.
        passed: Whether it did.
        message: What the figure is and, after a failure, the remedy.
    """

    name: str
    figure: float
    limit: float
    passed: bool
    message: str


def checks_of(view: ResultView) -> tuple[Check, ...]:
    series = view.series()
    return (*_of_the_fit(view, series), *_of_the_bands(view, series), *_of_expectations(view), *_of_the_anchor(view))


def failures_of(view: ResultView) -> list[str]:
    """Say why the result is not usable. Estimates that did not converge may fail any check as a consequence."""
    if not view.converged:
        return [f"The estimation did not converge: {view.message}."]
    return [check.message for check in checks_of(view) if not check.passed]


def _check(name: str, figure: float, limit: float, fact: str, remedy: str) -> Check:
    passed = bool(figure <= limit)
    return Check(name, float(figure), float(limit), passed, fact if passed else f"{fact} {remedy}")


def _of_the_fit(view: ResultView, series: dict[str, Series]) -> list[Check]:
    """Give the checks of the curve that is worst for its limit."""
    panel = view.panel
    if view.bonds is not None:
        errors = 100 * view.bonds.errors()
        return _of_errors(errors, None, _POLICY_STEP_BP, "the bonds' yields", "Look for stale prices in bonds.csv.")
    errors = errors_in_bp(panel, series["fitted"].values)
    if not (panel.is_one_curve or is_two_curves(panel)):
        # A structural model of several instruments need only do better than each quote's mean.
        limit = 100 * _rms(panel.values - pd.DataFrame(panel.values).mean().to_numpy())
        return _of_errors(errors, None, limit, "the quotes", "Check their units, and the calibration.")[:1]
    remedy = "Try more factors, a shorter range of --maturities or another model."
    found = []
    for curve in panel.quoted_curves():
        labels = list(curve.labels)
        limit = _limit_bp(panel, curve.labels, min(len(view.model.factor_names) or _COMPONENTS, _COMPONENTS))
        # Two curves share their factors, and so cannot each be fitted as closely as by itself.
        limit = limit if panel.is_one_curve else max(limit, _POLICY_STEP_BP)
        what = " ".join(filter(None, ["the", curve.instrument, "yields"]))
        found.append(_of_errors(errors[labels], _headline_label(curve), limit, what, remedy))
    return [max(same, key=lambda check: check.figure / check.limit) for same in zip(*filter(None, found), strict=True)]


def _of_errors(errors: pd.DataFrame, headline: str | None, limit: float, what: str, remedy: str) -> list[Check]:
    if (errors := errors.dropna(how="all")).empty:
        return []
    last = errors.iloc[-1]
    overall, latest = _rms(errors), np.fmax(_rms(last), abs(last.get(headline, 0.0)))
    return [
        _check(
            "fit", overall, limit, f"The model misses {what} by {overall:.1f} bp; the limit is {limit:.1f}.", remedy
        ),
        _check(
            "latest_fit",
            latest,
            _ONE_DATE * limit,
            f"On {last.name:%Y-%m-%d} it misses {what} by {latest:.1f} bp; the limit is {_ONE_DATE * limit:.1f}.",
            f"Check that date's rates. {remedy}",
        ),
    ]


# The summary, the files and the report each ask.
@functools.lru_cache(maxsize=2)
def _limit_bp(panel: Panel, labels: tuple[str, ...], factors: int) -> float:
    """Give the largest tolerable RMSE, from that of the curve's own principal components."""
    rates = pd.DataFrame(panel.values, columns=panel.labels)[list(labels)].dropna(how="all")
    values = rates.iloc[:: max(len(rates) // _MOST_DATES, 1)].dropna(axis=1, how="all").to_numpy()
    if min(len(values) // 4, values.shape[1]) <= factors:
        return _POLICY_STEP_BP
    with one_blas_thread():
        filled = fill_gaps(values, factors)
        centred, weights = filled - filled.mean(axis=0), principal_components(filled, factors)
    least = 100 * _rms((centred - centred @ weights.T @ weights)[~np.isnan(values)])
    return max(2 * least, min(_SMOOTH_CURVE_BP + 3 * least, _POLICY_STEP_BP))


def _of_the_bands(view: ResultView, series: dict[str, Series]) -> list[Check]:
    """The headline's band may be as wide as all the rates that were ever seen."""
    headline = spec_of(view.model, view.panel).headline
    if view.panel.is_one_curve:
        stem, column = "term_premium", _headline_label(view.panel.quoted_curves()[0])
    else:
        stem, column = headline.output if headline and is_two_curves(view.panel) else ("", "")
    if stem not in series or (bands := series[stem].bands) is None:
        return []
    widths = (bands["upper", column] - bands["lower", column])[series[stem].values[column].notna()]
    widest = np.max(widths.to_numpy(), initial=0.0)
    limit = max(np.nanmax(view.panel.values) - np.nanmin(view.panel.values), _LEAST_WIDEST_BAND)
    fact = f"The headline's 90% band is up to {widest:.3g} percentage points wide; the limit is {limit:.1f}."
    return [_check("bands", widest, limit, fact, f"The data do not determine it. {_LONGER_SAMPLE}")]


def _of_expectations(view: ResultView) -> list[Check]:
    if "p" not in view.transitions:
        return []
    with np.errstate(over="ignore"):
        growth = largest_root(view.transitions["p"]) ** (10 * view.periods_per_year)
    fact = f"A shock to the slowest factor is expected to be {growth:.3g} times as large after ten years"
    remedy = f"Expected rates explode. {_LONGER_SAMPLE}"
    return [_check("expectations", growth, MOST_GROWTH, f"{fact}; the limit is {MOST_GROWTH:g}.", remedy)]


def _of_the_anchor(view: ResultView) -> list[Check]:
    """The figure counts the headlines that nothing anchors."""
    headline = spec_of(view.model, view.panel).headline
    if headline is None or headline.is_anchored is None:
        return []
    fact = f"{headline.title} has {'an' if headline.is_anchored else 'no'} anchor."
    return [_check("anchor", not headline.is_anchored, 0, fact, headline.without_anchor)]


def _headline_label(curve: QuotedCurve) -> str:
    return curve.labels[int(np.abs(np.array(curve.months) - _TEN_YEARS).argmin())]


def _rms(values: pd.DataFrame | pd.Series | np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(np.asarray(values) ** 2)))
