"""The files of an analysis: impulse responses, variance decompositions and their page."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from atsmjax.report import page, plots
from atsmjax.report.csv import to_csv
from atsmjax.report.folders import write_output
from atsmjax.results.view import ResultView

Tables = dict[str, pd.DataFrame]


def write_analysis(
    folder: Path, view: ResultView, options: dict[str, Any], dynamic: Tables, shown: Tables, tables: Tables
) -> None:
    """Write the `dynamic` responses and shares and the other tables `shown`, and a page with the brief `tables`."""
    responses, shares = dynamic.values()
    subject = options["of"].replace("_", " ")
    charts = [
        partial(plots.responses, table=responses.loc[shock], title=f"Response of {subject} to a shock to {shock}")
        for shock in responses.index.unique("shock")
    ] + [
        partial(
            plots.shares,
            table=column.unstack("shock", sort=False),
            title=f"Forecast error variance of {subject}: {name}",
        )
        for name, column in shares["estimate"].items()
    ]
    bands = (
        f"{options['level']:.0%}, for each horizon by itself"
        if options["level"]
        else "none for this method; use bootstrap"
    )
    facts = {"Data": repr(view.panel), "Shocks": f"{options['kind']}, of one standard deviation", "Bands": bands}
    files = {f"{name}.csv": to_csv(table) for name, table in shown.items()}
    for name, table in dynamic.items():
        for part in table.columns.unique(0):
            files[f"{name}{'' if part == 'estimate' else '_' + part}.csv"] = to_csv(table[part])
    files["analysis.html"] = page.render(view.model.title, facts, (), charts, tables)
    write_output(folder, files)
