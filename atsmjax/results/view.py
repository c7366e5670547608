"""`ResultView`: all that a report may read of a result, as labelled numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.core.description import Output
from atsmjax.core.model import Model
from atsmjax.data.panel import Panel


class Series(NamedTuple):
    """A table by date and, if it has any, its 90% `bands` under `lower` and `upper`."""

    values: pd.DataFrame
    bands: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class ResultView:
    """What takes time to compute is a function.

    Attributes:
        kind: `fit`, `posterior`, `bootstrap` or `realtime`.
        settings: The method and its options.
        statistics: Numbers about the whole result, such as `loglik`.
        estimates: A row for each parameter and derived quantity, with its `status`.
        transitions: The transition matrix under each of the measures `p` and `q` that the model has.
        outputs: The layouts of the model's own tables by date.
        series: Gives the tables by date, under the stems of their files.
        details: Tables that only this kind of result has, such as its `draws`.
        tables: Numbers from the model or the method, by heading.
        forecast: Gives the forecasts over so many periods, if the result has any.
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
    outputs: dict[str, Output]
    series: Callable[[], dict[str, Series]]
    details: dict[str, Callable[[], pd.DataFrame]] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    forecast: Callable[[int], Series] | None = None


def sorted_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Give the eigenvalues by falling modulus."""
    values = np.linalg.eigvals(matrix).astype(complex)
    return values[np.lexsort((-values.imag, -np.abs(values)))]


def errors_in_bp(panel: Panel, fitted: pd.DataFrame) -> pd.DataFrame:
    return 100 * (panel.to_frame().loc[fitted.index] - fitted) * panel._percent_per_unit
