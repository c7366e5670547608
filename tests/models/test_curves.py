import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.data.conversions import par_from_zeros
from atsmjax.data.svensson import svensson_yields
from atsmjax.models.curves import search

YEARS, PERCENT = np.array([1.0, 2, 5, 10, 25]), np.array([0.39, 0.61, 1.66, 2.58, 3.32])
MONTHS = np.array([1.0, 3, 6, 12, 24, 36, 60, 84, 120, 240])


def design(decays, months):
    x = np.outer(months, decays)
    slope = (1 - np.exp(-x)) / x
    return np.c_[np.ones(len(months)), slope[:, 0], slope - np.exp(-x)]


def zeros(states, months=MONTHS):
    return design(states[4:], months) @ states[:4]


def brute_force(months, rates, size):
    """The least sum of squares on a fine grid of the default region, by LAPACK."""
    grid = np.geomspace(0.25 / months[-1], 5 / months[0], 130 if size == 2 else 2000)
    pairs = [(a, b) for a in grid for b in grid if max(a / b, b / a) >= 1.05 and min(a, b) <= 2.5 / months[1]]
    x = months[:, None] * np.array(pairs if size == 2 else grid[:, None])[:, None]
    slope = -np.expm1(-x) / x
    bases = np.linalg.qr(np.concatenate([np.ones_like(x[..., :1]), slope[..., :1], slope - np.exp(-x)], axis=-1))[0]
    return ((rates - np.einsum("gmk,gk->gm", bases, rates @ bases)) ** 2).sum(axis=1).min()


def panel_of(values, **fields):
    dates = pd.date_range("2000-01-31", periods=len(values), freq="ME", name="date")
    return aj.YieldPanel(values, dates, tuple(MONTHS.tolist()), "monthly", "simulated", **fields)


@pytest.fixture(scope="module")
def truth():
    rng = np.random.default_rng(0)
    betas = [4.0, -2.0, 3.0, -3.0] + 0.5 * rng.normal(size=(20, 4))
    return np.c_[betas, np.array([0.12, 0.015]) * np.exp(0.2 * rng.normal(size=(20, 2)))]


@pytest.fixture(scope="module")
def rough(truth):
    """Noisy curves with humped short ends and gaps."""
    rng = np.random.default_rng(1)
    values = np.array([zeros(row) for row in truth]) + 0.1 * rng.normal(size=(20, 10))
    values[::2, :3] += [-0.5, 0.6, 0.2]
    values[3, :3] = values[4, [1, 8]] = values[5, 3:] = np.nan
    return aj.fit(aj.NSS(), panel_of(values))


@pytest.mark.long
def test_the_curve_on_which_others_explode():
    ns, nss = (aj.fit_curve(model, YEARS, PERCENT, maturity_unit="years") for model in (aj.NS(), aj.NSS()))
    assert (ns.residuals**2).sum() <= brute_force(12 * YEARS, PERCENT, 1)
    assert nss.rmse_bp < 1e-4
    assert max(ns.params.abs().max(), nss.params.abs().max()) < 10


def test_order_and_unit_of_maturities_do_not_matter():
    order = [3, 0, 4, 2, 1]
    plain = aj.fit_curve(aj.NS(), "1y,2y,5y,10y,25y", PERCENT)
    mixed = aj.fit_curve(aj.NS(), 365.25 * YEARS[order], PERCENT[order], maturity_unit="days")
    np.testing.assert_allclose(mixed.params, plain.params, rtol=1e-6)
    np.testing.assert_allclose(mixed.fitted, plain.fitted.iloc[order], rtol=1e-8)
    np.testing.assert_allclose(mixed.zero_yields(1826), plain.zero_yields("5y"), rtol=1e-8)


def test_a_repeated_maturity_counts_as_its_mean_with_twice_the_weight():
    repeated = aj.fit_curve(aj.NS(), [12, 24, 60, 120, 24], [0.4, 0.5, 1.7, 2.5, 0.7])
    weighted = aj.fit_curve(aj.NS(), [12, 24, 60, 120, 90], [0.4, 0.6, 1.7, 2.5, np.nan], weights=[1, 2, 1, 1, 1])
    np.testing.assert_allclose(repeated.params, weighted.params, rtol=1e-4)


