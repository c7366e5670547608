import dataclasses

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from statsmodels.tsa.api import VAR

import atsmjax as aj

pytestmark = pytest.mark.long

MATURITIES = "3m,1y,2y,5y,10y"
UNSPANNED = aj.MacroUnspanned(n_factors=2, macro="growth", lags=2)


@pytest.fixture(scope="module")
def simulation():
    transition = [[0.9, 0, 0.2, 0.05, 0, 0], [0, 0.9, 0, 0, 0, 0.1], [0, 0, 0.5, 0, 0, 0.3]]
    return aj.simulate(UNSPANNED, 400, maturities=MATURITIES, params={"transition": transition})


@pytest.fixture(scope="module")
def fit(simulation):
    return aj.fit(UNSPANNED, simulation.yields)


def test_published_q_eigenvalues(reference):
    data = aj.read_yields(reference / "replication/jps_yields.csv", series=reference / "replication/jps_series.csv")
    np.testing.assert_allclose(aj.fit(aj.MacroUnspanned(), data).q_eigenvalues, [0.99682, 0.95945, 0.87174], atol=0.002)


def test_unspanned_dynamics_and_responses_agree_with_statsmodels(fit, simulation):
    var = VAR(fit.states().to_numpy()).fit(2)
    np.testing.assert_allclose(fit.arrays["transition"], np.hstack(var.coefs), atol=1e-6)
    ours = fit.impulse_responses(12, of="states").to_numpy().reshape(3, 13, 3).transpose(1, 2, 0)
    np.testing.assert_allclose(ours, var.ma_rep(12) @ np.linalg.cholesky(fit.arrays["shock_cov"]), atol=1e-5)
    names = ["q_polynomial[1]", "q_polynomial[2]", "q_drift", "transition[growth,L2.growth]", "error_sd"]
    assert ((fit.params - simulation.params) / fit.std_errors)[names].abs().max() < 3.5
    on_impact = fit.impulse_responses(1).loc["growth", 0], fit.impulse_responses(1, of="term_premium").loc["growth", 0]
    assert on_impact[0].abs().max() < 1e-12 < 1e-3 < on_impact[1].abs().max()


def test_a_missing_macro_value_is_integrated_out(fit):
    def loglik(value):
        series = fit.data.series.copy()
        series.iloc[100] = value
        return fit.apply(dataclasses.replace(fit.data, series=series)).loglik

    # The log likelihood is quadratic in the value.
    curvature, slope, level = np.polyfit([0, 1, 2], [loglik(value) for value in (0, 1, 2)], 2)
    integral = level - slope**2 / (4 * curvature) + 0.5 * np.log(np.pi / -curvature)
    assert loglik(np.nan) == pytest.approx(integral, abs=1e-7)


def test_results_do_not_depend_on_the_units_of_a_series(fit):
    other = aj.fit(UNSPANNED, dataclasses.replace(fit.data, series=1e6 * fit.data.series))
    np.testing.assert_allclose(other.term_premium(), fit.term_premium(), atol=1e-5)
    assert set(other.table.status) == {"estimated", "derived"}


def test_bootstrap_resamples_the_series_too(fit):
    ratio = aj.bootstrap(fit, 60, kind="residual").std_errors / fit.std_errors
    assert ratio.filter(like="[growth").between(0.6, 1.6).all()


def test_spanned_model_recovers_parameters_and_has_the_stated_density():
    model = aj.MacroSpanned(n_factors=2, macro="growth")
    simulation = aj.simulate(model, 400, maturities=MATURITIES, params={"error_sd": 0.02})
    fit, names = aj.fit(model, simulation.yields), [*simulation.params.index[:4], "error_sd"]
    assert ((fit.params - simulation.params) / fit.std_errors)[names].abs().max() < 3.5
    states, arrays = fit.states().to_numpy(), fit.arrays
    shocks = states[1:] - arrays["intercept"] - states[:-1] @ arrays["transition"].T
    errors = fit.residuals().to_numpy()[1:] @ np.linalg.svd(fit.record.constants["weights"])[2][2:].T
    densities = (
        multivariate_normal(cov=arrays["shock_cov"]).logpdf(shocks),
        multivariate_normal(cov=arrays["error_sd"] ** 2 * np.eye(3)).logpdf(errors),
    )
    assert fit.loglik == pytest.approx(np.sum(densities))
    assert fit.impulse_responses(1).loc["growth", 0].abs().max() > 1e-3
    # Pricing afresh with the macro series among the Q factors shows that no arbitrage holds.
    np.testing.assert_allclose(fit.rotate("jsz").fitted(), fit.fitted(), atol=1e-8)


def test_refusals_name_the_cause(sample, simulation):
    with pytest.raises(aj.InputError, match="--series"):
        aj.fit(aj.MacroUnspanned(), sample)
    with pytest.raises(aj.InputError, match="Did you mean 'growth'"):
        aj.fit(aj.MacroSpanned(macro="grwth"), simulation.yields)
    twice = simulation.yields.series.assign(double=lambda table: 2 * table.growth)
    with pytest.raises(aj.InputError, match="linear function"):
        aj.fit(aj.MacroUnspanned(), dataclasses.replace(simulation.yields, series=twice))
