from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import VAR

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.filters import Observations, StateSpace, kalman_smoother
from atsmjax.processes import Gaussian


def by_horizon(table):
    """Horizons by outputs by shocks."""
    return table.to_numpy().reshape(3, -1, table.shape[1]).transpose(1, 2, 0)


def test_responses_bands_and_shares_agree_with_statsmodels(jsz_fit):
    var = VAR(jsz_fit.states().to_numpy()).fit(1)
    # The yields' convexity has a say in our covariance.
    var._results.sigma_u = jsz_fit.arrays["shock_cov"]
    ours = jsz_fit.impulse_responses(24, of="states", level=0.6827)
    np.testing.assert_allclose(by_horizon(ours["estimate"]), var.irf(24).orth_irfs, atol=1e-6)
    errors = by_horizon(ours["upper"] - ours["estimate"])
    np.testing.assert_allclose(errors, var.irf(24).stderr(orth=True), rtol=0.05, atol=1e-5)
    shares = by_horizon(jsz_fit.variance_decomposition(24, of="states"))
    np.testing.assert_allclose(shares, var.fevd(24).decomp.swapaxes(0, 1), atol=1e-6)


def test_a_generalised_shock_is_an_orthogonal_one_that_comes_first(dns_fit):
    generalised = dns_fit.impulse_responses(12, kind="generalised").loc["curvature"]
    pd.testing.assert_frame_equal(generalised, dns_fit.impulse_responses(12, order=["curvature"]).loc["curvature"])
    parts = (dns_fit.impulse_responses(12, of=of) for of in ("term_premium", "expected_rates"))
    pd.testing.assert_frame_equal(sum(parts), dns_fit.impulse_responses(12))


def test_conditional_forecast_equals_a_smoother_over_the_future(dns_fit):
    given = {"3m": [6.0, None, 7.0], "120m": [None, None, None, None, 9.0]}
    ours = dns_fit.conditional_forecast(given, 8, of="states", level=0.6826894921)
    system = jax.jit(dns_fit.model.system)(dns_fit.arrays, dns_fit.prepared.data)
    future = np.full((9, 10), np.nan)
    future[[1, 3, 5], [2, 2, 9]] = 6.0, 7.0, 9.0
    last = Gaussian(*(jax.device_put(dns_fit.record.by_date[name][-1]) for name in ("filtered_mean", "filtered_cov")))
    exact = StateSpace(system.dynamics, system.measurement, 0 * system.error_var + 1e-12, last)
    smoothed = kalman_smoother(exact, Observations.of(future))
    np.testing.assert_allclose(ours["estimate"], smoothed.mean[1:], atol=1e-6)
    np.testing.assert_allclose(
        (ours["upper"] - ours["estimate"]) ** 2, np.einsum("tii->ti", smoothed.cov[1:]), atol=1e-6
    )

    dated = pd.DataFrame({"3m": [6.0, 7.0]}, pd.to_datetime(["1991-03-15", "1991-05-31"]))
    assert dns_fit.conditional_forecast(dated)["3m"].iloc[[0, 2]].tolist() == pytest.approx([6.0, 7.0])
    with pytest.raises(aj.InputError, match="No shocks give"):
        dns_fit.conditional_forecast({"3m": 5, "1y": 7, "5y": 5, "10y": 7})


@pytest.mark.parametrize("form", ["jsz", "dai-singleton"])
def test_rotations_keep_yields_and_premia(form, jsz_fit):
    rotated = jsz_fit.rotate(form)
    np.testing.assert_allclose(rotated.fitted(), jsz_fit.fitted(), atol=1e-9)
    np.testing.assert_allclose(rotated.term_premium(), jsz_fit.term_premium(), atol=1e-9)
    pricing, roots = rotated.risk_neutral, np.diag(jsz_fit.q_eigenvalues.real)
    if form == "jsz":
        np.testing.assert_allclose(pricing.transition, roots, atol=1e-10)
        np.testing.assert_allclose([rotated.short_rate.intercept, *pricing.intercept[1:]], 0, atol=1e-10)
        np.testing.assert_allclose(rotated.short_rate.loadings, 1)
    else:
        np.testing.assert_allclose(np.triu(pricing.transition), roots, atol=1e-10)
        np.testing.assert_allclose(np.column_stack([pricing.shock_cov, pricing.intercept]), np.eye(3, 4), atol=1e-9)
        assert (rotated.short_rate.loadings > 0).all()


