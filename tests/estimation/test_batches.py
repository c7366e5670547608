"""Bootstraps, many panels and updates."""

import dataclasses
import os

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import atsmjax as aj
from atsmjax.estimation.problem import Setup
from atsmjax.pricing import MaturityGrid

pytestmark = [pytest.mark.long, pytest.mark.optimised]

MATURITIES = "3m,6m,1y,3y,5y,10y"


def simulated(seed, dates=240):
    return aj.simulate(aj.JSZ(), dates, maturities=MATURITIES, seed=seed).yields


@pytest.fixture(scope="module")
def fit():
    return aj.fit(aj.JSZ(), simulated(0))


@pytest.fixture(scope="module")
def monte_carlo(fit):
    return pd.DataFrame([aj.fit(aj.JSZ(), fit.simulate(seed=seed).yields).params for seed in range(100)])


@pytest.mark.parametrize("kind", ["parametric", "residual", "block", "wild"])
def test_bootstrap_spread_is_that_of_separate_fits_when_the_model_is_true(fit, monte_carlo, kind):
    # Long blocks are few, and the spread that they give differs by up to half from one data set to the next.
    result = aj.bootstrap(fit, 128, kind=kind, block_length=3 if kind == "block" else None)
    assert result.failures <= 1
    # Random signs leave the size of each residual as it is, so the wild bootstrap says nothing about variances.
    names = ["q_polynomial[1]", "q_polynomial[2]", *([] if kind == "wild" else ["error_sd", "shock_cov[pc1,pc1]"])]
    np.testing.assert_allclose(result.std_errors[names], monte_carlo.std()[names], rtol=0.35)
    np.testing.assert_array_less(abs(result.params - fit.params)[names], 0.6 * monte_carlo.std()[names])


def test_blocks_keep_the_persistence_of_errors(fit):
    errors = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 0.1, fit.data.values.shape), axis=0)
    persistent = aj.fit(aj.JSZ(), dataclasses.replace(fit.data, values=fit.data.values + errors))
    block, residual = (aj.bootstrap(persistent, 48, kind=kind).std_errors for kind in ("block", "residual"))
    assert block["error_sd"] > 1.5 * residual["error_sd"]


def test_bootstrap_bands_and_files(fit, tmp_path):
    result = aj.bootstrap(fit, 40, seed=3)
    pd.testing.assert_frame_equal(aj.bootstrap(fit, 20, seed=3).draws.iloc[:, :23], result.draws.iloc[:20, :23])
    refits = (aj.fit(aj.JSZ(), fit.data, fixed=row.to_dict()) for _, row in result.draws[fit.params.index].iterrows())
    expected = np.quantile([refit.term_premium()["120m"] for refit in refits], 0.95, axis=0)
    np.testing.assert_allclose(result.term_premium_bands()["upper", "120m"], expected, rtol=1e-5, atol=1e-5)
    result.write(tmp_path)
    assert aj.load(tmp_path / "fit.atsm").summary() == result.summary()
    with pytest.raises(aj.InputError, match="block_length applies"):
        aj.bootstrap(fit, kind="wild", block_length=3)


def test_resampled_latent_shocks_and_errors_have_the_models_variances():
    model, panel = aj.DNS(errors="common"), simulated(0, 3000)
    params = model.calibration(MaturityGrid(panel.months, 12))[0] | {"error_sd": np.array(0.3)}
    del params["intercept"]
    values = aj.simulate(model, 3000, maturities=MATURITIES, params={"error_sd": 0.3}).yields.values.copy()
    values[np.random.default_rng(0).uniform(size=values.shape) < 0.1] = np.nan
    data = Setup(model).pose(dataclasses.replace(panel, values=values), 3000).likelihood.data
    dates = np.random.default_rng(1).integers(1, 3000, 3000)
    rates = jax.jit(lambda *given: model.resample(*given))(params, data, jax.random.key(0), dates, np.ones(3000))
    np.testing.assert_allclose(
        np.diff(rates, axis=0).std(axis=0), np.nanstd(np.diff(values, axis=0), axis=0), rtol=0.07
    )


def test_many_panels_equal_separate_fits():
    panels = {seed: aj.read_yields(simulated(seed).to_frame()[: 240 - 3 * seed]) for seed in range(5)}
    for name, together in aj.fit_many(aj.JSZ(), panels).items():
        alone = aj.fit(aj.JSZ(), panels[name])
        assert together.loglik == pytest.approx(alone.loglik, abs=1e-6)
        np.testing.assert_allclose(together.std_errors, alone.std_errors, rtol=1e-3)
        np.testing.assert_allclose(together.term_premium(), alone.term_premium(), atol=1e-3)
    with pytest.raises(aj.InputError, match="Panel 'short': Too few dates"):
        aj.fit_many(aj.JSZ(), {"long": panels[0], "short": panels[0].to_frame().head(9)})


def test_chunks_do_not_depend_on_the_hosts_cores(fit, monkeypatch):
    """Each finished chunk reports the share of the work that is done."""
    reports = {1: [], 16: []}
    for cores, told in reports.items():
        monkeypatch.setattr(os, "sched_getaffinity", lambda process, cores=cores: range(cores), raising=False)
        aj.fit_many(aj.ACM(n_factors=3), dict.fromkeys(range(20), fit.data), progress=told.append)
        aj.realtime(aj.ACM(n_factors=3), fit.data, first="2017", progress=told.append)
    assert sum(text.endswith("%") for text in reports[1]) > 2
    assert reports[1] == reports[16]


def test_updates_compile_nothing(fit, tmp_path, caplog):
    frame = simulated(0, 256).to_frame()
    # A process that earlier tests have filled with compiled code may drop it all, and a first fit runs other code.
    jax.clear_caches()
    fit = aj.fit(aj.JSZ(), fit.data)
    np.testing.assert_allclose(frame[:240], fit.data.values)
    fit.save(tmp_path / "fit.atsm")
    filtered = refitted = aj.load(tmp_path / "fit.atsm")
    fit.forecast(3), fit.term_premium("2y")
    with jax.log_compiles():
        for date in frame.index[240:]:
            row = aj.read_yields(frame.loc[[date]], frequency="monthly", units="percent")
            filtered, refitted = aj.update(filtered, row), aj.update(refitted, row, refit=True)
            refitted.forecast(3), refitted.term_premium("2y")
    assert not caplog.records
    pd.testing.assert_series_equal(filtered.params, fit.params)
    np.testing.assert_allclose(filtered.loglik_terms[:240], fit.loglik_terms)
    assert sum("estimates come from" in note for note in filtered.data.notes) == 1
    assert not any("estimates come from" in note for note in aj.update(filtered, row, refit=True).data.notes)
    assert refitted.loglik == pytest.approx(aj.fit(aj.JSZ(), frame).loglik, abs=1e-6)


def test_an_update_revises_a_period_and_keeps_fixed_values(fit):
    fixed = aj.fit(aj.JSZ(), fit.data, fixed=fit.arrays)
    revision = (fit.data.to_frame().tail(1) + 0.25).rename(lambda date: date - pd.Timedelta(days=2))
    updated = aj.update(fixed, aj.read_yields(revision, frequency="monthly", units="percent"), refit=True)
    assert updated.data.dates.equals(fit.data.dates[:-1].append(revision.index))
    np.testing.assert_allclose(updated.data.values[-1], revision.iloc[0])
    assert (updated.table.status == "fixed").all()
