"""The bonds of a panel in QuantLib, as a check on our conventions and a peer for our curves."""

from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql

# By market: the calendar, the coupons in a year, the days to settlement, the ex-dividend days, and the month-end rule.
_US = ql.UnitedStates(ql.UnitedStates.FederalReserve), 2, 1, 0, True
MARKETS = {
    "us-treasury": _US,
    "us-tips": _US,
    "uk-gilts": (ql.UnitedKingdom(ql.UnitedKingdom.Settlement), 2, 1, 7, False),
    "euro-government": (ql.TARGET(), 1, 2, 0, False),
}
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "act/365": ql.Actual365Fixed(),
    "act/360": ql.Actual360(),
}


def day(date: Any) -> ql.Date:
    return ql.Date(date.day, date.month, date.year)


def settlement(market: str, date: Any) -> ql.Date:
    calendar, _, lag, *_ = MARKETS[market]
    return calendar.advance(calendar.adjust(day(date), ql.Preceding), lag, ql.Days)


def bond(market: str, terms: Any, first_coupon: str = "regular", day_count: str = "", paid: int = ql.Following) -> Any:
    """Make a bond from a row with its `coupon`, `maturity`, `issue` and `date`."""
    calendar, per_year, lag, ex_days, month_end = MARKETS[market]
    maturity = day(terms.maturity)
    tenor = ql.Period(12 // per_year, ql.Months)
    month_end = month_end and ql.Date.isEndOfMonth(maturity)
    rule = tenor, ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, month_end
    is_odd = first_coupon != "regular"
    start = day(terms.issue) if is_odd else day(terms.date) - ql.Period(2, ql.Years)
    schedule = ql.Schedule(start, maturity, *rule)
    if first_coupon == "long":
        schedule = ql.Schedule(start, maturity, *rule, schedule[2])
    counter = DAY_COUNTS.get(day_count) or ql.ActualActual(ql.ActualActual.ISMA)
    # QuantLib's ex-coupon date is the first on which settlement is without the coupon, a day after the gilt market's.
    ex_coupon = (ql.Period(ex_days - 1, ql.Days), calendar, ql.Unadjusted, False) if ex_days else ()
    return ql.FixedRateBond(
        lag, 100.0, schedule, [terms.coupon / 100], counter, paid, 100.0, ql.Date(), calendar, *ex_coupon
    )


def cash_flows(own: Any, settled: ql.Date) -> pd.Series:
    """Give the buyer's payments by date. Negative accrued interest means that the next coupon is the seller's."""
    kept = [flow for flow in own.cashflows() if flow.date() > settled]
    kept = kept[int(own.accruedAmount(settled) < 0) :]
    flows = pd.Series([flow.amount() for flow in kept], [pd.Timestamp(flow.date().ISO()) for flow in kept])
    return flows[flows != 0].groupby(level=0).sum()


def yield_of(own: Any, clean_price: float, settled: ql.Date) -> float:
    price = ql.BondPrice(clean_price, ql.BondPrice.Clean)
    counter = ql.ActualActual(ql.ActualActual.ISMA)
    return 100 * own.bondYield(price, counter, ql.Compounded, own.frequency(), settled, 1e-13, 500)


def svensson(quotes: pd.DataFrame, flows: pd.DataFrame) -> np.ndarray:
    """Fit one date's `quotes` with our weights and its own defaults: four betas as decimals, then two decays a year."""
    settled = day(quotes.settlement.iloc[0])
    ql.Settings.instance().evaluationDate = settled
    helpers = []
    for row in quotes.itertuples():
        leg = [ql.SimpleCashFlow(flow.amount, day(flow.date)) for flow in flows[flows.bond == row.bond].itertuples()]
        own = ql.Bond(0, ql.NullCalendar(), 100.0, leg[-1].date(), settled, leg)
        helpers.append(ql.BondHelper(ql.QuoteHandle(ql.SimpleQuote(row.dirty_price)), own, ql.BondPrice.Dirty))
    weights = np.sqrt(quotes.weight) / (quotes.duration * quotes.dirty_price)
    method = ql.SvenssonFitting(ql.Array((weights / np.linalg.norm(weights)).tolist()))
    curve = ql.FittedBondDiscountCurve(settled, helpers, ql.Actual365Fixed(), method)
    return np.array(curve.fitResults().solution())
