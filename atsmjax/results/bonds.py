"""What a result on bond prices adds: each bond's fitted price and error, and par and forward curves."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data.bonds.curve import ZeroCurves, knots_up_to
from atsmjax.data.maturities import to_label

# The curve is not theirs, so they have no fitted price.
_OTHER_CURVES = ("linked", "nominal", "floating")


class FittedBonds:
    """The bonds on a result's curves. `zero_yields` gives those at any months, beyond the bonds too."""

    def __init__(self, panel: Any, zero_yields: Callable[[tuple[float, ...]], np.ndarray]) -> None:
        self._panel = panel
        self._zero_yields = zero_yields

    @cached_property
    def table(self) -> pd.DataFrame:
        bonds = self._panel.quoted_bonds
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
        return self._panel.quoted_bonds.years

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
        per_year = self._panel.quoted_bonds.conventions.coupons_per_year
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
