"""A result's output folder: `summary.json`, the tables, the report and the saved result."""

import json
import math
from typing import Any

import pandas as pd

from atsmjax.report import tables
from atsmjax.report.answer import Answer, answer_json, answer_of
from atsmjax.report.cautions import cautions_of
from atsmjax.report.csv import to_csv
from atsmjax.report.folders import Folder
from atsmjax.report.layout import report_of
from atsmjax.report.revisions import with_revisions
from atsmjax.results.checks import checks_of
from atsmjax.results.view import ResultView, Series, sorted_eigenvalues

_WRITTEN_DETAILS = ("draws", "windows", "forecasts", "forecast_accuracy")
_KEYS = {"mean": "estimate", "sd": "std_error", "5%": "lower", "95%": "upper"}


def write_result(view: ResultView, folder: Folder, title: str | None, saved: bytes) -> None:
    series = with_revisions(view)
    answer = answer_of(view, series)
    cautions = cautions_of(view, answer)
    summary = _summary(view, series, answer, cautions)
    files: dict[str, str | bytes] = {
        "summary.json": json.dumps(_plain(summary), indent=2, allow_nan=False) + "\n",
        **{f"{stem}.csv": to_csv(table, among_many=True) for stem, table in _csv_tables(view, series).items()},
        "report.html": report_of(view, series, answer, cautions, title),
        "fit.atsm": saved,
    }
    folder.write("result", files)


def _csv_tables(view: ResultView, series: dict[str, Series]) -> dict[str, pd.DataFrame]:
    found = {name: view.details[name]() for name in _WRITTEN_DETAILS if name in view.details}
    if view.bonds is not None:
        found["bonds"] = view.bonds.table.set_index("date")
    for name, (values, bands) in series.items():
        found[name] = values
        if bands is not None:
            found |= {f"{name}_lower": bands["lower"], f"{name}_upper": bands["upper"]}
    return found


def _summary(view: ResultView, series: dict[str, Series], answer: Answer, cautions: list[str]) -> dict[str, Any]:
    by_instrument = tables.rmse_by_instrument(view, series)
    checks, sample = checks_of(view), view.panel.estimation_sample
    roots = {measure: sorted_eigenvalues(matrix) for measure, matrix in view.transitions.items()}
    return {
        "model": view.model.name,
        "options": view.model.options,
        "converged": view.converged,
        "message": view.message,
        "usable": view.converged and all(check.passed for check in checks),
        "checks": [check._asdict() for check in checks],
        "source": view.panel.source,
        "origin": view.panel.origin or None,
        "n_dates": len(view.panel.dates),
        "frequency": view.panel.frequency,
        "estimation_sample": {"n_dates": len(sample.dates), "frequency": sample.frequency, "columns": sample.labels},
        **{name: value for name, value in view.settings.items() if name != "std_errors"},
        **view.statistics,
        "rmse_bp": view.rmse_bp(series["fitted"].values),
        **({"rmse_bp_by_instrument": by_instrument} if by_instrument else {}),
        "latest": answer_json(answer),
        **_estimates(view),
        **{f"{m}_eigenvalues": [[root.real, root.imag] for root in roots[m]] for m in "qp" if m in roots},
        **({"tables": {name: table.to_dict("index") for name, table in view.tables.items()}} if view.tables else {}),
        "notes": list(dict.fromkeys([*view.panel.notes, *view.notes, *cautions])),
        "seconds": view.seconds,
    }


def _estimates(view: ResultView) -> dict[str, Any]:
    table = view.estimates.rename(columns=_KEYS)
    if "status" not in table:
        return {"params": table.assign(std_error=math.nan).to_dict("index")}
    # A derived quantity of a fit may have another status, such as "not identified".
    is_parameter = table.pop("is_parameter") if "is_parameter" in table else table.status != "derived"
    return {"params": table[is_parameter].to_dict("index"), "derived": table[~is_parameter].to_dict("index")}


def _plain(value: Any) -> Any:
    """Replace NaN, which JSON lacks, by null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
