"""What a result says about its last date, which leads its summary and its report."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.core.model import spec_of
from atsmjax.data.calendar import FREQUENCIES
from atsmjax.data.maturities import to_months
from atsmjax.report.charts import expectations
from atsmjax.report.maturities import as_maturities, key_maturities, nearest
from atsmjax.report.words import RATE, capitalised, day, in_years, joined, readable
from atsmjax.results.view import ResultView, Series, errors_in_bp, interval_of

_SPANS = {1: "1 month", 3: "3 months", 12: "1 year"}
_SYMBOLS = {RATE: "%", "Percent": "%", "Basis points": " bp", "Probability": ""}
# In less time rates may not even turn once.
_FEWEST_YEARS = 2
_NEAR_ENOUGH = pd.Timedelta(days=7)


class Quantity(NamedTuple):
    """One column of the table that is written to `stem`.csv, under a name for people.

    `quoted` is what the data say of it by date, if it is a fitted rate.
    """

    name: str
    unit: str
    stem: str
    column: str
    series: Series
    quoted: pd.Series | None = None

    @property
    def history(self) -> pd.Series:
        return self.series.values[self.column].dropna()

    @property
    def value(self) -> float:
        return float(self.history.iloc[-1])

    @property
    def observed(self) -> float | None:
        value = math.nan if self.quoted is None else self.quoted.get(self.history.index[-1], math.nan)
        return None if math.isnan(value) else float(value)

    @property
    def band(self) -> tuple[float, float] | None:
        """The last date's limits, unless they are too close to show."""
        if (bands := self.series.bands) is None:
            return None
        lower, upper = (float(bands[side, self.column][self.history.index[-1]]) for side in ("lower", "upper"))
        return (lower, upper) if self.number(lower) != self.number(upper) else None

    def number(self, value: float, sign: str = "") -> str:
        size = float(np.median(np.abs(self.history.to_numpy())))
        digits = 1 if self.unit == "Basis points" or size > 50 else 5 if self.unit.startswith("Decimal") else 2
        return f"{value:{sign}z.{digits}f}"

    def stated(self) -> str:
        """Give the last value with its unit, the observed one and its band."""
        symbol = _SYMBOLS.get(self.unit, f" {self.unit[0].lower()}{self.unit[1:]}")
        beside = [] if self.observed is None else [f"observed {self.number(self.observed)}{symbol}"]
        if self.band:
            beside.append(f"90% band {' to '.join(map(self.number, self.band))}")
        return f"{self.number(self.value)}{symbol}" + (f" ({'; '.join(beside)})" if beside else "")


class Answer(NamedTuple):
    """`own` holds the quantities of the model's own question, and `premium` the long term premium."""

    sentences: list[str]
    quantities: list[Quantity]
    own: list[Quantity]
    premium: Quantity | None


def answer_of(view: ResultView, series: dict[str, Series]) -> Answer:
    groups = [(title, group) for title, group in _own_question(view, series) if group]
    sentences = [*_headline(view), *(_listing(title, group) for title, group in groups)]
    own = [quantity for _, group in groups for quantity in group]
    if not view.panel.is_one_curve:
        return Answer(sentences, own, own, None)
    curve = key_maturities(view.panel)[0]
    if "term_premium" not in series or view.sample_years < _FEWEST_YEARS:
        # A static curve has no rates beyond its date's own quotes.
        if (known := series["fitted"].values.dropna(how="all")).empty:
            return Answer([*sentences, "No date's quotes reach the maturities that were asked for."], own, own, None)
        last = known.iloc[-1].dropna()
        months = as_maturities(tuple(last.index))
        labels = dict.fromkeys(nearest(months, to_months(label)) for label in (curve.short, curve.medium, curve.long))
        yields = [_fitted(view, series, label) for label in labels]
        factors = [
            Quantity(capitalised(readable(name)), view.model.state_unit, "states", name, series["states"])
            for name in view.model.factor_names
            if pd.notna(series["states"].values.loc[last.name, name])
        ]
        stated = joined([f"{one.stated()} at {readable(one.column)}" for one in yields])
        sentences.append(f"On {day(yields[0].history.index[-1])} the fitted curve was {stated}.")
        sentences[-1] += _closeness(view, series)
        if "term_premium" in series:
            sentences.append(f"A sample of under {_FEWEST_YEARS} years does not determine a term premium. Quote none.")
        return Answer(sentences, [*own, *yields, *factors], own, None)
    parts = [_parts(view, series, label) for label in reversed(curve.longer)]
    fitted, expected, premium = parts[0]
    rest = "the risk-neutral yield" if view.model.convexity else "the average of expected short rates"
    sentences.append(
        f"On {day(premium.history.index[-1])} the fitted {readable(curve.long)} yield was {fitted.stated()}. "
        f"Of that, {expected.stated()} was {rest}, and {premium.stated()} the term premium."
    )
    return Answer(sentences, [*own, *(one for three in parts for one in three)], own, premium)


