import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import atsmjax as aj
from atsmjax.data.panel import rows
from atsmjax.data.reader import as_panel, read_like
from atsmjax.results.saved_format import decode_panel, encode_panel


def curve(rates, months, **options):
    """The same curve on three dates."""
    frame = pd.DataFrame([rates] * 3, index=pd.period_range("2020-01", periods=3, freq="M"))
    return aj.read_yields(frame.set_axis([f"{m}m" for m in months], axis=1), units="percent", **options)


def bond_price(coupon, maturity, months, zeros, per_year=2):
    """Payment by payment, with the log price linear between the given maturities."""
    price, time = 0.0, maturity
    while time > 0:
        discount = np.exp(-np.interp(time, [0, *months], [0, *np.multiply(zeros, months)]) / 1200)
        price += discount * (coupon * min(time, 12 / per_year) / 12 + 100 * (time == maturity))
        time -= 12 / per_year
    return price


def repricing_error_bp(par, months, zeros):
    months, par, zeros = (np.asarray(values)[~np.isnan(par)] for values in (months, par, zeros))
    principal, with_coupon = (np.array([bond_price(c, m, months, zeros) for m in months]) for c in (0, 1))
    return 100 * np.abs((100 - principal) / (with_coupon - principal) - par).max()


def test_bootstrap_by_hand():
    first = 1 / 1.04
    second = (1 - 0.05 * first) / 1.05
    zeros = curve([4, 5], [12, 24], rate_kind="par", compounding="annual").to_zero()
    np.testing.assert_allclose(zeros.values[0], [-100 * np.log(first), -50 * np.log(second)])


def test_a_flat_par_curve_is_a_flat_zero_curve():
    zeros = curve([6, 6, 6, 6], [6, 24, 120, 360], rate_kind="par").to_zero()
    np.testing.assert_allclose(zeros.values, 200 * np.log(1.03))


def test_bootstrap_equals_a_root_search_on_random_curves_with_gaps():
    rng, months = np.random.default_rng(0), np.array([1, 3, 9, 12, 20, 60, 120, 360])
    par = rng.uniform(-0.8, 12, (40, 1)) + 0.1 * rng.normal(size=(40, 8)).cumsum(axis=1)
    par[:, :-1][rng.random((40, 7)) < 0.3] = np.nan
    frame = pd.DataFrame(par, index=pd.period_range("2020-01", periods=40, freq="M"), columns=months)
    panel = aj.read_yields(frame, rate_kind="par", units="percent")
    expected = np.full(par.shape, np.nan)
    for row, column in np.argwhere(~np.isnan(par)):
        known = ~np.isnan(expected[row])

        def gap(zero, coupon=par[row, column], end=months[column], times=months[known], zeros=expected[row, known]):
            return bond_price(coupon, end, [*times, end], [*zeros, zero]) - 100

        expected[row, column] = brentq(gap, -5, 50, xtol=1e-12)
    np.testing.assert_allclose(panel.to_zero().values, expected, atol=1e-9)
    np.testing.assert_allclose(panel.to_zero().par_yields(), par, atol=1e-9)


def test_zeros_do_not_depend_on_the_maturities_chosen():
    quotes = ([1, 3, 4, 4.2], [6, 24, 60, 120])
    chosen = curve(*quotes, rate_kind="par", maturities="10y")
    expected = curve(*quotes, rate_kind="par").to_zero().values[:, -1:]
    for panel in (chosen, decode_panel(encode_panel(chosen)), aj.read_yields(chosen, maturities="10y")):
        np.testing.assert_array_equal(panel.to_zero().values, expected)
    np.testing.assert_array_equal(rows(chosen, 1, 3).to_zero().values, expected[1:])


def test_models_get_zeros_and_a_note(sample):
    par = aj.read_yields(sample.par_yields(), rate_kind="par")
    assert as_panel(sample) is sample
    for panel in (as_panel(par), read_like(par, sample)):
        np.testing.assert_allclose(panel.values, sample.values, atol=1e-9)
        assert (panel.kind, panel.notes[-1][:25]) == ("zero", "Converted from par yields")


