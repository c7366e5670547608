"""What a result on bond prices adds: each bond's fitted price and error, and par and forward curves."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data.bonds.curve import ZeroCurves, knots_up_to
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.maturities import MaturityList, to_label
from atsmjax.errors import InputError

# The curve is not theirs, so they have no fitted price.
_OTHER_CURVES = ("linked", "nominal", "floating")


class FittedBonds:
    """The bonds on a result's curves. `zero_yields` gives those at any months, beyond the bonds too."""

    def __init__(self, panel: BondPanel, zero_yields: Callable[[tuple[float, ...]], np.ndarray]) -> None:
        self._panel = panel
        self._zero_yields = zero_yields

    @cached_property
    def table(self) -> pd.DataFrame:
        bonds = self._panel._bonds
        table = self._panel.quotes
        is_priced = ~table.reason.isin(_OTHER_CURVES)
        prices, yields = (np.where(is_priced, values, np.nan) for values in self._curves.quotes(bonds))
        found = {"fitted_price": prices - table.accrued.fillna(0.0), "fitted_yield": yields}
        found["error_bp"] = 100 * (table["yield"] - yields)
        last = ["used", "weight", "reason"]
        return pd.concat([table.drop(columns=last), pd.DataFrame(found), table[last]], axis="columns")

    @property
    def years(self) -> np.ndarray:
        """Each row's time to maturity."""
        return self._panel._bonds.years

    @property
    def rmse_bp(self) -> float:
        return float(np.sqrt((self.table.error_bp[self.table.used] ** 2).mean()))

    def errors(self) -> pd.DataFrame:
        """Give the yield errors in percent of the bonds in use, as dates by bonds."""
        used = self.table[self.table.used]
        table = used.pivot(index="date", columns="bond", values="error_bp") / 100
        return table.set_axis(table.columns.astype(str), axis="columns").reindex(self._panel.dates)

    def par_yields(self, like: pd.DataFrame, months: tuple[float, ...]) -> pd.DataFrame:
        """Give them with the market's coupon frequency, and blank where the zero-coupon yields in `like` are."""
        per_year = self._panel._bonds.conventions.coupons_per_year
        return self._where(like, months, self._curves.par_yields(np.array(months), per_year))

    def instantaneous_forwards(self, like: pd.DataFrame, months: tuple[float, ...]) -> pd.DataFrame:
        return self._where(like, months, self._curves.instantaneous_forwards(np.array(months)))

    def _where(self, like: pd.DataFrame, months: tuple[float, ...], values: np.ndarray) -> pd.DataFrame:
        is_known = like.notna().to_numpy() & (np.array(months) <= self._knots[-1])
        return pd.DataFrame(np.where(is_known, values, np.nan), like.index, list(map(to_label, months)))

    @cached_property
    def _knots(self) -> tuple[float, ...]:
        return knots_up_to(max(12 * self.years.max(), self._panel.months[-1]))

    @cached_property
    def _curves(self) -> ZeroCurves:
        return ZeroCurves(self._panel.dates, self._knots, self._zero_yields(self._knots))


class OnBonds:
    """The methods that a fit and a posterior have for bond prices. A posterior's are on its mean curves."""

    def bonds(self) -> pd.DataFrame:
        """Give the panel's `quotes` with each bond's clean `fitted_price`, its `fitted_yield`, and `error_bp`.

        The error is the quoted yield less the fitted one, so a cheap bond's is positive.
        """
        return self._require_bonds().table.copy()

    def par_yields(self: Any, maturities: MaturityList | None = None) -> pd.DataFrame:
        """Give the coupons of bonds that would be worth par, paid as often as those of the panel's bonds."""
        return self._require_bonds().par_yields(self.fitted(maturities), self._months(maturities))

    def instantaneous_forwards(self: Any, maturities: MaturityList | None = None) -> pd.DataFrame:
        """Give the instantaneous forward rates of a result on bond prices."""
        return self._require_bonds().instantaneous_forwards(self.fitted(maturities), self._months(maturities))

    @cached_property
    def _bonds(self: Any) -> FittedBonds | None:
        return FittedBonds(self.data, self._extrapolated) if isinstance(self.data, BondPanel) else None

    def _extrapolated(self: Any, months: tuple[float, ...]) -> np.ndarray:
        return self.fitted(months).to_numpy()

    def _require_bonds(self) -> FittedBonds:
        if self._bonds is None:
            raise InputError("This needs a result on bond prices, from read_bonds.")
        return self._bonds

    def _bond_curves(self: Any) -> dict[str, pd.DataFrame]:
        """Give the tables by date that a result on bond prices adds to its output."""
        if self._bonds is None:
            return {}
        return {
            "zero_yields": self.fitted(),
            "par_yields": self.par_yields(),
            "forwards": self.instantaneous_forwards(),
        }
