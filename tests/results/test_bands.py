"""The bands of a plain fit, against brute-force Monte Carlo and the identities that they must keep."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.analysis.quantiles import balanced_normals, central_limits
from atsmjax.analysis.scenarios import correlation_axes, covariance_root
from atsmjax.core.parameters import ParameterSpace
from atsmjax.pricing import MaturityGrid
from atsmjax.results import bands as module
from atsmjax.results import deviations


def widths(bands):
    return bands["upper"] - bands["lower"]


def anew(fit):
    return dataclasses.replace(fit)


def average_expected_short_rate(intercept, transition, short_rate, states, periods):
    """For each draw of the VAR, by iterating it from each date."""
    ahead = np.broadcast_to(states, (len(intercept), *states.shape))
    total = 0.0
    for _ in range(periods):
        total = total + short_rate[0] + ahead @ short_rate[1:]
        ahead = intercept[:, None] + ahead @ transition.mT
    return total / periods


def regression_draws(states, count):
    """The VAR's coefficients from their least-squares distribution."""
    regressors = np.column_stack([np.ones(len(states) - 1), states[:-1]])
    found = np.linalg.lstsq(regressors, states[1:])[0]
    cov = np.cov((states[1:] - regressors @ found).T, bias=True)
    joint = np.kron(np.linalg.inv(regressors.T @ regressors), cov)
    drawn = np.random.default_rng(1).multivariate_normal(found.ravel(), joint, count).reshape(count, *found.shape)
    return drawn[:, 0], drawn[:, 1:].mT


@pytest.mark.parametrize("name", ["jsz", "ssc", "acm"])
def test_the_limits_are_those_of_draws_from_the_least_squares_var(name, jsz_fit, sample):
    fits = {
        "jsz": lambda: jsz_fit,
        "ssc": lambda: aj.fit(aj.JSZ(), sample, method="ssc"),
        "acm": lambda: aj.fit(aj.ACM(n_factors=3, zero_intercept=False), sample),
    }
    fit = fits[name]()
    states = fit.states().to_numpy()
    short_rate = np.linalg.lstsq(np.column_stack([np.ones(len(states)), states]), fit.fitted()["1m"])[0]
    drawn = average_expected_short_rate(*regression_draws(states, 4000), short_rate, states[::40], 120)
    lower, upper = np.quantile(drawn, [0.05, 0.95], axis=0)
    bands = fit.expected_rate_bands()
    for side, wanted in (("lower", lower), ("upper", upper)):
        assert np.abs(bands[side, "120m"].to_numpy()[::40] - wanted).mean() < 0.05 * (upper - lower).mean()
    # The delta method would be symmetric.
    centre = fit.expected_rates()["120m"].to_numpy()[::40]
    assert np.abs((upper - centre) - (centre - lower)).max() > 0.15 * (upper - lower).max()


def test_latent_factors_have_the_bands_of_filtering_again_at_every_draw(dns_fit):
    fit = dns_fit
    model = fit.model
    data = fit.prepared.data
    space = ParameterSpace(model.parameters(data))
    rng = np.random.default_rng(0)
    # With the dynamics held, what is left is the decay, the errors and the states.
    cov = np.nan_to_num(fit.cov_params().to_numpy())
    entries = rng.multivariate_normal(fit.params, cov, 600, method="eigh")
    held = fit.params.index.str.match("mean|transition|shock_cov")
    entries[:, held] = fit.params[held]

    def one(row):
        params = space.assemble(row[0])
        smoothed = model.states(params, data).smoothed
        state = jax.random.multivariate_normal(row[1], smoothed.mean[300], smoothed.cov[300], method="eigh")
        return model.curves(params, data, state[None], MaturityGrid(fit.data.months, 12))["fitted"][0]

    drawn = np.asarray(jax.lax.map(one, (entries, jax.random.split(jax.random.key(0), len(entries)))))
    wanted = np.subtract(*np.nanquantile(drawn, [0.95, 0.05], axis=0))
    np.testing.assert_allclose(widths(fit.fitted_bands()).iloc[300], wanted, rtol=0.15, atol=0.003)


