import dataclasses

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax import regressions
from atsmjax.analysis.spanning import statistics
from atsmjax.cli import main
from atsmjax.regressions.least_squares import regress
from benchmarks.spanning import simulated, spanning_statistics


@pytest.fixture(scope="module")
def panel():
    return simulated(0, 0.95, effect=0.2)


def newey_west(outcome, predictors, lags):
    design = np.column_stack([np.ones(len(outcome)), predictors])
    dates = np.flatnonzero(np.isfinite(outcome + design.sum(axis=1)))
    outcome, design = outcome[dates], design[dates]
    estimates = np.linalg.lstsq(design, outcome, rcond=None)[0]
    scores = design * (outcome - design @ estimates)[:, None] @ np.linalg.inv(design.T @ design)
    weights = np.maximum(1 - abs(dates[:, None] - dates) / (lags + 1), 0)
    return estimates, np.sqrt(np.diag(scores.T @ weights @ scores))


def test_fama_bliss_equals_the_sums_written_out_with_gaps(panel):
    values = panel.values.copy()
    values[40:47], values[100, 3] = np.nan, np.nan
    gappy = dataclasses.replace(panel, values=values)
    y = gappy.to_frame()
    returns = 3 * y["36m"] - 2 * y["24m"].shift(-12) - y["12m"]
    spread = 3 * y["36m"] - 2 * y["24m"] - y["12m"]
    found = regressions.fama_bliss(gappy)
    expected = newey_west(returns.to_numpy(), spread.to_numpy(), 18)
    np.testing.assert_allclose(found.coefficients.loc["36m", ["estimate", "std_error"]].T, expected, rtol=1e-9)
    assert found.statistics.r2["36m"] == pytest.approx(returns.corr(spread) ** 2)
    assert found.statistics.n_dates["36m"] == (returns + spread).count()


def test_constant_premia_give_slopes_of_zero_and_one():
    rng, dates, months = np.random.default_rng(0), 4000, np.array([3, 12, 21, 24, 33, 36])
    short = np.zeros(dates)
    for date in range(1, dates):
        short[date] = 0.7 * short[date - 1] + rng.normal()
    yields = 5 + months / 40 + np.outer(short, (1 - 0.7 ** (months / 3)) / (1 - 0.7) / (months / 3))
    index = pd.DatetimeIndex(np.datetime64("1000-03") + 3 * np.arange(dates), dtype="datetime64[s]")
    made_up = aj.YieldPanel(yields, index, tuple(map(float, months)), "quarterly", "simulated")
    for horizon in "3m", "1y":
        for function, name, slope in (
            (regressions.fama_bliss, "forward_spread", 0),
            (regressions.campbell_shiller, "spread", 1),
        ):
            found = function(made_up, "2y,3y", horizon=horizon).coefficients.xs(name, level="regressor")
            assert (abs(found.estimate - slope) < 3 * found.std_error).all()
            assert found.std_error.max() < 0.2
            np.testing.assert_allclose(found.t, (found.estimate - slope) / found.std_error)


def test_the_cochrane_piazzesi_loadings_average_one_and_macro_factors_only_rotate(panel):
    found = regressions.cochrane_piazzesi(panel)
    assert found.coefficients.estimate[:, "cp"].mean() == pytest.approx(1.0)
    returns = panel.holding_returns("2y,3y,4y,5y", horizon="1y", excess=True).shift(-12).mean(axis=1)
    direct = regress(returns, panel.series.join(found.series.cp), 18, panel.series.columns).statistics
    with_factors = regressions.ludvigson_ng(panel).statistics.loc["average"]
    assert with_factors.to_dict() == pytest.approx(direct)
    assert with_factors.p_value < 0.05


def test_forwards_that_only_interpolation_gives_are_left_out(sample):
    found = regressions.cochrane_piazzesi(sample)
    assert any(note.startswith("Left out") for note in found.notes)
    returns = sample.holding_returns("2y,3y,4y,5y", horizon="1y", excess=True).shift(-12).mean(axis=1)
    on_quoted = regress(returns, sample.to_frame()[["12m", "36m", "60m"]], 18)
    np.testing.assert_allclose(found.series.cp, on_quoted.fitted, atol=1e-8)


def test_the_regression_of_cochrane_and_piazzesi_on_their_sample(reference):
    panel = aj.read_yields(reference / "replication/fama_bliss_2006_vintage.csv", start="1964", end="2003")
    found = regressions.cochrane_piazzesi(panel)
    expected = [-3.25, -2.13, 0.80, 3.00, 0.80, -2.07]
    np.testing.assert_allclose(found.coefficients.estimate["average"], expected, atol=0.005)
    assert found.statistics.r2["average"] == pytest.approx(0.351, abs=5e-4)


def test_the_tent_of_cochrane_and_piazzesi(reference):
    found = regressions.cochrane_piazzesi(reference / "replication/diebold_li_yields.csv")
    weights = found.coefficients.estimate["average"].to_numpy()[1:]
    assert list(np.sign(weights)) == [-1, 1, 1, 1, -1]
    assert list(np.sign(np.diff(weights))) == [1, 1, -1, -1]


