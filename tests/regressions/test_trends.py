import numpy as np
import pandas as pd
import pytest
from arch.unitroot.cointegration import DynamicOLS

import atsmjax as aj
from atsmjax import regressions
from atsmjax.cli import main


def panel(seed, root, dates=200):
    """The ten-year yield is 1.5 times a random walk, plus a cycle whose shocks move with the walk's."""
    rng, cycle = np.random.default_rng(seed), np.zeros(dates)
    steps = 0.1 * rng.normal(size=dates)
    for date in range(1, dates):
        cycle[date] = root * cycle[date - 1] - steps[date] + 0.1 * rng.normal()
    index, trend = pd.date_range("1960", periods=dates, freq="QE"), 8 + steps.cumsum()
    yields = pd.DataFrame({"3m": 1.5 * trend + 0.1 * rng.normal(size=dates), "10y": 1 + 1.5 * trend + cycle}, index)
    return aj.read_yields(yields, units="percent", series=pd.DataFrame({"trend": trend}, index))


def test_dynamic_ols_agrees_with_arch_and_recovers_the_slope():
    data = panel(0, 0.5)
    found = regressions.dynamic_ols(data).coefficients.loc["120m"]
    peer = DynamicOLS(data.to_frame()["120m"], data.series, lags=4, leads=4).fit("robust", bandwidth=6)
    np.testing.assert_allclose(found.estimate, peer.params[["const", "trend"]], rtol=1e-8)
    np.testing.assert_allclose(found.std_error, peer.std_errors[["const", "trend"]], rtol=1e-6)
    assert abs(found.estimate["trend"] - 1.5) < 3 * found.std_error["trend"]


@pytest.mark.long
def test_the_residual_tests_have_their_size_and_power():
    def rejected(root, count):
        found = pd.concat([regressions.dynamic_ols(panel(seed, root)).statistics for seed in range(count)])
        return (found[["adf_p_value", "pp_p_value"]] < 0.1).mean()

    assert rejected(1.0, 100).between(0.03, 0.2).all()
    assert (rejected(0.5, 10) == 1).all()


def test_unit_roots_are_in_the_yields_and_not_in_their_spread():
    found = regressions.unit_roots(panel(1, 0.5))
    assert list(found.index) == ["3m", "120m", "120m-3m", "trend"]
    assert list(found.adf_p_value < 0.05) == list(found.pp_p_value < 0.05) == [False, False, True, False]


def test_bad_input():
    data = panel(0, 0.5)
    with pytest.raises(aj.InputError, match="no yield at 60m"):
        regressions.dynamic_ols(data, "5y")
    with pytest.raises(aj.InputError, match="needs macro series"):
        regressions.dynamic_ols("mcculloch-kwon")
    with pytest.raises(aj.InputError, match="3m needs values that vary, on at least 20 dates"):
        regressions.unit_roots(panel(0, 0.5, 15))


def test_the_nominal_trend_is_common_to_yields_and_trend_inflation_is_not(reference, tmp_path):
    def run(name, column):
        data, series = (str(reference / f"replication/falling_stars_{part}.csv") for part in ("yields", "series"))
        assert (
            main(["regress", name, data, "--series", series, "--series-columns", column, "--out", str(tmp_path)]) == 0
        )
        return pd.read_csv(tmp_path / "statistics.csv", index_col=0).loc["120m"]

    nominal = run("dynamic-ols", "istar_realtime")
    assert max(nominal.adf_p_value, nominal.pp_p_value, nominal.p_value) < 0.01
    assert run("dynamic-ols", "pistar_ptr").adf_p_value > 0.1
    assert run("unit-roots", "pistar_ptr").adf_p_value > 0.1
