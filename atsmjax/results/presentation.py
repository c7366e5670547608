"""Any result as text, a figure and files."""

import json
import math
import textwrap
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.panel import Panel
from atsmjax.data.writer import to_csv
from atsmjax.models import as_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from atsmjax.results.base import Result

Chart = Callable[[Any], None]
_WIDTH = 100
_MOST_ROWS = 30


@dataclass(frozen=True)
class Presentation:
    """What one kind of result has to show. The parts that cost time are functions.

    Attributes:
        facts: Lines for the head of the summary and the report.
        table: The summary's table, which is the report's first, and its heading.
        summary: The entries of `summary.json` beyond those that every result has.
        series: Tables by date, by the stem of their CSV file.
        own_tables: Numbers from the model or the method, by heading. Long ones are left out of the text.
    """

    method: str
    facts: dict[str, str]
    table: tuple[str, pd.DataFrame]
    more_tables: Callable[[], dict[str, pd.DataFrame]]
    summary: Callable[[], dict[str, Any]]
    series: Callable[[], dict[str, pd.DataFrame]]
    charts: Callable[[], list[Chart]]
    own_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def text(self, result: "Result") -> str:
        facts = [
            textwrap.fill(value, _WIDTH, initial_indent=f"{name:<16}", subsequent_indent=" " * 16)
            for name, value in self._all_facts(result).items()
        ]
        notes = [textwrap.fill(f"Note: {note}", _WIDTH) for note in result.notes]
        tables = [f"{self.table[1].to_string()}\n"] if len(self.table[1]) else []
        tables += [f"{name}\n{table.to_string()}\n" for name, table in self._own().items() if len(table) <= _MOST_ROWS]
        return "\n".join([result.model.title, "", *facts, "", *tables, *notes]).rstrip()

    def figure(self) -> "Figure":
        from matplotlib import pyplot

        charts = self.charts()
        rows = -(-len(charts) // 2)
        figure = pyplot.figure(figsize=(13, 3.7 * rows), layout="constrained")
        for position, chart in enumerate(charts, 1):
            chart(figure.add_subplot(rows, 2, position))
        return figure

    def files(self, result: "Result", title: str | None) -> dict[str, bytes]:
        from atsmjax.report import page

        summary = {
            "model": result.model.name,
            "options": result.model.options,
            "converged": result.converged,
            "message": result.message,
            "n_dates": len(result.data.dates),
            "frequency": result.data.frequency,
            **self.summary(),
            **({"tables": {k: v.to_dict("index") for k, v in self.own_tables.items()}} if self.own_tables else {}),
            "notes": list(dict.fromkeys([*result.data.notes, *result.notes])),
            "seconds": result.seconds,
        }
        tables, facts = dict([self.table]) | self._own() | self.more_tables(), self._all_facts(result)
        tables = {heading: table for heading, table in tables.items() if len(table)}
        texts = {
            "summary.json": json.dumps(_plain(summary), indent=2, allow_nan=False) + "\n",
            **{f"{stem}.csv": to_csv(table) for stem, table in self.series().items()},
            "report.html": page.render(title or result.model.title, facts, result.notes, self.charts(), tables),
        }
        return {name: text.encode(errors="replace") for name, text in texts.items()}

    def _own(self) -> dict[str, pd.DataFrame]:
        return {name: formatted(table, dict.fromkeys(table, ".7g")) for name, table in self.own_tables.items()}

    def _all_facts(self, result: "Result") -> dict[str, str]:
        options = ", ".join(setting for setting in as_settings(result.model.options) if not setting.endswith("="))
        return {
            "Model": result.model.name + f" ({options})" * bool(options),
            "Data": " ".join([f"{result.data!r}.", *(note for note in result.data.notes if note not in result.notes)]),
            "Method": f"{self.method}, {result.seconds:.2f} s",
            "Converged": f"{'yes' if result.converged else 'NO'}: {result.message}",
            **self.facts,
        }


def series_names(curves: Container[str]) -> tuple[str, ...]:
    return ("fitted", *(("term_premium", "expected_rates") if "expected_rates" in curves else ()), "states")


def formatted(table: pd.DataFrame, digits: dict[str, str]) -> pd.DataFrame:
    """The columns named in `digits` as text in those formats, blank where NaN."""

    def column(name: str) -> pd.Series:
        return table[name].map(lambda value: "" if math.isnan(value) else format(value, digits[name]))

    return pd.DataFrame({name: column(name) for name in digits})


def errors_in_bp(panel: Panel, fitted: pd.DataFrame) -> pd.DataFrame:
    return 100 * (panel.to_frame().loc[fitted.index] - fitted) * panel._percent_per_unit


def errors_summary(panel: Panel, fitted: pd.DataFrame) -> dict[str, Any]:
    """For `summary.json`."""
    squares = errors_in_bp(panel, fitted) ** 2
    found: dict[str, Any] = {"rmse_bp": math.sqrt(squares.mean(axis=None))}
    if isinstance(panel, InstrumentPanel):
        own = {name: [quote.column for quote in panel.quotes if quote.instrument == name] for name in panel.instruments}
        found["rmse_bp_by_instrument"] = {name: math.sqrt(squares[own[name]].mean(axis=None)) for name in own}
    return found


def fitting_errors(panel: Panel, fitted: pd.DataFrame) -> pd.DataFrame:
    errors = errors_in_bp(panel, fitted)
    return pd.DataFrame({"mean": errors.mean(), "RMSE": np.sqrt((errors**2).mean()), "largest": errors.abs().max()})


def eigenvalue_pairs(roots: Mapping[str, np.ndarray | None]) -> dict[str, list[list[float]]]:
    """For `summary.json`, from the eigenvalues under each measure."""
    return {
        f"{name}_eigenvalues": [[v.real, v.imag] for v in values]
        for name, values in roots.items()
        if values is not None
    }


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
