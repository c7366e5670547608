"""Which contracts a panel quotes, and how its TIPS become spreads between swaps and breakeven inflation."""

import dataclasses
from typing import Any

import numpy as np

from atsmjax.data.instruments import Quote
from atsmjax.data.maturities import to_label
from atsmjax.pricing import MaturityGrid

INSTRUMENTS = ("treasury", "tips", "ils", "cds", "ois")


@dataclasses.dataclass(frozen=True)
class Contracts:
    """Inside the model, quotes are in rows sorted by instrument and maturity. `quotes` are in the panel's order."""

    quotes: tuple[Quote, ...]
    periods_per_year: int
    annual_swaps: bool
    grid_kind: type[MaturityGrid] = MaturityGrid

    @property
    def order(self) -> list[int]:
        """The panel's column for each row."""
        keys = [(INSTRUMENTS.index(quote.instrument), quote.months) for quote in self.quotes]
        return sorted(range(len(keys)), key=keys.__getitem__)

    @property
    def rows(self) -> list[Quote]:
        return [self.quotes[column] for column in self.order]

    @property
    def blocks(self) -> list[str]:
        """What each row measures. A TIPS is measured as a spread."""
        return ["spread" if quote.instrument == "tips" else quote.instrument for quote in self.rows]

    def in_columns(self, by_row: Any) -> Any:
        return by_row[..., np.argsort(self.order)]

    def are(self, instrument: str) -> np.ndarray:
        return np.array([quote.instrument == instrument for quote in self.rows])

    def grid(self, instrument: str) -> MaturityGrid:
        return self.grid_kind([row.months for row in self.rows if row.instrument == instrument], self.periods_per_year)

    def labels(self, instrument: str) -> tuple[str, ...]:
        return tuple(map(to_label, self.grid(instrument).months))

    def partners(self, instrument: str) -> np.ndarray:
        """Rows by rows: picks for each TIPS the quote of `instrument` at its maturity, if there is one."""
        months = np.array([quote.months for quote in self.rows])
        return 1.0 * (self.are("tips")[:, None] & self.are(instrument) & (months[:, None] == months))

    def hedges(self, values: np.ndarray) -> np.ndarray:
        """Dates by two by rows: whether a TIPS has a Treasury, and a swap, quoted beside it."""
        return np.stack([np.isfinite(values) @ self.partners(other).T for other in ("treasury", "ils")], axis=1)

    def hedged(self, rates: Any, hedges: Any = None) -> Any:
        """Each TIPS yield less the Treasury's and plus the swap's rate, as far as the `hedges` have them."""
        tips, *others = (self._span(name) for name in ("tips", "treasury", "ils"))
        treasury, swap = (
            rates[..., own] @ self.partners(name)[tips, own].T
            for name, own in zip(("treasury", "ils"), others, strict=True)
        )
        if hedges is not None:
            treasury = hedges[..., 0, tips] * treasury
            swap = hedges[..., 1, tips] * swap
        parts = rates[..., : tips.start], rates[..., tips] - treasury + swap, rates[..., tips.stop :]
        return rates.__array_namespace__().concatenate(parts, axis=-1)

    def _span(self, instrument: str) -> slice:
        rows = np.flatnonzero(self.are(instrument))
        return slice(rows[0], rows[-1] + 1)
