import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.estimation.problem import Setup

pytestmark = pytest.mark.long

LAYOUT = {"maturities": "3m,1y,3y,10y", "frequency": "quarterly"}
ESTIMATED = aj.FallingStars(n_factors=2, exact="3m,10y", trend="estimate")


def test_recovers_the_parameters_with_an_observed_trend():
    model = aj.FallingStars(n_factors=2, exact="3m,10y", trend="observed")
    truth = aj.simulate(model, 300, seed=1, **LAYOUT)
    fit = aj.fit(model, truth.yields)
    assert fit.converged
    assert ((fit.params - truth.params) / fit.std_errors).abs().max() < 3.5


def test_recovers_a_hidden_trend():
    truth = aj.simulate(ESTIMATED, 300, seed=1, **LAYOUT)
    fit = aj.fit(ESTIMATED, truth.yields)
    assert fit.converged
    assert fit.method == "penalised"
    assert ((fit.params - truth.params) / fit.std_errors).abs().max() < 3.5
    bands, trend = fit.state_bands(), truth.states.i_star
    assert trend.between(bands["lower"].i_star, bands["upper"].i_star).mean() > 0.7
    assert (fit.states().i_star - trend).std() < 0.5 * trend.std()


def test_the_likelihood_is_that_of_a_walk_plus_a_cycle():
    """The portfolios' joint normal density, written out, less that of the first date."""
    dates = 24
    truth = aj.simulate(ESTIMATED, dates, seed=0, **LAYOUT)
    likelihood = Setup(ESTIMATED).pose(truth.yields).likelihood
    data, params = likelihood.data, likelihood.space.assemble(truth.params.to_numpy())

    def parts(params):
        yields, terms = ESTIMATED.yields(params, data), ESTIMATED.loglik_terms(params, data)
        return ESTIMATED.endpoint(params, data), ESTIMATED.first_state(params, data), yields, terms.sum()

    endpoint, first, yields, loglik = jax.device_get(jax.jit(parts)(params))
    slopes, transition, lags = endpoint.loadings[:, 0], params["transition"], np.arange(dates)
    variance = params["trend_share"] / (slopes @ np.linalg.inv(params["shock_cov"]) @ slopes)
    cycle = (params["shock_cov"] - variance * np.outer(slopes, slopes)) / (1 - transition[0, 0] ** 2)
    walk = first.cov[-1, -1] + variance * np.minimum.outer(lags, lags)
    cov = np.kron(walk, np.outer(slopes, slopes)) + np.kron(transition[0, 0] ** abs(lags[:, None] - lags), cycle)
    values = truth.yields.values
    gaps = (values[:, [0, 3]] - endpoint.intercept - slopes * first.mean[-1]).ravel()
    errors = (values - yields.intercept - values[:, [0, 3]] @ yields.loadings[:, :2].T)[1:, 1:3]
    expected = multivariate_normal(cov=cov).logpdf(gaps) - multivariate_normal(cov=cov[:2, :2]).logpdf(gaps[:2])
    expected += multivariate_normal(0.0, params["error_sd"] ** 2).logpdf(errors.ravel()).sum()
    assert loglik == pytest.approx(expected, abs=1e-7)


def test_the_long_run_forecast_is_the_observed_trend(reference, tmp_path, pytestconfig):
    data, series = (reference / f"replication/falling_stars_{part}.csv" for part in ("yields", "series"))
    config = pytestconfig.rootpath / "configs/falling_stars_observed.toml"
    assert main(["run", str(config), "--data", str(data), "--series", str(series), "--out", str(tmp_path)]) == 0
    trend = pd.read_csv(series).istar_realtime.to_numpy()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "states.csv").i_star, trend, atol=1e-6)
    assert aj.load(tmp_path / "fit.atsm").forecast(400)["3m"].iloc[-1] == pytest.approx(trend[-1], abs=1e-8)


def test_bad_input(sample):
    with pytest.raises(aj.InputError, match="Which series is the trend"):
        aj.fit(aj.FallingStars(trend="observed"), sample)
    decimals = pd.DataFrame({"i_star": np.linspace(0.03, 0.05, len(sample.dates))}, sample.dates)
    with pytest.raises(aj.InputError, match="in percent per year"):
        aj.fit(aj.FallingStars(), aj.read_yields(series=decimals))
    with pytest.raises(aj.InputError, match="its VAR is restricted"):
        aj.FallingStars(zero_risk_prices="level")
