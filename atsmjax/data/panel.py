"""The panels that models are estimated on: what all share, and that of one curve."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from atsmjax.data import conversions
from atsmjax.data.calendar import FREQUENCIES, IRREGULAR, require_regular
from atsmjax.data.compounding import COMPOUNDINGS, PAYMENTS_PER_YEAR, from_continuous, to_continuous
from atsmjax.data.maturities import MaturityList, parse_maturities, to_label, to_months
from atsmjax.data.reading import Reading
from atsmjax.data.thinning import MonthlyPasses, Thinning
from atsmjax.errors import InputError, require_choice
from atsmjax.notes import Kind, without_kind

if TYPE_CHECKING:
    from atsmjax.data.bonds.quotes import Bonds

SomePanel = TypeVar("SomePanel", bound="Panel")
FEWEST_VALUES = 8
_CONVERSIONS = {
    "zero": "Converted from {compounding} to continuous compounding.",
    "par": "Converted from par yields to zero-coupon yields, by bootstrapping with {compounding} coupons.",
    "forward": "Converted from instantaneous forward rates to zero-coupon yields, by the trapezoid rule.",
}


class QuotedCurve(NamedTuple):
    """The columns of one instrument. Its name is empty in a panel of yields."""

    instrument: str
    unit: str
    labels: tuple[str, ...]
    months: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Panel(abc.ABC):
    """Rates in percent per year, one row for each period.

    Attributes:
        values: Dates by columns, NaN where missing.
        dates: Each row's date.
        months: Each column's maturity.
        frequency: `daily`, `weekly`, `monthly`, `quarterly` or `irregular`.
        source: The name of the file or data set.
        notes: What was inferred or changed while reading.
        series: Macro series, surveys and trends on the same dates, if any were given.
        last_incomplete: Whether resampled data stop before the end of their last period.
        origin: `simulated` or `bundled` if some rates are simulated or from the bundled sample, and else empty.
    """

    # The name under which results save this kind of panel.
    layout: ClassVar[str]
    values: np.ndarray
    dates: pd.DatetimeIndex
    months: tuple[float, ...]
    frequency: str
    source: str
    notes: tuple[str, ...] = ()
    series: pd.DataFrame | None = field(default=None, kw_only=True)
    last_incomplete: bool = field(default=False, kw_only=True)
    origin: str = field(default="", kw_only=True)
    reading: Reading | None = field(default=None, kw_only=True)
    # The dates before these, if a model left them out but takes moments from their series.
    history: "Panel | None" = field(default=None, kw_only=True)
    # None until a model has chosen its sample, and in results saved before models did.
    thinning: Thinning | None = field(default=None, kw_only=True)

    @property
    @abc.abstractmethod
    def labels(self) -> tuple[str, ...]:
        """The names of the columns."""

    @property
    def periods_per_year(self) -> int:
        """The number of dates in a year. Irregular dates count as months, which is the length of their forwards."""
        return FREQUENCIES["monthly" if self.frequency == IRREGULAR else self.frequency].per_year

    @property
    def estimation_sample(self) -> "Panel":
        """The dates and maturities of a result's panel that its parameters are estimated from."""
        return self._thinned if self.thinning and any(self.thinning) else self

    @cached_property
    def _thinned(self) -> "Panel":
        return self.thinned_to(None if self.monthly_passes is None else self.monthly_passes.rows[-1])

    @cached_property
    def monthly_passes(self) -> MonthlyPasses | None:
        """None unless the model is estimated on month ends."""
        return MonthlyPasses.of(self.dates, self.has_data) if self.thinning and self.thinning.month_ends else None

    @property
    def has_data(self) -> np.ndarray:
        return ~np.isnan(self.values).all(axis=1)

    def thinned_to(self, monthly_rows: np.ndarray | None) -> "Panel":
        """Give the chosen maturities, on all dates or on one row of each month.

        A series that has no value on such a date takes the last of its month.
        """
        months = (self.thinning and self.thinning.months) or self.months
        panel = replace(self.only(np.isin(self.months, months)), thinning=None)
        if monthly_rows is None:
            return panel
        frames = {
            name: frame.fillna(frame.groupby(self.dates.to_period("M")).transform("last")).iloc[monthly_rows]
            for name, frame in frames_of(panel).items()
        }
        dates = self.dates[monthly_rows]
        return replace(panel, values=panel.values[monthly_rows], dates=dates, frequency="monthly", **frames)

    def to_frame(self) -> pd.DataFrame:
        """Give the rates as a DataFrame, with a row for each date."""
        return self.labelled(self.values, self.dates)

    @property
    def percent_per_unit(self) -> pd.Series:
        """The percent in one unit of each column as users see it."""
        return pd.Series(1.0, list(self.labels))

    @property
    def _span(self) -> str:
        if len(self.dates) == 1:
            return f"1 date, {self.dates[0].date()}"
        return f"{len(self.dates)} {self.frequency} dates from {self.dates[0].date()} to {self.dates[-1].date()}"

    def labelled(self, values: np.ndarray, index: pd.Index) -> pd.DataFrame:
        """Rates in percent, under the columns' names and in their units."""
        return pd.DataFrame(values / self.percent_per_unit.to_numpy(), index, list(self.labels))

    @abc.abstractmethod
    def quoted_curves(self) -> list[QuotedCurve]:
        """Split the columns into curves of one instrument and unit each."""

    @abc.abstractmethod
    def blank(self, dates: pd.DatetimeIndex, source: str) -> "Panel":
        """Give zeros in the same columns on other dates."""

    def require_zero_curve(self, message: str) -> None:
        """Raise `InputError` with this message unless the panel is one curve, which has a rate at any maturity."""
        if not self.is_one_curve:
            raise InputError(message)

    def exported(self) -> pd.DataFrame:
        """Give the table from which the readers would make this panel again."""
        return pd.concat([self.to_frame(), self.series], axis="columns")

    @property
    def is_par(self) -> bool:
        return False

    @property
    def quoted_bonds(self) -> "Bonds | None":
        """The coupon bonds that models are estimated on, where the `values` only stand for them."""
        return None

    @property
    def is_one_curve(self) -> bool:
        return not any(curve.instrument for curve in self.quoted_curves())

    def only(self, kept: np.ndarray) -> Self:
        """The columns where `kept` is true."""
        return replace(self, values=self.values[:, kept], months=tuple(compress(self.months, kept)))


