"""The quotes of coupon bonds with their payments, and each date's part of them."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.bonds.conventions import Conventions
from atsmjax.data.bonds.nodes import Nodes
from atsmjax.data.bonds.payments import DAYS_PER_YEAR, Flows, Payments, Spans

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


def covers(shortest: Any, longest: Any, months: Any) -> Any:
    """Tell, by dates and `months`, where bonds of these maturities in months say enough of the curve."""
    return (_SHORT_REACH * shortest[:, None] <= months) & (months <= REACH * longest[:, None])
