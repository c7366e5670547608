"""The payments that buyers will get, and the arithmetic between their prices and yields."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.bonds.schedules import DAY

DAYS_PER_YEAR = 365
_FLOWS_AT_ONCE = 200_000
_MOST_STEPS = 60
# A Newton step this short leaves an error of about its square.
_SETTLED = 1e-8


class Payments(NamedTuple):
    """Those of all bonds, end to end. A quote refers to them by its `first` and `stop`.

    Attributes:
        dates: When each is paid.
        amounts: For each 100 of face value.
        positions: When each is due, in the time in which its bond's yield compounds.
    """

    dates: np.ndarray
    amounts: np.ndarray
    positions: np.ndarray


class Spans(NamedTuple):
    """For each of some quotes: which payments remain, and its settlement as a date and as a position."""

    first: np.ndarray
    stop: np.ndarray
    settlement: np.ndarray
    position: np.ndarray

    @staticmethod
    def of(quotes: pd.DataFrame) -> "Spans":
        first, stop, settlement, position = (quotes[name].to_numpy() for name in Spans._fields)
        return Spans(first, stop, settlement.astype(DAY), position)

    def take(self, rows: np.ndarray | slice) -> "Spans":
        return Spans(*(part[rows] for part in self))


class Flows(NamedTuple):
    """Every remaining payment of some quotes, each of which has at least one.

    Attributes:
        starts: Where each quote's payments begin.
        owners: The quote of each payment.
        years: From settlement to the payment, as days over 365.
        periods: The same in the time in which yields compound.
    """

    starts: np.ndarray
    owners: np.ndarray
    amounts: np.ndarray
    years: np.ndarray
    periods: np.ndarray

    @staticmethod
    def of(payments: Payments, spans: Spans) -> "Flows":
        counts = spans.stop - spans.first
        starts = np.cumsum(counts) - counts
        owners = np.repeat(np.arange(len(counts)), counts)
        rows = np.arange(len(owners)) + (spans.first - starts)[owners]
        years = (payments.dates[rows] - spans.settlement[owners]).astype(int) / DAYS_PER_YEAR
        return Flows(starts, owners, payments.amounts[rows], years, payments.positions[rows] - spans.position[owners])

    def value(self, factors: np.ndarray) -> np.ndarray:
        """Add up each quote's payments, times these factors along the last axis."""
        return np.add.reduceat(self.amounts * factors, self.starts, axis=-1)

    def discounts(self, rates: np.ndarray) -> np.ndarray:
        return np.exp(-rates[self.owners] * self.periods)

    def rates(self, prices: np.ndarray) -> np.ndarray:
        """Give the continuously compounded yields as decimals. The log price is convex, so Newton's method is safe."""
        rates = np.zeros(len(prices))
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                discounts = self.discounts(rates)
                values = self.value(discounts)
                steps = np.log(values / prices) * values / self.value(discounts * self.periods)
                rates += steps
                if not (np.abs(steps) > _SETTLED).any():
                    break
        return np.where(np.isfinite(rates), rates, np.nan)


def in_chunks(payments: Payments, spans: Spans) -> Iterator[tuple[np.ndarray, Flows]]:
    """Give the positions of the quotes that have payments left, with their flows, a bounded number at a time."""
    alive = np.flatnonzero(spans.stop > spans.first)
    chunks = np.cumsum((spans.stop - spans.first)[alive]) // _FLOWS_AT_ONCE
    for rows in np.split(alive, np.flatnonzero(np.diff(chunks)) + 1) if len(alive) else ():
        yield rows, Flows.of(payments, spans.take(rows))


def as_quoted(rates: np.ndarray, coupons_per_year: int) -> np.ndarray:
    """Compound as often as coupons are paid, or continuously if that is zero, and give percent."""
    with np.errstate(over="ignore"):
        return 100 * (coupons_per_year * np.expm1(rates / coupons_per_year) if coupons_per_year else rates)


def as_continuous(yields: np.ndarray, coupons_per_year: int) -> np.ndarray:
    with np.errstate(all="ignore"):
        return coupons_per_year * np.log1p(yields / (100 * coupons_per_year))
