"""What a reader should know before quoting the answer."""

import dataclasses

import numpy as np

from atsmjax.core.capabilities import Surveys, has_autocorrelated_errors
from atsmjax.core.model import Model
from atsmjax.errors import InputError
from atsmjax.report.answer import Answer, Quantity
from atsmjax.report.plausibility import implausible, on_the_headline
from atsmjax.report.words import joined, readable, years
from atsmjax.results.view import ResultView, errors_in_bp, half_lives

# In percentage points.
_WIDE_BAND = 1.0
# Estimates of a root near one are biased down, so a sample seems to hold more half-lives than it does. A random walk
# seems to hold about eight, and in one sample of twenty more than this.
_FEW_HALF_LIVES = 20
_PERSISTENT = 0.7
# By option: how a report names the remedy, and a value that shows whether a model takes it.
_REMEDIES = {
    "surveys": ("survey forecasts (surveys=)", ("survey:1y",)),
    "bias_correction": ("a correction for bias (bias_correction=true)", True),
    "zero_risk_prices": ("restricted prices of risk (zero_risk_prices=)", ("*:const",)),
}


def cautions_of(view: ResultView, answer: Answer) -> list[str]:
    """Give the doubts about the answer, and then the result's own notes."""
    return [*on_the_premium(view, answer.premium), *other_cautions(view, answer)]


def other_cautions(view: ResultView, answer: Answer) -> list[str]:
    banded = [quantity for quantity in answer.own if quantity.band]
    doubts = [*_on_wide_bands(banded), *_on_persistent_errors(view)] if banded else []
    sense = [*implausible(view), *on_the_headline(view)] if view.converged else []
    return [*sense, *doubts, *view.band_notes(), *view.notes]


def on_the_premium(view: ResultView, premium: Quantity | None) -> list[str]:
    if premium is None or not view.converged:
        return []
    doubts = []
    if premium.band and (width := premium.band[1] - premium.band[0]) > _WIDE_BAND:
        doubts.append(f"its 90% band is {width:.1f} percentage points wide")
    persistence = _persistence(view)
    if not (doubts := [*doubts, *persistence]):
        return []
    sentences = [f"The level of the {readable(premium.column)} term premium is uncertain: {', and '.join(doubts)}."]
    if persistence:
        also = ", and the band may be too narrow" if premium.band else ""
        effect = f"another sample would move the premium{also}"
        sentences.append(f"Such a sample says little about where rates revert to, so {effect}.")
    remedies = [text for option, (text, value) in _REMEDIES.items() if _could_take(view.model, option, value)]
    if not isinstance(view.model, Surveys):
        remedies.append("a model that takes surveys, such as jsz")
    return [" ".join([*sentences, f"Remedies: {joined(['a longer sample', *remedies], 'or')}."])]


def _could_take(model: Model, option: str, value: object) -> bool:
    if model.options.get(option, True):
        return False
    try:
        dataclasses.replace(model, **{option: value})
    except InputError:
        return False
    return True


def _persistence(view: ResultView) -> list[str]:
    """Surveys tell where rates revert to, and fixed parameters do not rest on the sample."""
    is_fixed = "status" in view.estimates and not (view.estimates.status == "estimated").any()
    if "p" not in view.transitions or (isinstance(view.model, Surveys) and view.model.surveys) or is_fixed:
        return []
    roots = np.linalg.eigvals(view.transitions["p"])
    # A root of exactly one is the model's own trend, and was not estimated.
    roots = roots[np.abs(roots - 1) > 1e-10]
    longest = half_lives(roots, view.periods_per_year).max(initial=0.0)
    sample = f"the sample's {years(view.sample_years)}"
    if np.isinf(longest):
        return [f"{sample} show no mean reversion"]
    if view.sample_years >= _FEW_HALF_LIVES * longest:
        return []
    count = view.sample_years / longest
    held = f"only {count:.{int(count < 9.95)}f} half-lives" if count >= 1 else "less than one half-life"
    return [f"{sample} hold {held} of the slowest factor (one is {years(longest)})"]


def _on_persistent_errors(view: ResultView) -> list[str]:
    """The band of a premium comes from the dynamics, but that of a model's own output may come from the errors."""
    if has_autocorrelated_errors(view.model):
        return []
    errors = errors_in_bp(view.panel, view.series()["fitted"].values)
    errors -= errors.mean()
    if not (correlation := (errors * errors.shift()).sum().sum() / ((errors**2).sum().sum() or 1.0)) > _PERSISTENT:
        return []
    remedy = " Set autocorrelated_errors=true." if _could_take(view.model, "autocorrelated_errors", True) else ""
    return [
        f"The fitting errors have an autocorrelation of {correlation:.2f}. "
        f"The bands take them as independent, and so may be too narrow.{remedy}"
    ]


def _on_wide_bands(quantities: list[Quantity]) -> list[str]:
    names = [
        one.name[0].lower() + one.name[1:]
        for one in quantities
        if one.band and one.band[1] - one.band[0] > np.ptp(one.history.to_numpy())
    ]
    if not names:
        return []
    return [
        f"The 90% band is wider than the whole range over the sample for {joined(names)}, so the data say little about "
        "the level. Remedies: a longer sample, more instruments or series, or fixing weakly determined parameters."
    ]
