"""`Regression`: labelled estimates and tests, as text and as files."""

import contextlib
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from atsmjax.data.writer import to_csv
from atsmjax.folders import write_output, written_with

_WIDTH = 100
# How the header of a run's first table ends, and all the files of that run, of which the last was written last.
_RUNS = {
    "estimate,std_error,t,p_value": ("coefficients.csv", "statistics.csv", "series.csv", "summary.txt"),
    "adf,adf_p_value,pp,pp_p_value": ("statistics.csv",),
    "data,population,median,lower,upper": ("slopes.csv",),
}


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """One or more equations, each named by its bond or `average`.

    Attributes:
        coefficients: `estimate`, `std_error`, `t` and `p_value`, by equation and regressor.
        statistics: By equation: `n_dates`, `r2`, `adjusted_r2`, and the `wald` test of the slopes of interest with
            its `p_value`.
        series: Each equation's fitted values, then any factors, dated when the bonds are bought.
    """

    title: str
    coefficients: pd.DataFrame
    statistics: pd.DataFrame
    series: pd.DataFrame
    notes: tuple[str, ...]

    def summary(self) -> str:
        statistics = self.statistics.astype(object).T if len(self.statistics) == 1 else self.statistics
        tables = (table.to_string(float_format="{:.3f}".format, na_rep="") for table in (self.coefficients, statistics))
        return "\n\n".join([self.title, *tables, "\n".join(textwrap.fill(note, _WIDTH) for note in self.notes)])

    def write(self, folder: str | os.PathLike[str]) -> None:
        """`coefficients.csv`, `statistics.csv`, `series.csv` and `summary.txt`."""
        texts = {
            "coefficients.csv": to_csv(self.coefficients),
            "statistics.csv": to_csv(self.statistics),
            "series.csv": to_csv(self.series),
            "summary.txt": self.summary() + "\n",
        }
        write_tables(folder, texts)

    def __repr__(self) -> str:
        return f"<{self.title}: {', '.join(self.statistics.index)}>"


def write_tables(folder: str | os.PathLike[str], texts: dict[str, str]) -> None:
    """Write a regression's files, and remove those of an earlier one."""
    write_output(folder, texts, unlisted=_earlier_files)


def _earlier_files(folder: Path) -> list[Path]:
    found = []
    for ending, names in _RUNS.items():
        with contextlib.suppress(OSError):
            if (folder / names[0]).read_bytes().partition(b"\n")[0].endswith(ending.encode()):
                found += written_with(folder / names[-1], names)
    return found
