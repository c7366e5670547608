"""An update refuses what cannot belong, leaves out a stray cell, and takes real moves. Unless a test takes the
reference data, they are simulated."""

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.data.indices import first_break

MATURITIES = "3m,6m,1y,2y,3y,5y,7y,10y"


@pytest.fixture(scope="module")
def rates():
    table = aj.simulate(aj.DNS(), 132, maturities=MATURITIES, params={"error_sd": 0.02}).yields.to_frame()
    return table + np.linspace(0, 1.5, 8)


@pytest.fixture(scope="module")
def fit(rates):
    return aj.fit(aj.PCA(), rates[:120])


def spoilt(table, row, column, by):
    table = table.copy()
    table.loc[table.index[row], column] += by
    return table


@pytest.mark.parametrize("stop", [121, 132])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda new: new.set_axis(new.columns[::-1], axis=1), "in reverse"),
        (lambda new: new.rename(columns={"120m": "240m"}), "lack 1 of the 8 maturities.*120m"),
        (lambda new: new[["3m"]], "lack 7 of the 8 maturities.*6m"),
        (lambda new: new * [1, *[np.nan] * 7], "lack 7 of the 8 maturities"),
    ],
)
def test_other_columns_are_refused(fit, rates, stop, change, message):
    new = change(rates[120:stop])
    with pytest.raises(aj.InputError, match=f"{message}.*--accept-changes"):
        aj.update(fit, new)
    assert len(aj.update(fit, new, accept_changes=True).data.dates) == stop


@pytest.mark.parametrize(("start", "message"), [(120, "lasting jump.*60m on 2010-01"), (100, "new 60m look like")])
def test_a_column_of_another_curve_is_refused(fit, rates, start, message):
    with pytest.raises(aj.InputError, match=message):
        aj.update(fit, spoilt(rates[start:], slice(None), "60m", 0.8))


def test_a_jump_that_could_be_real_is_taken_and_named(fit, rates):
    step = 7 * rates[60:120].diff().std().median()
    notes = " ".join(aj.update(fit, rates[120:] - rates.iloc[120] + rates.iloc[119] - step).notes)
    assert f"the rates jump by typically {100 * step:.0f} bp" in notes


def test_periods_that_the_new_data_skip_are_no_new_dates(fit, rates):
    assert "Update: 2 new dates" in " ".join(aj.update(fit, rates[130:]).notes)


def test_a_change_of_units_inside_the_new_file_is_refused(fit, rates):
    new = aj.read_yields(pd.concat([rates[120:128], 10 * rates[128:]]), units="percent")
    with pytest.raises(aj.InputError, match="2010-09-30 look like another curve"):
        aj.update(fit, new)


@pytest.mark.parametrize("read", [lambda new: new, lambda new: aj.read_yields(new, frequency="monthly")])
def test_a_blank_cell_is_no_missing_column(fit, rates, read):
    updated = aj.update(fit, read(rates[120:121].assign(**{"3m": np.nan})))
    np.testing.assert_array_equal(updated.data.values[-1, 1:], rates.iloc[120, 1:])
    assert "no quotes of 3m" in " ".join(updated.notes)


@pytest.mark.parametrize(("start", "stop", "row"), [(120, 121, 120), (120, 132, 131), (120, 132, 125), (0, 132, 120)])
@pytest.mark.parametrize("columns", [["120m"], ["24m"], ["12m", "84m"]])
def test_mistyped_cells_are_left_out_and_named(fit, rates, start, stop, row, columns):
    new = spoilt(rates, row, columns, 0.63)[start:stop]
    updated = aj.update(fit, new)
    np.testing.assert_array_equal(updated.data.values, spoilt(rates, row, columns, np.nan)[:stop])
    assert all(f"{column} on {rates.index[row]:%Y-%m-%d}" in " ".join(updated.notes) for column in columns)
    np.testing.assert_array_equal(aj.update(fit, new, accept_changes=True).data.values[start:], new)


def test_the_headline_of_acm_survives_the_loss_of_its_longest_yield(reference):
    options = {"maturities": MATURITIES, "frequency": "monthly", "end": "2015-03"}
    table = aj.read_yields(reference / "world/boc_zero_daily.csv", **options).to_frame()
    updated = aj.update(aj.fit(aj.ACM(), table[:-1]), spoilt(table, -1, "120m", 0.63)[-1:])
    assert np.isnan(updated.data.values[-1, -1])
    assert updated.fitted().iloc[-1, -1] == pytest.approx(table.iloc[-1, -1], abs=0.1)


