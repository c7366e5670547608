"""The charts that results share."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data.panel import Panel
from atsmjax.report import plots
from atsmjax.report.maturities import KeyMaturities, key_maturities
from atsmjax.results.view import ResultView, Series

Chart = Callable[[Any], None]


def premium_title(curve: KeyMaturities) -> str:
    return curve.titled("Risk premium" if curve.instrument else "Term premium")


def series_chart(series: Series, columns: Sequence[str], title: str, unit: str) -> Chart:
    """Draw some columns of a table by date, with its bands if it has any."""
    values = series.values[list(columns)]
    if series.bands is None:
        return partial(plots.lines, table=values, title=title, unit=unit)
    return partial(plots.banded, mean=values, bands=series.bands, title=f"{title}, with 90% bands", unit=unit)


def premium_charts(view: ResultView, series: dict[str, Series], when: str = "") -> list[Chart]:
    """Draw each curve's premium and then, for yields, the expected rates or the long yield's parts."""
    if (premium := series.get("term_premium")) is None:
        return []
    curves = key_maturities(view.panel)
    charts = [series_chart(premium, curve.longer, premium_title(curve) + when, curve.unit) for curve in curves]
    if curves[0].instrument:
        return charts
    long = curves[0].long
    if premium.bands is not None:
        return [*charts, series_chart(series["expected_rates"], [long], "Average expected short rate", plots.RATE)]
    rest = "risk-neutral yield" if view.model.convexity else "expected rates"
    fitted = series["fitted"].values[long]
    parts = {"fitted yield": fitted, rest: fitted - premium.values[long], "term premium": premium.values[long]}
    return [*charts, partial(plots.lines, table=pd.DataFrame(parts), title=f"The {long} yield and its parts")]


def output_charts(view: ResultView, series: dict[str, Series], when: str = "") -> list[Chart]:
    return [
        partial(plots.stacked, table=series[name].values, title=layout.title + when, unit=layout.unit)
        if layout.stacked and series[name].bands is None
        else series_chart(series[name], layout.columns, layout.title + when, layout.unit)
        for name, layout in view.outputs.items()
    ]


def fitted_charts(panel: Panel, fitted: pd.DataFrame) -> list[Chart]:
    draw = partial(plots.observed_and_fitted, observed=panel.to_frame())
    return [
        partial(draw, fitted=fitted[curve.ends], title=curve.titled("Fitted (lines) and observed"), unit=curve.unit)
        for curve in key_maturities(panel)
    ]


def loadings_chart(panel: Panel, loadings: pd.DataFrame) -> Chart:
    table = loadings.set_axis(np.array(panel.months) / 12)
    return partial(plots.by_years, lines=table, dots=table, title="How each factor moves the curve", unit="Loading")


def latest_curves_chart(panel: Panel, fitted: pd.DataFrame) -> Chart:
    """The last curve, and those of one and two years before."""
    dates = fitted.dropna(how="all").index[:: -panel.periods_per_year][:3]
    lines, dots = (
        pd.DataFrame(table.loc[dates].to_numpy().T, np.array(panel.months) / 12, dates.strftime("%Y-%m-%d"))
        for table in (fitted, panel.to_frame())
    )
    return partial(plots.by_years, lines=lines, dots=dots, title="Fitted curves (lines) and quotes", unit=plots.RATE)


def forecast_chart(panel: Panel, forecast: Callable[[int], Series]) -> Chart:
    """Draw the next two years after the last five."""
    mean, bands = forecast(2 * panel.periods_per_year)
    curve = max(key_maturities(panel), key=lambda own: len(own.ends))
    history = panel.to_frame().tail(5 * panel.periods_per_year)
    title = curve.titled("Forecasts with 90% bands")
    return partial(plots.fan, history=history, mean=mean[curve.ends], bands=bands, title=title, unit=curve.unit)