def test_a_curves_rates_agree_with_each_other_and_with_the_reader():
    curve, months = aj.fit_curve(aj.NSS(), 12 * YEARS, PERCENT), np.array([6.0, 12, 18, 24])
    zero = curve.zero_yields(months).to_numpy()
    np.testing.assert_allclose(svensson_yields(curve.svensson_params.to_frame().T, months).iloc[0], zero)
    np.testing.assert_allclose(curve.par_yields(months), par_from_zeros(zero[None], months, months, 2)[0])
    up, down = (np.log(curve.prices(months + step).to_numpy()) for step in (0.01, -0.01))
    np.testing.assert_allclose(curve.instantaneous_forwards(months), 1200 * (down - up) / 0.02, atol=1e-6)


def test_ridge_matches_the_normal_equations():
    curve = aj.fit_curve(aj.NSS(ridge=1e-3), 12 * YEARS, PERCENT)
    x = design(curve.params.to_numpy()[4:], 12 * YEARS)
    np.testing.assert_allclose(
        curve.params[:4], np.linalg.solve(x.T @ x + np.diag([0, 1e-3, 1e-3, 1e-3]), x.T @ PERCENT)
    )


def test_limits_and_separation_bind():
    curve = aj.fit_curve(aj.NSS(min_decay=0.1, max_decay=0.35, separation=3), 12 * YEARS, PERCENT)
    slow, fast = sorted(curve.params[4:])
    assert curve.on_limit
    assert slow >= 0.1 * (1 - 1e-9) and 3 * slow * (1 - 1e-9) <= fast <= 0.35 * (1 + 1e-9)


def test_known_curves_are_recovered(truth):
    fit = aj.fit(aj.NSS(), panel_of(np.array([zeros(row) for row in truth])))
    np.testing.assert_allclose(fit.states(), truth, rtol=1e-4)


def test_known_nelson_siegel_curves_are_recovered(truth):
    states = truth[:, [0, 1, 2, 4]]
    fit = aj.fit(aj.NS(), panel_of(np.array([design(row[3:], MONTHS) @ row[:3] for row in states])))
    np.testing.assert_allclose(fit.states(), states, rtol=1e-4)


def test_every_date_reaches_the_global_optimum(rough):
    assert rough.converged
    for row in (0, 1, 2, 3, 4, 6, 8, 10):
        seen = np.isfinite(rough.data.values[row])
        found = (rough.residuals().iloc[row] ** 2).sum()
        assert found <= brute_force(MONTHS[seen], rough.data.values[row, seen], 2) * (1 + 1e-7)
    decays = rough.states().dropna().iloc[:, 4:]
    assert (decays.max(axis=1) / decays.min(axis=1)).min() >= 1.05 - 1e-8


def test_a_date_with_too_few_yields_has_no_curve_and_says_so(rough):
    assert list(rough.states().isna().any(axis=1)) == [row == 5 for row in range(20)]
    assert any("On 1 of 20 dates: There is no curve" in note for note in rough.notes)


def test_gaps_are_filled_between_a_dates_quotes_and_beyond_them_only_on_request(rough):
    assert list(rough.fitted().isna().sum(axis=1)[2:6]) == [0, 3, 0, 10]
    everywhere = aj.fit(aj.NSS(extrapolate=True), rough.data).fitted()
    np.testing.assert_allclose(everywhere.iloc[3], zeros(rough.states().to_numpy()[3]), atol=1e-8)


def test_standard_errors_of_the_betas(rough):
    x = design(rough.states().to_numpy()[1, 4:], MONTHS)
    expected = rough.params["error_sd"] * np.sqrt((np.linalg.pinv(x) ** 2).sum(axis=1))
    np.testing.assert_allclose(rough.state_std_errors().iloc[1, :4], expected, rtol=1e-6)


def test_saved_and_updated_fits_search_only_new_dates(rough, tmp_path, monkeypatch):
    searched, original = [], search.separately
    monkeypatch.setattr(search, "separately", lambda *a: searched.append(len(a[1].values)) or original(*a))
    rough.save(tmp_path / "fit.atsm")
    loaded = aj.load(tmp_path / "fit.atsm")
    assert loaded.summary() == rough.summary()
    longer = aj.update(loaded, panel_of(np.r_[rough.data.values, rough.data.values[:1] + 1]))
    assert searched == [1]
    np.testing.assert_allclose(longer.fitted().iloc[-1], rough.fitted().iloc[0] + 1, atol=1e-6)


