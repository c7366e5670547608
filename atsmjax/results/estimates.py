"""What an estimator hands over."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.models.parameters import Params


@dataclass(frozen=True, eq=False)
class Estimates:
    """Parameter values and the verdict on them, apart from any particular data.

    Attributes:
        message: The reason for `converged`.
        blocks: The parameters as the model's methods take them.
        table: `estimate`, `std_error` and `status` for each entry, then for each derived quantity.
        covariance: Of the entries, where the estimator gives one.
        tables: Further numbers from the estimation, by heading.
        is_maximum: Whether they are meant to maximise the likelihood.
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

    def to_saved(self) -> dict[str, Any]:
        columns = {"names": list(self.table.index), "status": list(self.table.status)}
        numbers = {name: self.table[name].to_numpy(float) for name in ("estimate", "std_error")}
        blocks = {name: np.array(value) for name, value in self.blocks.items()}
        tables = {
            heading: {"data": table.to_numpy(float), "index": table.index.tolist(), "columns": table.columns.tolist()}
            for heading, table in self.tables.items()
        }
        return vars(self) | {"blocks": blocks, "table": columns | numbers, "tables": tables}

    @staticmethod
    def from_saved(saved: dict[str, Any]) -> "Estimates":
        table = pd.DataFrame(saved["table"], saved["table"]["names"])[["estimate", "std_error", "status"]]
        tables = {heading: pd.DataFrame(**parts) for heading, parts in saved["tables"].items()}
        converted: dict[str, Any] = {"table": table, "notes": tuple(saved["notes"]), "tables": tables}
        return Estimates(**saved | converted)


def sorted_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """By falling modulus."""
    values = np.linalg.eigvals(matrix).astype(complex)
    return values[np.lexsort((-values.imag, -np.abs(values)))]
