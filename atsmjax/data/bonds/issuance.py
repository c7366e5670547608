"""Made-up bonds from a regular calendar of auctions, and their prices on given curves."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd

from atsmjax.data.bonds.curve import ZeroCurves, knots_up_to
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.bonds.payments import as_continuous, as_quoted
from atsmjax.data.bonds.reader import read_bonds

# By term in years, the months between two auctions.
_AUCTIONS = {2: 6, 5: 12, 10: 12, 20: 36, 30: 36}
_COUPONS = (4.0, 3.25, 5.5, 2.0, 4.75, 6.0, 3.625)


def issued(dates: pd.DatetimeIndex, market: str, frequency: str) -> BondPanel:
    """Give the bonds that are outstanding on each date, all at par."""
    bonds: list[tuple[str, float, pd.Timestamp, pd.Timestamp]] = []
    for term, step in _AUCTIONS.items():
        auctions = pd.date_range(f"{dates[0].year - term}-{1 + term % 6}", dates[-1], freq=f"{step}MS", unit="s")
        for issue in auctions + pd.Timedelta(days=14):
            coupon = _COUPONS[len(bonds) % len(_COUPONS)]
            bonds.append((f"SIM-{issue:%Y%m}-{term}Y", coupon, issue, issue + pd.DateOffset(years=term)))
    terms = pd.DataFrame(bonds, columns=["bond", "coupon", "issue", "maturity"])
    days = dates.to_numpy()[:, None]
    is_outstanding = (terms.issue.to_numpy() <= days) & (days + np.timedelta64(14, "D") < terms.maturity.to_numpy())
    when, which = np.nonzero(is_outstanding)
    table = terms.iloc[which].assign(date=dates[when], **{"yield": terms.coupon.to_numpy()[which]})
    return read_bonds(table.reset_index(drop=True), market, frequency=frequency, outliers="keep")


def repriced(
    panel: BondPanel, zero_yields: Callable[[tuple[float, ...]], np.ndarray], errors: Callable[[int], np.ndarray]
) -> BondPanel:
    """Give the `issued` bonds the yields of the curves, which are known by months, plus so many errors in percent."""
    bonds = panel.quoted_bonds
    knots = knots_up_to(12 * bonds.years.max())
    yields = ZeroCurves(panel.dates, knots, zero_yields(knots)).quotes(bonds)[1]
    rates = as_continuous(yields, bonds.compounding) + errors(len(yields)) / 100
    table = bonds.quotes[["date", "bond", "coupon", "issue", "maturity"]].copy()
    table["yield"] = as_quoted(rates, bonds.compounding)
    return dataclasses.replace(read_bonds(table, bonds.market, frequency=panel.frequency), notes=())
