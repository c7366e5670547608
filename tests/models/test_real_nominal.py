import dataclasses
import json

import jax
import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.filters import kalman_filter
from atsmjax.models.inflation.economy import economy_of
from atsmjax.pricing import MaturityGrid

pytestmark = pytest.mark.long

NOMINAL_PARTS = ("expected_inflation", "inflation_risk_premium", "expected_real_rate", "real_term_premium")
REAL_PARTS = ("expected_real_rate", "real_term_premium", "liquidity_premium", "indexation_effect")
SURVEYS = {
    "surveys": ["bill:0:10y"],
    "inflation_surveys": ["soon:0:1y", "later:5y:10y"],
    "autocorrelated_surveys": False,
}


class WithTrueFactors(aj.RealNominal):
    """A fit takes its portfolios from the sample. With the simulation's, each parameter means what it did there."""

    def constants(self, panel):
        return self.calibration(MaturityGrid(panel.months, 12))[1]


@pytest.fixture(scope="module")
def simulated():
    return aj.simulate(aj.RealNominal(**SURVEYS), 300, maturities="3m,1y,2y,5y,7y,10y", seed=1)


@pytest.fixture(scope="module")
def truth(simulated):
    return aj.fit(WithTrueFactors(**SURVEYS), simulated.yields, fixed=simulated.params.to_dict())


