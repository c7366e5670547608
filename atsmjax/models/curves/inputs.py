"""Panels of yields and of bonds as the arrays that the static curves take."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.module import Module
from atsmjax.data.bonds.nodes import COUNT
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.bonds.quotes import covers
from atsmjax.data.compounding import PAYMENTS_PER_YEAR
from atsmjax.models.curves.quotes import Instruments
from atsmjax.models.curves.search import CurveFit
from atsmjax.models.curves.squares import DateQuotes


class Quotes(Module):
    """Yields by date. `found` has each date's own curve, unless the decays are pooled.

    By date, `maturities` are the months of the quotes that limit the decays, with NaN in place of others, and
    `other_squares` the part of the sum of squared errors that no curve changes.
    """

    what: ClassVar[str] = "yields"
    dates: DateQuotes
    counts: Any
    maturities: Any
    other_squares: Any
    found: CurveFit | None
    months: tuple[float, ...] = eqx.field(static=True)
    coupons_per_year: int = eqx.field(static=True)

    @staticmethod
    def of(panel: Any, length: int, fewest: int, ridge: float) -> "Quotes":
        """A date with fewer quotes than the `fewest` has none."""
        if panel.quoted_bonds is not None:
            return BondQuotes.of_bonds(panel, length, fewest, ridge)
        values = np.pad(panel.values, ((0, length - len(panel.dates)), (0, 0)), constant_values=np.nan)
        seen = np.isfinite(values) & (np.isfinite(values).sum(axis=1, keepdims=True) >= fewest)
        dates = DateQuotes(np.where(seen, values, 0.0), seen.astype(float), np.full(length, ridge))
        coupons_per_year = PAYMENTS_PER_YEAR[panel.compounding] if panel.kind == "par" else 0
        maturities = np.where(seen, panel.months, np.nan)
        return Quotes(dates, seen.sum(axis=1), maturities, np.zeros(length), None, panel.months, coupons_per_year)

    @property
    def instruments(self) -> Instruments:
        return Instruments.of(self.months, self.coupons_per_year)

    @property
    def keys(self) -> np.ndarray:
        """By date, numbers that are equal only for equal quotes."""
        return np.where(self.dates.scales > 0, self.dates.values, np.nan)

    def covers(self, months: tuple[float, ...]) -> Array:
        """Dates by `months`: false beyond a date's quotes on a side where the panel has more maturities."""
        seen = self.dates.scales > 0
        own = jnp.array(self.months)
        wanted = jnp.array(months)
        first = jnp.where(seen, own, jnp.inf).min(axis=1, keepdims=True)
        last = jnp.where(seen, own, 0.0).max(axis=1, keepdims=True)
        return (seen[:, :1] | (first <= wanted)) & (seen[:, -1:] | (wanted <= last))


class BondQuotes(Quotes):
    """Each date's bonds as a few rows in its own discount factors. `maturities` are `Bonds.maturities_by_date`."""

    what: ClassVar[str] = "bonds"

    @staticmethod
    def of_bonds(panel: BondPanel, length: int, fewest: int, ridge: float) -> "BondQuotes":
        reduced = panel.on_own_nodes.padded(length)
        counts = reduced.counts * (reduced.counts >= fewest)
        own = Instruments(12 * reduced.years, design=reduced.design)
        scales = 1.0 * (np.arange(COUNT) < counts[:, None])
        dates = DateQuotes(reduced.values, scales, np.full(length, ridge), own)
        ends = panel.quoted_bonds.maturities_by_date(panel.dates)
        ends = np.pad(ends, ((0, length - len(ends)), (0, 0)), constant_values=np.nan)
        return BondQuotes(dates, counts, ends, reduced.rest, None, panel.months, 0)

    def covers(self, months: tuple[float, ...]) -> Array:
        return covers(self.maturities[:, 0], self.maturities[:, -1], jnp.array(months))
