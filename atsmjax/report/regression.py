"""A regression as text and as files."""

import contextlib
import textwrap
from pathlib import Path
from typing import Protocol

import pandas as pd

from atsmjax.files import FilePath
from atsmjax.report.csv import to_csv
from atsmjax.report.folders import write_output, written_with

_WIDTH = 100
# How the header of a run's first table ends, and all the files of that run, of which the last was written last.
_RUNS = {
    "estimate,std_error,t,p_value": ("coefficients.csv", "statistics.csv", "series.csv", "summary.txt"),
    "adf,adf_p_value,pp,pp_p_value": ("statistics.csv",),
    "data,population,median,lower,upper": ("slopes.csv",),
}


class RegressionView(Protocol):
    title: str
    coefficients: pd.DataFrame
    statistics: pd.DataFrame
    series: pd.DataFrame
    notes: tuple[str, ...]


def regression_summary(view: RegressionView) -> str:
    statistics = view.statistics.astype(object).T if len(view.statistics) == 1 else view.statistics
    tables = (table.to_string(float_format="{:.3f}".format, na_rep="") for table in (view.coefficients, statistics))
    return "\n\n".join([view.title, *tables, "\n".join(textwrap.fill(note, _WIDTH) for note in view.notes)])


def write_regression(view: RegressionView, folder: FilePath) -> None:
    texts = {
        "coefficients.csv": to_csv(view.coefficients),
        "statistics.csv": to_csv(view.statistics),
        "series.csv": to_csv(view.series),
        "summary.txt": regression_summary(view) + "\n",
    }
    write_tables(folder, texts)


def write_tables(folder: FilePath, texts: dict[str, str]) -> None:
    """Write a regression's files, and remove those of an earlier one."""
    write_output(folder, texts, unlisted=_earlier_files)


def _earlier_files(folder: Path) -> list[Path]:
    found = []
    for ending, names in _RUNS.items():
        with contextlib.suppress(OSError):
            if (folder / names[0]).read_bytes().partition(b"\n")[0].endswith(ending.encode()):
                found += written_with(folder / names[-1], names)
    return found