def test_a_mistyped_cell_does_not_come_in_with_the_next_months_file(fit, rates):
    table = spoilt(rates, 120, "120m", 0.63)
    updated = aj.update(aj.update(fit, table[:121]), table[:122])
    np.testing.assert_array_equal(updated.data.values, spoilt(rates, 120, "120m", np.nan)[:122])


def test_a_mistyped_revision_does_not_replace_the_old_value(fit, rates):
    np.testing.assert_array_equal(aj.update(fit, spoilt(rates, 110, "60m", 0.63)).data.values, rates)


def test_an_old_typing_error_can_be_corrected_and_is_not_held_against_new_dates(rates):
    fit = aj.fit(aj.PCA(), spoilt(rates, 119, "60m", 1.2)[:120])
    np.testing.assert_array_equal(aj.update(fit, rates[120:]).data.values[120:], rates[120:])
    np.testing.assert_array_equal(aj.update(fit, rates[119:120][["60m"]]).data.values, rates[:120])


@pytest.mark.parametrize(
    "move",
    [[-1.2, -1.0, -0.85, -0.65, -0.6, -0.55, -0.5, -0.45], [0.7, 1.1, 1.2, 1.25, 1.4, 1.6, 1.45, 1.3]],
    ids=["like March 2020", "like the gilts of September 2022"],
)
def test_a_large_move_of_the_whole_curve_passes(fit, rates, move):
    new = rates[120:121] * 0 + rates.iloc[119] + move
    np.testing.assert_array_equal(aj.update(fit, new).data.values[-1:], new)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("us/liu_wu_monthly.csv", {"maturities": MATURITIES}),
        ("world/ecb_aaa_spot_daily.csv", {"frequency": "monthly"}),
        ("world/boe_nominal_spot_monthly.csv", {}),
    ],
)
def test_real_months_from_2007_pass(reference, name, options):
    whole = aj.read_yields(reference / name, **options).to_frame()
    fit = aj.fit(aj.PCA(), whole[:"2006"])
    for date in whole["2007":].index:
        fit = aj.update(fit, whole.loc[[date]])
    assert (whole.count() - fit.data.to_frame().count()).sum() < whole["2007":].count().sum() / 1000


@pytest.fixture(scope="module")
def prices():
    table = aj.simulate(aj.AFNS(), 9, market="uk-gilts", params={"error_sd": 0.02}).yields.exported().reset_index()
    return table.drop(columns="accrued").astype({"bond": str})


@pytest.fixture(scope="module")
def bond_fit(prices):
    return aj.fit(aj.KernelRidge(), aj.read_bonds(prices[prices.date <= "2000-06-30"], "uk-gilts"))


@pytest.mark.parametrize("date", ["2000-06-30", "2000-07-31"])
def test_bonds_of_another_market_are_refused(bond_fit, prices, date):
    others = prices[prices.date == date]
    others = others.assign(bond=others.bond + "x", coupon=others.coupon - 0.125)
    with pytest.raises(aj.InputError, match=r"outstanding bonds|another market"):
        aj.update(bond_fit, others)


def test_bonds_with_other_names_are_known_by_their_terms(bond_fit, prices):
    updated = aj.update(bond_fit, prices.assign(bond=prices.bond + "x"))
    assert len(updated.data.quotes) == len(prices)


def test_bonds_may_be_numbered_anew_on_each_date(prices):
    numbered = prices.sample(frac=1, random_state=0)
    numbered["bond"] = numbered.groupby("date").cumcount()
    fit = aj.fit(aj.KernelRidge(), aj.read_bonds(numbered[numbered.date <= "2000-06-30"], "uk-gilts"))
    updated = aj.update(fit, numbered[numbered.date > "2000-06-30"])
    assert updated.data.quotes.used.sum() == aj.read_bonds(prices, "uk-gilts").quotes.used.sum()


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize("end", ["2000-06-30", "2000-09-30"])
def test_a_part_of_a_date_corrects_its_own_bonds(bond_fit, prices, count, end):
    corrected = prices[prices.date <= end].copy()
    rows = corrected.index[corrected.date == "2000-06-30"][-count:]
    corrected.loc[rows, "clean_price"] += 0.05
    updated = aj.update(bond_fit, corrected.loc[rows[0] :])
    whole = aj.fit(aj.KernelRidge(), aj.read_bonds(corrected, "uk-gilts", maturities=bond_fit.data.months))
    pd.testing.assert_frame_equal(updated.bonds(), whole.bonds(), check_categorical=False, atol=1e-6)
    np.testing.assert_allclose(updated.data.values, whole.data.values, atol=1e-9)
    assert f"{count} old value" in " ".join(updated.notes)


