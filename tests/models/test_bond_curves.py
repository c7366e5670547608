"""Static curves on bond prices, against brute force and known curves, and what their results give."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.data.bonds.issuance import issued, repriced
from atsmjax.data.bonds.smoothness import kernel
from benchmarks import bonds as benchmark
from tests import surface

DATES = pd.date_range("2019-01-31", periods=6, freq="ME")
TRUTH = np.array([4.5, -2.5, -2.0, 3.0, 0.07, 0.008])


def svensson(params, months):
    x = params[4:, None] * months
    slopes = -np.expm1(-x) / x
    return params[0] + params[1] * slopes[0] + params[2:4] @ (slopes - np.exp(-x))


def simulated(error_sd, seed=0):
    def curves(months):
        return svensson(TRUTH, np.array(months)) + 0.1 * np.arange(len(DATES))[:, None]

    return repriced(
        issued(DATES, "uk-gilts", "monthly"), curves, lambda n: np.random.default_rng(seed).normal(0, error_sd, n)
    )


@pytest.fixture(scope="module")
def panel():
    return simulated(0.03)


@pytest.fixture(scope="module")
def fit(panel):
    return aj.fit(aj.NSS(), panel)


def last_date(panel):
    """The quotes in use, their payments by date, and those dates in years."""
    quotes = panel.quotes.query("used and date == date.max()")
    cash = panel.cash_flows().pivot(index="bond", columns="date", values="amount").loc[quotes.bond].fillna(0)
    return quotes, cash.to_numpy(), (cash.columns - quotes.settlement.iloc[0]).days.to_numpy() / 365


def test_an_exact_curve_is_recovered():
    fit = aj.fit(aj.NSS(), simulated(0.0))
    np.testing.assert_allclose(fit.states().iloc[0], TRUTH, rtol=1e-3)
    assert fit.bonds().error_bp.abs().max() < 0.01


@pytest.mark.long
def test_no_start_of_scipy_does_better_on_the_payments_themselves(panel, fit):
    quotes, cash, years = last_date(panel)

    def errors(params):
        prices = cash @ np.exp(-svensson(params, 12 * years) * years / 100)
        return np.sqrt(quotes.weight) * 100 * (prices / quotes.dirty_price - 1) / quotes.duration

    ours = fit.states().iloc[-1].to_numpy()
    bounds = [-np.inf] * 4 + [0.001] * 2, [np.inf] * 4 + [0.3] * 2
    decays = np.exp(np.random.default_rng(0).uniform(np.log(0.002), np.log(0.2), (8, 2)))
    best = min(2 * least_squares(errors, [4, 0, 0, 0, *own], bounds=bounds).cost for own in decays)
    assert (errors(ours) ** 2).sum() <= best * (1 + 1e-6)
    table = fit.bonds().loc[quotes.index]
    np.testing.assert_allclose(
        table.fitted_price + table.accrued, cash @ np.exp(-svensson(ours, 12 * years) * years / 100), atol=1e-5
    )


def test_par_and_forward_curves(fit):
    params = fit.states().iloc[-1].to_numpy()
    months = np.arange(6.0, 121, 6)
    prices = np.exp(-svensson(params, months) * months / 1200)
    assert fit.par_yields("10y").iloc[-1, 0] == pytest.approx(200 * (1 - prices[-1]) / prices.sum(), abs=1e-6)
    near = np.array([59.99, 60.01])
    assert fit.instantaneous_forwards("5y").iloc[-1, 0] == pytest.approx(
        np.diff(svensson(params, near) * near)[0] / 0.02, abs=1e-4
    )
    assert fit.zero_yields("40y").isna().all(axis=None)


def test_a_tie_minimises_its_own_objective():
    # With more noise the decays would be on a limit, which SciPy does not know.
    panel = simulated(0.002)
    tied = aj.fit(aj.NSS(tie=0.05), panel).states().to_numpy()
    quotes, cash, years = last_date(panel)

    def errors(params):
        prices = cash @ np.exp(-svensson(params, 12 * years) * years / 100)
        changes = np.append(params[:4] - tied[-2, :4], np.log(params[4:] / tied[-2, 4:]))
        return np.append(100 * (prices / quotes.dirty_price - 1) / quotes.duration, 0.05**0.5 * changes)

    assert quotes.weight.eq(1).all()
    assert (errors(tied[-1]) ** 2).sum() == pytest.approx(2 * least_squares(errors, tied[-2]).cost, rel=1e-5)


@pytest.mark.parametrize("delta", [0.0, 0.01, 0.6, 1.0])
def test_the_kernel_inverts_the_measure_of_smoothness(delta):
    """On a fine grid, the measure is a quadratic form in the curve's slopes."""
    step = 0.05
    middles = np.arange(step / 2, 40, step)
    changes = np.diff(np.eye(len(middles)), axis=0) / step
    form = (
        delta * np.diag(np.exp(0.3 * middles))
        + (1 - delta) * changes.T * np.exp(0.3 * (middles[:-1] + step / 2)) @ changes
    )
    # The curve levels off.
    form[-1, -1] *= 1e6
    years = np.array([0.5, 3.0, 8.0])
    sums = step * (middles < years[:, None])
    np.testing.assert_allclose(kernel(years, years, 0.3, delta), sums @ np.linalg.solve(step * form, sums.T), rtol=2e-3)


