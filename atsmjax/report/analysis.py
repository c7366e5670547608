"""The files of an analysis: impulse responses, variance decompositions and their page."""

from typing import Any

import pandas as pd

from atsmjax.report import page
from atsmjax.report.chart import Chart, Trace, trace_of
from atsmjax.report.csv import to_csv
from atsmjax.report.folders import Folder
from atsmjax.report.tables import in_words
from atsmjax.report.words import in_years, readable
from atsmjax.results.view import ResultView, Series

Tables = dict[str, pd.DataFrame]
_AHEAD = "Periods ahead"


def write_analysis(
    folder: Folder,
    view: ResultView,
    sentences: list[str],
    options: dict[str, Any],
    dynamic: Tables,
    shown: Tables,
    tables: Tables,
) -> None:
    """Write any `dynamic` responses and shares and the other tables `shown`, and a page with the brief `tables`."""
    files = {f"{name}.csv": to_csv(table) for name, table in shown.items()}
    for name, table in dynamic.items():
        for part in table.columns.unique(0):
            files[f"{name}{'' if part == 'estimate' else '_' + part}.csv"] = to_csv(table[part])
    sections: dict[str, list[page.Part]] = {
        "": [page.Paragraph(sentence, "lead") for sentence in sentences],
        "Charts": _charts(options, *dynamic.values()) if dynamic else [],
        "Tables": [
            page.Table(heading, in_words(table.astype(object).where(table.notna(), "")))
            for heading, table in tables.items()
        ],
    }
    files["analysis.html"] = page.render(view.model.title, in_years(f"{view.panel!r}."), sections)
    folder.write("analysis", files)


def _charts(options: dict[str, Any], responses: pd.DataFrame, shares: pd.DataFrame) -> list[page.Part]:
    subject = options["of"].replace("_", " ")
    by_shock = {readable(shock): _response_traces(responses.loc[shock]) for shock in responses.index.unique("shock")}
    by_column = {readable(name): _share_traces(column) for name, column in shares["estimate"].items()}
    level = options["level"]
    bands = f"{level:.0%}, for each horizon by itself" if level else "none for this method; use bootstrap"
    return [
        page.Facts({"Shocks": f"{options['kind']}, of one standard deviation", "Bands": bands}),
        page.CHART_HELP,
        *(
            Chart(f"Response of {subject} to a shock to {shock}", "Change", {"": traces}, "", _AHEAD, 0.0)
            for shock, traces in by_shock.items()
        ),
        *(
            Chart(f"Forecast error variance of {subject}: {name}", "Share", {"": traces}, "", _AHEAD)
            for name, traces in by_column.items()
        ),
    ]


def _response_traces(table: pd.DataFrame) -> list[Trace]:
    series = Series(table["estimate"], table if "lower" in table else None)
    return [trace_of(series, name, readable(name), colour=i) for i, name in enumerate(series.values)]


def _share_traces(shares: pd.Series) -> list[Trace]:
    table = shares.unstack("shock", sort=False)
    return [Trace(readable(shock), table[shock], "area", i) for i, shock in enumerate(table)]
