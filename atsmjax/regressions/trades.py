"""Bonds bought on each date and sold a horizon later."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from atsmjax.data.maturities import MaturityList, parse_maturities, to_label, to_months
from atsmjax.data.panel import YieldPanel
from atsmjax.errors import InputError, require_count


@dataclass(frozen=True)
class Trades:
    """The maturities of the `bonds` and the `horizon` are in months; `periods` is the horizon in dates."""

    panel: YieldPanel
    bonds: np.ndarray
    horizon: float
    periods: int

    @staticmethod
    def of(panel: YieldPanel, bonds: MaturityList | None, horizon: str | float, most_years: int) -> "Trades":
        """By default the bonds are those of whole years, up to `most_years`, that the curve covers."""
        months = to_months(horizon)
        periods = months * panel.periods_per_year / 12
        if abs(periods - round(periods)) > 0.01 * periods or periods >= len(panel.dates):
            raise InputError(f"The horizon must be a whole number of {panel.frequency} periods within the sample.")
        if bonds is None:
            chosen = 12.0 * np.arange(1, most_years + 1)
            chosen = chosen[(chosen - months >= panel.months[0]) & (chosen <= panel.months[-1])]
        else:
            chosen = np.array(parse_maturities(bonds))
        if len(chosen) == 0 or chosen[0] <= months:
            raise InputError(f"Choose bonds on the curve that are longer than the horizon of {to_label(months)}.")
        return Trades(panel, chosen, months, round(periods))

    @property
    def labels(self) -> list[str]:
        return [to_label(months) for months in self.bonds]

    @property
    def lives(self) -> np.ndarray:
        """The maturities in horizons."""
        return self.bonds / self.horizon

    @property
    def needed(self) -> np.ndarray:
        """Every maturity whose yield the trades involve."""
        return np.unique(np.concatenate(self._legs))

    def legs(self, yields: np.ndarray) -> tuple[np.ndarray, ...]:
        """Pick the three legs out of values for the `needed` maturities, last: those of the bonds, of the bonds when
        sold, of the horizon.
        """
        return tuple(yields[..., np.searchsorted(self.needed, months)] for months in self._legs)

    def yields(self) -> pd.DataFrame:
        """Give the yields at the `needed` maturities."""
        shortest = self.panel.months[0]
        longest = self.panel.months[-1]
        for months in self.needed[(self.needed < shortest) | (self.needed > longest)]:
            raise InputError(
                f"Held for {to_label(self.horizon)}, these bonds need the {to_label(months)} yield, but the curve runs "
                f"from {to_label(shortest)} to {to_label(longest)}. Choose other bonds or another horizon."
            )
        return self.panel.zero_yields(self.needed.tolist())

    def observed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `legs` of the panel's yields, all dated when the bonds are bought."""
        bought, sold, short = self.legs(self.yields().to_numpy())
        return bought, self.table(sold).shift(-self.periods).to_numpy(), short

    def excess(self, bought: np.ndarray, sold: np.ndarray, short: np.ndarray) -> np.ndarray:
        """The log return per year less the horizon's yield. With today's yields for `sold`, the forward spread."""
        return self.lives * bought - (self.lives - 1) * sold - short

    def excess_returns(self) -> pd.DataFrame:
        return self.table(self.excess(*self.observed()))

    def forward_spreads(self) -> pd.DataFrame:
        """The forward rate for each bond's last horizon, less the horizon's yield."""
        return self.table(self.excess(*self.legs(self.yields().to_numpy())))

    def table(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self.panel.dates, self.labels)

    def lags(self, given: int | None) -> int:
        """The lags are by default one and a half horizons, as returns overlap, or Newey and West's rule if that
        gives more.
        """
        dates = len(self.panel.dates)
        if given is None:
            return max(round(1.5 * self.periods), int(4 * (dates / 100) ** (2 / 9)))
        require_count("lags", given, 0)
        return int(given)

    def notes(self, lags: int) -> list[str]:
        notes = [
            " ".join([f"{self.panel!r}.", *self.panel.notes]),
            f"Bonds are held for {to_label(self.horizon)}. Newey-West standard errors with {lags} lags.",
        ]
        if between := [to_label(months) for months in self.needed if months not in self.panel.months]:
            notes.append(f"Interpolated yields: {', '.join(between)}.")
        return notes

    @property
    def _legs(self) -> tuple[np.ndarray, ...]:
        return self.bonds, np.round(self.bonds - self.horizon, 4), np.array([self.horizon])