@pytest.mark.long
def test_afns_is_jsz_with_a_unit_and_a_repeated_root(jsz_fit, sample):
    values = aj.simulate(aj.AFNS(errors="common"), 1).params.to_dict()
    afns = aj.fit(aj.AFNS(errors="common"), sample, fixed=values)
    fading, canonical = np.exp(-values["decay"]), afns.rotate("jsz")
    np.testing.assert_allclose(
        canonical.risk_neutral.transition, [[1, 0, 0], [0, fading, 1], [0, 0, fading]], atol=1e-9
    )
    np.testing.assert_allclose(canonical.term_premium(), afns.term_premium(), atol=1e-9)
    np.testing.assert_allclose(afns.rotate("afns").states, afns.states(), atol=1e-9)

    model = aj.JSZ(repeated_root=True)
    fixed = aj.simulate(model, 1, params={"q_reversion": [0.0, 0.7]}).params.to_dict()
    jsz = aj.fit(model, sample, fixed=fixed)
    rotated, months = jsz.rotate("afns"), np.array(sample.months) * 0.7 / 12
    np.testing.assert_allclose(rotated.term_premium(), jsz.term_premium(), atol=1e-9)
    loadings = np.linalg.lstsq(rotated.states.assign(one=1), rotated.fitted())[0]
    np.testing.assert_allclose(loadings[2], (1 - np.exp(-months)) / months - np.exp(-months), atol=1e-8)
    for fit, form in ((jsz_fit, "afns"), (afns, "dai-singleton")):
        with pytest.raises(aj.InputError, match="form"):
            fit.rotate(form)


def test_complex_roots_rotate_to_a_real_block(sample):
    fixed = aj.simulate(
        aj.JSZ(), 1, params={"q_polynomial": np.poly([-0.02, -0.5 + 0.3j, -0.5 - 0.3j])[1:].real}
    ).params
    fit = aj.fit(aj.JSZ(), sample, fixed=fixed.to_dict())
    rotated, root = fit.rotate("jsz"), fit.q_eigenvalues[1]
    np.testing.assert_allclose(
        rotated.risk_neutral.transition[1:, 1:], [[root.real, -root.imag], [root.imag, root.real]]
    )
    np.testing.assert_allclose(rotated.fitted(), fit.fitted(), atol=1e-9)


def test_criteria_and_diagnostics(jsz_fit, dns_fit):
    assert jsz_fit.bic == pytest.approx(-2 * jsz_fit.loglik + 23 * np.log(530))
    table = aj.compare({"jsz": jsz_fit, "dns": dns_fit})
    assert table.aic["dns"] == pytest.approx(-2 * dns_fit.loglik_terms.iloc[1:].sum() + 2 * 29)
    with pytest.raises(aj.InputError, match="different first dates"):
        dns_fit.lr_test(jsz_fit)
    shocks = VAR(jsz_fit.states().to_numpy()).fit(1).resid
    expected = [acorr_ljungbox(column, [6]).lb_pvalue.item() for column in shocks.T]
    np.testing.assert_allclose(jsz_fit.diagnostics(6).loc["shock", "p_ljung_box"], expected, rtol=1e-3)
    assert jsz_fit.apply(jsz_fit.simulate().yields).diagnostics().filter(like="p_").min(axis=None) > 1e-3


def test_analyse_command(jsz_fit, tmp_path, capsys):
    jsz_fit.save(saved := tmp_path / "fit.atsm")
    options = ["--of", "term_premium", "--horizon", "12", "--given", "3m=6,,7", "--form", "jsz", "--out", str(tmp_path)]
    assert main(["analyse", str(saved), *options]) == 0
    written = pd.read_csv(tmp_path / "impulse_responses.csv", index_col=[0, 1])
    np.testing.assert_allclose(written, jsz_fit.impulse_responses(12, of="term_premium", maturities="1m,1y,10y"))
    assert len(pd.read_csv(tmp_path / "conditional_forecast.csv")) == 12
    assert main(["analyse", str(saved), "--given", "3m=high"]) == 2
    assert "--given takes" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["real-acm", "real-nominal"])
@pytest.mark.long
def test_the_models_of_inflation_respond_as_their_fitted_yields_and_forecasts_imply(name):
    fit = aj.load(Path(__file__).parents[1] / f"stored/format_4/{name}.atsm")
    nominal = [label for label in fit.data.labels if label.startswith("nominal")]
    regressors = np.column_stack([np.ones(len(fit.data.dates)), fit.states()])
    loadings = np.linalg.lstsq(regressors, fit.fitted()[nominal])[0][1:]
    responses = fit.impulse_responses(3)[nominal]
    np.testing.assert_allclose(responses, fit.impulse_responses(3, of="states") @ loadings, atol=1e-8)
    expected = fit.forecast(3)[nominal]
    given = {"nominal_10y_pct": expected["nominal_10y_pct"].to_numpy()}
    np.testing.assert_allclose(fit.conditional_forecast(given)[nominal], expected, atol=1e-8)
