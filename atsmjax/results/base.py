"""What every result can do: describe, plot, write and save itself."""

import abc
import dataclasses
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from atsmjax.core.description import Constants, Output
from atsmjax.core.model import Model
from atsmjax.data.maturities import MaturityList, parse_maturities, to_label
from atsmjax.data.panel import Panel
from atsmjax.errors import InputError, require_choice
from atsmjax.files import FilePath, as_path, write_whole
from atsmjax.notes import CAUTIONS, of_kind
from atsmjax.results import archive, saved_format
from atsmjax.results.checks import Check, checks_of
from atsmjax.results.records import Parts
from atsmjax.results.reporting import reports
from atsmjax.results.view import ResultView

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(abc.ABC):
    """What all results share.

    Attributes:
        model: The model, with the options that depend on the data filled in.
        data: The panel as the model used it.
        notes: What a reader of this result should know, in plain words.
        seconds: The time that the estimation took.
    """

    # The name under which it is saved.
    _kind: ClassVar[str]
    model: Model
    data: Panel
    notes: tuple[str, ...]
    seconds: float
    record: Any
    heading: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        cautions = of_kind(self.data.notes, *CAUTIONS)
        object.__setattr__(self, "notes", tuple(dict.fromkeys([*cautions, *self.notes])))

    @property
    @abc.abstractmethod
    def converged(self) -> bool:
        """Whether the optimiser or the sampler succeeded. If it did not, `message` says why."""

    @property
    @abc.abstractmethod
    def message(self) -> str:
        """Why the result counts as converged or not."""

    @property
    def checks(self) -> tuple[Check, ...]:
        """The checks of the answer, each with its `name`, `figure`, `limit`, whether it `passed`, and a `message`."""
        return checks_of(self.view())

    @property
    def usable(self) -> bool:
        """Whether the estimation converged and the answer passed its `checks`. Do not quote one that did not."""
        return self.converged and all(check.passed for check in self.checks)

    @property
    def output_names(self) -> tuple[str, ...]:
        """The names of the model's own tables by date, which `output` gives."""
        return tuple(self._outputs)

    def summary(self, *, bands: bool = True) -> str:
        """Give the answer, the verdict, the main tables and the notes as text. `bands` is as for `write`."""
        return reports().summary(self.view(bands))

    def plot(self, *, bands: bool = True) -> "Figure":
        """Give the report's charts as a pyplot figure. `bands` is as for `write`."""
        return reports().figure(self.view(bands))

    def write(self, folder: FilePath, *, title: str | None = None, bands: bool = True, overwrite: bool = False) -> None:
        """Write the command line's output files, and remove those of an earlier result in the folder.

        The `title` heads the report. It is saved with the result, and stays through updates. Without `bands`, a fit
        does not compute those of its premia, expected rates and outputs. A file in the way that atsmjax did not write,
        or that has changed since, is an `InputError` unless you `overwrite` it. Files of data are never replaced.
        """
        titled = dataclasses.replace(self, heading=title or self.heading)
        reports().write(self.view(bands), folder, titled.heading, titled._packed(), overwrite)

    def save(self, path: FilePath) -> None:
        """Save the result in one file, which `load` opens in this release and in every later one."""
        write_whole({as_path(path): self._packed()})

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
        if maturities is not None:
            message = f"The {self.model.name} model's tables have the data's columns, and take no maturities."
            self.data.require_zero_curve(message)
        return self.data.months if maturities is None else tuple(parse_maturities(maturities))

    def _blanked(self, table: pd.DataFrame) -> pd.DataFrame:
        """On a date without data a model has only a guess. Results saved before `thinning` keep theirs."""
        if self.data.thinning is not None and not (has_data := self.data.has_data).all():
            table.loc[table.index.isin(self.data.dates[~has_data])] = np.nan
        return table

    def _rates(self, values: np.ndarray, index: pd.Index, months: tuple[float, ...]) -> pd.DataFrame:
        """Convert the rates from percent, at the maturities that `_months` gave."""
        if months == self.data.months:
            return self._blanked(self.data.labelled(values, index))
        return self._blanked(pd.DataFrame(values, index, list(map(to_label, months)), copy=True))

    @abc.abstractmethod
    def view(self, bands: bool = True) -> ResultView: ...

    def _view_with(self, constants: Constants, **own: Any) -> ResultView:
        """Make the view from the fields in which kinds of result differ."""
        own.setdefault("sample_years", len(self.data.dates) / self.data.periods_per_year)
        return ResultView(
            kind=self._kind,
            model=self.model,
            panel=self.data,
            notes=self.notes,
            seconds=self.seconds,
            converged=self.converged,
            message=self.message,
            periods_per_year=self.model.periods_per_year(self.data.estimation_sample, constants),
            outputs=self._outputs,
            **own,
        )

    def encoded(self) -> saved_format.Saved:
        return saved_format.encode(
            self._kind, Parts(self.model, self.data, self.notes, self.seconds, self.record, self.heading)
        )

    @classmethod
    def decoded(cls, model: Model, saved: saved_format.Saved) -> Self:
        *fields, title = saved_format.decode(cls._kind, model, saved)
        return cls(*fields, heading=title)  # type: ignore[arg-type]

    def _packed(self) -> bytes:
        return archive.pack(self._kind, self.encoded())
