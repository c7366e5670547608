"""A regression as text and as files."""

import textwrap
from typing import Protocol

import pandas as pd

from atsmjax.files import FilePath
from atsmjax.report.csv import to_csv
from atsmjax.report.folders import Folder
from atsmjax.report.words import origin_sentences

_WIDTH = 100
FILES = ("coefficients.csv", "statistics.csv", "series.csv", "summary.txt")


class RegressionView(Protocol):
    title: str
    coefficients: pd.DataFrame
    statistics: pd.DataFrame
    series: pd.DataFrame
    notes: tuple[str, ...]
    origin: str


def regression_summary(view: RegressionView) -> str:
    statistics = view.statistics.astype(object).T if len(view.statistics) == 1 else view.statistics
    tables = (table.to_string(float_format="{:.3f}".format, na_rep="") for table in (view.coefficients, statistics))
    notes = "\n".join(textwrap.fill(note, _WIDTH) for note in view.notes)
    return "\n\n".join([view.title, *origin_sentences(view.origin), *tables, notes])


def write_regression(view: RegressionView, folder: FilePath, overwrite: bool) -> None:
    texts = *map(to_csv, (view.coefficients, view.statistics, view.series)), regression_summary(view) + "\n"
    Folder.of(folder, overwrite).write("regression", dict(zip(FILES, texts, strict=True)))
