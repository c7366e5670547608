"""What a model may ask of a finished search, and what it may add to the fit."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from atsmjax.core.parameters import ParameterSpace


class Maximum(NamedTuple):
    entries: np.ndarray
    loglik: float


class Optimum(Protocol):
    """The `best` point of a search, with the programs that it has compiled already."""

    panel: Any
    data: Any
    space: ParameterSpace
    best: Maximum

    def response(self, changes: np.ndarray) -> np.ndarray:
        """Give the change of the free entries for each column of small `changes` in the fixed ones."""

    def held_maxima(self, index: int, starts: Sequence[np.ndarray]) -> list[Maximum | None]:
        """Maximise from each start with the entry at `index` held where it is. None is no verified maximum."""

    def smoothed_states(self, entries: np.ndarray) -> np.ndarray: ...


class Amendment(NamedTuple):
    """`errors` has the entries' responses to further independent errors, which their covariance must cover."""

    errors: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = {}
