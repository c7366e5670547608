"""`atsmjax compare`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.data.published import read_published


@pytest.fixture(scope="module")
def saved(jsz_fit, dns_fit, sample, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    jsz_fit.write(folder / "affine")
    dns_fit.save(folder / "dns.atsm")
    aj.fit(aj.PCA(), sample).save(folder / "pca.atsm")
    quarterly = aj.read_yields(start="1960", frequency="quarterly", maturities="3m,1y,3y,5y,10y")
    aj.fit(aj.DNS(), quarterly, method="two-step").save(folder / "quarterly.atsm")
    aj.realtime(aj.DNS(), sample, first="1987-02", every=12, method="two-step").save(folder / "realtime.atsm")
    return folder


def read(folder, stem, **options):
    return pd.read_csv(folder / f"{stem}.csv", index_col=0, **options)


def test_premia_range_criteria_and_a_published_series(saved, jsz_fit, dns_fit, tmp_path, capsys):
    premium = jsz_fit.term_premium()["120m"]
    # Dated by the month's first day, and 30 bp lower.
    published = pd.DataFrame({"XTP05": 0.5 * premium, "XTP10": premium - 0.3, "XY10": 5.0})
    published.set_axis(premium.index.to_period("M").start_time).to_csv(tmp_path / "theirs.csv", index_label="date")
    files = [str(saved / name) for name in ("affine/fit.atsm", "dns.atsm", "pca.atsm")]
    out = tmp_path / "out"
    assert main(["compare", *files, "--published", str(tmp_path / "theirs.csv"), "--out", str(out)]) == 0

    both = pd.DataFrame({"affine": premium, "dns": dns_fit.term_premium()["120m"]})
    np.testing.assert_allclose(read(out, "term_premia")[["affine", "dns"]], both)
    np.testing.assert_allclose(read(out, "term_premium_range"), np.sort(both))
    np.testing.assert_allclose(
        read(out, "term_premia_upper").dns, dns_fit.term_premium_bands()["upper", "120m"], atol=1e-5
    )
    criteria = aj.compare({"affine": jsz_fit, "dns": dns_fit})
    np.testing.assert_allclose(read(out, "fit").loc[criteria.index, criteria.columns], criteria)
    assert read(out, "fit").loc["pca"].isna()["aic"]
    np.testing.assert_allclose(read(out, "against_published").loc["affine"].iloc[:4], [531, 30, 30, 1])
    said = " ".join(capsys.readouterr().out.split())
    assert f"ranged from {both.iloc[-1].min():.2f}%" in said
    assert "no 10y term premium from pca" in said
    assert (out / "report.html").read_text().count("<figure>") == 5


def test_other_samples_are_joined_by_period_and_their_criteria_kept_apart(saved, dns_fit, tmp_path, capsys):
    files = [f"{name}={saved / name}.atsm" for name in ("dns", "quarterly", "realtime")]
    assert main(["compare", *files, "--maturity", "5y", "--out", str(tmp_path)]) == 0
    premia = read(tmp_path, "term_premia", parse_dates=True)
    assert premia.dns["1980-06-30"] == pytest.approx(dns_fit.term_premium()["60m"]["1980-06-30"])
    assert len(premia["1980":"1980"]) == 4
    assert read(tmp_path, "fit")["sample"].tolist()[:2] == [1, 2]
    accuracy = aj.load(saved / "realtime.atsm").accuracy()
    np.testing.assert_allclose(read(tmp_path, "forecast_accuracy").ratio, accuracy.ratio)
    assert "differ in their dates or maturities" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["dns.atsm", "dns.atsm"], "given twice"),
        (["a=dns.atsm", "a=pca.atsm"], "Two results are named a"),
        (["dns.atsm", "absent.atsm"], "absent.atsm"),
        (["dns.atsm", "affine", "--maturity", "7y"], "No result has a premium at 7y"),
        (["dns.atsm", "affine", "--out", "affine"], "holds a result"),
        (["dns.atsm", "affine", "--column", "tp"], "none was given"),
        (["pca.atsm", "--maturity", "10y"], "has a term premium"),
    ],
)
def test_bad_input_names_the_cause(saved, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(saved)
    assert main(["compare", *arguments]) == 2
    assert cause in capsys.readouterr().err


def test_a_published_column_is_found_or_asked_for():
    dates = pd.date_range("2000-01-31", periods=24, freq="ME")
    values = np.linspace(0.5, 1.5, 24)
    table = pd.DataFrame({"10y yield": values + 4, "10y term premium": values, "ours": 100 * values}, dates)
    assert read_published(table, 120).name == "10y term premium"
    np.testing.assert_allclose(read_published(table, 120, "OURS", "bp"), values)
    with pytest.raises(aj.InputError, match="--units"):
        read_published(table, 120, "ours")
    with pytest.raises(aj.InputError, match="--column"):
        read_published(table, 60)


@pytest.mark.parametrize(
    ("file", "name"), [("acm_published_monthly_2025_06", "ACMTP10"), ("kim_wright_monthly_average", "THREEFYTP10")]
)
def test_the_central_banks_files_need_no_column(reference, file, name):
    assert read_published(reference / f"replication/{file}.csv", 120).name == name


def test_a_fit_to_bonds_has_its_own_error(tmp_path):
    fit = aj.load(Path(__file__).parents[1] / "stored/format_4/kernel-ridge.atsm")
    aj.write_comparison({"bonds": fit}, tmp_path)
    bonds = fit.bonds().query("used")
    error = 100 * np.sqrt(((bonds["yield"] - bonds.fitted_yield) ** 2).mean())
    assert read(tmp_path, "fit").rmse_bp["bonds"] == pytest.approx(error)
