"""What every registered model must do, on a small simulated panel with gaps.

Only the measurement errors are estimated, which keeps the programs small. Each model's own tests estimate the rest.
"""

import dataclasses
import functools
import json
import re
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.estimation.batching.lockstep import for_each
from atsmjax.estimation.likelihood import curvature
from atsmjax.estimation.problem import Setup, resolve_model_and_panel
from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.transitions import Position, Tuning, nuts_stride
from atsmjax.estimation.samplers.whitening import Whitening
from atsmjax.estimation.search.ascent import KnownOptimum, Start, ascend
from atsmjax.estimation.search.lbfgs import Probes
from atsmjax.models import REGISTRY, make_model
from atsmjax.runtime.hardware import Hardware, as_accelerator
from tests import surface

pytestmark = pytest.mark.long

STORED = Path(__file__).parent / "stored"
DATES, MATURITIES = 84, "3m,6m,1y,2y,3y,5y,10y"
GAPS = [30, 31, 60], [3, 3, 4]
OPTIONS = {"acm": {"n_factors": 3}, "tips-default": {"n_nominal": 1, "n_inflation": 1, "n_credit": 1}}
OPTIONS["real-acm"] = {"n_nominal": 3, "n_real": 1}
# The models that came after format 1 have their stored fits in a later one.
FIRST_FORMATS = {"real-nominal": 4, "real-acm": 4}
ERRORS = re.compile(r"(yield_|treasury_)?error_(sd|var)")
# The one that takes only bond prices is held to the same in `test_bond_curves.py`.
ON_YIELDS = [name for name in REGISTRY if name != "kernel-ridge"]
WITHOUT_DYNAMICS = ("pca", "ns", "nss")
WITHOUT_LIKELIHOOD = (*WITHOUT_DYNAMICS, "acm", "real-acm")
WITH_LIKELIHOOD = [name for name in ON_YIELDS if name not in WITHOUT_LIKELIHOOD]
# Samplers, real time and the search see a model only through its filter: Kalman's, the extended one or Hamilton's.
ONE_FOR_EACH_FILTER = ("jsz", "shadow-rate", "regime-switching")


class Case(NamedTuple):
    name: str
    complete: aj.YieldPanel | aj.InstrumentPanel
    options: dict
    fit: aj.Fit


@functools.cache
def make_case(name):
    model = make_model(name, OPTIONS.get(name, {}))
    source = model if name not in WITHOUT_LIKELIHOOD else aj.RealNominal() if model.instruments else aj.JSZ()
    complete = aj.simulate(source, DATES, maturities=MATURITIES).yields
    panel = dataclasses.replace(complete, values=complete.values.copy())
    panel.values[GAPS] = np.nan
    options = {} if name in WITHOUT_LIKELIHOOD else {"method": "mle", "fixed": all_but_errors(model, panel)}
    return Case(name, complete, options, aj.fit(model, panel, **options))


def all_but_errors(model, panel):
    """At the model's first start."""
    model, panel = resolve_model_and_panel(model, panel)
    likelihood = Setup(model).pose(panel).likelihood
    start = likelihood.space.flatten(next(iter(model.starts(likelihood.data))))
    return {name: value for name, value in zip(likelihood.space.names, start, strict=True) if not ERRORS.match(name)}


@pytest.fixture(params=ON_YIELDS)
def case(request):
    return make_case(request.param)


def for_models(*names):
    return pytest.mark.parametrize("case", names, indirect=True)


def test_fit_converges_and_fills_the_gaps(case):
    fit, complete = case.fit, case.complete
    assert fit.converged
    assert np.isfinite(fit.loglik) == (case.name not in WITHOUT_LIKELIHOOD)
    in_percent = (fit.fitted() * complete.percent_per_unit).to_numpy()
    errors = (in_percent - complete.values)[GAPS]
    # The simulated errors are about 5 bp, and a curve with many parameters has a lower RMSE than that.
    assert (100 * np.abs(errors) < 6 * max(fit.rmse_bp, 5)).all()


def test_summary_report_and_saved_result(case, tmp_path):
    fit = case.fit
    fit.write(tmp_path)
    summary, page = json.loads((tmp_path / "summary.json").read_text()), (tmp_path / "report.html").read_text()
    assert (summary["model"], summary["converged"], summary["n_dates"]) == (case.name, True, len(fit.data.dates))
    assert list(summary["params"]) == list(fit.params.index)
    assert page.count("<figure>") >= 3
    assert surface.lost_files(case.name, surface.files_in(tmp_path)) == []
    assert not re.search(r"\bnan\b", fit.summary(), re.IGNORECASE)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "fitted.csv", index_col="date"), fit.fitted(), atol=1e-6)
    again = aj.load(tmp_path / "fit.atsm")
    assert again.model == fit.model
    assert again.summary() == fit.summary()
    pd.testing.assert_frame_equal(again.states(), fit.states(), check_freq=False)