def test_a_date_with_one_yield_has_the_wider_band_of_its_states(dns_fit):
    blank = dataclasses.replace(dns_fit.data, values=dns_fit.data.values.copy())
    blank.values[200, 1:] = np.nan
    fit = dns_fit.apply(blank)
    loadings = np.asarray(fit.model.yields(jax.device_put(fit.arrays), fit.prepared.data).loadings)
    for filtered, key in ((False, "smoothed_cov"), (True, "filtered_cov")):
        sd = np.sqrt(np.diag(loadings @ fit.record.by_date[key][200] @ loadings.T))
        np.testing.assert_allclose(widths(fit.fitted_bands(filtered=filtered)).iloc[200, 3:], 3.29 * sd[3:], rtol=0.05)


def test_bands_nest_repeat_and_survive_saving(jsz_fit, tmp_path):
    narrow, wide = (jsz_fit.term_premium_bands(level=level) for level in (0.5, 0.95))
    assert (wide["lower"] <= narrow["lower"]).all(axis=None)
    assert (narrow["upper"] <= wide["upper"]).all(axis=None)
    jsz_fit.save(tmp_path / "fit.atsm")
    again = aj.load(tmp_path / "fit.atsm").term_premium_bands(level=0.5)
    pd.testing.assert_frame_equal(again, narrow, check_freq=False, atol=1e-5)
    with pytest.raises(aj.InputError, match="level"):
        jsz_fit.term_premium_bands(level=90)


def test_other_maturities_have_bands_too(jsz_fit):
    bands = jsz_fit.term_premium_bands("7y,10y")
    np.testing.assert_allclose(bands["upper", "120m"], jsz_fit.term_premium_bands()["upper", "120m"], atol=0.01)
    assert (widths(bands)["84m"] < widths(bands)["120m"]).all()


def test_pricing_only_some_dates_and_maturities_changes_little(jsz_fit, monkeypatch):
    wanted = jsz_fit.term_premium_bands("1y:4y")
    monkeypatch.setattr(module, "_MOST_MATURITIES", 100)
    pd.testing.assert_frame_equal(anew(jsz_fit).term_premium_bands("1y:4y"), wanted, atol=0.01, rtol=0)
    monkeypatch.setattr(module, "_MOST_DATES", 100)
    monkeypatch.setattr(module, "_SOME_DATES", 265)
    some = anew(jsz_fit).term_premium_bands()
    assert 0 < (some - jsz_fit.term_premium_bands()).abs().mean().max() < 0.05
    np.testing.assert_allclose(some.iloc[-1], jsz_fit.term_premium_bands().iloc[-1], atol=1e-3)


def test_the_short_cut_for_affine_curves_changes_nothing(dns_fit):
    class Own(aj.DNS):
        """A user's subclass may bend the curves, so each draw is priced in full."""

    in_full = dataclasses.replace(dns_fit, model=Own(**dns_fit.model.options)).term_premium_bands()
    assert not in_full.equals(dns_fit.term_premium_bands())
    pd.testing.assert_frame_equal(in_full, dns_fit.term_premium_bands(), atol=2e-3, rtol=0)


def test_forecast_and_state_bands_cover_the_parameters_only_if_asked(dns_fit):
    known, whole = (widths(dns_fit.forecast_bands(120, parameters=flag))["120m"] for flag in (False, True))
    assert whole.iloc[0] == pytest.approx(known.iloc[0], rel=0.1)
    assert whole.iloc[-1] > 1.02 * known.iloc[-1]
    given, covering = (widths(dns_fit.state_bands(parameters=flag)) for flag in (False, True))
    assert (covering >= given).all(axis=None)
    assert (covering > 1.05 * given).any(axis=None)