def test_kernel_ridge_and_its_left_out_errors_by_brute_force(panel):
    one = aj.read_bonds(panel.exported().loc[DATES[-1:]].reset_index(), "uk-gilts", outliers="keep")
    fit = aj.fit(aj.KernelRidge(ridge=3), one)
    quotes, cash, years = last_date(one)
    scale = (quotes.duration * quotes.dirty_price).to_numpy()
    noise = np.diag(scale**2) * len(cash) * 3 / (365 * years[cash.any(axis=0)].max())

    def discounts(kept, at):
        gram = (cash @ kernel(years, years) @ cash.T + noise)[np.ix_(kept, kept)]
        return 1 + kernel(at, years) @ cash[kept].T @ np.linalg.solve(gram, (quotes.dirty_price - cash.sum(1))[kept])

    everything = np.ones(len(cash), bool)
    at = np.array([1.0, 7.0, 20.0])
    np.testing.assert_allclose(fit.zero_yields("1y,7y,20y").iloc[0], -100 * np.log(discounts(everything, at)) / at)
    left_out = [cash[i] @ discounts(np.arange(len(cash)) != i, years) for i in range(len(cash))]
    rmse = 1e4 * np.sqrt(np.mean(((left_out - quotes.dirty_price) / scale) ** 2))
    assert fit.tables["The ridge and its errors"].leave_one_out_bp.item() == pytest.approx(rmse, abs=1e-3)


def test_payments_spread_over_knots_give_the_same_curve(panel, monkeypatch):
    exact = aj.fit(aj.KernelRidge(), panel).zero_yields()
    monkeypatch.setattr("atsmjax.models.curves.ridge._MOST_PAYMENT_DATES", 0)
    gaps = 100 * (aj.fit(aj.KernelRidge(), dataclasses.replace(panel)).zero_yields() - exact).abs()
    assert 0 < gaps.max(axis=None) < 0.05


def test_cross_validation_smooths_noise_and_the_bands_cover():
    quiet, noisy = (aj.fit(aj.KernelRidge(ridge="cv"), simulated(sd)) for sd in (0.002, 0.05))
    ridges = [fit.tables["The ridge and its errors"].ridge.item() for fit in (quiet, noisy)]
    assert ridges[0] < ridges[1] / 10
    months = np.arange(12.0, 241, 12)
    truth = svensson(TRUTH, months) + 0.1 * np.arange(len(DATES))[:, None]
    bands = noisy.fitted_bands(months)
    assert ((bands["lower"] < truth) & (truth < bands["upper"])).mean(axis=None) > 0.8
    assert (bands["upper"] - bands["lower"]).median(axis=None) < 0.15


