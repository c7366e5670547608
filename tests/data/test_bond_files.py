"""Files of bond prices as users have them, the filters, and bad rows."""

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.data.bonds.issuance import issued, repriced

DATES = pd.date_range("2019-01-31", periods=4, freq="ME")


def true_curve(months):
    return np.tile(4 - 2 * np.exp(-np.array(months) / 40), (len(DATES), 1))


LONG_NAMES = ["Close of Business Date", "ISIN Code", "Coupon (%)", "First issue", "Redemption Date", "Price"]


@pytest.fixture(scope="module")
def panel():
    return repriced(issued(DATES, "uk-gilts", "monthly"), true_curve, np.zeros)


@pytest.fixture
def table(panel):
    return panel.exported().reset_index().drop(columns="accrued").astype({"bond": str})


def names_of(coupons):
    return coupons.map("{:g}% Treasury".format).str.replace(".25", "\u00bc")


def notes_of(source, **options):
    return " ".join(aj.read_bonds(source, "uk-gilts", **options).notes)


def test_the_rough_curve_is_near_the_true_one(panel):
    assert panel.labels[:4] == ("3m", "6m", "12m", "24m")
    assert np.nanmax(np.abs(panel.values - true_curve(panel.months))[:, 2:-5]) < 0.03


@pytest.mark.parametrize(
    "written",
    [
        lambda t: t.drop(columns="clean_price").assign(Bid=t.clean_price - 0.1, Ask=t.clean_price + 0.1).to_csv(),
        lambda t: t.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y"),
        lambda t: "Gilts\nMade up\n\n" + t.iloc[:, ::-1].to_csv(index=False, date_format="%d-%b-%Y") + "\nEnd\n",
        lambda t: t.set_axis(LONG_NAMES, axis=1).to_csv(index=False, date_format="%m/%d/%Y"),
        lambda t: t.assign(coupon=t.coupon / 100).to_csv(index=False, sep="\t", date_format="%Y%m%d"),
        lambda t: t.drop(columns="coupon").assign(name=names_of(t.coupon)).to_csv(index=False),
        lambda t: pd.concat([t, t.head(3)]).sample(frac=1, random_state=0).to_csv(index=False),
    ],
)
def test_layouts(panel, table, written, tmp_path):
    (tmp_path / "bonds.csv").write_text(written(table), encoding="utf-8")
    np.testing.assert_allclose(aj.read_bonds(tmp_path / "bonds.csv", "uk-gilts").values, panel.values, atol=1e-8)


def test_yields_dirty_prices_workbooks_and_several_files(panel, table, tmp_path):
    terms = table.drop(columns="clean_price")
    table.head(30).to_excel(tmp_path / "first.xlsx", index=False)
    for source, options in (
        (terms.assign(ytm=panel.quotes["yield"]), {}),
        (terms.assign(PX=panel.quotes.dirty_price), {"labels": "PX=dirty_price"}),
        ([tmp_path / "first.xlsx", table.iloc[30:]], {}),
    ):
        np.testing.assert_allclose(aj.read_bonds(source, "uk-gilts", **options).values, panel.values, atol=1e-8)


def test_a_table_of_payments(panel):
    flows = panel.cash_flows().merge(
        panel.quotes.query("used and date == date.max()"), on="bond", suffixes=("_paid", "")
    )
    flows["days"] = (flows.date_paid - flows.settlement).dt.days
    again = aj.read_bonds(flows[["date", "bond", "dirty_price", "days", "amount"]])
    np.testing.assert_allclose(again.values[0], panel.values[-1, : len(again.months)], atol=2e-3)


def test_thirty_seconds(table):
    spelled = ["99-16", "99-16+", "99-162", "99'08", "99 16/32", "99-16 1/4", "99-16\u00bd", "100-00", "99.5"]
    quotes = aj.read_bonds(table.iloc[4:13].assign(clean_price=spelled), "us-treasury", outliers="keep").quotes
    np.testing.assert_allclose(32 * (quotes.clean_price - 99), [16, 16.5, 16.25, 8, 16, 16.25, 16.5, 32, 16])


@pytest.mark.parametrize(
    ("prefix", "extra", "market"),
    [("GB00B", {}, "uk-gilts"), ("DE000", {}, "euro-government"), ("US912", {"type": "TIPS"}, "us-tips")],
)
def test_identifiers_tell_the_market(table, prefix, extra, market):
    ids = prefix + pd.Series(pd.factorize(table.bond)[0]).map("{:07}".format)
    assert aj.read_bonds(table.assign(bond=ids, **extra)).market == market