def test_the_bands_lie_around_every_answer(case):
    fit = case.fit
    if case.name in WITHOUT_DYNAMICS:
        with pytest.raises(aj.InputError, match="no standard errors"):
            fit.fitted_bands()
        return
    pairs = [(fit.term_premium(), fit.term_premium_bands()), (fit.expected_rates(), fit.expected_rate_bands())]
    for values, bands in (*pairs, *((fit.output(name), fit.output_bands(name)) for name in fit.output_names)):
        assert ((bands["lower"] <= values + 1e-12) & (values <= bands["upper"] + 1e-12)).equals(values.notna())


def test_the_earliest_stored_result_opens_and_means_the_same(case):
    stored = aj.load(STORED / f"format_{FIRST_FORMATS.get(case.name, 1)}" / f"{case.name}.atsm")
    again = stored.apply(stored.data)
    assert stored.model.title in stored.summary()
    assert again.loglik == pytest.approx(stored.loglik, abs=1e-6, nan_ok=True)
    pd.testing.assert_frame_equal(again.fitted(), stored.fitted(), atol=1e-6)
    pd.testing.assert_frame_equal(again.states(), stored.states(), atol=1e-6)


def test_simulation_depends_on_the_seed_alone(case):
    if case.name in WITHOUT_DYNAMICS:
        with pytest.raises(aj.InputError, match="no dynamics"):
            case.fit.simulate()
        return
    first, same, other = (case.fit.simulate(DATES, seed=seed).yields for seed in (1, 1, 2))
    assert first.labels == case.fit.data.labels
    np.testing.assert_array_equal(first.values, same.values)
    assert (first.values != other.values).mean() > 0.9


def first_dates(panel, count):
    series = None if panel.series is None else panel.series.iloc[:count]
    return dataclasses.replace(panel, values=panel.values[:count], dates=panel.dates[:count], series=series)


def test_forecast_bands_cover_what_the_model_then_simulates(case):
    if case.name in WITHOUT_DYNAMICS:
        with pytest.raises(aj.InputError, match="no dynamics"):
            case.fit.forecast(1)
        return
    inside = {0.5: [], 0.99: []}
    for seed in (1, 2):
        panel = case.fit.simulate(len(case.fit.data.dates), seed=seed).yields
        for count in range(len(panel.dates) - 18, len(panel.dates)):
            known = case.fit.apply(first_dates(panel, count))
            outcome = panel.to_frame().iloc[count]
            for level, found in inside.items():
                bands = known.forecast_bands(1, level).iloc[0]
                found.append(outcome.between(bands["lower"], bands["upper"]))
    assert 0.3 < np.mean(inside[0.5]) < 0.7
    assert np.mean(inside[0.99]) > 0.93


def test_the_premium_is_the_yield_less_the_short_rates_that_the_model_forecasts(case):
    """Three-month bonds rolled over earn the expected short rates, and their own small premium."""
    fit = case.fit
    if case.name in WITHOUT_DYNAMICS:
        with pytest.raises(aj.InputError):
            fit.term_premium()
        return
    if fit.model.instruments:
        # These models price each quote again without premia, and their own tests check those prices.
        pd.testing.assert_frame_equal(fit.term_premium(convexity=False), fit.fitted() - fit.expected_rates())
        assert fit.term_premium().filter(regex="treasury|nominal").abs().max(axis=None) > 0.01
        return
    latest = fit.fitted().iloc[-1]
    rolled = np.mean([latest["3m"], *fit.forecast(57)["3m"].iloc[2::3]])
    assert fit.term_premium(convexity=False)["60m"].iloc[-1] == pytest.approx(latest["60m"] - rolled, abs=0.2)


def test_the_unit_of_the_rates_does_not_matter(case):
    fit, panel = case.fit, case.fit.data
    decimal = pd.DataFrame(panel.values / 100, panel.dates, panel.labels)
    if fit.model.instruments:
        other = aj.read_instruments(decimal.rename(columns=lambda name: name.rpartition("_")[0] + "_decimal"))
    else:
        other = aj.read_yields(decimal, units="decimal")
    again = aj.fit(fit.model, dataclasses.replace(other, series=panel.series), **case.options)
    assert again.loglik == pytest.approx(fit.loglik, abs=1e-5, nan_ok=True)
    assert again.rmse_bp == pytest.approx(fit.rmse_bp, rel=1e-5)


