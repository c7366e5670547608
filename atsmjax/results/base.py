"""What every result can do: describe, plot, write and save itself."""

import abc
from collections.abc import Container
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from atsmjax.data.maturities import MaturityList, parse_maturities, to_label
from atsmjax.data.panel import Panel
from atsmjax.data.wording import CAUTIONS
from atsmjax.errors import InputError, require_choice
from atsmjax.files import FilePath, as_path, write_whole
from atsmjax.folders import write_output, written_with
from atsmjax.models.base import Model, Output
from atsmjax.results import storage
from atsmjax.results.presentation import Presentation
from atsmjax.results.saved_panels import from_saved, to_saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(abc.ABC):
    _kind: ClassVar[str]

    model: Model
    data: Panel
    notes: tuple[str, ...]
    seconds: float
    _title: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        cautions = (note for note in self.data.notes if note.startswith(CAUTIONS))
        object.__setattr__(self, "notes", tuple(dict.fromkeys([*cautions, *self.notes])))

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
        """Write the command line's output files, and remove those of an earlier result in the folder.

        The `title` heads the report. It is saved with the result, and stays through updates.
        """
        title = title or self._title
        saved = storage.pack(self._kind, self._to_saved() | {"title": title})
        files = self._presentation().files(self, title) | {"fit.atsm": saved}
        inputs = " ".join([self.data.source, *self.data.notes])
        write_output(folder, files, inputs=inputs, unlisted=partial(_unlisted_tables, kept=files))

    def save(self, path: FilePath) -> None:
        write_whole({as_path(path): storage.pack(self._kind, self._to_saved())})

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
        return {
            "model": model,
            "data": to_saved(self.data),
            "notes": self.notes,
            "seconds": self.seconds,
            "title": self._title,
        }

    @classmethod
    def _from_saved(cls, model: Model, saved: dict[str, Any]) -> Self:
        return cls(
            model,
            from_saved(saved["data"]),
            tuple(saved["notes"]),
            saved["seconds"],
            *cls._own_fields(saved),
            _title=saved.get("title"),
        )

    @classmethod
    @abc.abstractmethod
    def _own_fields(cls, saved: dict[str, Any]) -> tuple[Any, ...]: ...


def _unlisted_tables(folder: Path, kept: Container[str]) -> list[Path]:
    """Find the tables of the result in a folder whose report does not list them."""
    from atsmjax.results.loading import load

    saved = folder / "fit.atsm"
    others = [path for path in folder.glob("*.csv") if path.name not in kept and path.is_file()]
    if not (others and (folder / "summary.json").is_file()):
        return []
    try:
        stems = load(saved)._presentation().series().keys()
    except InputError:
        return []
    return written_with(saved, (f"{stem}.csv" for stem in stems))
