"""Settlement, accrued interest, cash flows and yields, against QuantLib and the UK Debt Management Office."""

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from benchmarks import quantlib_bonds as peer

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def drawn(seed, count=160, new=False):
    """Eight bonds on each of some business days. `new` ones were issued a few months before."""
    rng = np.random.default_rng(seed)
    dates = pd.DatetimeIndex(np.repeat(rng.choice(pd.bdate_range("2003", "2021"), count // 8, replace=False), 8))
    maturities = dates + pd.to_timedelta(rng.integers(800, 11_000, count), "D")
    maturities = maturities.where(rng.random(count) < 0.8, maturities + pd.offsets.MonthEnd())
    # Some settle within days of a coupon.
    near = pd.DatetimeIndex([date + pd.DateOffset(years=7, days=int(rng.integers(14))) for date in dates])
    terms = {"coupon": rng.integers(1, 64, count) / 8, "maturity": maturities.where(rng.random(count) < 0.7, near)}
    table = pd.DataFrame({"date": dates, "bond": np.arange(count), **terms, "price": rng.uniform(85, 115, count)})
    return table.assign(issue=dates - pd.to_timedelta(rng.integers(5, 300, count), "D")) if new else table


def assert_as_quantlib(panel, market, **rules):
    flows = {date: panel.cash_flows(date) for date in panel.dates}
    for row in panel.quotes.itertuples():
        settled = peer.settlement(market, row.date)
        assert peer.day(row.settlement) == settled
        unadjusted = peer.bond(market, row, paid=peer.ql.Unadjusted, **rules)
        assert row.accrued == pytest.approx(unadjusted.accruedAmount(settled), abs=1e-10)
        if "day_count" not in rules:
            assert panel.quotes["yield"][row.Index] == pytest.approx(
                peer.yield_of(unadjusted, row.clean_price, settled)
            )
        ours = flows[row.date].query("bond == @row.bond")
        theirs = peer.cash_flows(peer.bond(market, row, **rules), settled).tail(
            len(peer.cash_flows(unadjusted, settled))
        )
        np.testing.assert_allclose(ours.amount, theirs, atol=1e-10)
        # The two calendars guess differently at a few holidays decades ahead.
        known = (ours.date < "2027").to_numpy()
        assert list(ours.date[known]) == list(theirs.index[known])


@pytest.mark.parametrize("market", peer.MARKETS)
def test_regular_bonds(market):
    panel = aj.read_bonds(drawn(0), market, outliers="keep")
    assert_as_quantlib(panel, market)
    assert (panel.quotes.accrued < 0).any() == (market == "uk-gilts")


@pytest.mark.parametrize("market", ["uk-gilts", "euro-government"])
@pytest.mark.parametrize("rule", ["short", "long"])
def test_odd_first_coupons(market, rule):
    # QuantLib counts a stub's period back from its end, and not from maturity, which differs after a short month.
    table = drawn(1, 80, new=True).query("maturity.dt.day < 29")
    assert_as_quantlib(aj.read_bonds(table, market, first_coupon=rule, outliers="keep"), market, first_coupon=rule)


@pytest.mark.parametrize("day_count", peer.DAY_COUNTS)
def test_other_day_counts(day_count):
    panel = aj.read_bonds(drawn(2, 64), "euro-government", day_count=day_count, outliers="keep")
    assert_as_quantlib(panel, "euro-government", day_count=day_count)


def test_the_files_accrued_interest_tells_the_lag_and_the_first_coupons():
    table = drawn(3, 80, new=True)
    table["issue"] = table.issue.where(table.bond % 5 == 0)
    truth = aj.read_bonds(table, "euro-government", first_coupon="long", settlement_days=3, outliers="keep").quotes
    table["accrued"] = truth.set_index(truth.bond.astype(int)).accrued.round(4)
    panel = aj.read_bonds(table, "euro-government", outliers="keep")
    np.testing.assert_allclose(panel.quotes.accrued, truth.accrued)
    assert "agrees with the file's in all 80 rows" in " ".join(panel.notes)
    stated = aj.read_bonds(table, "euro-government", settlement_days=2, outliers="keep")
    assert "Check the accrued interest: it differs from the file's in 80 of 80 rows" in " ".join(stated.notes)


def test_a_stated_first_coupon_overrides_the_rule():
    table = drawn(4, 8).assign(date="2020-03-02", issue="2020-01-10", maturity="2030-02-15", coupon=2.0)
    panel = aj.read_bonds(table.assign(first_coupon="2021-02-15"), "euro-government", outliers="keep")
    assert panel.cash_flows().amount[0] == pytest.approx(2 * (1 + 36 / 365))


@pytest.mark.parametrize("name", ["monthly", "weekly"])
def test_the_debt_management_offices_figures(reference, name):
    """Neither its accrued interest nor its dirty prices are read. Odd first coupons then lack a term."""
    table = pd.read_csv(reference / f"bonds/uk_gilt_prices_{name}.csv", parse_dates=["date", "first_issue"])
    quotes = aj.read_bonds(table.drop(columns=["accrued", "dirty_price", "yield_pct"])).quotes
    both = table.merge(quotes, left_on=["date", "isin"], right_on=["date", "bond"], suffixes=("_dmo", ""))
    both = both[~(both.date - both.first_issue).dt.days.lt(366)]
    agrees = (both.accrued - both.accrued_dmo).abs() < 1e-6
    # Its yields come from dirty prices of six decimals.
    agrees &= (both["yield"] - both.yield_pct).abs() < 1e-6 * (1 + 1 / both.duration)
    assert agrees.mean() > 0.995