class CurvePanel(Panel):
    """A panel whose columns are the maturities of one curve."""

    @property
    def maturities(self) -> tuple[str, ...]:
        """The maturities' labels, such as `3m` and `120m`."""
        return tuple(to_label(months) for months in self.months)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.maturities

    def quoted_curves(self) -> list[QuotedCurve]:
        return [QuotedCurve("", "percent", self.labels, self.months)]


@dataclass(frozen=True, eq=False, repr=False)
class YieldPanel(CurvePanel):
    """One curve's rates as they were quoted, by ascending maturity. Made by `read_yields`.

    Attributes:
        kind: `zero`, `par` or `forward`. Models work on `to_zero()`.
        compounding: For par yields, how often coupons are paid.
    """

    layout: ClassVar[str] = "yields"
    kind: str = "zero"
    compounding: str = "continuous"
    # Par yields and forwards at the maturities not chosen, on which the zeros at the chosen ones depend.
    other_quotes: pd.DataFrame | None = None

    def to_zero(self) -> "YieldPanel":
        """The panel of continuously compounded zero-coupon yields, with a note if that took a conversion."""
        if (self.kind, self.compounding) == ("zero", "continuous"):
            return self
        values = conversions.zeros_at(*self._zeros(), np.array(self.months))
        values.flags.writeable = False
        notes = (*self.notes, _CONVERSIONS[self.kind].format(compounding=self.compounding))
        return replace(self, values=values, notes=notes, kind="zero", compounding="continuous", other_quotes=None)

    def zero_yields(self, maturities: MaturityList | None = None, *, compounding: str = "continuous") -> pd.DataFrame:
        """Give continuously compounded zero-coupon yields at any maturities from the panel's shortest to its
        longest; by default at its own.
        """
        require_choice("compounding", compounding, COMPOUNDINGS)
        zeros, months = self._zeros()
        wanted = self._within(months, maturities)
        return self._table(from_continuous(conversions.zeros_at(zeros, months, wanted), wanted, compounding), wanted)

    def par_yields(self, maturities: MaturityList | None = None, *, compounding: str = "semiannual") -> pd.DataFrame:
        """The coupon rates at which bonds trade at par; `compounding` is how often coupons are paid."""
        require_choice("frequency of coupons", compounding, PAYMENTS_PER_YEAR)
        zeros, months = self._zeros()
        wanted = self._within(months, maturities)
        return self._table(conversions.par_from_zeros(zeros, months, wanted, PAYMENTS_PER_YEAR[compounding]), wanted)

    def forward_rates(self, maturities: MaturityList | None = None, *, horizon: str | float = "1m") -> pd.DataFrame:
        """Continuously compounded rates for loans that begin at each maturity and last for `horizon`."""
        zeros, months = self._zeros()
        length = to_months(horizon)
        starts = self._within(months, maturities, length)
        ends = np.round(starts + length, 4)
        near, far = (conversions.zeros_at(zeros, months, times) * times for times in (starts, ends))
        return self._table((far - near) / length, starts)

    def holding_returns(
        self, maturities: MaturityList | None = None, *, horizon: str | float | None = None, excess: bool = False
    ) -> pd.DataFrame:
        """Log returns per year on zero-coupon bonds bought at these maturities, dated when they are sold.

        Args:
            horizon: How long they are held, a whole number of the panel's periods; by default one.
            excess: Subtract the yield, on the day of purchase, of the bond that matures at the horizon.
        """
        require_regular(self.frequency)
        periods = 1.0 if horizon is None else to_months(horizon) * self.periods_per_year / 12
        if abs(periods - round(periods)) > 0.01 * periods or periods >= len(self.dates):
            raise InputError(f"The horizon must be a whole number of {self.frequency} periods within the sample.")
        zeros, months = self._zeros()
        steps = round(periods)
        length = round(steps * 12 / self.periods_per_year, 4)
        bought = self._within(months, maturities, -length)
        sold = np.round(bought - length, 4)
        returns = np.full((len(zeros), len(bought)), np.nan)
        at_sale = np.where(sold > 0, conversions.zeros_at(zeros, months, np.where(sold > 0, sold, bought)) * sold, 0)
        returns[steps:] = (conversions.zeros_at(zeros, months, bought)[:-steps] * bought - at_sale[steps:]) / length
        if excess:
            if length < months[0]:
                raise InputError(
                    f"Excess returns over {to_label(length)} need the yield of that maturity, but the shortest is "
                    f"{to_label(months[0])}. Choose a longer horizon."
                )
            returns[steps:] -= conversions.zeros_at(zeros, months, np.array([length]))[:-steps]
        return self._table(returns, bought)

    def blank(self, dates: pd.DatetimeIndex, source: str) -> "YieldPanel":
        return YieldPanel(np.zeros((len(dates), len(self.months))), dates, self.months, self.frequency, source)

    @property
    def is_par(self) -> bool:
        return self.kind == "par"

    def _zeros(self) -> tuple[np.ndarray, np.ndarray]:
        """Continuously compounded zero-coupon yields at all quoted maturities, and those maturities."""
        quotes = all_quotes(self)
        rates = quotes.to_numpy()
        months = quotes.columns.to_numpy(dtype=float)
        if self.kind == "par":
            zeros = conversions.zeros_from_par(rates, months, PAYMENTS_PER_YEAR[self.compounding])
        else:
            zeros = to_continuous(rates, months, self.compounding)
            zeros = conversions.zeros_from_forwards(zeros, months) if self.kind == "forward" else zeros
        for row, column in np.argwhere(~np.isfinite(zeros) & ~np.isnan(rates)):
            raise InputError(
                f"The {to_label(months[column])} rate of {rates[row, column]:g}% on {self.dates[row]:%Y-%m-%d} "
                "implies no positive price. Check that date's rates, and the units."
            )
        return zeros, months

    def _within(self, months: np.ndarray, maturities: MaturityList | None, shift: float = 0) -> np.ndarray:
        """The maturities, which must lie on the curve as they are and shifted; by default the panel's that do."""
        wanted = np.array(self.months if maturities is None else parse_maturities(maturities))
        shifted = np.round(wanted + shift, 4)
        inside = (months[0] <= wanted) & (np.maximum(wanted, shifted) <= months[-1])
        inside &= (months[0] <= shifted) | (shifted == 0)
        if not (inside.any() if maturities is None else inside.all()):
            needs = f"with a horizon of {to_label(abs(shift))} " if shift else ""
            raise InputError(
                f"Maturity {to_label(wanted[~inside][0])} {needs}lies outside the curve, "
                f"which runs from {to_label(months[0])} to {to_label(months[-1])}."
            )
        return wanted[inside]

    def _table(self, values: np.ndarray, months: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, index=self.dates, columns=[to_label(maturity) for maturity in months])

    def __repr__(self) -> str:
        missing = int(np.isnan(self.values).sum())
        return (
            f"{self.source}: {self._span}, {len(self.months)} maturities from {self.maturities[0]} to "
            f"{self.maturities[-1]}" + (f", {missing} cells missing" if missing else "")
        )


