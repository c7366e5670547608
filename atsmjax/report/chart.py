"""What a chart shows, apart from how it is drawn: in a page by Plotly, or in a figure by matplotlib."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.results.view import Series

Style = Literal["line", "thin", "dashed", "dots", "marked", "bars", "area"]
# Okabe and Ito's colours, which people with colour blindness can tell apart, and then three more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c564b", "#7f7f7f", "#222222")
BLACK = len(COLOURS) - 1
_SPIKE = 200


class Trace(NamedTuple):
    """One line, against its index. `band` holds its `lower` and `upper` limits, and `colour` counts in `COLOURS`."""

    name: str
    values: pd.Series
    style: Style = "line"
    colour: int = 0
    band: tuple[pd.Series, pd.Series] | None = None


class Chart(NamedTuple):
    """A chart with one or more views, such as one for each maturity, among which a reader of the page chooses.

    Attributes:
        shown: The view that comes first, and the only one in a figure.
        across: The label of the horizontal axis, unless that has dates.
        reference: The height of a horizontal line.
    """

    title: str
    unit: str
    views: dict[str, list[Trace]]
    shown: str = ""
    across: str = ""
    reference: float | None = None


class Curve(NamedTuple):
    """A table of dates by maturities, of which one row is drawn. Bonds have `years` of their own on each date."""

    name: str
    series: Series
    style: Style
    colour: int
    years: pd.DataFrame | None = None


class CurvesOnDate(NamedTuple):
    """A chart of curves against maturity in `years`, on a date that a reader of the page chooses."""

    title: str
    unit: str
    years: np.ndarray
    curves: list[Curve]

    @property
    def last_row(self) -> int:
        return int(np.flatnonzero(self.curves[0].series.values.notna().any(axis=1))[-1])

    def on_last_date(self) -> Chart:
        def row(table: pd.DataFrame, years: pd.DataFrame | None = None) -> pd.Series:
            across = self.years if years is None else years.iloc[self.last_row].to_numpy()
            return pd.Series(table.iloc[self.last_row].to_numpy(), across)

        traces = []
        for name, (values, bands), style, colour, years in self.curves:
            band = None if bands is None else (row(bands["lower"]), row(bands["upper"]))
            traces.append(Trace(name, row(values, years), style, colour, band))
        date = f"{self.curves[0].series.values.index[self.last_row]:%Y-%m-%d}"
        return Chart(self.title, self.unit, {date: traces}, date, "Maturity, years")


AnyChart = Chart | CurvesOnDate


def trace_of(series: Series, column: str, name: str, style: Style = "line", colour: int = 0) -> Trace:
    band = None if series.bands is None else (series.bands["lower", column], series.bands["upper", column])
    return Trace(name, series.values[column], style, colour, band)


def size_without_spikes(traces: list[Trace]) -> float | None:
    """Give the usual size of the values, if a few spikes would flatten the rest."""
    sizes = [size[np.isfinite(size)] for size in (np.abs(trace.values.to_numpy(float)) for trace in traces)]
    sizes = [size for size in sizes if len(size)]
    if not sizes or any(trace.style != "line" for trace in traces):
        return None
    usual = max(float(np.median(size)) for size in sizes)
    return usual if max(size.max() for size in sizes) > _SPIKE * usual > 0 else None
