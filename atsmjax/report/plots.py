"""Charts. Each draws pandas tables on the axes that it is given."""

from typing import Any

import pandas as pd
from matplotlib import dates as mdates
from matplotlib.axes import Axes

from atsmjax.report.maturities import RATE

_SPIKE = 200


def lines(axes: Axes, table: pd.DataFrame, title: str, unit: str = RATE) -> None:
    for name, column in table.items():
        axes.plot(column.index, column.to_numpy(), linewidth=1.1, label=str(name))
    # A few spikes would flatten the rest.
    if table.abs().max(axis=None) > _SPIKE * (usual := table.abs().median().max()) > 0:
        axes.set_yscale("symlog", linthresh=5 * usual, linscale=4)
    _finish(axes, title, unit)


def stacked(axes: Axes, table: pd.DataFrame, title: str, unit: str) -> None:
    _stack(axes, table)
    _finish(axes, title, unit)


def by_years(axes: Axes, lines: pd.DataFrame, dots: pd.DataFrame, title: str, unit: str) -> None:
    """The rows are maturities in years."""
    for name, column in lines.items():
        (line,) = axes.plot(column.dropna(), linewidth=1.1, label=str(name))
        axes.plot(dots[name], ".", color=line.get_color())
    axes.legend(frameon=False)
    axes.set_xlabel("Maturity, years")
    _label(axes, title, unit)


def observed_and_fitted(axes: Axes, observed: pd.DataFrame, fitted: pd.DataFrame, title: str, unit: str) -> None:
    for name in fitted:
        (line,) = axes.plot(fitted.index, fitted[name].to_numpy(), linewidth=0.9, label=str(name))
        axes.plot(observed.index, observed[name].to_numpy(), ".", markersize=2, alpha=0.5, color=line.get_color())
    _finish(axes, title, unit)


def banded(axes: Axes, mean: pd.DataFrame, bands: pd.DataFrame, title: str, unit: str = RATE) -> None:
    for name in mean:
        (line,) = axes.plot(mean.index, mean[name].to_numpy(), linewidth=1.1, label=str(name))
        _shade(axes, bands, name, line.get_color())
    _finish(axes, title, unit)


def traces(axes: Axes, table: pd.DataFrame, title: str, unit: str) -> None:
    """Draws by chains."""
    axes.plot(table.to_numpy(), linewidth=0.4, alpha=0.7)
    axes.set_xlabel("Draw")
    _label(axes, title, unit)


def fan(axes: Axes, history: pd.DataFrame, mean: pd.DataFrame, bands: pd.DataFrame, title: str, unit: str) -> None:
    for name in mean:
        (line,) = axes.plot(history.index, history[name].to_numpy(), linewidth=1.1, label=str(name))
        axes.plot(mean.index, mean[name].to_numpy(), "--", color=line.get_color())
        _shade(axes, bands, name, line.get_color())
    _finish(axes, title, unit)


def bars(axes: Axes, values: pd.Series, title: str, unit: str) -> None:
    axes.bar(range(len(values)), values.to_numpy())
    _finish_by_maturity(axes, values.index, title, unit)


def by_maturity(axes: Axes, table: pd.DataFrame, title: str, unit: str) -> None:
    """Ratios, with a line at 1."""
    for name, column in table.items():
        axes.plot(column.to_numpy(), ".-", linewidth=1.1, label=str(name))
    axes.axhline(1, color="black", linewidth=0.8)
    axes.margins(y=0.2)
    axes.legend(frameon=False, ncols=4, loc="upper center", columnspacing=1.0)
    _finish_by_maturity(axes, table.index, title, unit)


def responses(axes: Axes, table: pd.DataFrame, title: str) -> None:
    """Draw, by horizon, the columns under `estimate`, and any bands under `lower` and `upper`."""
    for name, column in table["estimate"].items():
        (line,) = axes.plot(column.index, column.to_numpy(), linewidth=1.1, label=str(name))
        if "lower" in table:
            _shade(axes, table, str(name), line.get_color())
    axes.axhline(0, color="black", linewidth=0.8)
    _finish_by_horizon(axes, title, "Change")


def shares(axes: Axes, table: pd.DataFrame, title: str) -> None:
    _stack(axes, table)
    _finish_by_horizon(axes, title, "Share")


def _stack(axes: Axes, table: pd.DataFrame) -> None:
    axes.stackplot(table.index, table.to_numpy().T, labels=list(map(str, table)), alpha=0.7, linewidth=0)
    axes.margins(0)


def _finish_by_horizon(axes: Axes, title: str, unit: str) -> None:
    for text in axes.legend(ncols=3, loc="upper right").get_texts():
        text.set_parse_math(False)
    axes.set_xlabel("Periods ahead")
    _label(axes, title, unit)


def _shade(axes: Axes, bands: pd.DataFrame, name: str, colour: Any) -> None:
    limits = bands["lower"][name].to_numpy(), bands["upper"][name].to_numpy()
    axes.fill_between(bands.index, *limits, color=colour, alpha=0.18, linewidth=0)


def _finish_by_maturity(axes: Axes, labels: pd.Index, title: str, unit: str) -> None:
    if any("_" in label for label in labels):
        quotes = [label.rpartition("_")[0].replace("_", " ") for label in labels]
        axes.set_xticks(range(len(labels)), quotes, parse_math=False, rotation=45, ha="right", fontsize="x-small")
    else:
        every = -(-len(labels) // 10)
        axes.set_xticks(range(0, len(labels), every), labels[::every], parse_math=False)
        axes.set_xlabel("Maturity")
    _label(axes, title, unit)


def _finish(axes: Axes, title: str, unit: str) -> None:
    locator = mdates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    for text in axes.legend(frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.08)).get_texts():
        text.set_parse_math(False)
    _label(axes, title, unit)


def _label(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(title, loc="left", parse_math=False)
    axes.set_ylabel(unit)
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