def test_the_filters(table):
    kinds = np.resize(["Note", "Bond", "Callable bond", "Bill", "TIPS", "Note", "FRN"], len(table))
    quotes = aj.read_bonds(
        table.assign(kind=kinds), "us-treasury", newest=0, min_maturity="1y", max_maturity="25y"
    ).quotes
    years = (quotes.maturity - quotes.settlement).dt.days / 365
    expected = pd.Series(kinds).map({"Callable bond": "callable", "Bill": "bill", "TIPS": "linked", "FRN": "floating"})
    expected = expected.fillna(pd.Series(np.select([years < 1, years > 25], ["too short", "too long"], "")))
    assert list(quotes.reason) == list(expected)
    newest = aj.read_bonds(table, "us-treasury", newest=1).quotes.query(
        "date == date.max() and reason == 'newly issued'"
    )
    last = table.query("date == date.max()").groupby(table.bond.str[11:]).issue.max()
    assert set(newest.issue) == set(last[last > DATES[-1] - pd.Timedelta(days=366)])


@pytest.mark.parametrize("error", [3.0, -8.0, 900.0])
def test_one_wrong_price_does_not_bend_the_curve(panel, table, error):
    table.loc[12, "clean_price"] += error
    robust, plain = (aj.read_bonds(table, "uk-gilts", outliers=how) for how in ("weight", "keep"))
    assert np.nanmax(np.abs(robust.values - panel.values)) < 0.01 < np.nanmax(np.abs(plain.values - panel.values)) / 5
    assert list(np.flatnonzero(robust.quotes.weight.ne(panel.quotes.weight))) == [12]
    assert "row 13" in " ".join(robust.notes)


@pytest.mark.parametrize(
    ("column", "value", "note"),
    [
        ("maturity", pd.Timestamp("2019-01-15"), "(matured): row 13."),
        ("clean_price", 3.1, "(price may be a yield): row 13."),
        ("clean_price", np.nan, "(no price): row 13."),
        ("coupon", np.nan, "for want of a coupon or a maturity: row 13."),
        ("coupon", 0.04, "(outlier): row 13."),
    ],
)
def test_a_bad_row_is_left_out_by_name(table, column, value, note):
    table.loc[12, column] = value
    assert note in notes_of(table)


def test_duplicates_and_a_thin_date(panel, table):
    twice = pd.concat([table, table.loc[[12]].assign(clean_price=99.0)], ignore_index=True)
    assert f"(duplicate): row 13, row {len(table) + 1}." in notes_of(twice)
    thin = aj.read_bonds(table[(table.date != DATES[1]) | (table.index % 20 == 0)], "uk-gilts")
    assert "fewer than 4 can be used on 2019-02-28" in " ".join(thin.notes)
    assert np.isnan(thin.values[1]).all()
    np.testing.assert_allclose(np.delete(thin.values, 1, 0), np.delete(panel.values, 1, 0))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"market": None}, "Give --market"),
        (lambda t: t, {"market": "gilts"}, "uk-gilts"),
        (lambda t: t, {"rate_kind": "par"}, "option for bond prices"),
        (lambda t: t, {"holidays": "Atlantis"}, "no holidays named"),
        (lambda t: t, {"coupons_per_year": 5}, "must divide 12"),
        (lambda t: t, {"select": "bond=none"}, "value of bond"),
        (lambda t: t, {"min_maturity": "40y"}, "No date has 4 bonds.*too short"),
        (lambda t: t.drop(columns="coupon"), {}, "needs rows with a coupon"),
        (lambda t: t.assign(clean_price=3.0), {}, "look like yields.*row 1"),
        (lambda t: t.assign(coupon=t.coupon.mask(t.index == 5, -1)), {}, "coupon in row 6"),
        (lambda t: t.assign(clean_price=t.clean_price.astype(object).mask(t.index == 5, "9x")), {}, "Row 6: .*'9x'"),
        (lambda t: t.assign(maturity=t.maturity.astype(str).mask(t.index == 5, "2031-02-30")), {}, "Row 6: .*02-30"),
    ],
)
def test_refusals(table, change, options, message):
    with pytest.raises(aj.InputError, match=message):
        aj.read_bonds(change(table), **{"market": "uk-gilts"} | options)


def test_the_readers_of_yields_know_a_file_of_bonds(panel, table, tmp_path, capsys):
    table.to_csv(path := tmp_path / "bonds.csv", index=False)
    for source in (path, panel):
        with pytest.raises(aj.InputError, match="These are bond prices"):
            aj.read_yields(source)
    assert main(["fit", "acm", str(path)]) == main(["fit", "nss", str(path)]) == 2
    assert "Give --market" in capsys.readouterr().err
    assert main(["read", str(path), "--market", "uk-gilts", "--end", "2019-01"]) == 0
    assert capsys.readouterr().out.count("\n") == 1 + (table.date == DATES[0]).sum()
