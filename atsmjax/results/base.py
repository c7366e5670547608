"""What every result can do: describe, plot, write and save itself."""

import abc
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from atsmjax.data.maturities import MaturityList, parse_maturities, to_label
from atsmjax.data.panel import Panel
from atsmjax.errors import InputError, require_choice
from atsmjax.files import write_whole
from atsmjax.models.base import Model, Output
from atsmjax.results import storage
from atsmjax.results.presentation import Presentation
from atsmjax.results.saved_panels import from_saved, to_saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Result(abc.ABC):
    _kind: ClassVar[str]

    model: Model
    data: Panel
    notes: tuple[str, ...]
    seconds: float

    @property
    @abc.abstractmethod
    def converged(self) -> bool: ...

    @property
    @abc.abstractmethod
    def message(self) -> str:
        """Why the result counts as converged or not."""

    @property
    def output_names(self) -> tuple[str, ...]:
        """Of the model's own tables by date, which `output` gives."""
        return tuple(self._outputs)

    def summary(self) -> str:
        return self._presentation().text(self)

    def plot(self) -> "Figure":
        """The report's charts, as a pyplot figure."""
        return self._presentation().figure()

    def write(self, folder: FilePath, *, title: str | None = None) -> None:
        """The command line's output files: summary, tables, report and the saved result."""
        files = self._presentation().files(self, title) | {"fit.atsm": storage.pack(self._kind, self._to_saved())}
        write_whole({Path(folder, name): content for name, content in files.items()})

    def save(self, path: FilePath) -> None:
        write_whole({Path(path): storage.pack(self._kind, self._to_saved())})

    def _benchmark(self, convexity: bool | None = None) -> str:
        """The curve that the term premium subtracts."""
        convexity = self.model.convexity if convexity is None else convexity
        return "risk_neutral_yields" if convexity else "expected_rates"

    @property
    @abc.abstractmethod
    def _outputs(self) -> dict[str, Output]: ...

    def _output_columns(self, name: str) -> list[str]:
        if not self._outputs:
            raise InputError(f"The {self.model.name} model has no outputs of its own.")
        require_choice("output", name, self._outputs)
        return list(self._outputs[name].columns)

    def _months(self, maturities: MaturityList | None) -> tuple[float, ...]:
        if maturities is not None and self.model.instruments:
            raise InputError(f"The {self.model.name} model's tables have the data's columns, and take no maturities.")
        return self.data.months if maturities is None else tuple(parse_maturities(maturities))

    def _rates(self, values: np.ndarray, index: pd.Index, months: tuple[float, ...]) -> pd.DataFrame:
        """From percent, at the maturities that `_months` gave."""
        if months == self.data.months:
            return self.data._labelled(values, index)
        return pd.DataFrame(values, index, list(map(to_label, months)))

    @abc.abstractmethod
    def _presentation(self) -> Presentation: ...

    def _to_saved(self) -> dict[str, Any]:
        """JSON and arrays. Subclasses add their own fields."""
        model = {"name": self.model.name, "options": self.model.options}
        return {"model": model, "data": to_saved(self.data), "notes": self.notes, "seconds": self.seconds}

    @classmethod
    def _from_saved(cls, model: Model, saved: dict[str, Any]) -> Self:
        return cls(model, from_saved(saved["data"]), tuple(saved["notes"]), saved["seconds"], *cls._own_fields(saved))

    @classmethod
    @abc.abstractmethod
    def _own_fields(cls, saved: dict[str, Any]) -> tuple[Any, ...]: ...
