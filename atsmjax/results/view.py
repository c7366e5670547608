"""`ResultView`: all that a report may read of a result, as labelled numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.analysis.quantiles import normal_quantile
from atsmjax.core.description import Output
from atsmjax.core.model import Model
from atsmjax.data.panel import Panel
from atsmjax.results.bonds import FittedBonds


class Series(NamedTuple):
    """A table by date and, if it has any, its 90% `bands` under `lower` and `upper`."""

    values: pd.DataFrame
    bands: pd.DataFrame | None = None

    def only(self, columns: list[str]) -> "Series":
        if self.bands is None:
            return Series(self.values[columns])
        return Series(self.values[columns], bands_between(self.bands["lower"][columns], self.bands["upper"][columns]))


@dataclass(frozen=True, eq=False)
class ResultView:
    """What takes time to compute is a function.

    Attributes:
        kind: `fit`, `posterior`, `bootstrap` or `realtime`.
        settings: The method and its options.
        statistics: Numbers about the whole result, such as `loglik`.
        estimates: A row for each parameter and derived quantity, with its `status`.
        transitions: The transition matrix under each of the measures `p` and `q` that the model has.
        periods_per_year: The number of those transitions in a year.
        sample_years: The length of the sample on which the model was estimated.
        outputs: The layouts of the model's own tables by date.
        series: Gives the tables by date, under the stems of their files.
        details: Tables that only this kind of result has, such as its `draws`.
        tables: Numbers from the model or the method, by heading.
        forecast: Gives the forecasts over so many periods, if the result has any.
        band_notes: Gives what a reader should know of the bands, or why there are none.
        bonds: The bonds on the result's curves, if it has any.
    """

    kind: str
    model: Model
    panel: Panel
    notes: tuple[str, ...]
    seconds: float
    converged: bool
    message: str
    settings: dict[str, Any]
    statistics: dict[str, Any]
    estimates: pd.DataFrame
    transitions: dict[str, np.ndarray]
    periods_per_year: int
    sample_years: float
    outputs: dict[str, Output]
    series: Callable[[], dict[str, Series]]
    details: dict[str, Callable[[], pd.DataFrame]] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    forecast: Callable[[int], Series] | None = None
    band_notes: Callable[[], list[str]] = list
    bonds: FittedBonds | None = None

    def rmse_bp(self, fitted: pd.DataFrame) -> float:
        """Give the error over the bonds in use, or else over all cells of the panel."""
        if self.bonds is not None:
            return self.bonds.rmse_bp
        return float(np.sqrt((errors_in_bp(self.panel, fitted) ** 2).mean(axis=None)))


def bands_between(lower: pd.DataFrame, upper: pd.DataFrame) -> pd.DataFrame:
    return pd.concat({"lower": lower, "upper": upper}, axis="columns", sort=False)


def normal_bands(mean: pd.DataFrame, sd: pd.DataFrame, level: float) -> pd.DataFrame:
    half = normal_quantile(level) * sd
    return bands_between(mean - half, mean + half)


def interval_of(row: Any) -> tuple[float, float, float]:
    """Give the value and the 90% limits in a row of any result's estimates. Limits that it lacks are NaN."""
    if "mean" in row:
        return row["mean"], row["5%"], row["95%"]
    half = normal_quantile(0.9) * row.get("std_error", np.nan)
    return row["estimate"], row["estimate"] - half, row["estimate"] + half


def sorted_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Give the eigenvalues by falling modulus."""
    values = np.linalg.eigvals(matrix).astype(complex)
    return values[np.lexsort((-values.imag, -np.abs(values)))]


def half_lives(roots: Any, periods_per_year: int) -> np.ndarray:
    """Give the years in which each root halves a shock, which are infinite for a root on or outside the unit circle."""
    with np.errstate(divide="ignore"):
        return np.log(2) / np.abs(np.minimum(np.log(np.abs(np.asarray(roots))), 0.0)) / periods_per_year


def errors_in_bp(panel: Panel, fitted: pd.DataFrame) -> pd.DataFrame:
    return 100 * (panel.to_frame().loc[fitted.index] - fitted) * panel.percent_per_unit
