"""Charts as a matplotlib figure. Only `plot` imports this."""

from collections.abc import Sequence

import pandas as pd
from matplotlib import dates as mdates
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from atsmjax.report.chart import COLOURS, AnyChart, Chart, CurvesOnDate, Trace, size_without_spikes

_LINES = {
    "line": {"linewidth": 1.1},
    "thin": {"linewidth": 0.5},
    "dashed": {"linewidth": 1.1, "linestyle": "--"},
    "dots": {"linestyle": "", "marker": ".", "markersize": 3, "alpha": 0.6},
    "marked": {"linewidth": 1.1, "marker": "."},
}
_MOST_TICKS = 12


def figure(charts: Sequence[AnyChart]) -> Figure:
    rows = -(-len(charts) // 2)
    whole = pyplot.figure(figsize=(13, 3.7 * rows), layout="constrained")
    for position, chart in enumerate(charts, 1):
        _draw(whole.add_subplot(rows, 2, position), chart.on_last_date() if isinstance(chart, CurvesOnDate) else chart)
    return whole


def _draw(axes: Axes, chart: Chart) -> None:
    traces = chart.views[chart.shown]
    index = traces[0].values.index
    is_named = index.inferred_type == "string"
    below = 0.0
    for trace in traces:
        across = range(len(index)) if is_named else trace.values.index
        below = _add(axes, across, trace, below)
    if chart.reference is not None:
        axes.axhline(chart.reference, color="black", linewidth=0.8)
    if usual := size_without_spikes(traces):
        axes.set_yscale("symlog", linthresh=5 * usual, linscale=4)
    if is_named:
        every = -(-len(index) // _MOST_TICKS)
        axes.set_xticks(range(0, len(index), every), index[::every], parse_math=False, rotation=30, ha="right")
    elif isinstance(index, pd.DatetimeIndex):
        locator = mdates.AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    if len(traces) > 1:
        for text in axes.legend(frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.16)).get_texts():
            text.set_parse_math(False)
    has_bands = any(trace.band for trace in traces)
    title = chart.title + f" ({chart.shown})" * bool(chart.shown) + ", with bands" * has_bands
    axes.set_title(title, loc="left", parse_math=False)
    axes.set_xlabel(chart.across)
    axes.set_ylabel(chart.unit)
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def _add(axes: Axes, across: Sequence, trace: Trace, below: float) -> float:
    """Draw a trace, and give the top of the stack of areas."""
    colour = COLOURS[trace.colour % len(COLOURS)]
    values = trace.values.to_numpy()
    if trace.style == "area":
        axes.fill_between(across, below, below + values, color=colour, alpha=0.7, linewidth=0, label=trace.name)
        return below + values
    if trace.style == "bars":
        axes.bar(across, values, color=colour, label=trace.name)
    else:
        axes.plot(across, values, color=colour, label=trace.name, **_LINES[trace.style])  # type: ignore[arg-type]
    if trace.band:
        axes.fill_between(across, *(limit.to_numpy() for limit in trace.band), color=colour, alpha=0.18, linewidth=0)
    return below
