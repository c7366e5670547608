"""The numbers that each kind of result holds. An estimator fills them in, and a saved file stores them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.core.description import Constants, Output
from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.data.panel import Panel


class SearchRecord(NamedTuple):
    """Of so many independent `starts`, `times_found` led to the optimum. If that suffices, it is `repeated`."""

    starts: int
    times_found: int
    repeated: bool


@dataclass(frozen=True, eq=False)
class Estimates:
    """Parameter values and the verdict on them, apart from any particular data.

    Attributes:
        message: The reason for `converged`.
        blocks: The parameters as the model's methods take them.
        table: `estimate`, `std_error` and `status` for each entry, then for each derived quantity.
        covariance: That of the entries, where the estimator gives one.
        tables: Further numbers from the estimation, by heading.
        is_maximum: Whether they are meant to maximise the likelihood.
        search: The evidence for the optimum, if it came from the shared search.
    """

    method: str
    converged: bool
    message: str
    std_error_kind: str
    blocks: Params
    table: pd.DataFrame
    covariance: np.ndarray | None
    notes: tuple[str, ...]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    is_maximum: bool = False
    search: SearchRecord | None = None


@dataclass(frozen=True, eq=False)
class FitRecord:
    """`length` is the padded number of dates, and `by_date` holds the states and curves without that padding.

    `sample_years` is the length of the estimation sample, which after `apply` is not the fit's own panel.
    """

    estimates: Estimates
    constants: Constants
    length: int
    by_date: dict[str, np.ndarray]
    transitions: dict[str, np.ndarray]
    sample_years: float


@dataclass(frozen=True, eq=False)
class DrawSet:
    """`values` has a row for each draw, and a column for each of the entries and then the derived quantities."""

    names: list[str]
    status: list[str]
    values: np.ndarray
    constants: Constants
    mean_transitions: dict[str, np.ndarray]
    seed: int

    @property
    def entries(self) -> np.ndarray:
        return self.values[:, np.array(self.status) != "derived"]


@dataclass(frozen=True, eq=False)
class PosteriorRecord:
    """The sampler's `statistics` are arrays of chains by draws."""

    draws: DrawSet
    method: str
    chains: int
    draws_per_chain: int
    warmup: int
    target_accept: float
    statistics: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class BootstrapRecord:
    """`draws` holds those of the `replications` that converged."""

    draws: DrawSet
    method: str
    replications: int
    kind: str
    block_length: int | None


@dataclass(frozen=True, eq=False)
class RealTimeRecord:
    """`ends` has the row of each window's last date, and the arrays in `by_window` a row for each window."""

    method: str
    window: int | None
    every: int
    ends: np.ndarray
    parameter_names: list[str]
    messages: list[str]
    by_window: dict[str, np.ndarray]
    outputs: dict[str, Output]


class Parts(NamedTuple):
    """All that a result holds. `record` is one of the records above."""

    model: Model
    panel: Panel
    notes: tuple[str, ...]
    seconds: float
    record: Any
    title: str | None


def is_named(rows: pd.Index, names: tuple[str, ...]) -> np.ndarray:
    """Tell which rows of a table of estimates have one of these names, or belong to a block that has."""
    return rows.isin(names) | rows.str.replace(r"\[.*", "", regex=True).isin(names)
