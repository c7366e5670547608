"""What a fit chooses by itself, and the checks of its answer."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.data.thinning import MonthlyPasses, standard_months
from atsmjax.estimation.problem import resolve_model_and_panel

STANDARD = "3m,6m,1y,2y,3y,5y,7y,10y"
GAP = slice("2004-03", "2004-09")


@pytest.fixture(scope="module")
def rates():
    """Simulated weekly yields at 40 maturities, with a gap."""
    frame = aj.simulate(aj.AFNS(), 700, maturities=range(3, 121, 3), frequency="weekly").yields.to_frame()
    return frame.drop(frame.loc[GAP].index)


@pytest.fixture(scope="module")
def thinned(rates):
    return aj.fit(aj.AFNS(errors="common"), rates)


@pytest.fixture(scope="module")
def monthly(rates, thinned):
    return aj.fit(thinned.model, aj.read_yields(rates, frequency="monthly", maturities=STANDARD))


def test_fine_and_dense_data_give_the_estimates_of_their_month_ends(rates, thinned, monthly, tmp_path):
    assert "Estimated on month ends at the maturities 3m, 6m, 12m," in " ".join(thinned.data.notes)
    np.testing.assert_allclose(thinned.params, monthly.params, rtol=1e-6)
    assert (thinned.loglik, thinned.bic) == pytest.approx((monthly.loglik, monthly.bic))
    premia = thinned.term_premium()
    assert premia.dropna().index.equals(rates.index) and list(premia) == list(rates)
    ends = monthly.term_premium().dropna()
    np.testing.assert_allclose(premia.loc[ends.index, ends.columns], ends, atol=1e-5)
    bands = thinned.term_premium_bands().loc[ends.index].xs("120m", axis="columns", level=1)
    np.testing.assert_allclose(bands, monthly.term_premium_bands("10y").dropna(), atol=0.02)
    # The errors are 5 bp, and a state that lagged by a week would miss by over 15.
    assert thinned.rmse_bp < 6.5 and thinned.usable
    thinned.save(tmp_path / "fit.atsm")
    pd.testing.assert_frame_equal(aj.load(tmp_path / "fit.atsm").forecast(5), thinned.forecast(5))


def test_dates_without_data_are_blank(thinned):
    for table in (thinned.fitted(), thinned.states(), thinned.expected_rate_bands(), thinned.forwards("1y")):
        assert len(table.loc[GAP]) > 25 and table.loc[GAP].isna().all(axis=None)
        assert table.drop(table.loc[GAP].index).notna().all(axis=None)


def test_forecasts_have_the_data_s_dates_and_maturities(rates, thinned, monthly):
    ahead, bands = thinned.forecast(52), thinned.forecast_bands(52)
    assert ahead.index[-1] - rates.index[-1] == pd.Timedelta(weeks=52)
    np.testing.assert_allclose(bands.iloc[-1][monthly.forecast_bands(12).columns], monthly.forecast_bands(12).iloc[-1])
    # Nothing is given but what is expected anyway, and this prices each maturity by itself.
    exact = thinned.conditional_forecast({"3m": [monthly.forecast(1).iloc[0, 0]]}, 12)
    np.testing.assert_allclose(ahead.iloc[-1], exact.iloc[-1], atol=0.005)


def test_an_update_keeps_the_choice(rates, thinned):
    shorter = thinned.apply(aj.read_yields(rates[:-6]))
    longer = aj.update(shorter, rates[-6:], refit=True)
    np.testing.assert_allclose(longer.term_premium(), thinned.term_premium(), atol=1e-3)
    filtered = shorter.states(filtered=True)[:-1]
    np.testing.assert_allclose(filtered, thinned.states(filtered=True).loc[filtered.index], atol=1e-9)


@pytest.mark.long
def test_windows_and_draws_are_estimated_as_a_fit_is(rates, thinned):
    history = aj.realtime(thinned.model, rates, first=f"{rates.index[-3]:%Y-%m-%d}", horizon=9)
    np.testing.assert_allclose(history.term_premium().iloc[-1], thinned.term_premium().iloc[-1], atol=1e-3)
    np.testing.assert_allclose(history.forecast(9).iloc[-1], thinned.forecast(9).iloc[-1], atol=1e-3)
    assert history.forecast_errors(1).dropna().shape == (2, 40) and history.summary()
    drawn = aj.bootstrap(thinned, 8)
    assert drawn.fitted().isna().equals(thinned.fitted().isna())
    assert (drawn.fitted() - thinned.fitted()).abs().mean(axis=None) < 0.03
    assert drawn.forecast_bands(9).shape == (9, 80)


def test_a_model_without_prices_between_its_maturities_writes_them_all(rates, tmp_path):
    fit = aj.fit(aj.DFM(), rates, method="two-step")
    fit.write(tmp_path, bands=False)
    assert pd.read_csv(tmp_path / "fitted.csv", index_col=0).shape == (700, 40) and fit.rmse_bp < 10


@pytest.mark.parametrize(
    ("options", "model", "shape"),
    [
        ({}, aj.JSZ(), (161, 8)),
        ({"frequency": "weekly"}, aj.JSZ(), (700, 8)),
        ({"maturities": "all"}, aj.JSZ(), (161, 40)),
        ({"end": "2001"}, aj.JSZ(), (105, 8)),
        ({}, aj.JSZ(exact="6m,4y,10y"), (161, 9)),
        ({}, aj.ShadowRate(2, forwards="3m,2y,4y"), (161, 11)),
        ({}, aj.PCA(), (700, 40)),
    ],
)
def test_what_a_user_states_is_obeyed(rates, options, model, shape):
    panel = aj.read_yields(aj.read_yields(rates, **options))
    assert resolve_model_and_panel(model, panel)[1].estimation_sample.values.shape == shape


def test_two_short_spells_years_apart_are_refused(rates):
    with pytest.raises(aj.InputError, match=f"--start {rates.index[-20]:%Y-%m-%d}"):
        aj.fit(aj.JSZ(), pd.concat([rates[:20], rates[-20:]]))


@pytest.mark.parametrize("seed", range(5))
def test_each_date_is_in_the_pass_that_it_names(seed):
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range("2020-01-15", periods=300)
    has_data = (rng.uniform(size=300) < 0.8) & (dates.month != 5)
    passes = MonthlyPasses.of(dates, has_data)
    np.testing.assert_array_equal(passes.rows[passes.of_dates][has_data], np.flatnonzero(has_data))
    assert all(dates[rows].to_period("M").equals(dates.to_period("M").unique()) for rows in passes.rows)
    ends = pd.Series(dates[has_data]).groupby(dates[has_data].to_period("M")).max()
    assert set(ends) <= set(dates[passes.rows[-1]])


def test_a_short_dense_curve_keeps_eight_maturities():
    assert len(standard_months(tuple(map(float, range(1, 25))), [])) == 8


def test_benchmark_quotes_of_no_stated_kind_get_a_question(sample):
    quotes = sample.par_yields("6m,1y,2y,3y,5y,10y").dropna()
    with pytest.raises(aj.InputError, match=r"par yields.*--rate-kind"):
        aj.fit(aj.PCA(), quotes.round(2))
    fit = aj.fit(aj.PCA(), aj.read_yields(quotes.round(2), rate_kind="zero"))
    assert fit.apply(quotes.round(2)).rmse_bp == pytest.approx(fit.rmse_bp)
    # A fitted curve has more digits or more maturities, and at low rates the answer does not matter.
    for other in (quotes, sample.par_yields("1y,2y,3y,4y,5y").round(2), (quotes / 4).round(2)):
        assert aj.fit(aj.PCA(), other).usable


def test_errors_are_separate_only_where_none_would_vanish(sample):
    noisy = aj.simulate(aj.DNS()).yields
    for model in (aj.DNS(), aj.AFNS(), aj.DFM()):
        assert (model.for_data(sample).errors, model.for_data(noisy).errors) == ("common", "separate")


def failed(result):
    return [check.name for check in result.checks if not check.passed]


def test_a_stray_last_yield_fails_if_it_is_kept_and_changes_nothing_otherwise(sample, jsz_fit, tmp_path, capsys):
    assert jsz_fit.usable and [check.name for check in jsz_fit.checks] == ["fit", "latest_fit", "bands", "expectations"]
    assert f"(observed {sample.values[-1, -1]:.2f}%)" in " ".join(jsz_fit.summary().split())
    frame = sample.to_frame()
    frame.iloc[-1, -1] *= 10
    assert np.sqrt(((jsz_fit.apply(frame).term_premium() - jsz_fit.term_premium()) ** 2).mean(axis=None)) < 0.01
    frame.to_csv(tmp_path / "yields.csv")
    assert main(["fit", "jsz", str(tmp_path / "yields.csv"), "--outliers", "keep", "--out", str(tmp_path / "out")]) == 1
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert not summary["usable"] and all(
        check["passed"] == (check["figure"] <= check["limit"]) for check in summary["checks"]
    )
    for text in (capsys.readouterr().out, (tmp_path / "out/report.html").read_text()):
        assert "Do not rely on this result." in text and "Of that," not in text


def with_estimates(fit, **changes):
    estimates = dataclasses.replace(fit.record.estimates, **changes)
    return dataclasses.replace(fit, record=dataclasses.replace(fit.record, estimates=estimates)).apply(fit.data)


def test_explosive_dynamics_and_wild_bands_fail(jsz_fit):
    explosive = with_estimates(jsz_fit, blocks=jsz_fit.arrays | {"transition": 1.01 * np.eye(3)})
    assert "expectations" in failed(explosive)
    assert explosive.checks[-1].figure == pytest.approx(1.01**120)
    assert failed(with_estimates(jsz_fit, covariance=400 * jsz_fit.record.estimates.covariance)) == ["bands"]


def test_the_bands_of_a_short_sample_do_not_explode(sample, jsz_fit):
    """Their draws come from estimates as imprecise as those of a sixteenth of the dates."""
    bands = with_estimates(jsz_fit, covariance=16 * jsz_fit.record.estimates.covariance).term_premium_bands("10y")
    assert (bands["upper"] - bands["lower"]).max(axis=None) < 25


def test_a_very_short_sample_quotes_no_premium(sample):
    summary = " ".join(aj.fit(aj.DNS(), aj.read_yields(sample, start="1989-04")).summary(bands=False).split())
    assert "does not determine a term premium" in summary and "Of that," not in summary


@pytest.mark.long
def test_the_defaults_on_real_files(reference):
    dense = aj.read_yields(reference / "us/liu_wu_monthly.csv", start="1990")
    bands = aj.fit(aj.JSZ(), dense).term_premium_bands()
    assert (bands["upper"] - bands["lower"]).max(axis=None) < 5
    first, second = (
        aj.fit(aj.ACM(), each).term_premium("10y") for each in (dense, aj.read_yields(dense, maturities=STANDARD))
    )
    assert np.sqrt(((first - second) ** 2).mean(axis=None)) < 0.3
    noisy = aj.read_yields(reference / "replication/diebold_li_yields.csv")
    fit = aj.fit(aj.ACM(), noisy)
    assert (fit.model.n_factors, fit.usable, aj.DNS().for_data(noisy).errors) == (4, True, "separate")
    with pytest.raises(aj.InputError, match="--rate-kind par"):
        aj.fit(aj.JSZ(), pd.read_csv(reference / "us/us_cmt_par_daily.csv"))


@pytest.mark.long
@pytest.mark.optimised
def test_afns_does_not_inflate_its_shocks_to_bend_the_mean_curve(reference):
    fit = aj.fit(aj.AFNS(), reference / "replication/kim_wright_monthly_average.csv")
    assert fit.model.autocorrelated_errors and fit.usable
    np.testing.assert_allclose(np.diag(fit.arrays["shock_cov"]), fit.states().diff().var(), rtol=0.25)


@pytest.mark.long
@pytest.mark.optimised
def test_lift_off_in_the_euro_area_follows_the_forward_rates(reference):
    fit = aj.fit(aj.ShadowRate(), reference / "world/ecb_aaa_spot_daily.csv")
    flat, also_flat, steep = (
        aj.lift_off(fit, month, horizon=12).physical.iloc[-1] for month in ("2019-12", "2020-12", "2022-05")
    )
    assert max(flat, also_flat) < 0.3 and steep > 0.6
