import dataclasses

import numpy as np
import pytest
import statsmodels.api as sm

import atsmjax as aj
from benchmarks.statsmodels_dns import LOWER, NelsonSiegel


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "frequency", "method"),
    [
        (aj.DNS(), "weekly", "mle"),
        (aj.DNS(correlated=False, errors="common"), "monthly", "two-step"),
        (aj.AFNS(correlated=False), "quarterly", "mle"),
        (aj.JSZ(exact=["3m", "2y", "10y"]), "daily", "mle"),
        (aj.JSZ(1, exact="none", initial="diffuse"), "monthly", "mle"),
    ],
    ids=["dns", "two-step", "afns", "jsz", "diffuse jsz"],
)
def test_simulated_parameters_are_recovered(model, frequency, method):
    two_step = method == "two-step"
    truth = aj.simulate(model, 2000, frequency=frequency, params={"error_sd": 0.002 if two_step else 0.05}, seed=1)
    fit = aj.fit(model, truth.yields, method=method)
    assert fit.converged
    distance = (fit.params - truth.params) / fit.std_errors
    if two_step:
        assert fit.params["decay"] == pytest.approx(0.06, rel=1e-3)
        distance = distance.drop(["decay", "error_sd"])
    assert (distance.abs() < 4).all()
    assert 0.4 < distance.std() < 1.8
    assert (fit.states() - truth.states).abs().mean().max() < 0.25


def test_standard_errors_of_the_observed_factor_var_are_the_regression_ones(sample, jsz_fit):
    factors = jsz_fit.states().to_numpy()
    regression = sm.OLS(factors[1:, 0], sm.add_constant(factors[:-1]))
    names = ["intercept[pc1]", *(f"transition[pc1,pc{i}]" for i in (1, 2, 3))]
    np.testing.assert_allclose(jsz_fit.params[names], regression.fit().params, rtol=1e-5)
    classical = np.sqrt(jsz_fit.params["shock_cov[pc1,pc1]"] * np.diag(regression.fit().normalized_cov_params))
    np.testing.assert_allclose(jsz_fit.std_errors[names], classical, rtol=1e-6)
    sandwich = aj.fit(aj.JSZ(), sample, std_errors="sandwich")
    np.testing.assert_allclose(sandwich.std_errors[names], regression.fit(cov_type="HC0").bse, rtol=1e-4)


@pytest.mark.long
def test_outer_product_standard_errors_match_statsmodels():
    panel = aj.simulate(aj.DNS(), 2000, frequency="weekly").yields
    fit = aj.fit(aj.DNS(), panel, std_errors="opg")
    ours = fit.arrays
    root = np.linalg.cholesky(ours["shock_cov"])[LOWER]
    point = np.r_[np.log(ours["decay"]), ours["mean"], ours["transition"].ravel(), root, np.log(ours["error_sd"])]
    peer = NelsonSiegel(panel.values, np.array(panel.months))
    peer.ssm.tolerance = 0
    result = peer.filter(point, cov_type="opg")
    assert fit.loglik == pytest.approx(result.llf, rel=1e-9)
    np.testing.assert_allclose(fit.std_errors.iloc[1:13], result.bse[1:13], rtol=1e-4)
    np.testing.assert_allclose(fit.std_errors.iloc[19:], result.bse[19:] * ours["error_sd"], rtol=1e-4)


@pytest.mark.parametrize("factor", [0.01, 100.0])
def test_decimals_and_basis_points_give_the_same_fit(sample, dns_fit, factor):
    fit = aj.fit(dns_fit.model, sample.to_frame() * factor)
    assert fit.loglik == pytest.approx(dns_fit.loglik, abs=1e-7)
    np.testing.assert_allclose(fit.term_premium(), dns_fit.term_premium(), atol=1e-5)


def test_fixing_entries_and_blocks(sample, dns_fit):
    fit = aj.fit(dns_fit.model, sample, fixed={"decay": 0.1, "shock_cov[level, slope]": 0})
    assert fit.converged
    assert fit.params[["decay", "shock_cov[slope,level]"]].tolist() == [0.1, 0]
    assert fit.table.status["decay"] == "fixed"
    assert fit.loglik < dns_fit.loglik
    assert aj.fit(dns_fit.model, sample, fixed=dns_fit.arrays).loglik == pytest.approx(dns_fit.loglik, abs=1e-9)


@pytest.mark.long
def test_an_explosive_root_is_reported_and_can_be_forbidden():
    truth = aj.simulate(aj.JSZ(2), 200, params={"q_polynomial": np.poly([0.03, -0.5])[1:]})
    allowed, forbidden = (aj.fit(aj.JSZ(2, explosive_q=flag), truth.yields) for flag in (True, False))
    assert allowed.q_eigenvalues[0] == pytest.approx(np.exp(0.03 / 12), abs=3e-4)
    assert "above 1" in allowed.summary()
    assert forbidden.converged
    assert forbidden.q_eigenvalues[0] == pytest.approx(1, abs=1e-9)
    assert forbidden.table.status["q_polynomial[2]"] == "on bound"


@pytest.mark.long
def test_complex_roots_are_recovered():
    truth = aj.simulate(aj.JSZ(2), 200, params={"q_polynomial": np.poly([-0.2 + 0.3j, -0.2 - 0.3j])[1:]})
    assert aj.fit(aj.JSZ(2), truth.yields).q_eigenvalues[0] == pytest.approx(np.exp((-0.2 + 0.3j) / 12), abs=5e-4)


@pytest.mark.long
def test_a_flat_direction_is_reported(sample):
    fixed = {"shock_cov[curvature,curvature]": 0.0}
    fit = aj.fit(aj.DNS(correlated=False, errors="common"), sample, fixed=fixed)
    assert fit.table.status["transition[curvature,curvature]"] == "not identified"
    assert "Not identified" in fit.summary()
    assert fit.std_errors["decay"] > 0


def test_two_step_with_gaps_keeps_the_other_dates_and_fills_the_empty_one(sample):
    frame, options = sample.to_frame(), {"method": "two-step", "fixed": {"decay": 0.0609}}
    whole = aj.fit(aj.DNS(), frame, **options).states()
    frame.iloc[100, 1:] = np.nan
    states = aj.fit(aj.DNS(), frame, **options).states()
    np.testing.assert_allclose(states.drop(states.index[100]), whole.drop(whole.index[100]), atol=1e-9)
    np.testing.assert_allclose(states.iloc[100], whole.iloc[100], atol=0.5)


@pytest.mark.long
def test_stopping_early_is_not_silent(sample):
    with pytest.warns(aj.ConvergenceWarning):
        assert not aj.fit(aj.DNS(), sample, max_evaluations=2).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"decai": 0.1}}, "Did you mean 'decay'"),
        ({"fixed": {"mean": [1, 2]}}, r"shape \(3,\)"),
        ({"fixed": {"shock_cov": np.tri(3)}}, "symmetric"),
        ({"method": "gmm"}, "two-step"),
        ({"method": "two-step", "fixed": {"mean": 0}}, "only decay"),
        ({"starts": -1}, "whole number"),
    ],
)
def test_bad_options(sample, options, message):
    with pytest.raises(aj.InputError, match=message):
        aj.fit(aj.DNS(), sample, **options)


def test_repeated_columns_are_refused(sample):
    with pytest.raises(aj.InputError, match="independent ways"):
        aj.fit(aj.JSZ(), dataclasses.replace(sample, values=sample.values[:, [0] * 5 + [9] * 5]))
