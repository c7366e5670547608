import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.results.realtime import window_notes
from atsmjax.runtime.hardware import as_accelerator

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def panel():
    return aj.read_yields(start="1971", end="1980", maturities="3m,6m,1y,3y,5y,10y")


@pytest.fixture(scope="module")
def history(panel):
    return aj.realtime(aj.JSZ(), panel, first="1979-01")


def window_of(panel, end, size=1000):
    return aj.read_yields(panel.to_frame()[:end].tail(size), units="percent")


def test_each_window_equals_a_separate_fit(panel, history):
    assert history.converged
    assert len(history.dates) == 24
    assert history.windows.message.str.contains("warm").any()
    for date in history.dates[:-4:3]:
        fit = aj.fit(aj.JSZ(), window_of(panel, date))
        assert history.windows.loglik[date] == pytest.approx(fit.loglik, abs=1e-4)
        np.testing.assert_allclose(history.term_premium().loc[date], fit.term_premium().iloc[-1], atol=1e-3)
        np.testing.assert_allclose(history.states().loc[date], fit.states().iloc[-1], atol=1e-9)
        np.testing.assert_allclose(history.forecast(5).loc[date], fit.forecast(5).iloc[-1], atol=1e-3)


def test_later_data_change_nothing(panel, history):
    values = panel.values.copy()
    values[-7:] = np.random.default_rng(0).uniform(1, 20, values[-7:].shape)
    with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
        scrambled = aj.realtime(aj.JSZ(), dataclasses.replace(panel, values=values), first="1979-01")
    pd.testing.assert_frame_equal(scrambled.windows[:-7], history.windows[:-7], check_exact=True)
    pd.testing.assert_frame_equal(scrambled.term_premium()[:-7], history.term_premium()[:-7], check_exact=True)
    assert (scrambled.windows.loglik[-7:] < history.windows.loglik[-7:] - 10).all()


def test_rolling_windows_with_gaps_and_a_maturity_that_starts_late(panel):
    values = panel.values.copy()
    values[:100, 1], values[90, 3], values[30] = np.nan, np.nan, np.nan
    gappy, model = dataclasses.replace(panel, values=values), aj.DNS(correlated=False, errors="common")
    rolling = aj.realtime(model, gappy, first="1978-12", window=66, every=8, horizon=2)
    assert rolling.forecast(1)["6m"].isna().tolist() == [True, False, False, False]
    assert rolling.fitted().notna().all(axis=None)
    for date in rolling.dates[:2]:
        assert rolling.windows.loglik[date] == pytest.approx(aj.fit(model, window_of(gappy, date, 66)).loglik, abs=1e-4)


def test_a_failed_window_does_not_stop_the_others(panel, tmp_path):
    with pytest.warns(aj.ConvergenceWarning, match="first on 1971-12-31 .Too few dates"):
        early = aj.realtime(aj.JSZ(), panel, first="1971-12", every=9)
    assert early.windows.loglik.isna().tolist() == [True] + [False] * 12
    assert early.windows.converged.iloc[3:].all()
    early.write(tmp_path)
    assert not aj.load(tmp_path / "fit.atsm").converged


def test_two_step_in_real_time(panel):
    model, options = aj.DNS(initial="diffuse"), {"method": "two-step", "fixed": {"decay": 0.0609}}
    history = aj.realtime(model, panel, first="1980-11", **options)
    fit = aj.fit(model, panel, **options)
    np.testing.assert_allclose(history.params.iloc[-1], fit.params)
    np.testing.assert_allclose(history.forecast(12).iloc[-1], fit.forecast(12).iloc[-1])


def test_accuracy_by_brute_force(panel, history):
    observed = panel.to_frame()["60m"].to_numpy()
    errors = observed[-21:] - history.forecast(3)["60m"].to_numpy()[:21]
    row = history.accuracy([3]).loc[3, "60m"]
    assert row["count"] == 21
    assert row.rmse_bp == pytest.approx(100 * np.sqrt(np.mean(errors**2)))
    assert row.random_walk_bp == pytest.approx(100 * np.sqrt(np.mean((observed[-21:] - observed[-24:-3]) ** 2)))
    assert np.sign(row.dm_statistic) == np.sign(row.ratio - 1)


def test_a_checkpoint_serves_only_the_same_work(panel, history, tmp_path):
    def run(data=panel, **options):
        result = aj.realtime(aj.JSZ(), data, first="1979-01", checkpoint=tmp_path, **options)
        return result, {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}

    kept, damaged = (first := run()[1]).keys()
    damaged.write_bytes(damaged.read_bytes()[:100])
    resumed, second = run()
    assert (second[kept] == first[kept], second[damaged] == first[damaged]) == (True, False)
    pd.testing.assert_frame_equal(resumed.windows, history.windows, check_exact=True)
    revised = dataclasses.replace(panel, values=panel.values + 0.01 * (np.arange(120) == 119)[:, None])
    assert len(run(revised)[1]) == 3
    assert len(run(max_evaluations=4000)[1]) == 5


def test_accelerator_code_gives_the_same_windows(panel, history):
    with as_accelerator():
        vectorised = aj.realtime(aj.JSZ(), panel, first="1980-09")
    np.testing.assert_allclose(vectorised.windows.loglik, history.windows.loglik[-4:], atol=1e-5)


@pytest.mark.parametrize(("roots", "count"), [([0.9, 1.1], "1 window:"), ([1.2, np.nan, 1.1], "2 windows:")])
def test_explosive_windows_are_counted(roots, count):
    (note,) = window_notes({"p_transition": np.reshape(roots, (-1, 1, 1))})
    assert count in note


def test_save_and_load(history, tmp_path):
    history.save(tmp_path / "history.atsm")
    loaded = aj.load(tmp_path / "history.atsm")
    assert loaded.summary() == history.summary()
    pd.testing.assert_frame_equal(loaded.windows, history.windows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give first"),
        ({"first": "1999"}, "the data run from 1971"),
        ({"first": "1960"}, "the data run from 1971"),
        ({"first": "1972", "window": 60}, "first fits on 1975-12-31"),
        ({"window": 500}, "only 120"),
        ({"window": 5}, "No window could be estimated.*Too few dates"),
        ({"first": "1980", "fixed": {"decay": 1}}, "Unknown option or parameter"),
        ({"first": "1980", "horizon": 0}, "horizon must"),
    ],
)
def test_bad_options(panel, options, message):
    with pytest.raises(aj.InputError, match=message):
        aj.realtime(aj.JSZ(), panel, **options)
