"""The estimators, results and commands on a panel of several instruments, through a model small enough to solve."""

import json

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro.distributions import HalfNormal, Normal

import atsmjax as aj
from atsmjax.analysis.forecasts import forecast_moments
from atsmjax.cli import main
from atsmjax.core.constraints import AtLeast, Real, StableRoots
from atsmjax.core.description import Example, Output, States
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter
from atsmjax.filters import Observations, StateSpace, kalman_filter, kalman_smoother
from atsmjax.models import REGISTRY, model_class
from atsmjax.processes import Affine, GaussianVAR

TRUTH = {"root": 0.8, "spread": 0.3, "error_sd": 0.02}


class Quotes(eqx.Module):
    seen: Observations
    is_cds: np.ndarray


class Spreads(Model):
    name, title = "spreads", "One rate, and a spread that moves with it"
    instruments, state_names = ("treasury", "cds"), ("rate",)
    example = Example(("treasury_10y_pct", "cds_5y_bp", "treasury_1y_pct"), "quarterly", 80)

    def check(self, panel):
        pass

    def prepare(self, panel, constants, length):
        is_cds = np.array([quote.instrument == "cds" for quote in panel.quotes])
        return Quotes(Observations.in_numpy(panel.values, length), is_cds)

    def parameters(self, data, precision="float64"):
        return {"root": Parameter(StableRoots()), "spread": Parameter(Real()), "error_sd": Parameter(AtLeast(0, 0.01))}

    def default_fixed(self, data):
        return {"root": 0.8}

    def starts(self, data):
        return [TRUTH | {"spread": 0.0}]

    def priors(self, data):
        return {"spread": Normal(0, 1), "error_sd": HalfNormal(1)}

    def calibration(self, grid):
        return TRUTH, {}

    def system(self, params, data):
        dynamics = GaussianVAR(jnp.ones(1), params["root"] * jnp.eye(1), jnp.eye(1))
        quotes = Affine(params["spread"] * data.is_cds, jnp.where(data.is_cds, 0.1, 1.0)[:, None])
        return StateSpace(dynamics, quotes, jnp.full(len(data.is_cds), params["error_sd"] ** 2), dynamics.stationary())

    def loglik_terms(self, params, data):
        return kalman_filter(self.system(params, data), data.seen).loglik_terms

    def states(self, params, data):
        system = self.system(params, data)
        return States(kalman_filter(system, data.seen).filtered, kalman_smoother(system, data.seen))

    def curves(self, params, data, states, grid):
        fitted = self.system(params, data).measurement(states)
        return {"fitted": fitted, "expected_rates": fitted - params["spread"] * data.is_cds}

    def output_layout(self, data):
        return {"doubled": Output("Twice the rate", "Percent", ("twice",))}

    def outputs(self, params, data, states):
        return {"doubled": 2 * states}

    def forecast(self, params, data, current, horizon):
        system = self.system(params, data)
        return forecast_moments(system.dynamics, system.measurement, current, horizon)

    def simulate(self, params, data, key, length):
        return self.system(params, data).simulate(key, length)


@pytest.fixture(scope="module")
def quotes():
    table = aj.simulate(Spreads()).yields.to_frame()
    table.loc[table.index[:60], "treasury_10y_pct"] = np.nan
    return table.assign(ois_1y_pct=1.0)


@pytest.fixture(scope="module")
def fit(quotes):
    return aj.fit(Spreads(), quotes)


def test_tables_keep_names_and_units(fit, quotes):
    assert list(fit.fitted()) == list(Spreads.example.columns)
    assert "ois_1y_pct" in fit.data.notes[-1]
    assert fit.params.spread == pytest.approx(0.3, abs=0.01)
    assert fit.residuals().cds_5y_bp.std() == pytest.approx(2, rel=0.25)
    np.testing.assert_allclose(fit.term_premium().cds_5y_bp, 100 * fit.params.spread)
    np.testing.assert_allclose(fit.output("doubled", filtered=True).twice, 2 * fit.states(filtered=True).rate)
    assert fit.forecast(200).cds_5y_bp.iloc[-1] == pytest.approx(50 + 100 * fit.params.spread)
    assert (fit.forecast_bands(1, 0.6827)["upper"] - fit.forecast(1)).cds_5y_bp.item() == pytest.approx(10, rel=0.01)
    in_percent = quotes.assign(cds_5y_pct=quotes.cds_5y_bp / 100).drop(columns="cds_5y_bp")
    assert aj.fit(Spreads(), in_percent).loglik == pytest.approx(fit.loglik)
    pd.testing.assert_frame_equal(fit.apply(in_percent).fitted(), fit.fitted())


def test_calibrated_values_hold_unless_freed(fit, quotes):
    assert fit.table.status.root == "fixed"
    freed = aj.fit(Spreads(), quotes, fixed={"root": "free"})
    assert freed.loglik > fit.loglik
    assert aj.update(freed, quotes.tail(2), refit=True).params.root == pytest.approx(freed.params.root, abs=1e-5)


@pytest.mark.long
@pytest.mark.optimised
def test_windows_that_lack_a_quote_and_saving(fit, quotes, tmp_path):
    history = aj.realtime(Spreads(), quotes, first=quotes.index[59], every=20, horizon=1)
    assert history.fitted().treasury_10y_pct.isna().tolist() == [True, False]
    np.testing.assert_allclose(history.fitted().iloc[-1], fit.fitted().iloc[-1], rtol=1e-5)
    posterior = aj.sample(Spreads(), quotes, chains=2, draws=1000, warmup=200)
    assert posterior.term_premium().cds_5y_bp.mean() == pytest.approx(100 * fit.params.spread, abs=0.1)
    assert (posterior.output_bands("doubled")["lower"].twice < fit.output("doubled").twice).all()
    for result in (fit, history, posterior):
        result.write(tmp_path)
        again = aj.load(tmp_path / "fit.atsm", model=Spreads())
        pd.testing.assert_frame_equal(again.output("doubled"), result.output("doubled"), check_freq=False)
        assert again.data.quotes == result.data.quotes
        np.testing.assert_allclose(pd.read_csv(tmp_path / "fitted.csv").cds_5y_bp, result.fitted().cds_5y_bp)
        assert len(pd.read_csv(tmp_path / "doubled.csv")) == len(result.fitted())


def test_the_wrong_kind_of_panel(fit, sample):
    with pytest.raises(aj.InputError, match="read_instruments"):
        aj.fit(Spreads(), sample)
    with pytest.raises(aj.InputError, match=r"columns='treasury_\*'"):
        aj.fit(aj.JSZ(), fit.data)
    with pytest.raises(aj.InputError, match="take no maturities"):
        fit.fitted("5y")


def test_without_data_the_command_simulates(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(REGISTRY, "spreads", "")
    monkeypatch.setattr("atsmjax.models.model_class", lambda name: Spreads if name == "spreads" else model_class(name))
    assert main(["fit", "spreads", "--start", "2001", "--end", "2020", "--out", str(tmp_path)]) == 0
    assert "simulated" in capsys.readouterr().err
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["n_dates"], summary["rmse_bp"]) == (80, pytest.approx(1.6, abs=0.3))
