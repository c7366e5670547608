"""Static curves on one date or on irregular dates, and the checks of `fit_curve`."""

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main

YEARS = np.array([0.25, 0.5, 1, 2, 5, 10, 30])
LABELS = ["3m", "6m", "1y", "2y", "5y", "10y", "30y"]
SLOPE = (1 - np.exp(-YEARS / 2)) / (YEARS / 2)
RATES = (4.5 - 2 * SLOPE + 1.5 * (SLOPE - np.exp(-YEARS / 2))).round(6)


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


ROW = f"{','.join(LABELS)}\n{','.join(map(str, RATES))}\n"
DATED = {
    "row": f"date,{','.join(LABELS)}\n2024-03-28,{','.join(map(str, RATES))}\n",
    "column": "tenor,2024-03-28\n" + lines(LABELS, RATES),
    "long": "date,maturity,yield\n" + lines(["2024-03-28"] * 7, LABELS, RATES),
    "title": "Curve of 28 March 2024\n\nMaturity (years);Yield\n"
    + lines(YEARS, RATES, separator=";").replace(".", ","),
}
UNDATED = {
    "bare row": ROW,
    "labels": lines(LABELS, RATES),
    "rates first": "yield,tenor\n" + lines(RATES, LABELS),
    "days": "maturity_days,rate\n" + lines([91, 182, 365, 730, 1826, 3652, 10957], RATES),
    "numbers": lines(YEARS, RATES, separator=" "),
}


@pytest.mark.parametrize("form", [*DATED, *UNDATED])
def test_one_date_in_a_row_or_a_column(form, tmp_path):
    (tmp_path / "curve.csv").write_text((DATED | UNDATED)[form])
    fit = aj.fit(aj.NS(), tmp_path / "curve.csv")
    np.testing.assert_allclose(fit.states(), [[4.5, -2, 1.5, 1 / 24]], atol=1e-3)
    assert str(fit.data.dates[0].date()) == "2024-03-28" or "dated today" in fit.summary()
    assert ("no date" in " ".join(fit.data.notes)) == (form in UNDATED)


def test_a_bad_cell_in_a_column_is_named(tmp_path):
    (tmp_path / "curve.csv").write_text("tenor,yield\n" + lines(LABELS, ["about 3", *RATES[1:]]))
    with pytest.raises(aj.InputError, match="3m has 'about 3'"):
        aj.read_yields(tmp_path / "curve.csv")


def test_irregular_dates_suit_static_curves_only(tmp_path, capsys):
    dates = pd.to_datetime(["2006-12-29", "2008-09-15", "2013-12-31", "2020-03-09"])
    pd.DataFrame(RATES + np.arange(4)[:, None], dates, LABELS).to_csv(tmp_path / "curves.csv")
    assert main(["fit", "ns", str(tmp_path / "curves.csv"), "--out", str(tmp_path)]) == 0
    fit = aj.load(tmp_path / "fit.atsm")
    np.testing.assert_allclose(fit.states().level, [4.5, 5.5, 6.5, 7.5], atol=1e-3)
    (tmp_path / "curve.csv").write_text(DATED["column"])
    assert len(aj.update(fit, tmp_path / "curve.csv", accept_changes=True).data.dates) == 5
    assert main(["fit", "ns", str(tmp_path / "curve.csv"), "--out", str(tmp_path)]) == 0
    for use in (lambda: aj.fit(aj.DNS(), fit.data), lambda: fit.data.holding_returns()):
        with pytest.raises(aj.InputError, match="irregular"):
            use()


@pytest.mark.parametrize("maturities", [YEARS, 12 * YEARS, LABELS])
def test_swapped_arguments_are_refused(maturities):
    with pytest.raises(aj.InputError, match="maturities come first"):
        aj.fit_curve(aj.NS(), RATES, maturities)


@pytest.mark.parametrize(
    ("maturities", "rates", "warning", "settled"),
    [
        (LABELS, RATES / 100, "decimals", {"units": "decimal"}),
        (LABELS, RATES * 100, "basis points", {"units": "bp"}),
        (YEARS, RATES, "taken to be months", {"maturity_unit": "years"}),
    ],
)
def test_doubtful_units_get_a_warning_until_they_are_given(maturities, rates, warning, settled):
    with pytest.warns(UserWarning, match=warning):
        aj.fit_curve(aj.NS(), maturities, rates)
    np.testing.assert_allclose(
        aj.fit_curve(aj.NS(), maturities, rates, **settled).params, [4.5, -2, 1.5, 1 / 24], atol=1e-3
    )


def test_a_stray_rate_gets_a_warning():
    with pytest.warns(UserWarning, match="24m rate .* outlier"):
        aj.fit_curve(aj.NS(), LABELS, RATES * [1, 1, 1, 10, 1, 1, 1])


@pytest.mark.parametrize("model", [aj.NS(), aj.NSS()], ids=["ns", "nss"])
def test_maturity_zero_is_the_short_rate(model):
    curve = aj.fit_curve(model, [0, *YEARS], [2.5, *RATES], maturity_unit="years")
    assert curve.rmse_bp < 1e-3
    for method in (curve.zero_yields, curve.instantaneous_forwards, curve.par_yields):
        assert method([0, "0m"]).tolist() == pytest.approx([2.5, 2.5], abs=1e-4)
    assert curve.prices(0)["0m"] == pytest.approx(1)