@pytest.mark.parametrize("liquidity", ["latent", "observed"])
def test_prices_and_expectations_match_a_simulation_with_a_discount_factor(liquidity):
    """The paths follow the physical measure, and only the factors' shocks are priced. Inflation is made volatile, so
    that its convexity and its premium are many times the simulation's error.
    """
    grid = MaturityGrid([3, 12, 24, 60, 120, 60, 120], 12)
    params, constants = aj.RealNominal().calibration(grid)
    params |= {"inflation_sd": 25.0, "inflation_exposure": np.array([8.0, -6.0, 9.0]), "liquidity_q_drift": 0.3}
    del params["linked_rate" if liquidity == "latent" else "inflation"]
    if liquidity == "latent":
        del params["liquidity_loading"]
    params = jax.tree.map(jax.numpy.asarray, params)
    nominal_grid = MaturityGrid(grid.months[:5], 12)
    start = params["mean"] + np.array([1.0, -0.3, 0.1])
    # Moderate prices of risk keep the discount factor's tails within the reach of a simulation.
    under_q = economy_of(params, constants, nominal_grid).pricing
    params["transition"] = 0.995 * under_q.transition[:3, :3]
    following = under_q.intercept[:3] + under_q.transition[:3, :3] @ start - 0.1 * params["shock_cov"][0]
    params["mean"] = jax.numpy.linalg.solve(np.eye(3) - params["transition"], following - params["transition"] @ start)
    economy = economy_of(params, constants, nominal_grid)
    first = np.append(start, [0.8, 0.0])
    found = jax.device_get(economy.by_year(jax.numpy.asarray(first[None]), MaturityGrid([12, 24], 12)))
    one_month = economy.linked_yields(MaturityGrid([1], 12), liquid=True) - economy.real_rate
    assert np.abs([*one_month.intercept, *one_month.loadings[0]]).max() < 1e-9
    physical, pricing, *rates = jax.device_get(economy)

    rng = np.random.default_rng(0)
    root = np.linalg.cholesky(physical.shock_cov[:4, :4])
    states = np.tile(first, (200_000, 1))
    log_weight, rolled, growth, spread, real_rates = np.zeros((5, len(states)))
    for _ in range(24):
        noise = rng.normal(size=(len(states) // 2, 5))
        noise = np.vstack([noise, -noise])
        expected = physical.intercept + states @ physical.transition.T
        prices = np.linalg.solve(root, (expected - pricing.intercept - states @ pricing.transition.T)[:, :4].T).T
        short_rate, real_rate, its_spread = (rate.intercept + states @ rate.loadings for rate in rates)
        rolled += short_rate / 1200
        log_weight -= (prices * (noise[:, :4] + prices / 2)).sum(axis=1)
        spread += its_spread / 1200
        real_rates += real_rate / 24
        shocks = noise[:, :4] @ root.T
        states = expected + np.column_stack([shocks, shocks[:, :3] @ np.array([8.0, -6.0, 9.0]) + 25.0 * noise[:, 4]])
        growth += states[:, 4] / 1200
    nominal, real, linked = (
        np.average(np.exp(gain - rolled), weights=np.exp(log_weight)) for gain in (0, growth, growth - spread)
    )
    assert -50 * np.log(nominal) == pytest.approx(found.nominal[0, 1], abs=0.005)
    assert 50 * np.log(real / nominal) == pytest.approx(found.nominal[0, 1] - found.real[0, 1], abs=0.02)
    assert 50 * np.log(real / linked) == pytest.approx(found.linked[0, 1] - found.real[0, 1], abs=0.005)
    assert 50 * growth.mean() == pytest.approx(found.expected_inflation[0, 1], abs=1e-6)
    assert 50 * growth.std() == pytest.approx(found.inflation_sd[1], rel=0.01)
    assert real_rates.mean() == pytest.approx(found.expected_real_rate[0, 1], abs=1e-6)
    assert abs(found.nominal - found.real - found.expected_inflation)[0, 1] > 0.2


def test_the_parts_add_up(truth):
    fitted = truth.fitted()
    for years in (2, 5, 10):
        parts = {name: truth.output(name)[f"{12 * years}m"] for name in {*NOMINAL_PARTS, *REAL_PARTS, "breakeven"}}
        np.testing.assert_allclose(sum(map(parts.get, NOMINAL_PARTS)), fitted[f"nominal_{years}y_pct"], atol=1e-9)
        np.testing.assert_allclose(sum(map(parts.get, REAL_PARTS)), fitted[f"real_{years}y_pct"], atol=1e-9)
        compensation = parts["expected_inflation"] + parts["inflation_risk_premium"] - parts["liquidity_premium"]
        np.testing.assert_allclose(compensation, parts["breakeven"], atol=1e-9)
    expected = truth.output("expected_inflation")
    np.testing.assert_allclose(truth.output("inflation_forecast").mean(axis=1), expected["60m"])


def test_the_filter_finds_what_was_simulated(simulated, truth):
    series = simulated.yields.series
    for survey, found in {
        "soon": truth.output("expected_inflation")["12m"],
        "later": truth.output("five_year_forward")["expected_inflation"],
    }.items():
        assert np.sqrt(((series[survey] - found) ** 2).mean()) == pytest.approx(0.3, rel=0.15)
    scores = (truth.states() - simulated.states) / truth.state_std_errors()
    assert scores.std().between(0.8, 1.25).all()


def test_the_likelihood_is_the_plain_filters_whatever_is_missing(simulated, truth):
    values = simulated.yields.values.copy()
    values[:60, 6:] = values[100, :] = values[120, 2] = values[130, :6] = np.nan
    series = simulated.yields.series.mask(np.random.default_rng(0).uniform(size=(300, 4)) < [0.05, 0.7, 0.7, 0.7])
    fit = truth.apply(dataclasses.replace(simulated.yields, values=values, series=series))

    @jax.jit
    def plain(params, data):
        measured = fit.model._measurement(params, data)
        return kalman_filter(measured.system(), measured.observations()).loglik_terms.sum()

    assert fit.loglik == pytest.approx(float(plain(fit.arrays, fit.prepared.data)), abs=1e-7)


def test_the_samplers_evidence_on_the_mean_is_the_likelihoods_with_surveys(truth):
    model = truth.model

    def loglik(mean, params, data):
        return model.loglik_terms(params | {"mean": mean}, data).sum()

    @jax.jit
    def evidence(params, data):
        return model.conditionals(params, data, model.states(params, data).smoothed.mean)["mean"]

    # The log likelihood is quadratic in the mean, so differences of its gradient are exact.
    gradient = jax.jit(jax.grad(loglik))
    score, *moved = (gradient(mean, truth.arrays, truth.prepared.data) for mean in np.eye(4, 3, -1))
    information = score - np.array(moved)
    found_information, found_score = evidence(truth.arrays, truth.prepared.data)
    np.testing.assert_allclose(np.linalg.eigvals(np.linalg.solve(information, found_information)), 1, rtol=0.1)
    gap = np.linalg.solve(information, score) - np.linalg.solve(found_information, found_score)
    assert gap @ information @ gap < 0.5


def test_the_probability_of_deflation_is_its_frequency():
    model = WithTrueFactors(n_factors=1, liquidity="none", seasonality=False)
    long = aj.simulate(model, 3000, maturities="1y,2y", params={"linked_rate": 4.0, "inflation_sd": 5.0}, start="1800")
    probability = aj.fit(model, long.yields, fixed=long.params.to_dict()).output("deflation_probability")["over_1y"]
    fell = (long.yields.series["cpi"].diff(12).shift(-12) < 0)[:-12]
    for half in (probability[:-12] < probability.median(), probability[:-12] >= probability.median()):
        assert fell[half].mean() == pytest.approx(probability[:-12][half].mean(), abs=0.07)
    assert probability.quantile(0.75) - probability.quantile(0.25) > 0.15


def test_it_recovers_a_simulated_economy_whose_real_yields_start_late(simulated, truth):
    values = simulated.yields.values.copy()
    values[:60, 6:] = np.nan
    fit = aj.fit(WithTrueFactors(**SURVEYS), dataclasses.replace(simulated.yields, values=values))
    assert fit.converged
    assert ((fit.params - simulated.params) / fit.std_errors).abs().max() < 3.5
    for name in (*NOMINAL_PARTS, "liquidity_premium"):
        true = truth.output(name)["120m"]
        bands = fit.output_bands(name, 0.99)
        assert np.sqrt(((fit.output(name)["120m"] - true)[60:] ** 2).mean()) < 0.1
        assert true.between(bands["lower", "120m"], bands["upper", "120m"]).mean() > 0.9


def test_us_data_from_the_config_and_an_update(reference, tmp_path):
    curves = str(reference / "inflation/gsw_nominal_tips_monthly_average.csv")
    files = ("inflation/us_cpi_nsa_monthly.csv", "us/spf_mean_quarterly.csv")
    series = [f"--series={reference / name}" for name in files]
    run = ["run", "configs/real_nominal.toml", "--data", curves, *series, "--end", "2022", "--no-bands"]
    assert main([*run, "--out", str(tmp_path / "a")]) == 0
    assert main(["update", str(tmp_path / "a/fit.atsm"), curves, *series, "--no-bands", f"--out={tmp_path}/b"]) == 0
    assert json.loads((tmp_path / "a/summary.json").read_text())["rmse_bp"] < 10
    before, after = (pd.read_csv(tmp_path / f"{name}/expected_inflation.csv", index_col="date") for name in "ab")
    assert after.index[-1] == "2025-11-30"
    np.testing.assert_allclose(after.iloc[:200], before.iloc[:200], atol=1e-3)


def test_uk_curves_without_a_price_index_say_what_is_not_identified(reference):
    files = [
        reference / "world/boe_nominal_spot_monthly.csv",
        reference / "inflation/boe_real_spot_monthly_1985_2004.csv",
    ]
    fit = aj.fit(aj.RealNominal(), aj.read_real_and_nominal(files, start=1992, end=2004, maturities="1y,3y,5y,7y,10y"))
    assert fit.converged
    assert "expected inflation and the inflation risk premium cannot be identified" in " ".join(fit.notes)
    assert "real_term_premium" in fit.output_names and "expected_inflation" not in fit.output_names


def changed(panel, *, swap=False, apart=False, **series):
    table = panel.to_frame().filter(regex="_(5|7|10|2)y")
    if swap:
        table.columns = [*table.columns[4:], *table.columns[:4]]
    if apart:
        table.iloc[150:, :4] = table.iloc[:150, 4:] = np.nan
    return aj.read_real_and_nominal(table, series=pd.DataFrame(series) if series else None)


@pytest.mark.parametrize("kind", [aj.RealNominal, aj.RealACM])
def test_bad_data_get_a_message(simulated, kind):
    panel = simulated.yields
    cpi = panel.series["cpi"]
    for message, data in {
        "wrong way round": changed(panel, swap=True, cpi=cpi),
        "curves do not overlap": changed(panel, apart=True, cpi=cpi),
        "Give the index, not its inflation": changed(panel, cpi=100 * cpi.pct_change(12)),
        "could be cpi, core_cpi": changed(panel, cpi=cpi, core_cpi=cpi**0.9),
        "Has its base changed": changed(panel, cpi=cpi * np.where(np.arange(300) < 100, 1.0, 0.6)),
        "--frequency quarterly": changed(panel, cpi=cpi[2::3]),
        "read_real_and_nominal": aj.read_yields(),
    }.items():
        with pytest.raises(aj.InputError, match=message):
            aj.fit(kind(), data)
    with pytest.raises(aj.InputError, match="The price index rpi is missing"):
        aj.fit(kind(price_index="rpi"), changed(panel))


def test_negative_breakevens_pass_where_prices_fell(simulated):
    panel = changed(simulated.yields, swap=True, cpi=1e4 / simulated.yields.series["cpi"])
    model = aj.RealNominal().for_data(panel)
    model.check(panel)
    assert (model.price_index, model.seasonality) == ("cpi", True)


def test_an_adjusted_index_has_no_seasons(reference):
    curves = reference / "inflation/gsw_nominal_tips_monthly_average.csv"
    panel = aj.read_real_and_nominal(curves, series=reference / "us/us_macro_monthly.csv", series_columns="CPIAUCSL")
    assert aj.RealNominal().for_data(panel).seasonality is False