def reading_of(panel: Panel) -> Reading:
    return panel.reading or Reading()


def thinned(panel: SomePanel, thinning: Thinning) -> SomePanel:
    """Give the panel with this choice of its estimation sample, which its notes tell."""
    return replace(panel, thinning=thinning, notes=(*without_kind(panel.notes, Kind.THINNED), *thinning.notes()))


def origin_of(*sources: Any) -> str:
    """Give the `origin` of a panel that is made of these."""
    return max((source.origin for source in sources), default="")


def all_quotes(panel: YieldPanel) -> pd.DataFrame:
    """The panel's rates under columns of months, with those that it keeps for conversions."""
    quotes = pd.DataFrame(panel.values, index=panel.dates, columns=list(panel.months), copy=False)
    return quotes if panel.other_quotes is None else quotes.join(panel.other_quotes).sort_index(axis="columns")


def series_columns(panel: Panel, names: Sequence[str]) -> np.ndarray:
    """These series by date. One that the panel lacks is missing."""
    return pd.DataFrame(panel.series).reindex(index=panel.dates, columns=list(names)).to_numpy(float)


def columns(panel: Panel, series: Sequence[str]) -> np.ndarray:
    """The rates, and after them these `series_columns`."""
    return np.hstack([panel.values, series_columns(panel, series)]) if series else panel.values