def test_par_yields_are_fitted_as_par_yields(truth):
    dense = np.r_[1.0, 3.0, 6.0, np.arange(12.0, 241, 12)]

    def par(states):
        return par_from_zeros(zeros(states, dense)[None], dense, MONTHS, 1)[0]

    values = np.array([par(row) for row in truth])
    values[0] += 0.03 * np.random.default_rng(2).normal(size=10)
    values[1, 4] = np.nan
    fit = aj.fit(aj.NSS(), panel_of(values, kind="par", compounding="annual"))
    np.testing.assert_allclose(fit.states()[1:], truth[1:], rtol=1e-4)
    np.testing.assert_allclose(fit.prices().iloc[2], np.exp(-zeros(truth[2]) * MONTHS / 1200), rtol=1e-7)
    other = least_squares(lambda states: par(states) - values[0], truth[0], x_scale="jac")
    assert (fit.residuals().iloc[0] ** 2).sum() <= 2 * other.cost * (1 + 1e-6)


def test_pooled_decays(truth):
    rng = np.random.default_rng(3)
    values = truth[:, :4] @ design([0.02, 0.15], MONTHS).T + 1e-4 * rng.normal(size=(20, 10))
    values[rng.random(values.shape) < 0.1] = np.nan
    free, held = (aj.fit(aj.NSS(pooled=True), panel_of(values), fixed=fixed) for fixed in (None, {"decay2": 0.15}))
    for fit in (free, held):
        np.testing.assert_allclose(fit.params[:2], [0.02, 0.15], rtol=0.01)
        assert fit.params["error_sd"] == pytest.approx(1e-4, rel=0.2)
    assert free.rmse_bp < held.rmse_bp


def test_diebold_and_li_s_factor_means(reference):
    panel = aj.read_yields(reference / "replication/diebold_li_yields.csv", start="1985")
    fit = aj.fit(aj.NS(pooled=True), panel, fixed={"decay": 0.0609})
    np.testing.assert_allclose(fit.states().mean(), [7.579, -2.098, -0.162], atol=6e-4)


def test_the_command_writes_the_files_that_curves_have(rough, tmp_path):
    rough.data.to_frame().to_csv(tmp_path / "yields.csv")
    assert main(["fit", "nss", str(tmp_path / "yields.csv"), "--out", str(tmp_path / "out")]) == 0
    files = {path.name for path in (tmp_path / "out").iterdir()}
    assert files == {"summary.json", "fitted.csv", "states.csv", "report.html", "fit.atsm", ".atsmjax-record"}
    assert json.loads((tmp_path / "out/summary.json").read_text())["rmse_bp"] == pytest.approx(rough.rmse_bp)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: aj.NSS(separation=1), "separation must be a number above 1"),
        (lambda data: aj.NS(min_decay="slow"), "min_decay must be a number"),
        (lambda data: aj.fit(aj.NSS(min_decay=0.1, max_decay=0.1), data), "No decays lie between"),
        (lambda data: aj.fit(aj.NSS(pooled=True), data, fixed={"decay": 0.1, "decay2": 0.1}), "must differ"),
        (lambda data: aj.fit(aj.NSS(), dataclasses.replace(data, values=data.values[5:6], dates=data.dates[:1])), "4"),
        (lambda data: aj.sample(aj.NS(), data), "no likelihood"),
        (lambda data: aj.realtime(aj.NS(), data, window=5), "no dynamics"),
        (lambda data: aj.fit_curve(aj.NSS(), [12, 12, 24, 36], [1, 1, 2, 3]), "4 maturities, but there are 3"),
        (lambda data: aj.fit_curve(aj.NS(), [30, 365, 3650], [1, 2, 3]), "maturity_unit"),
        (lambda data: aj.fit_curve(aj.NS(), [1, 2, 3], [1, 2]), "3 maturities"),
        (lambda data: aj.fit_curve(aj.DNS(), YEARS, PERCENT), "takes atsmjax.NS"),
    ],
)
def test_bad_input(call, message, rough):
    with pytest.raises(aj.InputError, match=message):
        call(rough.data)
