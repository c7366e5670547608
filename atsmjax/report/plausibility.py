"""Warnings of estimates that make no economic sense, and of a headline that rests on a bound or an assumption."""

import pandas as pd

from atsmjax.core.model import spec_of
from atsmjax.report.words import joined
from atsmjax.results.records import is_named
from atsmjax.results.view import ResultView

# In percentage points beyond the sample's lowest and highest yields.
_FAR_OUTSIDE = 2.0


def implausible(view: ResultView) -> list[str]:
    table = _estimates(view)
    found = []
    for name, (lower, upper, otherwise) in spec_of(view.model, view.panel).plausible.items():
        own = table[is_named(table.index, (name,))].query("status != 'fixed'").estimate
        if len(outside := own[(own < lower) | (own > upper)]):
            found.append(f"This makes little economic sense: {_stated(outside)}. {otherwise}")
    return [*found, *_on_expected_rates(view)]


def on_the_headline(view: ResultView) -> list[str]:
    if (headline := spec_of(view.model, view.panel).headline) is None:
        return []
    table = _estimates(view)
    rows = table[is_named(table.index, headline.rests_on)]
    doubts = {
        "fixed": "rests on values that are assumed and not estimated: {}. The sensitivity command tries others.",
        "on bound": "rests on estimates that ended on a bound: {}. Its interval is less reliable for that.",
        "not identified": "rests on values that the data do not identify: {}. Its interval leaves that out.",
    }
    return [
        f"{headline.title} {text.format(_stated(own))}"
        for status, text in doubts.items()
        if len(own := rows.estimate[rows.status == status])
    ]


def _on_expected_rates(view: ResultView) -> list[str]:
    series = view.series()
    if not view.panel.is_one_curve or "expected_rates" not in series:
        return []
    expected = series["expected_rates"].values.stack()
    yields = series["fitted"].values.stack()
    beyond = pd.concat([yields.min() - expected, expected - yields.max()])
    if not beyond.max() > _FAR_OUTSIDE:
        return []
    return [
        f"This makes little economic sense: the average expected short rate is up to {beyond.max():.1f} percentage "
        "points outside the range of all the sample's yields. The dynamics extrapolate, and so does the term premium."
    ]


def _estimates(view: ResultView) -> pd.DataFrame:
    """Give `estimate` and `status`. The windows of a real-time result have no status."""
    table = view.estimates.rename(columns={"mean": "estimate"})
    return table if "status" in table else table.assign(status="estimated")


def _stated(values: pd.Series) -> str:
    return joined([f"{name} is {value:z.3g}" for name, value in values.round(6).items()])
