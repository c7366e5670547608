import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.data.updates import extended

LABELS = ("nominal_2y_pct", "nominal_5y_pct", "nominal_10y_pct", "real_5y_pct", "real_10y_pct")
DATES = pd.date_range("2001-01", periods=30, freq="ME")
VALUES = np.array([4.0, 4.4, 4.9, 1.9, 2.3]) + np.random.default_rng(0).normal(0, 0.15, (30, 1)).cumsum(axis=0)


def frame(names, columns=slice(None)):
    return pd.DataFrame(VALUES[:, columns], DATES.rename("date"), names.split())


NOMINAL = frame("2y 5y 10y", slice(3))
REAL = frame("5y 10y", slice(3, None))


@pytest.mark.parametrize(
    "names",
    [
        "SVENY02 SVENY05 SVENY10 TIPSY05 TIPSY10",
        "2y 5y 10y real_5y real_10y",
        "Nominal_24m Nominal_60m Nominal_120m Real_60m Real_120m",
        "2y_nominal 5y_nominal 10y_nominal 5y_real 10y_real",
        "Gilt2Y Gilt5Y Gilt10Y Linker5Y Linker10Y",
        "treasury_2y_pct treasury_5y_pct treasury_10y_pct tips_5y_pct tips_10y_pct",
        " ".join(LABELS),
    ],
)
def test_one_table_is_split_by_its_names_in_any_order(names):
    panel = aj.read_real_and_nominal(frame(names).iloc[:, ::-1].assign(cpi=np.linspace(100, 105, 30)))
    assert panel.labels == LABELS
    np.testing.assert_allclose(panel.values, VALUES)
    assert list(panel.series) == ["cpi"]


@pytest.mark.parametrize("labels", ["2y,5y,10y,real 5y,real_10y", "a=2y,b=5y,c=nominal 10y,d=real 5y,e=tips 10y"])
def test_labels_name_the_curve(labels):
    np.testing.assert_allclose(aj.read_real_and_nominal(frame("a b c d e"), labels=labels).values, VALUES)


@pytest.mark.parametrize(
    ("names", "order"), [(("a", "b"), 1), (("gilts", "gilts_real"), -1), (("nominal", "other"), -1)]
)
def test_two_files_go_by_their_names_and_else_by_their_order(names, order, tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in names]
    NOMINAL.to_csv(paths[0])
    REAL.iloc[10:].to_csv(paths[1])
    panel = aj.read_real_and_nominal(paths[::order])
    assert panel.labels == LABELS
    np.testing.assert_allclose(panel.values[10:], VALUES[10:])
    assert np.isnan(panel.values[:10, 3:]).all()


def test_a_daily_curve_meets_a_monthly_one_at_month_ends():
    daily = REAL.reindex(pd.bdate_range("2001-01", DATES[-1]), method="bfill")
    daily += np.random.default_rng(1).normal(0, 1e-4, daily.shape)
    panel = aj.read_real_and_nominal([NOMINAL, daily])
    assert panel.frequency == "monthly"
    np.testing.assert_allclose(panel.values, VALUES, atol=1e-3)


def test_each_curve_takes_the_maturities_that_it_has():
    assert aj.read_real_and_nominal([NOMINAL, REAL], maturities="2y,10y").labels == LABELS[::2]
    with pytest.raises(aj.InputError, match="Neither curve has the maturity 84m"):
        aj.read_real_and_nominal([NOMINAL, REAL], maturities="7y,10y")


def test_one_curve_is_not_enough():
    with pytest.raises(aj.InputError, match=r"No real \(inflation-linked\) yields"):
        aj.read_real_and_nominal(NOMINAL)
    with pytest.raises(aj.InputError, match="No nominal yields"):
        aj.read_real_and_nominal(REAL.add_prefix("real_"))


def test_an_update_reads_both_curves_or_the_one_that_it_can_name():
    both = frame("SVENY02 SVENY05 SVENY10 TIPSY05 TIPSY10")
    early = aj.read_real_and_nominal(both.iloc[:25])
    np.testing.assert_allclose(extended(early, both.iloc[20:], {}).values, VALUES)
    with pytest.raises(aj.InputError, match=r"lack 3 of the 5 quotes.*nominal_2y_pct"):
        extended(early, both.iloc[20:, 3:], {})
    real_only = extended(early, both.iloc[20:, 3:], {}, accept_changes=True)
    assert np.isnan(real_only.values[-1]).tolist() == [True] * 3 + [False] * 2
    with pytest.raises(aj.InputError, match="Nothing says which curve"):
        extended(early, REAL.iloc[20:], {})
    with pytest.raises(aj.InputError, match="another curve"):
        extended(early, [REAL.iloc[20:], NOMINAL.iloc[20:]], {})


def test_the_boards_files_as_published(reference, capsys):
    files = [str(reference / f"as_published/{name}_sample.csv") for name in ("feds200805", "feds200628")]
    assert main(["read", *files, "--real-and-nominal", "--start", "2025-09", "--maturities", "1y,10y"]) == 0
    header, *_, last = capsys.readouterr().out.splitlines()
    assert header == "date,nominal_1y_pct,nominal_10y_pct,real_10y_pct"
    expected = [aj.read_yields(file, start="2025-09").to_frame()["120m"].iloc[-1] for file in files[::-1]]
    assert list(map(float, last.split(",")[2:])) == pytest.approx(expected, abs=1e-3)


def test_parameters_beside_real_yields_are_no_nominal_curve(reference):
    with pytest.raises(aj.InputError, match="No nominal yields"):
        aj.read_real_and_nominal(reference / "inflation/gsw_tips_daily_2022_2025.csv")