@pytest.mark.parametrize("date", ["2000-06-30", "2000-07-31"])
def test_a_mistyped_price_is_left_out(bond_fit, prices, date):
    new = prices[prices.date == date].copy()
    bond = new.bond.iloc[-8]
    new.loc[new.bond == bond, "clean_price"] *= 0.9
    updated = aj.update(bond_fit, new)
    (quote,) = updated.data.quotes.set_index("date").loc[date].query("bond == @bond").itertuples()
    is_old = date == "2000-06-30"
    assert (quote.used, f"{bond} on {date}" in " ".join(updated.notes)) == (is_old, True)
    assert updated.rmse_bp < 1.2 * bond_fit.rmse_bp


@pytest.fixture(scope="module")
def economy():
    panel = aj.simulate(aj.RealNominal(inflation_surveys="none"), 144).yields
    return panel.to_frame(), panel.series


@pytest.fixture(scope="module")
def inflation_fit(economy):
    curves, index = economy
    return aj.fit(aj.RealACM(n_nominal=3, n_real=1), aj.read_real_and_nominal(curves[:120], series=index[:119]))


@pytest.mark.parametrize("first", [0, 118])
def test_a_rebased_index_is_linked_by_its_growth(inflation_fit, economy, first):
    curves, index = economy
    updated = aj.update(inflation_fit, curves[120:], series=0.93 * index[first:])
    np.testing.assert_allclose(updated.data.series, 0.93 * index)
    expected = aj.update(inflation_fit, curves[120:], series=index)
    pd.testing.assert_frame_equal(updated.output("expected_inflation"), expected.output("expected_inflation"))


def test_a_rebased_index_that_cannot_be_linked_is_refused(inflation_fit, economy):
    curves, index = economy
    with pytest.raises(aj.InputError, match=r"base changed.*Include a date"):
        aj.update(inflation_fit, curves[120:], series=0.93 * index[119:])


def test_a_corrected_figure_is_no_new_base(economy):
    curves, index = economy
    panel = aj.read_real_and_nominal(curves[:120], series=spoilt(index, 119, "cpi", 1.5)[:120])
    updated = aj.update(aj.fit(aj.RealACM(n_nominal=3, n_real=1), panel), curves[120:], series=index[119:])
    np.testing.assert_allclose(updated.data.series, index)


def test_a_break_inside_an_index_is_named_and_can_be_left_out(economy):
    curves, index = economy
    broken = index.mul(np.where(np.arange(144) < 60, 1.0, 0.95), axis=0)
    with pytest.raises(aj.InputError, match=r"in 2005-01\. Has its base changed"):
        aj.fit(aj.RealACM(n_nominal=3, n_real=1), aj.read_real_and_nominal(curves, series=broken))
    assert first_break(spoilt(broken, 60, "cpi", np.nan).cpi) is None


def test_real_price_indices_have_no_break_wherever_they_end(reference):
    files = {"inflation/us_cpi_nsa_monthly.csv": "CPIAUCNS", "us/us_macro_monthly.csv": "PCEPI"}
    for name, column in files.items():
        levels = pd.read_csv(reference / name, index_col=0, parse_dates=True)[column]
        for each in (levels, levels[::3]):
            assert not any(first_break(each[:stop]) for stop in range(24, len(each)))


@pytest.mark.parametrize(("factor", "unit"), [(0.01, "decimals"), (100, "basis points")])
def test_a_survey_in_other_units_is_questioned(rates, economy, factor, unit):
    survey = rates[["3m"]].set_axis(["BILL"], axis=1)
    with pytest.raises(aj.InputError, match=f"BILL in {unit}"):
        aj.fit(aj.JSZ(surveys="BILL:1y"), aj.read_yields(rates, series=factor * survey))
    curves, index = economy
    series = index.assign(CPI10=factor * np.linspace(2, 2.5, 144))
    with pytest.raises(aj.InputError, match=f"CPI10 in {unit}"):
        aj.fit(aj.RealNominal(inflation_surveys="CPI10:0:10y"), aj.read_real_and_nominal(curves, series=series))
    fit = aj.fit(aj.PCA(), aj.read_yields(rates[:120], series=survey[:120]))
    for first in (0, 120):
        with pytest.raises(aj.InputError, match="BILL seems to be in other units"):
            aj.update(fit, rates[120:], series=factor * survey[first:])