def answer_table(view: ResultView, answer: Answer) -> pd.DataFrame:
    """Give the last values, their bands and their recent changes, as text. A column that would be empty is left out."""
    rows = {}
    for one in answer.quantities:
        changes = {f"Change in {span}": _change(one.history, months, view) for months, span in _SPANS.items()}
        rows[one.name] = {
            "Latest": one.number(one.value),
            "Observed": "" if one.observed is None else one.number(one.observed),
            "90% band": " to ".join(map(one.number, one.band or ())),
            **{name: "" if math.isnan(change) else one.number(change, "+") for name, change in changes.items()},
            "Unit": one.unit,
        }
    table = pd.DataFrame(rows).T
    return table.loc[:, (table != "").any()]


def answer_json(answer: Answer) -> list[dict[str, Any]]:
    found = []
    for one in answer.quantities:
        date = one.history.index[-1]
        bands = one.series.bands
        limits = {side: None if bands is None else float(bands[side, one.column][date]) for side in ("lower", "upper")}
        place = {"table": one.stem, "column": one.column, "date": f"{date:%Y-%m-%d}"}
        found.append(place | {"value": one.value, "observed": one.observed} | limits)
    return found


def _own_question(view: ResultView, series: dict[str, Series]) -> list[tuple[str, list[Quantity]]]:
    """Give the key states, the first of the model's own tables, and the volatility of a model that leads with it."""
    model = view.model
    stem = "key_states" if "key_states" in series else "states"
    tables = [(model.key_title, model.state_unit, stem, model.key_states)]
    first = [(own.title, own.unit, name, own.columns) for name, own in list(view.outputs.items())[:1]]
    tables = [*first, *tables] if model.first_chart == "outputs" else [*tables, *first]
    if model.first_chart == "volatilities" and "volatilities" in series:
        tables.append(("Volatility of yields", RATE, "volatilities", view.panel.labels))
    observed = spec_of(model, view.panel).observed
    groups = []
    for title, unit, stem, columns in tables:
        names = {column: capitalised(readable(column)) for column in columns}
        if months := as_maturities(columns):
            names = {column: f"{title}, {readable(column)}" for column in (nearest(months, near) for near in (24, 120))}
        group = [
            Quantity(name, unit, stem, column, series[stem], observed.get(column)) for column, name in names.items()
        ]
        groups.append((in_years(title), [one for one in group if len(one.history)]))
    return groups


def _headline(view: ResultView) -> list[str]:
    """State the headline with its interval, where it is one number."""
    headline = spec_of(view.model, view.panel).headline
    if headline is None or headline.derived not in view.estimates.index:
        return []
    value, lower, upper = interval_of(view.estimates.loc[headline.derived])
    band = f" (90% interval {lower:z.1f} to {upper:z.1f})" if math.isfinite(lower) else ""
    return [f"{in_years(headline.title)} was {value:z.1f}{headline.unit}{band}."]


def _listing(title: str, group: list[Quantity]) -> str:
    stated = "; ".join(f"{readable(one.column)} was {one.stated()}" for one in group)
    return f"{title} on {day(group[0].history.index[-1])}: {stated}."


def _closeness(view: ResultView, series: dict[str, Series]) -> str:
    if view.bonds is not None:
        return f" It misses the bonds' yields by {view.bonds.rmse_bp:.1f} bp in root mean square."
    unexplained = float((errors_in_bp(view.panel, series["fitted"].values) ** 2).mean(axis=None))
    variance = 1e4 * float(view.panel.to_frame().var(ddof=0).mean())
    share = f", and explains {1 - unexplained / variance:.2%} of the yields' variance" if variance > unexplained else ""
    return f" The model misses by {unexplained**0.5:.1f} bp in root mean square{share}."


def _fitted(view: ResultView, series: dict[str, Series], label: str) -> Quantity:
    """No zero-coupon yield is observed among bond prices."""
    quoted = view.panel.to_frame()[label] if view.bonds is None else None
    return Quantity(f"Fitted yield, {readable(label)}", RATE, "fitted", label, Series(series["fitted"].values), quoted)


def _parts(view: ResultView, series: dict[str, Series], label: str) -> tuple[Quantity, Quantity, Quantity]:
    name, rest = expectations(view, series)
    stem = "risk_neutral_yields" if view.model.convexity else "expected_rates"
    return (
        _fitted(view, series, label),
        Quantity(f"{name}, {readable(label)}", RATE, stem, label, rest),
        Quantity(f"Term premium, {readable(label)}", RATE, "term_premium", label, series["term_premium"]),
    )


def _change(history: pd.Series, months: int, view: ResultView) -> float:
    """Give the change since the period so many months before the last; NaN if there is no value for it."""
    then = history.index[-1] - pd.DateOffset(months=months)
    if view.panel.frequency in ("monthly", "quarterly"):
        frequency = FREQUENCIES[view.panel.frequency]
        period = then.to_period(frequency.period)
        earlier = history[period.start_time : period.end_time] if months * frequency.per_year >= 12 else history[:0]
    else:
        earlier = history[then - _NEAR_ENOUGH : then]
    return float(history.iloc[-1] - earlier.iloc[-1]) if len(earlier) else math.nan
