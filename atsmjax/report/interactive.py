"""Charts as data for the page's script, which draws them with Plotly."""

import base64
import importlib.util
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.errors import InputError
from atsmjax.report.chart import COLOURS, AnyChart, Chart, CurvesOnDate, Trace, size_without_spikes


def plotly_script() -> str:
    """Read plotly.js from the installed package, without the time that importing it takes."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("The report's charts need the plotly package. Install it, or atsmjax again.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def chart_data(charts: Sequence[AnyChart]) -> str:
    """Give JSON that is safe inside a script element, whatever names it holds."""
    arrays = _Arrays()
    described = [
        _on_date(chart, arrays) if isinstance(chart, CurvesOnDate) else _by_view(chart, arrays) for chart in charts
    ]
    content = {"colours": COLOURS, "charts": described, "arrays": list(arrays.numbers), "axes": arrays.axes}
    text = json.dumps(content, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")


class _Arrays:
    """The arrays and axes of a page, each kept once. A chart refers to them by their positions."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.axes: list[dict[str, Any]] = []

    def add(self, values: Any) -> int:
        with np.errstate(over="ignore"):
            packed = np.asarray(values, "<f4").tobytes()
        return self.numbers.setdefault(base64.b64encode(packed).decode(), len(self.numbers))

    def axis(self, index: pd.Index) -> int:
        if isinstance(index, pd.DatetimeIndex):
            axis = {"type": "date", "array": self.add(index.to_numpy().astype("datetime64[D]").astype(int))}
        elif index.inferred_type == "string":
            axis = {"type": "category", "names": list(index)}
        else:
            axis = {"type": "linear", "array": self.add(index)}
        if axis not in self.axes:
            self.axes.append(axis)
        return self.axes.index(axis)


def _by_view(chart: Chart, arrays: _Arrays) -> dict[str, Any]:
    def described(trace: Trace) -> dict[str, Any]:
        band = trace.band and [arrays.add(limit) for limit in trace.band]
        numbers = {"x": arrays.axis(trace.values.index), "y": arrays.add(trace.values), "band": band}
        return {"name": trace.name, "style": trace.style, "colour": trace.colour, **numbers}

    views = [
        {"name": name, "traces": list(map(described, traces)), "usual": size_without_spikes(traces)}
        for name, traces in chart.views.items()
    ]
    return {"unit": chart.unit, "across": chart.across, "reference": chart.reference, "views": views}


def _on_date(chart: CurvesOnDate, arrays: _Arrays) -> dict[str, Any]:
    def columns(table: pd.DataFrame) -> list[int]:
        return [arrays.add(column) for column in table.to_numpy().T]

    curves = []
    for name, (values, bands), style, colour, years in chart.curves:
        band = None if bands is None else [columns(bands[side]) for side in ("lower", "upper")]
        numbers = {"x": None if years is None else columns(years), "y": columns(values), "band": band}
        curves.append({"name": name, "style": style, "colour": colour, **numbers})
    dates = arrays.axis(chart.curves[0].series.values.index)
    axes = {"years": chart.years.tolist(), "dates": dates, "row": chart.last_row}
    return {"unit": chart.unit, "across": "Maturity, years", "reference": None, "curves": curves, **axes}