@pytest.mark.parametrize("name", ["nss", "kernel-ridge"])
@pytest.mark.long
def test_the_command_its_files_and_an_update(name, panel, tmp_path):
    table = panel.exported()
    # One date has too few bonds.
    table = table[(table.index != DATES[1]) | (np.arange(len(table)) % 20 == 0)]
    table[: DATES[-2]].to_csv(tmp_path / "old.csv")
    table[DATES[-1] :].to_csv(tmp_path / "new.csv")
    assert main(["fit", name, str(tmp_path / "old.csv"), "--market", "uk-gilts", "--out", str(tmp_path)]) == 0
    assert main(["update", str(tmp_path / "fit.atsm"), str(tmp_path / "new.csv"), "--out", str(tmp_path)]) == 0
    updated = aj.load(tmp_path / "fit.atsm")
    whole = aj.fit(updated.model, aj.read_bonds(table.reset_index(), "uk-gilts", maturities=updated.data.months))
    zeros = pd.read_csv(tmp_path / "zero_yields.csv", index_col="date")
    np.testing.assert_allclose(zeros, whole.zero_yields(), atol=1e-5)
    assert list(zeros.columns[:4]) == ["3m", "6m", "12m", "24m"]
    assert list(zeros.isna().all(axis=1)) == [date == DATES[1] for date in DATES]
    assert len(aj.read_yields(tmp_path / "zero_yields.csv").dates) == len(DATES)
    written = pd.read_csv(tmp_path / "bonds.csv")
    assert len(written) == len(table)
    rmse = json.loads((tmp_path / "summary.json").read_text())["rmse_bp"]
    assert rmse == pytest.approx(np.sqrt((written.error_bp[written.used] ** 2).mean()))
    # The errors have 3 bp, of which a curve with six to twenty effective parameters fits a part.
    assert 1.5 < rmse < 3
    assert "The curve through the bonds" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "zero_yields_lower.csv").exists() == (name == "kernel-ridge")


@pytest.mark.parametrize("model", [aj.NSS(), aj.KernelRidge()], ids=["nss", "kernel-ridge"])
def test_the_headline_keeps_to_the_last_dates_own_maturities(model, panel, tmp_path):
    table = panel.exported().reset_index()
    years = (table.maturity - table.date).dt.days / 365
    fit = aj.fit(model, aj.read_bonds(table[(years > 1.6) & ((years < 8) | (table.date < DATES[-1]))], "uk-gilts"))
    fit.write(tmp_path)
    latest = json.loads((tmp_path / "summary.json").read_text())["latest"]
    assert {each["date"] for each in latest} == {f"{DATES[-1]:%Y-%m-%d}"}
    assert f"{fit.zero_yields('2y').iloc[-1, 0]:.2f}% at 2y" in fit.summary()


def test_a_stored_fit_opens_and_means_the_same():
    assert surface.lost_files("kernel-ridge", surface.files_of("kernel-ridge")) == []
    stored = aj.load(Path(__file__).parents[1] / "stored/format_4/kernel-ridge.atsm")
    again = aj.fit(stored.model, dataclasses.replace(stored.data))
    pd.testing.assert_frame_equal(again.bonds(), stored.bonds(), atol=1e-6)


def test_refusals(panel, sample, jsz_fit):
    for work, message in (
        (lambda: aj.fit(aj.KernelRidge(), sample), "takes prices of bonds"),
        (lambda: aj.KernelRidge(ridge="gcv"), "or cv"),
        (lambda: aj.NSS(tie=1, pooled=True), "Choose tie or pooled"),
        (lambda: aj.fit(aj.PCA(), panel), "zero_yields.csv"),
        (jsz_fit.bonds, "needs a result on bond prices"),
    ):
        with pytest.raises(aj.InputError, match=message):
            work()


def test_the_reference_yields_of_kernel_ridge(reference):
    fit = aj.fit(aj.KernelRidge(extrapolate=True), reference / "bonds/kr_example_cashflows.csv")
    np.testing.assert_allclose(fit.zero_yields("1y,2y,5y,7y,10y,20y"), benchmark.KERNEL_RIDGE, atol=1e-4)


@pytest.mark.long
def test_svensson_on_gilts_is_near_the_banks_curve(reference):
    official = benchmark.official("uk-gilts")
    fit = aj.fit(aj.NSS(), benchmark.panel_of("uk-gilts"))
    assert (fit.zero_yields(list(official)) - official).abs().mean().max() < 0.03
