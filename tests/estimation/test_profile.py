"""Profile likelihoods, against fits with a parameter fixed and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import chi2

import atsmjax as aj
from atsmjax.cli import main

pytestmark = pytest.mark.long

CUT = chi2.ppf(0.9, 1) / 2
# With the shocks known, the errors have a likelihood of their own.
HELD = {"shock_cov": 0.6}


@pytest.fixture(scope="module")
def yields(sample):
    return aj.read_yields(sample, start="1985", maturities="3m,1y,3y,5y,10y")


@pytest.fixture(scope="module")
def fit(yields):
    return aj.fit(aj.JSZ(n_factors=1), yields, fixed=HELD)


@pytest.fixture(scope="module")
def profile(fit):
    return aj.profile(fit, ["error_sd", "q_polynomial", "q_eigenvalue[1]"])


def test_the_interval_of_a_standard_deviation_has_its_closed_form(fit, profile):
    errors = 4 * (len(fit.data.dates) - 1)

    def excess(ratio):
        return errors * (np.log(ratio) + (ratio**-2 - 1) / 2) - CUT

    expected = fit.params["error_sd"] * np.array([brentq(excess, 0.5, 1), brentq(excess, 1, 2)])
    assert profile.converged
    np.testing.assert_allclose(profile.table.loc["error_sd", ["lower", "upper"]].astype(float), expected, rtol=2e-4)


def test_a_fit_with_the_parameter_fixed_at_a_limit_falls_by_the_critical_value(fit, profile, yields):
    for limit in profile.table.loc["q_polynomial[1]", ["lower", "upper"]]:
        held = aj.fit(fit.model, yields, fixed=HELD | {"q_polynomial[1]": limit})
        assert fit.loglik - held.loglik == pytest.approx(CUT, abs=0.005)


def test_a_derived_quantity_has_the_transformed_interval(profile):
    rate, root = (profile.table.loc[name] for name in ("q_polynomial[1]", "q_eigenvalue[1]"))
    np.testing.assert_allclose([root.lower, root.upper], np.exp(-np.array([rate.upper, rate.lower]) / 12), atol=2e-6)


def test_given_values_are_met_however_unlikely(fit, yields):
    points = aj.profile(fit, "q_polynomial[1]", values=[0.5]).points()
    assert points.index[-1] == pytest.approx(0.5, abs=1e-5)
    held = aj.fit(fit.model, yields, fixed=HELD | {"q_polynomial[1]": points.index[-1]})
    assert points.loglik.iloc[-1] == pytest.approx(held.loglik, abs=1e-4)
    assert points["error_sd"].iloc[-1] == pytest.approx(held.params["error_sd"], rel=1e-4)


def test_a_bound_that_the_data_do_not_reject_ends_the_interval():
    model = aj.JSZ(n_factors=1, explosive_q=False)
    simulated = aj.simulate(model, 60, maturities="3m,1y,3y", params={"q_polynomial": [1e-4], "error_sd": 0.2})
    found = aj.profile(aj.fit(model, simulated.yields), "q_polynomial[1]")
    row = found.table.iloc[0]
    assert (row.lower_limit, row.upper_limit) == ("bound", "likelihood")
    assert row.lower == pytest.approx(0.0, abs=1e-6)
    assert "is a bound of the model" in found.summary()


def test_a_fit_by_another_method_is_profiled_around_the_maximum(yields):
    model = aj.DNS(errors="common", correlated=False)
    found = aj.profile(aj.fit(model, yields, method="two-step"), "decay")
    assert found.table.estimate.item() == pytest.approx(aj.fit(model, yields).params["decay"], rel=1e-4)
    assert "not the maximum" in found.notes[0]


def test_the_command_writes_the_intervals_beside_the_fit(fit, profile, tmp_path, capsys):
    fit.write(tmp_path)
    assert main(["profile", str(tmp_path / "fit.atsm"), "error_sd", "--out", str(tmp_path)]) == 0
    assert "90% intervals" in capsys.readouterr().out
    written = pd.read_csv(tmp_path / "profile_intervals.csv", index_col=0)
    assert written.upper.item() == pytest.approx(profile.table.upper["error_sd"], rel=1e-6)
    assert "Profile of error_sd" in (tmp_path / "profile.html").read_text(encoding="utf-8")
    assert (tmp_path / "term_premium.csv").exists()
    assert len(profile.plot().axes) == 3
    fit.write(tmp_path)
    assert not list(tmp_path.glob("profile*"))


def test_bad_requests_name_their_cause(fit, yields):
    for names, options, cause in [
        ("eror_sd", {}, "error_sd"),
        ("shock_cov", {}, "is fixed"),
        ([], {}, "nothing to profile"),
        (["error_sd", "q_drift"], {"values": [1]}, "single quantity"),
        ("error_sd", {"values": ["a"]}, "finite numbers"),
    ]:
        with pytest.raises(aj.InputError, match=cause):
            aj.profile(fit, names, **options)
    with pytest.raises(aj.InputError, match="no likelihood"):
        aj.profile(aj.fit(aj.PCA(), yields), "mean")
