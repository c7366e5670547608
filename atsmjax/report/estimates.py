"""The estimates as a report shows them: roots and half-lives, and each block as a matrix or a vector."""

import math
import re

import numpy as np
import pandas as pd

from atsmjax.report.page import Paragraph, Part, Table
from atsmjax.report.words import capitalised, readable, years
from atsmjax.results.view import ResultView, half_lives, sorted_eigenvalues

_ENTRY = re.compile(r"([^\[]*)(?:\[([^,]*)(?:,(.*))?\])?")
_MEASURES = {"p": "Physical (P)", "q": "Risk-neutral (Q)"}
# The blocks that several models share, in the order shown. Any others follow under their own names.
_HEADINGS = {
    "transition": "Transition matrix per period, under P",
    "mean": "Long-run means",
    "intercept": "Intercepts per period, under P",
    "shock_cov": "Covariance of the shocks per period",
    "risk_price": "Prices of risk",
    "short_rate": "The short rate's loadings",
    "decay": "Nelson-Siegel decay per month",
    "error_sd": "Standard deviation of measurement errors",
    "q_eigenvalue": "Roots under Q",
    "q_eigenvalue_imag": "Their imaginary parts",
    "q_long_run_mean": "Long-run short rate under Q",
    "q_drift": "Drift under Q",
    "q_polynomial": "Polynomial of the Q roots",
}
_MOST_ROWS = 40


def estimate_parts(view: ResultView) -> list[Part]:
    table = view.estimates.rename(columns={"mean": "estimate", "sd": "std_error"})
    blocks: dict[str, dict[tuple[str, str], str]] = {}
    for name, row in table.iterrows():
        entry = _ENTRY.fullmatch(str(name))
        block, first, second = entry.groups("") if entry else (str(name), "", "")
        blocks.setdefault(block, {})[first, second] = _cell(row)
    order = [*(name for name in _HEADINGS if name in blocks), *(name for name in blocks if name not in _HEADINGS)]
    scalars = [name for name in order if ("", "") in blocks[name]]
    tables = [_block(name, blocks[name]) for name in order if name not in scalars]
    if scalars:
        cells = pd.DataFrame([(blocks[name]["", ""], name) for name in scalars], list(map(_heading, scalars)))
        tables.append(Table("Single numbers", cells.set_axis(["Estimate", "Name"], axis="columns")))
    return [*roots_table(view), *_legend(view, table), *tables]


def roots_table(view: ResultView) -> list[Table]:
    rows = {}
    for measure, title in _MEASURES.items():
        for i, root in enumerate(sorted_eigenvalues(view.transitions.get(measure, np.zeros((0, 0))))):
            life = float(half_lives(root, view.periods_per_year))
            rows[title, i + 1] = [root_text(root), "none" if math.isinf(life) or life > 1e6 else years(life)]
    if not rows:
        return []
    cells = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), ["Root per period", "Half-life"])
    return [Table("Roots and half-lives", cells)]


def root_text(root: complex) -> str:
    return f"{root.real:.5f}" + f"{root.imag:+.5f}i" * bool(abs(root.imag) > 5e-6)


def _legend(view: ResultView, table: pd.DataFrame) -> list[Paragraph]:
    if view.kind == "realtime":
        return [Paragraph("These are the last window's estimates.", "small")]
    if table.std_error.isna().all():
        return []
    spread = "Standard errors are" if view.kind == "fit" else "These are means over the draws. Standard deviations are"
    return [Paragraph(f"{spread} in parentheses. In a transition matrix, each row is one equation.", "small")]


def _heading(block: str) -> str:
    return _HEADINGS.get(block, capitalised(re.sub(r"\bsd\b", "standard deviation", readable(block))))


def _cell(row: pd.Series) -> str:
    status = row.get("status", "estimated")
    error = row.get("std_error", math.nan)
    if status not in ("estimated", "derived") and math.isnan(error):
        return f"{row.estimate:.4g} ({status})"
    if not (error > 0 and math.isfinite(error)):
        return f"{row.estimate:.4g}"
    # Two digits of the standard error show as many of the estimate as mean anything.
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{row.estimate:z.{digits}f} ({error:.{digits}f})" if digits <= 7 else f"{row.estimate:.6g} ({error:.2g})"


def _block(name: str, cells: dict[tuple[str, str], str]) -> Table:
    rows, columns = (list(dict.fromkeys(labels)) for labels in zip(*cells, strict=True))
    shown = rows[:: -(-len(rows) // _MOST_ROWS)]
    texts = [[cells.get((row, column), "") for column in columns] for row in shown]
    frame = pd.DataFrame(texts, list(map(readable, shown)), [readable(column) or "Estimate" for column in columns])
    return Table(_heading(name) + f", {len(shown)} of {len(rows)} rows" * (len(shown) < len(rows)), frame, name)
