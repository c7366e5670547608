"""A self-contained HTML page. All text is escaped, and the browser is told to fetch nothing."""

import itertools
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from atsmjax.report.chart import AnyChart, Chart, CurvesOnDate
from atsmjax.report.interactive import chart_data, plotly_script

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


class Paragraph(NamedTuple):
    """`kind` is a class of the style sheet: `lead`, `caution`, `failure` or `small`."""

    text: str
    kind: str = ""


class Table(NamedTuple):
    """A table of texts. `name` is what programs call it."""

    heading: str
    cells: pd.DataFrame
    name: str = ""


class Facts(NamedTuple):
    by_name: Mapping[str, str]


Part = Paragraph | Table | Facts | AnyChart
_GRIDS = {Table: "tables", Chart: "charts", CurvesOnDate: "charts"}
CHART_HELP = Paragraph(
    "Point at a chart for its values, drag to zoom, and double-click to see all of it. "
    "A click in the legend hides a line.",
    "small on-screen",
)


def render(title: str, subtitle: str, sections: Mapping[str, Sequence[Part]]) -> str:
    """Lay out sections by heading. One without parts is left out."""
    charts = [part for parts in sections.values() for part in parts if isinstance(part, AnyChart)]
    body = [_section(heading, parts) for heading, parts in sections.items() if parts]
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f'<meta name="viewport" content="width=device-width"><title>{escape(title)}</title>',
            f'<link rel="icon" href="data:,"><style>{_asset("page.css")}</style></head><body>',
            f'<h1>{escape(title)}</h1><p class="subtitle">{escape(subtitle)}</p>',
            *body,
            "<noscript><p>The charts need JavaScript. The CSV files have their numbers.</p></noscript>",
            f'<script id="chart-data" type="application/json">{chart_data(charts)}</script>',
            f'<script id="plotly">{plotly_script()}</script>',
            f'<script id="drawing">{_asset("page.js")}</script>',
            "</body></html>",
        ]
    )


def as_text(part: Part) -> str:
    """Give a paragraph or a table for a terminal. Other parts have no such form."""
    if isinstance(part, Paragraph) and part is not CHART_HELP:
        return textwrap.fill("Note: " * (part.kind == "caution") + part.text, 100, break_on_hyphens=False)
    return f"{part.heading}\n{part.cells.to_string()}" if isinstance(part, Table) else ""


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _section(heading: str, parts: Sequence[Part]) -> str:
    """Charts that follow each other share a grid, and so do tables."""
    found = [f"<h2>{escape(heading)}</h2>"] if heading else []
    for group, members in itertools.groupby(parts, lambda part: _GRIDS.get(type(part))):
        inner = "\n".join(map(_html, members))
        found.append(f'<div class="{group}">{inner}</div>' if group else inner)
    return "\n".join(found)


def _html(part: Part) -> str:
    match part:
        case Paragraph(text, kind):
            return f'<p class="{kind}">{escape(text)}</p>'
        case Facts(by_name):
            rows = (_row([name], [value]) for name, value in by_name.items())
            return f'<table class="facts">{"".join(rows)}</table>'
        case Table():
            return _table(part)
        case Chart():
            return _chart(part)
        case CurvesOnDate():
            return _figure(part.title, '<input type="date" aria-label="Date"><input type="range" aria-label="Date">')


def _table(table: Table) -> str:
    cells = table.cells
    name = f" <code>{escape(table.name)}</code>" if table.name else ""
    caption = f"<caption>{escape(table.heading)}{name}</caption>" if table.heading else ""
    head = _row([*(level or "" for level in cells.index.names), *cells.columns], [])
    rows = (
        _row(labels if isinstance(labels, tuple) else [labels], values)
        for labels, values in zip(cells.index, cells.to_numpy(), strict=True)
    )
    return f'<div class="table"><table>{caption}<thead>{head}</thead><tbody>{"".join(rows)}</tbody></table></div>'


def _row(headers: Iterable[object], values: Iterable[object]) -> str:
    cells = [f"<{tag}>{escape(str(cell))}</{tag}>" for tag, each in (("th", headers), ("td", values)) for cell in each]
    return f"<tr>{''.join(cells)}</tr>"


def _chart(chart: Chart) -> str:
    options = "".join(f"<option{' selected' * (name == chart.shown)}>{escape(name)}</option>" for name in chart.views)
    choice = f'<select aria-label="What to show" autocomplete="off">{options}</select>'
    return _figure(chart.title, choice if len(chart.views) > 1 else f"<span>{escape(chart.shown)}</span>")


def _figure(title: str, controls: str) -> str:
    caption = f'<b>{escape(title)}</b>{controls}<span class="banded" hidden>shaded: 90% band</span>'
    return f'<figure><figcaption>{caption}</figcaption><div class="plot"></div></figure>'
