"""A panel of coupon bonds: their quotes, and the rough zero curve that stands for them among yields."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.bonds.conventions import Conventions
from atsmjax.data.bonds.nodes import Nodes, Reduced
from atsmjax.data.bonds.payments import DAYS_PER_YEAR, Flows, Payments, Spans
from atsmjax.data.maturities import to_label
from atsmjax.data.panel import Panel, QuotedCurve
from atsmjax.errors import InputError

# What a panel keeps of each quote. The last three place it among the payments.
COLUMNS = (
    *("date", "bond", "coupon", "maturity", "issue", "settlement", "accrued", "dirty_price"),
    *("yield", "duration", "weight", "reason", "first", "stop", "position"),
)
# A curve reaches this much beyond the longest bond, as a multiple.
REACH = 1.05
# It begins at this share of the shortest bond's maturity. Before that, a Svensson curve can be off by a point.
_SHORT_REACH = 2 / 3


class Day(NamedTuple):
    """The bonds that count on one date, which is in the panel's row `number`. `rows` are their places in the quotes."""

    number: int
    rows: np.ndarray
    flows: Flows
    prices: np.ndarray
    durations: np.ndarray
    weights: np.ndarray

    @property
    def longest(self) -> float:
        return float(self.flows.years.max())

    @property
    def nodes(self) -> Nodes:
        return Nodes.covering(REACH * self.longest)


