"""The kinds of panel that a model can ask for. Each knows how to read, accept and lay out its own."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from atsmjax.data import limits
from atsmjax.data.instruments import InstrumentPanel, as_instruments, empty_panel, read_instruments
from atsmjax.data.maturities import MaturityList, parse_maturities
from atsmjax.data.panel import Panel, YieldPanel
from atsmjax.data.reader import as_panel, read_curves_by_date, read_like, read_yields
from atsmjax.data.svensson import DEFAULT_MONTHS
from atsmjax.errors import InputError


class PanelKind(Protocol):
    """`has_sample` says whether a sample of this kind ships with the package."""

    has_sample: ClassVar[bool]

    def read(self, source: Any, **options: Any) -> Panel:
        """Read files with the options of `read_yields`."""

    def accept(self, source: Any) -> Panel:
        """Give a panel or a file in the form that the model takes."""

    def accept_like(self, source: Any, like: Panel, *, any_frequency: bool) -> Panel:
        """Give a panel or a file with the columns of an earlier panel."""

    def blank(self, dates: pd.DatetimeIndex, frequency: str, maturities: MaturityList | None) -> Panel:
        """Lay out a panel of zeros, for a simulation."""


@dataclass(frozen=True)
class YieldKind:
    """One curve, of one of the `rate_kinds`. If the model is `static`, the dates need no frequency."""

    has_sample: ClassVar[bool] = True
    rate_kinds: tuple[str, ...]
    static: bool

    def read(self, source: Any, **options: Any) -> YieldPanel:
        return (read_curves_by_date if self.static else read_yields)(source, **options)

    def accept(self, source: Any) -> YieldPanel:
        return as_panel(source, self.rate_kinds, static=self.static)

    def accept_like(self, source: Any, like: Panel, *, any_frequency: bool) -> Panel:
        return read_like(source, like, any_frequency=any_frequency, static=self.static)

    def blank(self, dates: pd.DatetimeIndex, frequency: str, maturities: MaturityList | None) -> YieldPanel:
        months = tuple(parse_maturities(DEFAULT_MONTHS if maturities is None else maturities))
        limits.require_cells(len(dates), len(months))
        return YieldPanel(np.zeros((len(dates), len(months))), dates, months, frequency, "")


@dataclass(frozen=True)
class InstrumentKind:
    """Quotes of these `instruments`. A simulation has the `example_columns`."""

    has_sample: ClassVar[bool] = False
    instruments: tuple[str, ...]
    example_columns: tuple[str, ...]

    def read(self, source: Any, **options: Any) -> InstrumentPanel:
        return read_instruments(source, **options)

    def accept(self, source: Any) -> InstrumentPanel:
        return as_instruments(source, self.instruments)

    def accept_like(self, source: Any, like: Panel, *, any_frequency: bool) -> Panel:
        return read_like(source, like)

    def blank(self, dates: pd.DatetimeIndex, frequency: str, maturities: MaturityList | None) -> InstrumentPanel:
        panel = empty_panel(self.example_columns, dates, frequency, "")
        kept = np.isin(panel.months, panel.months if maturities is None else parse_maturities(maturities))
        if not kept.any():
            raise InputError(f"None of {', '.join(panel.labels)} has one of these maturities.")
        return panel._only(kept)
