"""A panel of coupon bonds: their quotes, and the rough zero curve that stands for them among yields."""

import dataclasses
import functools
from typing import ClassVar

import numpy as np
import pandas as pd

from atsmjax.data.bonds.nodes import Nodes, Reduced
from atsmjax.data.bonds.quotes import COLUMNS, Bonds
from atsmjax.data.panel import CurvePanel
from atsmjax.errors import InputError


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BondPanel(CurvePanel):
    """Prices of coupon bonds by date. Made by `read_bonds`.

    Its `values` are a rough zero curve through each date's bonds, at 3 and 6 months and each whole year that they span.
    Models are estimated on the prices. The rough curve gives them starting values, and forecasts their outcomes.
    """

    layout: ClassVar[str] = "bonds"
    # Those of the dates, and perhaps of others.
    all_bonds: Bonds = dataclasses.field(kw_only=True)

    @property
    def market(self) -> str:
        """The market whose conventions and filters were the defaults. It is empty for a table of payments."""
        return self.quoted_bonds.market

    @property
    def quotes(self) -> pd.DataFrame:
        """A row for each date and bond: its terms, prices, `yield`, `duration`, `weight`, and whether it is `used`.

        Prices are for each 100 of face value. The yield is in percent, compounded as the market quotes it, and the
        duration is Macaulay's in years. `reason` says why a bond is left out.
        """
        table = self.quoted_bonds.quotes.drop(columns=list(COLUMNS[-3:]))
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
        quotes = self.quoted_bonds.on(pd.DatetimeIndex([day])).quotes
        payments = self.quoted_bonds.payments
        rows = np.concatenate([np.zeros(0, int), *map(np.arange, quotes["first"], quotes.stop)])
        bonds = np.repeat(quotes.bond.to_numpy(), quotes.stop - quotes["first"])
        table = pd.DataFrame({"bond": bonds, "date": payments.dates[rows], "amount": payments.amounts[rows]})
        return table[table.amount != 0].groupby(["bond", "date"], sort=False, as_index=False).sum()

    @functools.cached_property
    def quoted_bonds(self) -> Bonds:
        return self.all_bonds.on(self.dates)

    @functools.cached_property
    def on_own_nodes(self) -> Reduced:
        """Each date's nodes end with its bonds, beyond which a static curve may be wild."""
        return self._reduced(None)

    @functools.cached_property
    def on_shared_nodes(self) -> Reduced:
        """All windows of a sample have the same nodes, and so share compiled code."""
        bonds = self.all_bonds
        return self._reduced(Nodes.covering(bonds.years[bonds.quotes.weight > 0].max()))

    def _reduced(self, shared: Nodes | None) -> Reduced:
        reduced = Reduced.empty(len(self.dates), shared or Nodes.covering(1))
        for day in self.quoted_bonds.days(self.dates):
            nodes = shared or day.nodes
            reduced.put(day.number, nodes, *nodes.errors(day.flows, day.prices, day.durations), day.weights)
        return reduced

    def blank(self, dates: pd.DatetimeIndex, source: str) -> "BondPanel":
        return dataclasses.replace(self, values=np.zeros((len(dates), len(self.months))), dates=dates, source=source)

    def exported(self) -> pd.DataFrame:
        return self.quotes.set_index("date")[["bond", "coupon", "issue", "maturity", "clean_price", "accrued"]]

    def __repr__(self) -> str:
        quotes = self.quoted_bonds.quotes
        counts = f"{(quotes.weight > 0).sum()} of {len(quotes)} quotes of {quotes.bond.nunique()} bonds in use"
        return f"{self.source}: {self._span}, {counts}"