def series_in(panel: Panel) -> list[str]:
    return [] if panel.series is None else list(map(str, panel.series))


def with_columns(panel: SomePanel, values: np.ndarray, series: Sequence[str]) -> SomePanel:
    """The panel with other values, laid out as by `columns`."""
    rates, rest = np.split(values, [len(panel.months)], axis=1)
    return replace(panel, values=rates, series=pd.DataFrame(rest, panel.dates, list(series)) if series else None)


def rows(panel: SomePanel, first: int, stop: int) -> SomePanel:
    """The panel as it was known on the last of these rows."""
    dates = panel.dates[first:stop]
    frames = {name: frame.reindex(dates) for name, frame in frames_of(panel).items()}
    incomplete = panel.last_incomplete and panel.dates[-1] in dates
    return replace(panel, values=panel.values[first:stop], dates=dates, last_incomplete=incomplete, **frames)


def window_to(panel: SomePanel, end: int, size: int | None = None) -> SomePanel:
    """Give the dates up to the row `end`, or the last `size` of them, as if read from a file of their own.

    That leaves out empty columns and, for yields, empty dates at the start.
    """
    first = 0 if size is None else end + 1 - size
    observed = ~np.isnan(panel.values[first : end + 1])
    if panel.is_one_curve:
        first += int(observed.any(axis=1).argmax())
    return rows(panel, first, end + 1).only(observed.any(axis=0))


def frames_of(panel: Panel) -> dict[str, pd.DataFrame]:
    """The fields that are tables by date."""
    return {name: value for name, value in vars(panel).items() if isinstance(value, pd.DataFrame)}


def continued(panel: SomePanel, newer: Panel, table: pd.DataFrame) -> SomePanel:
    """Give `panel` the rates in `table`, which are its own joined with those of `newer`."""
    dates = table.index.as_unit("s").rename("date")
    incomplete = (newer if newer.dates[-1] == dates[-1] else panel).last_incomplete
    return replace(
        panel,
        **{name: frame.reindex(dates) for name, frame in frames_of(panel).items()},
        values=table.to_numpy(),
        dates=dates,
        last_incomplete=incomplete,
        origin=origin_of(panel, newer),
    )


def series_values(panel: YieldPanel, name: str) -> np.ndarray:
    if panel.series is None:
        raise InputError(f"The model needs the series {name}. Give its file with --series, or series= in read_yields.")
    require_choice("series", name, panel.series.columns)
    return panel.series[name].to_numpy(float)


def require_varying_series(panel: YieldPanel, names: Sequence[str]) -> None:
    for name in names:
        values = series_values(panel, name)
        if np.isfinite(values).sum() < FEWEST_VALUES or np.nanmin(values) == np.nanmax(values):
            raise InputError(f"The series {name} needs {FEWEST_VALUES} or more values in the sample, not all equal.")