@dataclasses.dataclass(frozen=True, eq=False)
class Bonds:
    """Quotes in the order of date and maturity, with the `COLUMNS`.

    Attributes:
        compounding: How often a year the yields compound, or zero for continuously.
        options: Those of the reader that hold for later data too.
    """

    quotes: pd.DataFrame
    payments: Payments
    market: str
    conventions: Conventions
    compounding: int
    options: dict[str, Any]

    def on(self, dates: pd.DatetimeIndex) -> "Bonds":
        kept = self.quotes.date.isin(dates)
        return self if kept.all() else dataclasses.replace(self, quotes=self.quotes[kept].reset_index(drop=True))

    def days(self, dates: pd.DatetimeIndex) -> Iterator[Day]:
        """Go through the dates that have bonds with a weight."""
        spans = Spans.of(self.quotes)
        columns = [self.quotes[name].to_numpy() for name in ("dirty_price", "duration", "weight")]
        used = np.flatnonzero(columns[-1] > 0)
        numbers = dates.get_indexer(self.quotes.date)[used]
        for own in np.split(np.arange(len(used)), np.flatnonzero(np.diff(numbers)) + 1) if len(used) else ():
            rows = used[own]
            yield Day(numbers[own[0]], rows, Flows.of(self.payments, spans.take(rows)), *(c[rows] for c in columns))

    @functools.cached_property
    def years(self) -> np.ndarray:
        """The time from each quote's settlement to its last payment."""
        spans = Spans.of(self.quotes)
        return (self.payments.dates[spans.stop - 1] - spans.settlement).astype(int) / DAYS_PER_YEAR

    def maturities_by_date(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Give in months each date's shortest, next shortest and longest bond that counts, or NaN."""
        used = pd.DataFrame({"date": self.quotes.date, "months": 12 * self.years})[self.quotes.weight > 0]
        shortest = used.groupby("date").months.transform("min")
        each = (used.months, "min"), (used.months[used.months > shortest], "min"), (used.months, "max")
        return np.column_stack([months.groupby(used.date).agg(way).reindex(dates) for months, way in each])


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BondPanel(Panel):
    """Prices of coupon bonds by date. Made by `read_bonds`.

    Its `values` are a rough zero curve through each date's bonds, at 3 and 6 months and each whole year that they span.
    Models are estimated on the prices. The rough curve gives them starting values, and forecasts their outcomes.
    """

    # Those of the dates, and perhaps of others.
    _all_bonds: Bonds = dataclasses.field(kw_only=True)

    @property
    def maturities(self) -> tuple[str, ...]:
        """The labels of the maturities at which results give yields, such as `3m` and `120m`."""
        return tuple(map(to_label, self.months))

    @property
    def labels(self) -> tuple[str, ...]:
        return self.maturities

    @property
    def market(self) -> str:
        """The market whose conventions and filters were the defaults. It is empty for a table of payments."""
        return self._bonds.market

    @property
    def quotes(self) -> pd.DataFrame:
        """A row for each date and bond: its terms, prices, `yield`, `duration`, `weight`, and whether it is `used`.

        Prices are for each 100 of face value. The yield is in percent, compounded as the market quotes it, and the
        duration is Macaulay's in years. `reason` says why a bond is left out.
        """
        table = self._bonds.quotes.drop(columns=list(COLUMNS[-3:]))
        table.insert(table.columns.get_loc("accrued"), "clean_price", table.dirty_price - table.accrued)
        table.insert(table.columns.get_loc("weight"), "used", table.weight > 0)
        return table

    def cash_flows(self, date: object = None) -> pd.DataFrame:
        """Give the payments that a buyer of each bond gets on a date, by default the last: `bond`, `date`, `amount`."""
        try:
            day = self.dates[-1] if date is None else pd.Timestamp(date)
        except (TypeError, ValueError):
            day = None
        if day not in self.dates:
            raise InputError(f"There are no bonds on {date}. The panel has {self._span}.")
        quotes = self._bonds.on(pd.DatetimeIndex([day])).quotes
        payments = self._bonds.payments
        rows = np.concatenate([np.zeros(0, int), *map(np.arange, quotes["first"], quotes.stop)])
        bonds = np.repeat(quotes.bond.to_numpy(), quotes.stop - quotes["first"])
        table = pd.DataFrame({"bond": bonds, "date": payments.dates[rows], "amount": payments.amounts[rows]})
        return table[table.amount != 0].groupby(["bond", "date"], sort=False, as_index=False).sum()

    @functools.cached_property
    def _bonds(self) -> Bonds:
        return self._all_bonds.on(self.dates)

    @functools.cached_property
    def _on_own_nodes(self) -> Reduced:
        """Each date's nodes end with its bonds, beyond which a static curve may be wild."""
        return self._reduced(None)

    @functools.cached_property
    def _on_shared_nodes(self) -> Reduced:
        """All windows of a sample have the same nodes, and so share compiled code."""
        bonds = self._all_bonds
        return self._reduced(Nodes.covering(bonds.years[bonds.quotes.weight > 0].max()))

    def _reduced(self, shared: Nodes | None) -> Reduced:
        reduced = Reduced.empty(len(self.dates), shared or Nodes.covering(1))
        for day in self._bonds.days(self.dates):
            nodes = shared or day.nodes
            reduced.put(day.number, nodes, *nodes.errors(day.flows, day.prices, day.durations), day.weights)
        return reduced

    def _curves(self) -> list[QuotedCurve]:
        return [QuotedCurve("", "percent", self.labels, self.months)]

    def _blank(self, dates: pd.DatetimeIndex, source: str) -> "BondPanel":
        return dataclasses.replace(self, values=np.zeros((len(dates), len(self.months))), dates=dates, source=source)

    def _exported(self) -> pd.DataFrame:
        return self.quotes.set_index("date")[["bond", "coupon", "issue", "maturity", "clean_price", "accrued"]]

    def _require_zero_curve(self, message: str) -> None:
        pass

    def _leading_dates_to_drop(self, observed: np.ndarray) -> int:
        return int(observed.any(axis=1).argmax())

    def __repr__(self) -> str:
        quotes = self._bonds.quotes
        counts = f"{(quotes.weight > 0).sum()} of {len(quotes)} quotes of {quotes.bond.nunique()} bonds in use"
        return f"{self.source}: {self._span}, {counts}"


def covers(shortest: Any, longest: Any, months: Any) -> Any:
    """Tell, by dates and `months`, where bonds of these maturities in months say enough of the curve."""
    return (_SHORT_REACH * shortest[:, None] <= months) & (months <= REACH * longest[:, None])
