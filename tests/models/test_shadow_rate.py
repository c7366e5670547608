import dataclasses
import tomllib
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import atsmjax as aj
from atsmjax.estimation.problem import Setup
from atsmjax.models.shadow_rate.inputs import bounds_by_date, measured_rates
from atsmjax.pricing import MaturityGrid

pytestmark = pytest.mark.long

CONFIG = tomllib.loads((Path(__file__).parents[2] / "configs/wu_xia.toml").read_text())
MODEL = aj.ShadowRate(**CONFIG["options"])


@pytest.fixture(scope="module")
def truth():
    return aj.simulate(MODEL, 288, maturities=CONFIG["maturities"], seed=3)


@pytest.fixture(scope="module")
def fit(truth):
    return aj.fit(MODEL, truth.yields)


@pytest.fixture(scope="module")
def at_bound(fit, truth):
    """The sample cut off where the shadow rate is lowest, with empty dates before it to keep the compiled shape."""
    last = truth.states.shadow_rate.argmin()
    values = np.full_like(truth.yields.values, np.nan)
    values[-last - 1 :] = truth.yields.values[: last + 1]
    return fit.apply(dataclasses.replace(truth.yields, values=values))


def test_recovers_parameters_and_the_shadow_rate(fit, truth):
    assert fit.converged
    assert (truth.states.shadow_rate < 0.25).sum() >= 24
    assert ((fit.params - truth.params) / fit.std_errors).abs().max() < 4
    bands, shadow = fit.state_bands(), truth.states.shadow_rate
    assert 0.75 < shadow.between(bands["lower"].shadow_rate, bands["upper"].shadow_rate).mean() < 0.98
    assert fit.fitted().min(axis=None) > 0.249


def test_wu_and_xia(reference):
    reading = {name: CONFIG[name] for name in ("start", "end", "maturities")}
    fit = aj.fit(MODEL, aj.read_yields(reference / "us/gsw_params_monthly.csv", **reading))
    assert fit.converged
    assert fit.loglik >= 855.5
    np.testing.assert_allclose(fit.q_eigenvalues.real, [0.9978, 0.9502, 0.9502], atol=0.001)
    published = pd.read_csv(reference / "replication/wu_xia_shadow_rate.csv").shadow_rate[:288]
    assert np.abs(fit.states(filtered=True).shadow_rate.to_numpy() - published).mean() < 0.01
    errors = aj.approximation_error(fit, [f"{year}-01" for year in range(1990, 2014)], maturities="10y", paths=40_000)
    assert errors.forward_error_bp.abs().mean() == pytest.approx(2.3, abs=1.0)
    assert errors.yield_error_bp.abs().mean() == pytest.approx(0.78, abs=0.35)


def test_a_distant_bound_gives_the_gaussian_model(sample):
    """JSZ with the 1, 24 and 120-month yields for factors, filtered by the linear Kalman filter."""
    panel = aj.read_yields(sample.to_frame().iloc[:20].mask(np.eye(20, len(sample.months), dtype=bool)))
    shadow, gaussian = aj.ShadowRate(n_factors=2, lower_bound=-200), aj.JSZ(n_factors=2, exact="none")
    params = shadow.calibration(MaturityGrid(panel.months, 12))[0]
    del params["lower_bound"]
    constants = {"weights": np.eye(len(panel.months))[[panel.months.index(1), panel.months.index(120)]]}

    def described(model):
        def compute(params, data):
            states = model.states(params, data).smoothed.mean
            return model.curves(params, data, states, data.grid) | {"terms": model.loglik_terms(params, data)}

        return jax.jit(compute)(params, model.prepare(panel, constants, 20))

    found, expected = described(shadow), described(gaussian)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-8, atol=1e-8, err_msg=name)


def simulated_factors(fit, periods, count=40_000):
    """In NumPy, from the last date's filtered distribution."""
    rng, arrays = np.random.default_rng(0), fit.arrays
    mean, cov = fit.record.by_date["filtered_mean"][-1, :3], fit.record.by_date["filtered_cov"][-1, :3, :3]
    path = [rng.multivariate_normal(mean, cov, count)]
    for _ in range(periods):
        shocks = rng.multivariate_normal(arrays["mean"], arrays["shock_cov"], count)
        path.append((path[-1] - arrays["mean"]) @ arrays["transition"].T + shocks)
    return np.array(path)