# With these come no filter at all, a model's own outputs, and a calibration on each window.
@for_models(*ONE_FOR_EACH_FILTER, *WITHOUT_LIKELIHOOD, "tips-default", "fiscal-limit")
def test_real_time_ends_at_the_fit_and_is_saved(case, tmp_path):
    fit = case.fit
    if case.name in WITHOUT_DYNAMICS:
        with pytest.raises(aj.InputError, match="no dynamics"):
            aj.realtime(fit.model, fit.data, window=60)
        return
    history = aj.realtime(fit.model, fit.data, first=fit.data.dates[-1], horizon=1, **case.options)
    assert history.converged
    np.testing.assert_allclose(history.fitted().iloc[-1], fit.fitted().iloc[-1], atol=1e-4)
    history.save(tmp_path / "history.atsm")
    again = aj.load(tmp_path / "history.atsm")
    assert again.summary() == history.summary()
    assert [own[:4] for own in again._outputs.values()] == [own[:4] for own in fit._outputs.values()]


@pytest.mark.filterwarnings("ignore::atsmjax.errors.ConvergenceWarning")
@for_models(*ONE_FOR_EACH_FILTER, *WITHOUT_LIKELIHOOD)
def test_the_posterior_lies_around_the_fit(case):
    fit = case.fit
    if case.name in WITHOUT_LIKELIHOOD:
        with pytest.raises(aj.InputError, match="no likelihood"):
            aj.sample(fit.model, fit.data)
        return
    posterior = aj.sample(fit.model, fit.data, fixed=case.options["fixed"], chains=1, draws=50, warmup=50)
    # Near zero the posterior of a standard deviation is far from normal.
    free = fit.table.query("status == 'estimated' and estimate > 2 * std_error")
    assert len(free)
    assert ((posterior.params[free.index] - free.estimate).abs() < 1.5 * free.std_error).all()
    assert (posterior.std_errors[free.index] / free.std_error).between(0.4, 2.5).all()


@for_models(*WITH_LIKELIHOOD)
def test_the_prior_allows_the_fit(case):
    fit = case.fit
    likelihood = Setup(fit.model, case.options["fixed"]).pose(fit.data).likelihood
    assert np.isfinite(jax.jit(Density.of(likelihood).prior.__call__)(likelihood.space.flatten(fit.arrays)))


def with_all_free(case):
    """The likelihood under the default options, the sampler's density, and a point."""
    model, panel = make_model(case.name, {}), case.complete
    if case.name in OPTIONS:
        panel = aj.simulate(model, DATES, maturities=MATURITIES).yields
    model, panel = resolve_model_and_panel(model, panel)
    likelihood = Setup(model).pose(panel).likelihood
    point = np.full(len(likelihood.space.free), 0.1)
    return likelihood, Density.of(likelihood).for_sampling(point, np.eye(len(point)))[0], point


def assert_lowers(function, *arguments):
    with as_accelerator(), Hardware.choose(precision="float32").scope():
        text = jax.export.export(jax.jit(function), platforms=["cuda", "tpu"])(*arguments).mlir_module()
    assert "xf64>" not in text
    assert "callback" not in text


@for_models(*(name for name in WITH_LIKELIHOOD if name not in ONE_FOR_EACH_FILTER))
def test_the_gradient_of_the_posterior_lowers_for_cuda_and_tpu(case):
    """It holds all of a model's own code that the kernels call."""
    _, density, point = with_all_free(case)
    assert_lowers(jax.value_and_grad(Density.__call__, 1), density, point)


@for_models(*ONE_FOR_EACH_FILTER)
def test_kernels_lower_for_cuda_and_tpu(case):
    likelihood, density, point = with_all_free(case)
    size = len(point)
    whitening = np.eye(size)
    pair = jax.tree.map(
        lambda leaf: np.array([leaf, leaf]),
        (likelihood, (Start(point, point, True), whitening, 1e-3, 10, KnownOptimum.nothing(size), Probes(0, 0.0, 0))),
    )
    state = Position(point, np.float64(0), point), Tuning(np.float64(0), np.zeros(5), 0.9, False)
    assert_lowers(curvature, likelihood, point)
    assert_lowers(lambda stack, each: for_each(ascend, stack, np.arange(2), each, 2), *pair)
    assert_lowers(nuts_stride, density, Whitening(point, whitening), *state, np.zeros(2, np.uint32))