def test_the_bootstrap_computes_the_statistics_of_statsmodels(panel):
    found = regressions.spanning_test(panel, replications=19)
    returns = panel.holding_returns(list(range(24, 121, 12)), horizon="1y", excess=True).mean(axis=1)[12:]
    arrays = returns, found.series[["pc1", "pc2", "pc3"]][:-12], panel.series[:-12]
    ours = statistics(*(table.to_numpy()[None] for table in arrays), 18)
    np.testing.assert_allclose(ours.t[0], found.coefficients.t.iloc[-2:], rtol=1e-8)
    np.testing.assert_allclose([*ours.wald, *ours.added_r2], found.statistics.iloc[0][["wald", "added_r2"]], rtol=1e-8)


@pytest.mark.long
def test_the_spanning_test_has_about_its_size_where_newey_west_does_not_and_has_power():
    null = spanning_statistics({"persistence": 0.95}, 150, 59)
    conventional, bootstrap = (null[["p_value", "bootstrap_p_value"]] <= 0.05).mean()
    assert conventional > 0.18
    assert 0.01 < bootstrap < 0.11
    # It rejects about as often as a test that knew the true critical value.
    found = spanning_statistics({"persistence": 0.95, "effect": 0.2}, 30, 59)
    assert (found.bootstrap_p_value <= 0.05).mean() > max(0.5, (found.wald > null.wald.quantile(0.95)).mean() - 0.2)


def test_the_spanning_test_depends_on_its_seed_and_not_on_units(panel):
    first, other = (regressions.spanning_test(panel, replications=99, seed=seed).statistics for seed in (0, 1))
    rescaled = dataclasses.replace(panel, series=panel.series * [1e4, 1e-3] + 7)
    pd.testing.assert_frame_equal(regressions.spanning_test(rescaled, replications=99).statistics, first, rtol=1e-6)
    assert first.bootstrap_critical.item() != other.bootstrap_critical.item()


def test_growth_rates(panel):
    prices = dataclasses.replace(panel, series=np.exp(panel.series.cumsum() / 1200).assign(time=np.arange(276.0)))
    found = regressions.spanning_test(prices, growth="fir*,second", replications=19)
    direct = dataclasses.replace(panel, series=panel.series.rolling(12).mean().assign(time=np.arange(276.0))[12:])
    np.testing.assert_allclose(found.coefficients.t, regressions.spanning_test(direct, replications=19).coefficients.t)
    assert any("trend, which can make a fit spurious: time." in note for note in found.notes)


@pytest.mark.long
def test_implied_slopes_match_a_long_simulation(jsz_fit):
    found = regressions.implied_campbell_shiller(jsz_fit, "6m,1y", horizon="1m", replications=200)
    # With errors of almost nothing the simulated yields are the model's.
    exact = aj.fit(aj.JSZ(), jsz_fit.data, fixed=jsz_fit.arrays | {"error_sd": 1e-4})
    slopes = regressions.campbell_shiller(exact.simulate(40_000).yields, "6m,1y", horizon="1m").coefficients
    slopes = slopes.xs("spread", level="regressor")
    assert (abs(slopes.estimate - found.population) < 3 * slopes.std_error).all()
    assert (abs(1 - found.population) > 10 * slopes.std_error).all()
    assert ((found.lower < found.population) & (found.population < found.upper)).all()


def with_gap(panel):
    return dataclasses.replace(panel, series=panel.series.drop(panel.dates[50]).reindex(panel.dates))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: regressions.fama_bliss(p, horizon="1m", bonds="1y"), "need the 1m yield"),
        (lambda p: regressions.fama_bliss(p, "6m"), "longer than the horizon"),
        (lambda p: regressions.fama_bliss(p, horizon="45d"), "whole number of monthly periods"),
        (lambda p: regressions.campbell_shiller(p, lags=200), "Too few dates"),
        (lambda p: regressions.spanning_test(dataclasses.replace(p, series=p.series.eval("x = 2 * first"))), "x is"),
        (lambda p: regressions.ludvigson_ng(dataclasses.replace(p, series=None)), "needs macro series"),
        (lambda p: regressions.ludvigson_ng(p, n_factors=3), "only 2 series"),
        (lambda p: regressions.ludvigson_ng(p, growth="first"), "not always positive"),
        (lambda p: regressions.spanning_test(p, growth="third"), "Unknown series"),
        (lambda p: regressions.spanning_test(with_gap(p)), "first is missing on 1989-03-31"),
        (regressions.implied_campbell_shiller, "Expected the result of atsmjax.fit"),
    ],
)
def test_bad_input_names_its_cause(panel, call, message):
    with pytest.raises(aj.InputError, match=message):
        call(panel)


def test_the_command(panel, jsz_fit, tmp_path, capsys):
    yields, series = str(tmp_path / "yields.csv"), str(tmp_path / "macro.csv")
    panel.to_frame().to_csv(yields, index_label="date")
    panel.series.to_csv(series, index_label="date")
    options = ["--series", series, "--replications", "99", "--seed", "3", "--out", str(tmp_path)]
    assert main(["regress", "spanning", yields, *options]) == 0
    expected = regressions.spanning_test(panel, replications=99, seed=3).statistics
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "statistics.csv", index_col=0), expected, rtol=1e-6)
    jsz_fit.save(saved := str(tmp_path / "fit.atsm"))
    assert main(["regress", "implied-campbell-shiller", saved, "--bonds", "6m,1y", "--horizon", "1m"]) == 0
    assert "population" in capsys.readouterr().out
    assert main(["regress", "fama-bliss", "--n-factors", "2"]) == 2
    assert "--n-factors does not apply to fama-bliss" in capsys.readouterr().err