def test_lift_off_and_expected_rates_match_simulation(at_bound):
    shadow = simulated_factors(at_bound, 60)[..., 0]
    lifted = aj.lift_off(at_bound, horizon=60)
    assert lifted.physical.iloc[0] < 0.05 < 0.5 < lifted.physical.iloc[-1]
    np.testing.assert_allclose(lifted.physical, (np.maximum.accumulate(shadow) > 0.25).mean(axis=1), atol=0.015)
    assert at_bound.expected_rates()["60m"].iloc[-1] == pytest.approx(np.maximum(shadow[:60], 0.25).mean(), abs=0.02)
    mean, sd = at_bound.states().shadow_rate.iloc[-1], at_bound.state_std_errors().shadow_rate.iloc[-1]
    above = aj.lift_off(at_bound, horizon=60, threshold=mean + sd).iloc[0]
    np.testing.assert_allclose(above, norm.sf(1), atol=0.01)


def test_forecasts_match_simulation_and_respect_the_bound(at_bound):
    price = jax.jit(lambda *given: jax.vmap(MODEL.yields(*given[:2]), (0, None))(given[2], jax.numpy.array(0.25)))
    yields = np.array(price(at_bound.arrays, at_bound.prepared.data, simulated_factors(at_bound, 24)[-1]))[:, 0]
    # The smallest errors in two yields that give the error in the forward between them.
    error_sd = at_bound.params["error_sd"] * 3 / 25
    observed = yields + np.random.default_rng(1).normal(0, error_sd, len(yields))
    mean, var = (moment[-1, 0] for moment in at_bound._forecasts._moments(24))
    assert mean == pytest.approx(observed.mean(), abs=0.015)
    assert var**0.5 == pytest.approx(observed.std(), rel=0.1)
    bands = at_bound.forecast_bands(24).iloc[-1].xs("3m", level=1)
    assert bands["lower"] == pytest.approx(np.quantile(observed, 0.05), abs=0.003)
    assert bands["upper"] == pytest.approx(np.quantile(observed, 0.95), abs=0.06)


def test_bounds_and_forwards_from_a_panel():
    dates = pd.date_range("2014-01-31", periods=4, freq="ME")
    table = pd.DataFrame({"1y": [0.2, -0.3, np.nan, -0.5], "3y": [1.0, 0.5, 0.4, 0.1]}, dates)
    panel = aj.read_yields(table, units="percent")
    panel = dataclasses.replace(panel, series=pd.DataFrame({"deposit": [0.0, np.nan, -0.1, np.nan]}, panel.dates))
    np.testing.assert_array_equal(bounds_by_date("lowest", panel, 5), [0, 0, -0.3, -0.3, -0.3])
    np.testing.assert_array_equal(bounds_by_date("current", panel, 5), [0, -0.3, 0, -0.5, -0.5])
    np.testing.assert_array_equal(bounds_by_date("deposit", panel, 5), [0, 0, -0.1, -0.1, -0.1])
    forwards = measured_rates(("12m",), panel.values, MaturityGrid(panel.months, 12))
    np.testing.assert_allclose(forwards[:, 0], [1.4, 0.9, np.nan, 0.4])
    with pytest.raises(aj.InputError, match="no value on the first date"):
        bounds_by_date("deposit", dataclasses.replace(panel, series=panel.series.shift()), 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower_bound": "estimated"}, "not a number, one of current, lowest, estimate, or one of the series"),
        ({"lower_bound": float("nan")}, "lower_bound must be a number"),
        ({"lower_bound": 25}, "Most yields are below the lower bound"),
        ({"forwards": "3m,1y"}, "at least 4 forwards"),
        ({"forwards": "3m,6m,1y,10y"}, "forward from 120m needs"),
        ({"n_factors": 6}, "at most 5"),
        ({"filter": "particle"}, "Unknown filter"),
    ],
)
def test_bad_options_are_named(options, message, sample):
    with pytest.raises(aj.InputError, match=message):
        Setup(aj.ShadowRate(**options)).pose(sample)
