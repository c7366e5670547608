"""The kinds of panel that a model can ask for. Each knows how to read, accept and lay out its own."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from atsmjax.data import calendar, limits
from atsmjax.data.bonds.headers import ARE_BONDS, BondFileError
from atsmjax.data.bonds.issuance import issued
from atsmjax.data.bonds.later import bonds_like
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.bonds.reader import is_for_bonds, read_bonds
from atsmjax.data.instruments import InstrumentPanel, as_instruments, empty_panel, read_instruments
from atsmjax.data.maturities import MaturityList, parse_maturities
from atsmjax.data.options import Options
from atsmjax.data.panel import Panel, YieldPanel, reading_of
from atsmjax.data.reader import as_panel, open_yields, read_curves_by_date, read_like, read_yields
from atsmjax.data.svensson import DEFAULT_MONTHS
from atsmjax.data.two_curves import as_two_curves, two_curves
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
class BondKind:
    """Prices of coupon bonds. If the model is `static`, the dates need no frequency."""

    has_sample: ClassVar[bool] = False
    static: bool

    def read(self, source: Any, **options: Any) -> BondPanel:
        return read_bonds(source, **options)

    def accept(self, source: Any) -> BondPanel:
        if isinstance(source, Panel) and not isinstance(source, BondPanel):
            raise InputError("This model takes prices of bonds, from read_bonds.")
        panel = source if isinstance(source, BondPanel) else read_bonds(source)
        if not self.static:
            calendar.require_regular(panel.frequency)
        return panel

    def accept_like(self, source: Any, like: Any, *, any_frequency: bool) -> Panel:
        return bonds_like(source, like, any_frequency=any_frequency)

    def blank(self, dates: pd.DatetimeIndex, frequency: str, maturities: MaturityList | None) -> BondPanel:
        return issued(dates, "us-treasury", frequency)


@dataclass(frozen=True)
class YieldKind:
    """One curve, of one of the `rate_kinds`, or bond prices if the model `takes_bonds`.

    If the model is `static`, the dates need no frequency.
    """

    has_sample: ClassVar[bool] = True
    rate_kinds: tuple[str, ...]
    static: bool
    takes_bonds: bool = False

    def read(self, source: Any, **options: Any) -> Panel:
        if not is_for_bonds(options):
            with self._unless_bonds():
                return (read_curves_by_date if self.static else read_yields)(source, **options)
        return self._bonds.read(source, **options)

    def accept(self, source: Any) -> Panel:
        with self._unless_bonds():
            return as_panel(source, self.rate_kinds, static=self.static)
        return self._bonds.accept(source)

    def accept_like(self, source: Any, like: Panel, *, any_frequency: bool) -> Panel:
        if isinstance(like, BondPanel):
            return self._bonds.accept_like(source, like, any_frequency=any_frequency)
        return read_like(source, like, any_frequency=any_frequency, static=self.static)

    def _unless_bonds(self) -> contextlib.suppress:
        return contextlib.suppress(*[BondFileError] * self.takes_bonds)

    @property
    def _bonds(self) -> BondKind:
        if not self.takes_bonds:
            raise BondFileError(ARE_BONDS)
        return BondKind(self.static)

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
        if is_for_bonds(options):
            raise InputError("The options for bond prices do not apply to a panel of instruments.")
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
        return panel.only(kept)


@dataclass(frozen=True)
class TwoCurvesKind(InstrumentKind):
    """A nominal and a real curve. Unless the model `takes_fine_data`, a file's days or weeks become months."""

    takes_fine_data: bool

    def read(self, source: Any, **options: Any) -> InstrumentPanel:
        if is_for_bonds(options):
            raise InputError("This model takes yields, not bond prices. Fit nss to each market's bonds for those.")
        settings = Options(**options)
        sources = open_yields(source, settings)
        panel = two_curves(sources, settings)
        if self.takes_fine_data or settings.frequency or panel.periods_per_year <= 12:
            return panel
        return two_curves(sources, replace(settings, frequency="monthly"))

    def accept(self, source: Any) -> InstrumentPanel:
        if isinstance(source, YieldPanel):
            raise InputError("This model needs a nominal and a real curve. Read them with read_real_and_nominal.")
        panel = as_two_curves(source) if isinstance(source, InstrumentPanel) else self.read(source)
        calendar.require_regular(panel.frequency)
        return panel

    def accept_like(self, source: Any, like: Any, *, any_frequency: bool) -> Panel:
        if isinstance(source, InstrumentPanel):
            panel = as_two_curves(source, partly=True)
        else:
            options = Options(frequency=like.frequency, resample=reading_of(like).resampled or "last")
            options = Options() if any_frequency else options
            panel = two_curves(open_yields(source, options), options, like)
        return read_like(panel, replace(like, frequency=panel.frequency) if any_frequency else like)
