"""The charts that results share."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from atsmjax.core.description import Output
from atsmjax.data.panel import Panel
from atsmjax.report.chart import BLACK, Chart, Curve, CurvesOnDate, Style, Trace, trace_of
from atsmjax.report.maturities import KeyMaturities, as_maturities, key_maturities, nearest, offered
from atsmjax.report.words import in_years, readable
from atsmjax.results.programs import FORECAST_YEARS
from atsmjax.results.view import ResultView, Series

ALL = "all"
_MOST_BANDS = 3


def by_maturity(title: str, curve: KeyMaturities, traces: Callable[[str], list[Trace]]) -> Chart:
    """Give a view for each maturity of a curve, beginning with the one nearest to ten years."""
    views = {readable(label): traces(label) for label in curve.offered}
    return Chart(curve.titled(title), curve.unit, views, readable(curve.long))


def columns_chart(series: Series, columns: Sequence[str], title: str, unit: str, style: Style = "line") -> Chart:
    """Draw some columns together and, if they have bands, offer each by itself."""
    alone = [trace_of(series, column, readable(column), colour=i) for i, column in enumerate(columns)]
    has_room = len(alone) <= _MOST_BANDS and style == "line"
    together = [trace._replace(style=style, band=trace.band if has_room else None) for trace in alone]
    if series.bands is None or len(alone) == 1:
        return Chart(title, unit, {"": together})
    return Chart(title, unit, {ALL: together} | {trace.name: [trace] for trace in alone}, ALL)


def maturities_chart(series: Series, title: str, unit: str) -> Chart:
    """Draw a table whose columns are maturities."""
    months = offered(as_maturities(list(series.values)), len(series.values))
    views = {readable(label): [trace_of(series, label, readable(label))] for label in months}
    return Chart(title, unit, views, readable(nearest(months, 120)))


def output_chart(series: Series, layout: Output, when: str = "") -> Chart:
    title = in_years(layout.title) + when
    if as_maturities(layout.columns):
        return maturities_chart(series, title, layout.unit)
    return columns_chart(series, layout.columns, title, layout.unit, "area" if layout.stacked else "line")


def premium_name(curve: KeyMaturities) -> str:
    return "Risk premium" if curve.instrument else "Term premium"


def expectations(view: ResultView, series: dict[str, Series]) -> tuple[str, Series]:
    """Give the part of the yield that is not its premium, and its name."""
    if not view.model.convexity:
        return "Expected short rates", series["expected_rates"]
    rest = Series(series["fitted"].values - series["term_premium"].values)
    return "Risk-neutral yield", series.get("risk_neutral_yields", rest)


def premium_charts(view: ResultView, series: dict[str, Series], when: str = "") -> list[Chart]:
    """Draw each curve's premium and then, for yields, their parts."""
    if (premium := series.get("term_premium")) is None:
        return []
    curves = key_maturities(view.panel)
    name = premium_name(curves[0])

    def premium_at(label: str) -> list[Trace]:
        return [trace_of(premium, label, name)]

    def parts(label: str) -> list[Trace]:
        rest_name, rest = expectations(view, series)
        return [
            Trace("Fitted yield", series["fitted"].values[label], colour=BLACK),
            trace_of(rest, label, rest_name, colour=1),
            Trace(name, premium.values[label]),
        ]

    found = [by_maturity(name + when, curve, premium_at) for curve in curves]
    return found if curves[0].instrument else [*found, by_maturity("The yield and its parts" + when, curves[0], parts)]


def fitted_charts(panel: Panel, fitted: pd.DataFrame) -> list[Chart]:
    observed = panel.to_frame()

    def traces(label: str) -> list[Trace]:
        return [Trace("Fitted", fitted[label]), Trace("Observed", observed[label], "dots", 1)]

    return [by_maturity("Fitted and observed", curve, traces) for curve in key_maturities(panel)]


def curve_charts(view: ResultView, series: dict[str, Series]) -> list[CurvesOnDate]:
    """Draw each curve that has three or more maturities, on a date of the reader's choice."""
    fitted = series["fitted"].values
    curves = [Curve("Fitted", Series(fitted), "line", BLACK)]
    curves += [Curve("Observed", Series(view.panel.to_frame().loc[fitted.index]), "dots", 0)]
    if "term_premium" in series and view.panel.is_one_curve:
        curves.append(Curve(*expectations(view, series), "line", 1))
    found = []
    for key in key_maturities(view.panel):
        # A single curve has room for all its quotes.
        months = key.offered if len(fitted) > 1 else dict(zip(view.panel.labels, view.panel.months, strict=True))
        shown = [curve._replace(series=curve.series.only(list(months))) for curve in curves]
        if len(months) >= 3:
            found.append(CurvesOnDate(key.titled("The curve"), key.unit, np.array(list(months.values())) / 12, shown))
    return found


def errors_chart(errors: pd.Series, title: str) -> Chart:
    return Chart(title, "Basis points", {"": [Trace(title, errors.rename(readable), "bars")]})


def loadings_chart(panel: Panel, loadings: pd.DataFrame) -> Chart:
    table = loadings.set_axis(np.array(panel.estimation_sample.months) / 12)
    traces = [Trace(readable(name), table[name], "marked", i) for i, name in enumerate(table)]
    return Chart("How each factor moves the curve", "Loading", {"": traces}, across="Maturity, years")


def forecast_chart(panel: Panel, forecast: Callable[[int], Series]) -> Chart:
    """Draw the next two years after the last five."""
    ahead = forecast(FORECAST_YEARS * panel.periods_per_year)
    history = panel.to_frame().tail(5 * panel.periods_per_year)

    def traces(label: str) -> list[Trace]:
        return [Trace("Observed", history[label], colour=BLACK), trace_of(ahead, label, "Forecast", "dashed")]

    return by_maturity("Forecast", max(key_maturities(panel), key=lambda curve: len(curve.ends)), traces)
