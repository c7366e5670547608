"""The charts that results share, and the columns that they show."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.panel import Panel
from atsmjax.report import plots
from atsmjax.results.presentation import Chart

if TYPE_CHECKING:
    from atsmjax.results.fit import Fit
    from atsmjax.results.realtime import RealTime

_UNITS = {"percent": plots.RATE, "bp": "Basis points", "decimal": "Decimal per year"}


class Shown(NamedTuple):
    """Of one curve: the shortest column, and those nearest to two and to ten years."""

    instrument: str
    short: str
    medium: str
    long: str
    unit: str

    @property
    def ends(self) -> list[str]:
        return list(dict.fromkeys([self.short, self.long]))

    @property
    def longer(self) -> list[str]:
        return list(dict.fromkeys([self.medium, self.long]))

    def titled(self, title: str) -> str:
        return f"{self.instrument}: {title[0].lower()}{title[1:]}" if self.instrument else title


def shown_curves(panel: Panel) -> list[Shown]:
    def shown(instrument: str, curve: Panel, unit: str) -> Shown:
        short, medium, long = (curve.labels[np.abs(np.array(curve.months) - m).argmin()] for m in (0, 24, 120))
        return Shown(instrument, short, medium, long, _UNITS[unit])

    if not isinstance(panel, InstrumentPanel):
        return [shown("", panel, "percent")]
    kinds = [(quote.instrument, quote.unit) for quote in panel.quotes]
    return [
        shown(name, panel._only(np.array([kind == (name, unit) for kind in kinds])), unit)
        for name, unit in dict.fromkeys(kinds)
    ]


def premium_title(curve: Shown) -> str:
    return curve.titled("Risk premium" if curve.instrument else "Term premium")


def premium_charts(result: "Fit | RealTime", when: str = "") -> list[Chart]:
    premium, curves = result.term_premium(), shown_curves(result.data)
    charts: list[Chart] = [
        partial(plots.lines, table=premium[curve.longer], title=premium_title(curve) + when, unit=curve.unit)
        for curve in curves
    ]
    if result.model.instruments:
        return charts
    long, rest = curves[0].long, "risk-neutral yield" if result.model.convexity else "expected rates"
    fitted = result.fitted()[long]
    split = pd.DataFrame({"fitted yield": fitted, rest: fitted - premium[long], "term premium": premium[long]})
    return [*charts, partial(plots.lines, table=split, title=f"The {long} yield and its parts")]


def output_charts(result: "Fit | RealTime", when: str = "") -> list[Chart]:
    return [
        partial(
            plots.stacked if layout.stacked else plots.lines,
            table=result.output(name),
            title=layout.title + when,
            unit=layout.unit,
        )
        for name, layout in result._outputs.items()
    ]


def fitted_charts(panel: Panel, fitted: pd.DataFrame) -> list[Chart]:
    draw = partial(plots.observed_and_fitted, observed=panel.to_frame())
    return [
        partial(draw, fitted=fitted[curve.ends], title=curve.titled("Fitted (lines) and observed"), unit=curve.unit)
        for curve in shown_curves(panel)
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


def forecast_chart(panel: Panel, mean: pd.DataFrame, bands: pd.DataFrame) -> Chart:
    curve = max(shown_curves(panel), key=lambda own: len(own.ends))
    history = panel.to_frame().tail(5 * panel.periods_per_year)
    title = curve.titled("Forecasts with 90% bands")
    return partial(plots.fan, history=history, mean=mean[curve.ends], bands=bands, title=title, unit=curve.unit)
