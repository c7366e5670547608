"""The numbers that set several results side by side."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data.calendar import FREQUENCIES, IRREGULAR, frequency_of
from atsmjax.data.maturities import to_label, to_months
from atsmjax.errors import InputError
from atsmjax.report.maturities import nearest
from atsmjax.report.words import tenor
from atsmjax.results import criteria
from atsmjax.results.view import ResultView, Series, half_lives

Views = Mapping[str, ResultView]


def premia_of(views: Views) -> dict[str, Series]:
    """Give the term premia of the results that have any. Those of quotes are of another kind, and are left out."""
    series = {name: view.series() for name, view in views.items() if view.panel.is_one_curve}
    return {name: found["term_premium"] for name, found in series.items() if "term_premium" in found}


def chosen_maturity(premia: dict[str, Series], maturity: str | float | None) -> str:
    """Give the label asked for, or else the nearest to ten years among those that most results have."""
    counts = pd.Series([label for premium in premia.values() for label in premium.values]).value_counts()
    if maturity is None:
        return nearest({label: to_months(label) for label in counts.index[counts == counts.max()]}, 120)
    if (label := to_label(to_months(maturity))) not in counts:
        known = ", ".join(map(tenor, sorted(map(to_months, counts.index))))
        raise InputError(f"No result has a premium at {tenor(to_months(label))}. They have: {known}.")
    return label


def aligned(series: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Join series on the periods of the coarsest among them, each with its last value in the period."""
    kinds = [FREQUENCIES.get(_frequency(one.dropna().index), FREQUENCIES["daily"]) for one in series.values()]
    period = min(kinds, key=lambda kind: kind.per_year).period
    values = {name: one.dropna() for name, one in series.items()}
    table = pd.DataFrame({name: one.groupby(one.index.to_period(period)).last() for name, one in values.items()})
    dates = pd.concat([one.index.to_series() for one in values.values()])
    last = dates.groupby(dates.index.to_period(period)).max()
    return table.sort_index().set_axis(pd.DatetimeIndex(last.loc[table.index.sort_values()], name="date"))


def range_across(table: pd.DataFrame) -> pd.DataFrame:
    """Give the least and the greatest value on the dates that all the columns have."""
    common = table.dropna()
    return pd.DataFrame({"lowest": common.min(axis=1), "highest": common.max(axis=1)})


def distances_to(published: pd.Series, premia: Mapping[str, Series], label: str) -> pd.DataFrame:
    """Compare each result with a published series, on the periods that the two share."""
    rows = {}
    for name, (values, bands) in premia.items():
        limits = {} if bands is None else {side: bands[side, label] for side in ("lower", "upper")}
        both = aligned({"own": values[label], "published": published, **limits}).dropna()
        gap = 100 * (both.own - both.published)
        varies = len(both) > 2 and both.own.std() * both.published.std() > 0
        rows[name] = {
            "count": len(both),
            "mean_bp": gap.mean(),
            "rms_bp": np.sqrt((gap**2).mean()),
            "correlation": both.own.corr(both.published) if varies else math.nan,
            "share_in_band": both.published.between(both.lower, both.upper).mean() if limits else math.nan,
        }
    return pd.DataFrame(rows).T.rename_axis("result")


def fit_statistics(views: Views, terms: Mapping[str, criteria.Terms]) -> pd.DataFrame:
    """Give each result's fit. Those with the same `sample` number explain the same data, and have criteria."""
    rows: dict[str, dict[str, Any]] = {}
    for name, view in views.items():
        roots = np.linalg.eigvals(view.transitions["p"]) if "p" in view.transitions else np.array([np.nan])
        rows[name] = {
            "model": view.model.name,
            "kind": view.kind,
            "converged": view.converged,
            "rmse_bp": view.rmse_bp(view.series()["fitted"].values),
            "half_life_years": half_lives(roots, view.periods_per_year).max(),
        }
    for number, group in enumerate(_on_same_data(terms), 1):
        for name, row in criteria.information_criteria(group).iterrows():
            rows[str(name)] |= {"sample": number, **row}
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="result"))


def forecast_accuracy(views: Views) -> pd.DataFrame:
    """Give the accuracy of each real-time run, by result, horizon and maturity."""
    tables = {name: view.details["forecast_accuracy"]() for name, view in views.items() if view.kind == "realtime"}
    tables = {name: table for name, table in tables.items() if len(table)}
    return pd.concat(tables, names=["result"]) if tables else pd.DataFrame()


def _frequency(dates: pd.DatetimeIndex) -> str:
    """Dates further apart than a quarter, as real-time windows may be, are joined by month."""
    if len(dates) < 2:
        return "monthly"
    found = frequency_of(dates)
    return "monthly" if found in (None, IRREGULAR) else str(found)


def _on_same_data(terms: Mapping[str, criteria.Terms]) -> list[dict[str, criteria.Terms]]:
    groups: list[dict[str, criteria.Terms]] = []
    for name, own in terms.items():
        group = next((group for group in groups if criteria.have_same_data(own, next(iter(group.values())))), None)
        if group is None:
            groups.append(group := {})
        group[name] = own
    return groups
