import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.models.acm.regressions import three_steps

YEARS = [f"{12 * year}m" for year in range(1, 11)]


@pytest.fixture(scope="module")
def truth():
    """Simulated without errors to speak of, so the true premium is known."""
    simulation = aj.simulate(aj.JSZ(), 1500, maturities="1m:5y", params={"error_sd": 1e-5}, start="1900")
    return aj.fit(aj.JSZ(), simulation.yields, fixed=simulation.params.to_dict()), simulation.yields


def test_new_york_fed_premia(reference, tmp_path):
    data = ["--data", reference / "us/gsw_params_monthly.csv", "--series", reference / "us/us_macro_monthly.csv"]
    assert main(["run", "configs/acm_nyfed.toml", *map(str, data), "--end", "2025-06", "--out", str(tmp_path)]) == 0
    published = pd.read_csv(reference / "replication/acm_published_monthly_2025_06.csv")
    for stem, prefix in (("term_premium", "ACMTP"), ("fitted", "ACMY"), ("risk_neutral_yields", "ACMRNY")):
        ours = pd.read_csv(tmp_path / f"{stem}.csv")[YEARS]
        np.testing.assert_allclose(ours, published.filter(like=prefix), rtol=0, atol=0.0005)
    assert json.loads((tmp_path / "summary.json").read_text())["loglik"] is None


def test_recovers_the_model_behind_simulated_yields(truth):
    known, yields = truth
    fit = aj.fit(aj.ACM(n_factors=3, zero_intercept=False, interpolation="none"), yields)
    np.testing.assert_allclose(fit.q_eigenvalues, known.q_eigenvalues, atol=1e-4)
    np.testing.assert_allclose(fit.p_eigenvalues, known.p_eigenvalues, atol=0.02)
    assert fit.rmse_bp < 0.5
    with pytest.raises(aj.InputError, match="no likelihood"):
        aj.sample(fit.model, yields)


def test_a_poor_fit_and_an_explosive_root_are_reported(reference):
    fit = aj.fit(aj.ACM(n_factors=5), reference / "replication/diebold_li_yields.csv")
    assert fit.converged and not fit.usable and "NOT USABLE" in repr(fit)
    summary = " ".join(fit.notes)
    assert "for a regression on the factors" in summary and "explode within" in summary


def test_standard_errors_match_monte_carlo():
    rng, dates, runs = np.random.default_rng(0), 1500, 600
    transition, root = np.array([[0.8, 0.1], [0.0, 0.5]]), np.array([[2.0, 0.0], [0.6, 1.0]])
    exposures, prices = rng.normal(size=(5, 2)) * 6, np.array([[2.0, 0.4, -0.5], [-1.0, 0.3, 0.6]])
    shocks, factors = rng.normal(size=(dates + 1, runs, 2)) @ root.T, np.zeros((dates + 1, runs, 2))
    for t in range(dates):
        factors[t + 1] = factors[t] @ transition.T + shocks[t + 1]
    convexity = ((exposures @ root @ root.T * exposures).sum(axis=1) + 8.0**2) / 200
    returns = (prices[:, 0] + factors[:-1] @ prices[:, 1:].T + shocks[1:]) @ exposures.T - convexity
    returns += 8.0 * rng.normal(size=returns.shape)
    found = [three_steps(factors[:-1, i], factors[1:, i], returns[:, i], None) for i in range(runs)]
    for name in ("risk_price", "transition", "shock_cov", "return_error_sd"):
        estimates = np.array([estimate[name] for estimate, _ in found])
        errors = np.mean([np.linalg.norm(response[name], axis=-1) for _, response in found], axis=0)
        np.testing.assert_allclose(errors, estimates.std(axis=0), rtol=0.1)
    noise = found[0][1]["risk_price"].reshape(6, -1)
    mistake = (np.mean([estimate["risk_price"] for estimate, _ in found], axis=0) - prices).ravel()
    assert runs * mistake @ np.linalg.solve(noise @ noise.T, mistake) < chi2.ppf(0.9999, 6)


@pytest.mark.long
def test_daily_data_use_the_monthly_estimates():
    daily = aj.simulate(aj.JSZ(), 3000, frequency="daily", params={"error_sd": 0.002}).yields
    frame = daily.to_frame()
    monthly = aj.fit(
        aj.ACM(n_factors=3),
        aj.read_yields(frame[: frame.index[-1].replace(day=1) - pd.Timedelta("1D")], frequency="monthly"),
    )
    direct, applied = aj.fit(monthly.model, daily), monthly.apply(daily)
    pd.testing.assert_series_equal(direct.params, monthly.params)
    pd.testing.assert_frame_equal(direct.term_premium(), applied.term_premium())
    pd.testing.assert_frame_equal(
        direct.term_premium().loc[monthly.data.dates], monthly.term_premium(), check_freq=False
    )
    assert {"interpolated", "covers", "applied"} <= set(" ".join(direct.notes).split())
    whole = monthly.apply(aj.read_yields(frame[: monthly.data.dates[-1]]))
    np.testing.assert_allclose(whole.forecast(42).iloc[[20, 41]], monthly.forecast(2))


@pytest.mark.long
def test_real_time_bootstrap_and_bias_correction(sample, tmp_path):
    model = aj.ACM(n_factors=3)
    fit, history = aj.fit(model, sample), aj.realtime(model, sample, first="1990-06")
    np.testing.assert_allclose(history.term_premium().iloc[-1], fit.term_premium().iloc[-1], atol=1e-9)
    history.write(tmp_path)
    bands = aj.bootstrap(fit, 20).term_premium_bands()
    assert ((bands["lower"] < fit.term_premium()) & (fit.term_premium() < bands["upper"]))["120m"].mean() > 0.8
    corrected = aj.fit(aj.ACM(n_factors=3, bias_correction=True), sample)
    pd.testing.assert_frame_equal(corrected.fitted(), fit.fitted())
    assert abs(fit.p_eigenvalues[0]) < abs(corrected.p_eigenvalues[0]) < 1
    fit.save(tmp_path / "acm.atsm")
    assert aj.load(tmp_path / "acm.atsm").summary() == fit.summary()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"interpolation": "none"}, "lack, such as 4m"),
        ({"n_factors": 10}, "at least 11 maturities"),
        ({"return_maturities": "1y,2y,3y,4y,20y"}, "none beyond"),
        ({"short_rate_proxy": "FEDFUNDS"}, "--series"),
    ],
)
def test_refusals_name_the_cause(options, cause, sample):
    with pytest.raises(aj.InputError, match=cause):
        aj.fit(aj.ACM(**options), sample)
