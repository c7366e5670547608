"""A self-contained HTML page. All text is escaped."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from html import escape

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 1200px; margin: 2em auto; padding: 0 1em }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(460px, 100%), 1fr)); gap: 1em }
img { width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 2px 12px; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, .facts td { text-align: left }
.facts th { white-space: nowrap; vertical-align: top }
.note { background: #fff4d6; padding: .5em 1em }
"""


def render(
    title: str,
    facts: Mapping[str, str],
    notes: Sequence[str],
    charts: Sequence[Callable[[Axes], None]],
    tables: Mapping[str, pd.DataFrame],
) -> str:
    parts = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>',
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style><h1>{escape(title)}</h1>',
        '<table class="facts">',
        *(f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in facts.items()),
        "</table>",
        *(f'<p class="note">{escape(note)}</p>' for note in notes),
        f'<h2>Charts</h2><div class="charts">{"".join(map(_image, charts))}</div>',
        *(f"<h2>{escape(name)}</h2>{table.to_html(border=0, escape=True)}" for name, table in tables.items()),
        "</html>",
    ]
    return "\n".join(parts)


def _image(chart: Callable[[Axes], None]) -> str:
    figure = Figure(figsize=(7, 3.9))
    buffer = io.BytesIO()
    axes = figure.add_axes((0.135, 0.18, 0.845, 0.73))
    chart(axes)
    figure.savefig(buffer, format="png", dpi=130, pil_kwargs={"compress_level": 2})
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(axes.get_title(loc="left"))}" src="data:image/png;base64,{encoded}">'
