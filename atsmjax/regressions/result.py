"""`Regression`: labelled estimates and tests."""

import os
from dataclasses import dataclass

import pandas as pd

from atsmjax.results.reporting import reports


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """One or more equations, each named by its bond or `average`.

    Attributes:
        title: The name of the regressions.
        coefficients: `estimate`, `std_error`, `t` and `p_value`, by equation and regressor.
        statistics: By equation: `n_dates`, `r2`, `adjusted_r2`, and the `wald` test of the slopes of interest with its
            `p_value`.
        series: Each equation's fitted values, then any factors, dated when the bonds are bought.
        notes: What was assumed, and how to read the tests.
        origin: That of the panel: `simulated`, `bundled` or empty.
    """

    title: str
    coefficients: pd.DataFrame
    statistics: pd.DataFrame
    series: pd.DataFrame
    notes: tuple[str, ...]
    origin: str

    def summary(self) -> str:
        """Give the tables and the notes as text."""
        return reports().regression_summary(self)

    def write(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `coefficients.csv`, `statistics.csv`, `series.csv` and `summary.txt`. `overwrite` is as for a fit."""
        reports().write_regression(self, folder, overwrite)

    def __repr__(self) -> str:
        return f"<{self.title}: {', '.join(self.statistics.index)}>"
