"""What a summary and a report say, and in what order."""

import dataclasses
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.report import csv, words


def visible(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return " ".join(re.sub(r"<[^>]*>", " ", page[page.index("<body>") : page.index("<script")]).split())


def flat(result):
    return " ".join(result.summary().split())


@pytest.fixture(scope="module")
def folder(jsz_fit, tmp_path_factory):
    jsz_fit.write(written := tmp_path_factory.mktemp("jsz"))
    return written


def test_the_report_leads_with_the_answer_and_ends_with_the_estimates(jsz_fit, folder):
    text = visible(folder)
    premium = jsz_fit.term_premium()["120m"]
    lower, upper = (jsz_fit.term_premium_bands()[side, "120m"].iloc[-1] for side in ("lower", "upper"))
    changes = " ".join(f"{premium.iloc[-1] - premium.iloc[-1 - months]:+.2f}" for months in (1, 3, 12))
    root = jsz_fit.p_eigenvalues[0]
    order = [
        f"{premium.iloc[-1]:.2f}% (90% band {lower:.2f} to {upper:.2f}) the term premium",
        f"Term premium, 10y {premium.iloc[-1]:.2f} {lower:.2f} to {upper:.2f} {changes}",
        "Cautions The level",
        "Point at a chart",
        "Newton step",
        "Roots and half-lives",
        f"{root.real:.5f} {np.log(0.5) / np.log(abs(root)) / 12:.1f} years",
        "Transition matrix",
        "q_polynomial",
    ]
    places = [text.index(part) for part in order]
    assert places == sorted(places)
    assert "120m" not in text + jsz_fit.summary()


def test_the_files_keep_their_names_and_hold_the_bands(jsz_fit, folder):
    for stem, bands in (
        ("term_premium", jsz_fit.term_premium_bands()),
        ("expected_rates", jsz_fit.expected_rate_bands()),
    ):
        for side in ("lower", "upper"):
            written = pd.read_csv(folder / f"{stem}_{side}.csv", index_col="date")
            assert list(written) == list(jsz_fit.data.labels)
            np.testing.assert_allclose(written, bands[side], rtol=1e-12)
    summary = json.loads((folder / "summary.json").read_text())
    (latest,) = (one for one in summary["latest"] if (one["table"], one["column"]) == ("term_premium", "120m"))
    assert latest["upper"] == jsz_fit.term_premium_bands()["upper", "120m"].iloc[-1]
    assert any("half-lives" in note for note in summary["notes"])


def test_the_caution_counts_half_lives_and_names_the_model_s_own_remedies(jsz_fit, dns_fit):
    count = len(jsz_fit.data.dates) * np.log(abs(jsz_fit.p_eigenvalues[0])) / np.log(0.5)
    assert f"44 years hold only {count:.{int(count < 9.95)}f} half-lives" in flat(jsz_fit)
    assert all(remedy in flat(jsz_fit) for remedy in ("surveys=", "bias_correction=true", "zero_risk_prices="))
    assert "zero_risk_prices=" not in flat(dns_fit)
    # The estimates rest on the same sample, whatever dates they are applied to.
    assert "44 years hold" in flat(jsz_fit.apply(aj.read_yields(start="1950")))


def test_a_long_sample_of_quick_factors_gets_no_caution():
    quick = {"transition": np.diag([0.7, 0.6, 0.5]), "shock_cov": 0.1 * np.eye(3)}
    panel = aj.simulate(aj.DNS(), 500, params=quick, maturities="3m,1y,2y,5y,10y").yields
    summary = flat(aj.fit(aj.DNS(), panel, method="two-step"))
    assert "90% band" in summary
    assert "uncertain" not in summary


def test_half_lives_count_the_model_s_periods_and_not_the_data_s(sample):
    monthly = aj.fit(aj.ACM(n_factors=3), sample)
    days = pd.bdate_range("2000-01-03", periods=300)
    daily = monthly.apply(aj.read_yields(sample.to_frame().tail(300).set_axis(days)))
    (said,) = {re.search(r"one is [\d.]+ years", flat(fit))[0] for fit in (monthly, daily)}
    assert said == f"one is {np.log(0.5) / np.log(abs(monthly.p_eigenvalues[0])) / 12:.1f} years"


def test_a_command_imports_neither_matplotlib_nor_plotly(tmp_path):
    script = f"""
import sys
from atsmjax.cli import main
assert main(["fit", "pca", "--out", {str(tmp_path)!r}]) == 0
assert not {{"matplotlib", "plotly"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_bands_can_be_left_out(jsz_fit, tmp_path, capsys):
    jsz_fit.write(tmp_path)
    assert main(["fit", "jsz", "--no-bands", "--out", str(tmp_path)]) == 0
    assert "90% band" not in capsys.readouterr().out
    assert not list(tmp_path.glob("*_lower.csv"))


@pytest.mark.parametrize("window", [None, 480])
def test_real_time_revisions_are_the_last_window_s_premia_less_the_first_estimates(sample, tmp_path, window):
    history = aj.realtime(aj.DNS(), sample, first="1987-02", window=window, every=12, method="two-step")
    history.write(tmp_path)
    last = aj.fit(aj.DNS(), sample.to_frame().tail(window or 531), method="two-step").apply(sample)
    revised = pd.read_csv(tmp_path / "term_premium_revised.csv", index_col="date", parse_dates=True)
    np.testing.assert_allclose(revised, last.term_premium(), atol=1e-8)
    changes = 100 * (last.term_premium() - history.term_premium())["120m"].dropna().iloc[:-1]
    text = visible(tmp_path)
    assert f"revised the 10y premium by {np.sqrt((changes**2).mean()):.0f} basis points" in text
    assert "Half-lives of shocks" in text
    assert "Estimates of decay" not in text


def test_a_parameter_can_be_fixed_by_the_name_that_a_report_gives_it(dns_fit):
    fixed = dns_fit.params.to_dict() | {"error_sd[10y]": 0.25}
    assert aj.fit(dns_fit.model, dns_fit.data, fixed=fixed).params["error_sd[120m]"] == 0.25


@pytest.mark.parametrize(
    ("name", "said"),
    [("120m", "10y"), ("18m", "18m"), ("cds_5y_bp", "CDS 5y"), ("spread_24m", "spread 2y"), ("i_star", "i*")],
)
def test_names_become_words(name, said):
    assert words.readable(name) == said


def test_a_file_s_name_keeps_its_months():
    assert words.in_years("120m.csv, a/120m and y_120m: 12m to 120m.") == "120m.csv, a/120m and y_120m: 1y to 10y."


def test_long_tables_are_written_with_the_digits_of_short_ones(sample):
    table = sample.to_frame().rename(columns={"1m": "=1m"}) / 7
    table.iloc[3, :3] = np.nan, 1.0, -2.5
    header, *rows = csv.to_csv(table).splitlines()
    assert csv.to_csv(pd.concat([table] * 10)).splitlines() == [header, *rows * 10]


def test_a_curve_on_one_date_has_an_answer_too(sample):
    panel = dataclasses.replace(sample, values=sample.values[-1:], dates=sample.dates[-1:])
    assert "On 28 February 1991 the fitted curve was" in flat(aj.fit(aj.NS(), panel))
