"""Estimation of the fiscal-limit model. Its programs compile slowly, so the tests share one padded length."""

import dataclasses
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.stats import norm

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.core.parameters import ParameterSpace
from atsmjax.estimation.problem import Setup, resolve_model_and_panel
from atsmjax.models.credit.fiscal_limit import inputs
from atsmjax.models.credit.fiscal_limit.economy import FISCAL, STATE

pytestmark = [pytest.mark.long, pytest.mark.optimised]

CONFIG = str(Path(__file__).parents[2] / "configs" / "fiscal_limit_us.toml")
NOISY_ACCOUNTS = {"account_sd": [2.0, 0.1, 2.0]}


@pytest.fixture(scope="module")
def truth():
    return aj.simulate(aj.FiscalLimit(), 43, start="2008-04")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fiscal")
    assert main(["run", CONFIG, "--start", "2008-04", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def fit(folder):
    return aj.load(folder / "fit.atsm")


@pytest.fixture(scope="module")
def with_forecasts():
    return aj.simulate(aj.FiscalLimit(debt_forecasts="5y", annual_rates=False), 24, params=NOISY_ACCOUNTS, seed=3)


def posed(model, simulation, panel=None):
    model, panel = resolve_model_and_panel(model, panel or simulation.yields)
    data = Setup(model).pose(panel, 24).likelihood.data
    space = ParameterSpace(model.parameters(data))
    return model, space.assemble(simulation.params[space.names].to_numpy()), data


def table_of(simulation):
    return simulation.yields.to_frame().join(simulation.yields.series)


def test_the_config_runs_on_a_simulated_panel(folder, fit, truth):
    """The limit's level is off by the error in the moments of 43 quarters, which calibrate the model."""
    assert "simulated" in fit.data.source and json.loads((folder / "summary.json").read_text())["converged"]
    limit = pd.read_csv(folder / "states.csv").fiscal_limit.to_numpy()
    assert np.corrcoef(limit, truth.states.fiscal_limit)[0, 1] > 0.95
    assert fit.residuals().cds_5y_bp.abs().max() < 1e-8


def test_estimation_recovers_a_simulated_economy(fit, truth):
    # The simulated accounts have no errors, and a likelihood needs some.
    calibrated = fit.table.query("status == 'fixed'").index.drop(["account_sd[interest]", "account_sd[debt]"])
    found = aj.fit(aj.FiscalLimit(), truth.yields, fixed=truth.params[calibrated].to_dict())
    assert found.converged and np.abs(found.states().fiscal_limit / truth.states.fiscal_limit - 1).max() < 0.03
    assert (truth.states.fiscal_space / truth.states.fiscal_limit).std() > 0.05
    estimated = found.table.query("status == 'estimated'")
    assert {"default_sensitivity", "max_surplus", "cds_error_sd"} < set(estimated.index)
    assert ((estimated.estimate - truth.params[estimated.index]) / estimated.std_error).abs().max() < 3.5


def test_a_fit_agrees_with_its_spread_curve(fit):
    last = fit.states().iloc[-1]
    curve = aj.spread_curve(fit, [100 * last.fiscal_space / last.fiscal_limit, *range(8)], date="2018").iloc[:5]
    np.testing.assert_allclose(curve.cds_bp, fit.fitted().filter(like="cds").iloc[-1], rtol=1e-8)
    np.testing.assert_allclose(curve.cds_without_premia_bp, fit.expected_rates().filter(like="cds").iloc[-1], rtol=1e-8)
    for name in fit.output_names:
        np.testing.assert_allclose(curve[name], fit.output(name).iloc[-1], rtol=1e-8)


def test_forecasts_are_the_means_of_their_outcomes(fit):
    outcomes, mean = fit._forecasts._outcomes(8), fit.forecast(8).to_numpy() / np.repeat([1, 100], 5)
    np.testing.assert_allclose(mean, outcomes.mean(axis=0), rtol=0.02, atol=0.005)


@pytest.mark.filterwarnings("ignore::atsmjax.errors.ConvergenceWarning")
def test_a_posterior_keeps_the_calibration_of_the_years_before_the_quotes(truth):
    values = truth.yields.values.copy()
    values[:19] = np.nan
    estimated = "default_sens|max_surplus|capacity_sd|mean_growth|growth_corr|^persistence|yield_error"
    held = truth.params.filter(regex=estimated).to_dict()
    panel = dataclasses.replace(truth.yields, values=values)
    posterior = aj.sample(aj.FiscalLimit(), panel, fixed=held, chains=1, draws=20, warmup=20)
    assert len(posterior.states()) == 24
    whole = 100 * np.exp(np.log(panel.series.debt / panel.series.gdp).mean())
    assert posterior.params.mean_debt == pytest.approx(whole)


def test_us_data(reference, tmp_path):
    panel = aj.read_instruments(reference / "credit/fiscal_limit_us_quarterly.csv", end="2018-12")
    aj.fit(aj.FiscalLimit(), panel).save(tmp_path / "fit.atsm")
    fit = aj.load(tmp_path / "fit.atsm")
    errors = fit.residuals().filter(like="cds")
    assert fit.converged and len(errors) == 43 and "moments from 1970-03-31" in " ".join(fit.data.notes)
    assert errors.pop("cds_5y_bp").abs().max() < 1e-8
    assert np.sqrt((errors**2).mean(axis=None)) < 12
    whole = 100 * np.exp(np.log(panel.series.debt / panel.series.gdp).mean())
    assert fit.params.mean_debt == pytest.approx(whole) == fit.model.constants(fit.data)["mean_debt"]
    assert fit.std_errors.mean_debt > 0
    assert len(fit.tables["Along the profile of default_sensitivity"]) > 4
    summary = " ".join(str(fit.summary(bands=False)).split())
    assert summary.index("Probability of default") < summary.index("The fiscal limit and debt")
    assert "is a soft one" in summary and "only tracks debt" in summary


def test_forecasts_may_be_changes(with_forecasts):
    table = table_of(with_forecasts)
    table["debt_change_5y_ahead"] = table.pop("debt_5y_ahead") - 100 * table.debt / (4 * table.gdp)
    model = aj.FiscalLimit(annual_rates=False)
    changes = posed(model, with_forecasts, aj.read_instruments(table))[2]
    np.testing.assert_allclose(changes.values, posed(model, with_forecasts)[2].values)
    with pytest.raises(aj.InputError, match="Give them all alike"):
        aj.fit(model, table.assign(debt_2y_ahead=60.0))


def test_the_density_is_a_brute_force_change_of_variables(with_forecasts):
    """A date's 17 observed numbers are a function of 17 standard shocks, whose Jacobian is taken numerically."""
    model, params, data = posed(aj.FiscalLimit(annual_rates=False), with_forecasts)
    terms, states = jax.jit(lambda *given: (model.loglik_terms(*given), model.states(*given)))(params, data)
    measured, states = jax.jit(model.measured)(params, data), np.array(states.smoothed.mean[:, len(FISCAL) :])
    economy, sd = measured.economy, np.array(measured.linear_sd)
    spreads = jax.jit(jax.vmap(measured.credit.spreads(data.cds_quarters)))
    free = null_space((np.array(measured.linear.loadings[:, :2]) / sd[:, None]).T)

    def observed(before, shocks):
        state = economy.dynamics.intercept + economy.dynamics.transition @ before + shocks[:, :9] @ economy.shock_root.T
        linear = measured.linear(state) + sd * (shocks[:, 9:13] @ free.T)
        cds = spreads(state) + params["cds_error_sd"] * np.insert(shocks[:, 13:], 3, 0.0, axis=1)
        return np.hstack([state[:, 3:], linear[:, :5], cds, linear[:, 5:]])

    for date in (2, 11, 23):
        shocks, steps = np.zeros(17), 1e-4 * np.vstack([np.zeros(17), np.eye(17), -np.eye(17)])
        for _ in range(12):
            values = observed(states[date - 1], shocks + steps)
            jacobian = (values[1:18] - values[18:]).T / 2e-4
            shocks += np.linalg.solve(jacobian, data.values[date] - values[0])
        survival = -max(float(economy.intensity(jnp.array(states[date]))), 0.0)
        expected = norm.logpdf(shocks).sum() - np.linalg.slogdet(jacobian)[1] + survival
        assert terms[date] == pytest.approx(expected, abs=3e-4)


def test_the_filter_finds_the_limit_through_gaps(with_forecasts):
    table, truth = table_of(with_forecasts), with_forecasts.states
    table.iloc[[0, 1, 9, 10, 11], 5:10] = table.iloc[15, 8] = table.iloc[5, :5] = np.nan
    table.loc[table.index[18], ["debt", "real_gdp"]] = table.loc[table.index[::2], "debt_5y_ahead"] = np.nan
    model, params, data = posed(
        aj.FiscalLimit("extended", annual_rates=False), with_forecasts, aj.read_instruments(table)
    )
    smoothed = jax.jit(model.states)(params, data).smoothed
    errors, sd = smoothed.mean[:, 0] - truth.fiscal_limit.to_numpy(), np.sqrt(smoothed.cov[:, 0, 0])
    assert np.abs(errors / sd).max() < 3 and np.median(sd) < 1 and sd[10] > 3 * sd[14]
    assert smoothed.mean[18, 1] == pytest.approx(truth.debt.iloc[18], rel=0.02)


def test_the_accounts_give_back_the_simulated_states(with_forecasts):
    known, expected = inputs.accounts(with_forecasts.yields, False), with_forecasts.states[list(STATE[3:])].to_numpy()
    np.testing.assert_allclose(known[1:], expected[1:], atol=1e-9)
    np.testing.assert_allclose(known[0, 3:], expected[0, 3:], atol=1e-9)


def test_an_unmatched_quote_is_reported_with_its_date(fit, truth):
    table = table_of(truth)
    table.loc["2011-09-30", "cds_5y_bp"] = 1e-30
    with pytest.raises(aj.InputError, match="No fiscal limit matches cds_5y_bp on 2011-09-30 at these parameters"):
        fit.apply(table)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("cds_5y_bp", 0.0, "No fiscal limit matches cds_5y_bp on 2011-09-30"),
        ("cds_5y_bp", np.nan, "needs cds_5y_bp on 2011-09-30.* filter=extended"),
        ("interest", np.nan, "needs interest on 2011-09-30"),
        ("real_gdp", -0.3, "real_gdp is -0.3 on 2011-09-30"),
    ],
)
def test_bad_cells_name_their_date(truth, column, value, message):
    table = table_of(truth)
    table.loc["2011-09-30", column] = value
    with pytest.raises(aj.InputError, match=message):
        aj.fit(aj.FiscalLimit(), table)


def test_bad_panels_and_options(truth):
    table, model = table_of(truth), aj.FiscalLimit()
    for data, message in [
        (table.drop(columns="deflator"), "needs the series deflator"),
        (table.drop(columns="cds_5y_bp"), "exact_cds is 5y"),
        (table.assign(debt=table.debt * 1000), "same unit"),
        (table.head(8), "12 or more quarters"),
        (table.set_axis(pd.date_range("2000", periods=43, freq="ME")), "is quarterly"),
    ]:
        with pytest.raises(aj.InputError, match=message):
            aj.fit(model, data)
    for option in ({"exact_cds": "4m"}, {"country": "italy"}, {"max_persistence": 1.0}, {"debt_forecasts": "soon"}):
        with pytest.raises(aj.InputError, match=next(iter(option))):
            dataclasses.replace(model, **option)