def test_quotes_without_a_price_are_refused():
    with pytest.raises(aj.InputError, match="360m rate of 40% on 2020-01-31 implies no positive price"):
        curve([1, 40], [120, 360], rate_kind="par").to_zero()
    with pytest.raises(aj.InputError, match="that of their coupons"):
        curve([1, 2], [12, 24], rate_kind="par", compounding="continuous")


@pytest.mark.parametrize(
    ("compounding", "price"),
    [
        ("annual", 1.08**-0.75),
        ("semiannual", 1.04**-1.5),
        ("quarterly", 1.02**-3),
        ("monthly", (1 + 0.08 / 12) ** -9),
        ("simple", 1 / 1.06),
        ("simple-360", 1 / (1 + 0.08 * 273.75 / 360)),
        ("discount", 1 - 0.08 * 273.75 / 360),
    ],
)
def test_compounding(compounding, price):
    zeros = curve([8], [9], compounding=compounding).to_zero()
    np.testing.assert_allclose(np.exp(-zeros.values * 0.0075), price)
    np.testing.assert_allclose(zeros.zero_yields(compounding=compounding), 8)


def test_forwards_integrate_to_zeros():
    months = np.arange(1, 121)
    decay = np.exp(-months / 24)
    zeros = curve(5 - 3 * decay, months, rate_kind="forward").to_zero()
    np.testing.assert_allclose(zeros.values[0, 11:], (5 - 3 * (1 - decay) * 24 / months)[11:], atol=0.006)


def test_forward_rates_and_returns_from_prices(sample):
    log_price = -sample.to_frame() * np.array(sample.months) / 12
    np.testing.assert_allclose(
        sample.forward_rates("36m", horizon="2y")["36m"], (log_price["36m"] - log_price["60m"]) / 2
    )
    returns = 2 * (log_price["6m"] - log_price["12m"].shift(6))
    np.testing.assert_allclose(sample.holding_returns("1y", horizon="6m")["12m"], returns)
    excess = sample.holding_returns("6m,1y", horizon=6, excess=True)
    np.testing.assert_allclose(excess["12m"], returns - sample.to_frame()["6m"].shift(6), atol=1e-12)
    np.testing.assert_allclose(excess["6m"].dropna(), 0, atol=1e-12)
    assert (sample.forward_rates().columns[-1], sample.holding_returns().shape) == ("60m", sample.values.shape)


def test_nothing_is_extrapolated_or_filled(sample):
    for call in (lambda: sample.zero_yields("11y"), lambda: sample.forward_rates("10y")):
        with pytest.raises(aj.InputError, match="outside the curve"):
            call()
    with pytest.raises(aj.InputError, match="whole number of monthly periods"):
        sample.holding_returns(horizon="2w")
    with pytest.raises(aj.InputError, match="shortest is 3m"):
        aj.read_yields(maturities="3m,1y").holding_returns(excess=True)
    values = sample.values.copy()
    values[0, [0, 1, 7, 9]] = np.nan
    first = dataclasses.replace(sample, values=values).zero_yields("2.5,36,48,90").iloc[0]
    assert first.isna().tolist() == [True, True, False, True]


def test_svensson_parameters_give_the_boards_yields(reference):
    published = pd.read_csv(reference / "us/gsw_yields_monthly.csv", index_col=0, parse_dates=True)
    computed = aj.read_yields(reference / "us/gsw_params_monthly.csv", maturities=range(12, 361, 12)).to_frame()
    gaps = computed.to_period("M").loc[published.index.to_period("M")].to_numpy() - published.to_numpy()
    assert np.abs(gaps[published.notna()]).max() < 1e-4


def test_treasury_par_yields_are_repriced(reference):
    par = aj.read_yields(reference / "us/us_cmt_par_daily.csv", rate_kind="par")
    zeros = par.to_zero()
    np.testing.assert_allclose(zeros.par_yields(), par.values, atol=1e-4, rtol=0)
    days = range(0, len(par.dates), 80)
    assert max(repricing_error_bp(par.values[day], par.months, zeros.values[day]) for day in days) < 0.01