def test_two_step_estimates_have_the_covariance_of_the_regressions(sample):
    from statsmodels.tsa.api import VAR

    fit = aj.fit(aj.DNS(initial="diffuse"), sample, method="two-step")
    theirs = VAR(fit.states().to_numpy()).fit(1)
    names = fit.model.state_names
    order = [f"intercept[{row}]" for row in names] + [f"transition[{row},{lag}]" for lag in names for row in names]
    wanted = theirs.cov_params() * theirs.df_resid / theirs.nobs
    np.testing.assert_allclose(fit.cov_params().loc[order, order], wanted, rtol=1e-6, atol=1e-14)
    assert widths(fit.term_premium_bands())["120m"].min() > 0.5


def test_a_fit_that_failed_has_no_bands_and_says_so(sample, tmp_path):
    with pytest.warns(aj.ConvergenceWarning):
        fit = aj.fit(aj.JSZ(), sample, max_evaluations=2)
    with pytest.raises(aj.InputError, match="did not converge"):
        fit.term_premium_bands()
    fit.write(tmp_path)
    assert not (tmp_path / "term_premium_lower.csv").exists()
    assert "so it has no bands" in " ".join(fit.summary().split())
    page = (tmp_path / "report.html").read_text()
    assert "Do not rely on this result. The estimation did not converge" in page and "Of that," not in page


def test_the_delta_method_stands_in_when_draws_are_not_admissible(dns_fit, monkeypatch):
    monkeypatch.setattr(deviations, "_LEAST_ADMISSIBLE", 1.1)
    fit = anew(dns_fit)
    bands = fit.term_premium_bands()
    np.testing.assert_allclose((bands["upper"] + bands["lower"]) / 2, fit.term_premium(), atol=1e-4)
    assert "delta method" in " ".join(fit.summary().split())


def test_rounding_on_one_side_of_a_covariance_gives_no_axis():
    sd, shares, _ = correlation_axes(np.array([[1e-52, 1e-34], [3e-19, 0.8]]))
    assert sd.tolist() == [0.0, 0.8**0.5] and shares.max() == pytest.approx(1)


def test_the_balanced_draws_give_a_normal_s_quantiles():
    normals = balanced_normals(100, 30)
    np.testing.assert_allclose(normals.T @ normals / 200, np.eye(30), atol=1e-12)
    lower, upper = central_limits(normals, 0.9)
    np.testing.assert_allclose(upper, -lower)
    assert upper.mean() == pytest.approx(1.645, abs=0.04)
    # Independent draws would have a standard deviation of 0.15.
    assert upper.std() < 0.08


@pytest.mark.parametrize("name", ["jsz", "dns"])
@pytest.mark.long
def test_bands_do_not_depend_on_the_signs_of_eigenvectors(name, monkeypatch):
    def bands():
        fit = aj.load(Path(__file__).parents[1] / f"stored/format_1/{name}.atsm")
        return np.r_[fit.term_premium_bands(), fit.forecast_bands(12, parameters=True)]

    def flipped(matrix, eigh=np.linalg.eigh):
        values, vectors = eigh(matrix)
        return values, vectors * rng.choice([-1, 1], vectors.shape[-1])

    expected = bands()
    rng = np.random.default_rng(0)
    monkeypatch.setattr(np.linalg, "eigh", flipped)
    np.testing.assert_allclose(bands(), expected, atol=1e-4)


@pytest.mark.long
def test_a_gap_on_some_dates_leaves_the_bands_of_the_others_alone(reference):
    """Complete dates have known factors, whose covariance the filter gives as rounding errors."""
    yields = aj.read_yields(reference / "world/boe_nominal_spot_monthly.csv", maturities="6m,1y,2y,3y,5y,7y,10y")
    bands = aj.fit(aj.JSZ(), yields).term_premium_bands("10y")
    widths = (bands["upper"] - bands["lower"]).iloc[:, 0]
    has_gap = np.isnan(yields.values).any(axis=1)
    assert widths[~has_gap].max() < 1.5 * widths[has_gap].max() < 20


def test_rounding_in_a_covariance_adds_no_variance():
    cov = np.array([[0.0, 0.0, 1e-17], [0.0, 4.0, 1e-17], [1e-17, 1e-17, 1e-49]])
    root = covariance_root(cov)
    np.testing.assert_allclose(root @ root.T, cov, atol=1e-14)
