import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from atsmjax.cli import main


def test_fit_writes_its_files(tmp_path, capsys):
    assert main(["fit", "jsz", "--out", str(tmp_path)]) == 0
    assert "2004.076" in capsys.readouterr().out
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["model"], summary["converged"], summary["n_dates"]) == ("jsz", True, 531)
    names = ("fitted", "expected_rates", "term_premium")
    fitted, expected, premium = (pd.read_csv(tmp_path / f"{name}.csv", index_col="date") for name in names)
    np.testing.assert_allclose(fitted, expected + premium, atol=1e-12)
    assert (tmp_path / "report.html").read_text().count("<figure>") == 7
    assert main(["simulate", str(tmp_path / "fit.atsm"), "--periods", "50"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).shape == (50, 11)


def test_no_convergence_exits_1_with_results(tmp_path):
    assert main(["fit", "jsz", "--set", "max_evaluations=1", "--out", str(tmp_path)]) == 1
    assert json.loads((tmp_path / "summary.json").read_text())["converged"] is False


def test_options_override_the_config_and_data_lies_beside_it(tmp_path, sample):
    sample.to_frame().to_csv(tmp_path / "yields.csv")
    (tmp_path / "job.toml").write_text('model = "jsz"\ndata = "yields.csv"\nend = 1950\n[options]\nn_factors = 2\n')
    options = ["--end", "1990", "--set", "n_factors=3", "--out", str(tmp_path)]
    assert main(["run", str(tmp_path / "job.toml"), *options]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["n_dates"], len(summary["q_eigenvalues"])) == (529, 3)


def test_simulated_data_read_back(tmp_path, capsys):
    layout = ["--frequency", "weekly", "--start", "2001", "--end", "2001", "--maturities", "1y,2y,5y,7y"]
    assert main(["simulate", "afns", *layout, "--set", "decay=0.04", "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "simulated.json").read_text())["params"]["decay"] == 0.04
    assert main(["read", str(tmp_path / "simulated.csv")]) == 0
    printed = capsys.readouterr()
    assert printed.out == (tmp_path / "simulated.csv").read_text()
    assert "weekly (inferred)" in printed.err


def test_models_lists_options_and_methods(capsys):
    assert main(["models"]) == 0
    assert {"afns", "n_factors=3", "two-step"} <= set(capsys.readouterr().out.replace(",", " ").split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit jzs", "Unknown model"),
        ("fit jsz absent.csv", "no file"),
        ("fit jsz --end 1947-03", "Too few dates"),
        ("fit dns --maturities 1y,5y,10y", "at least 4 maturities"),
        ("fit jsz --maturities 1y,7y", "no 84m"),
        ("fit jsz constant.csv", "60m yield is constant"),
        ("fit jsz --set factors=2", "'factors'"),
        ("fit jsz --set n_factors=two", "whole number"),
        ("fit jsz --set exact=1y,2y,10y", "exact names 24m"),
        ("fit jsz --speed 11", "--speed"),
        ("fit jsz --frequency daily", "too far apart"),
        ("run typo.toml", "Did you mean 'start'"),
        ("run number.toml", "wrong type"),
        ("simulate dns --set decay=-1", "not admissible"),
        ("simulate broken.atsm", "damaged"),
    ],
)
def test_bad_input_exits_2_and_keeps_earlier_output(tmp_path, monkeypatch, capsys, sample, line, message):
    monkeypatch.chdir(tmp_path)
    sample.to_frame().assign(**{"60m": 5.0}).to_csv("constant.csv")
    for name, text in {
        "number.toml": "model = 3",
        "typo.toml": 'model = "jsz"\nstrat = 1990',
        "broken.atsm": "?",
        "summary.json": "old",
    }.items():
        (tmp_path / name).write_text(text)
    assert main([*line.split(), "--out", ".", "--overwrite"]) == 2
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error
    assert (tmp_path / "summary.json").read_text() == "old"


def test_reading_needs_no_jax_and_keeps_the_users_xla_options():
    code = "import atsmjax, os, sys; atsmjax.read_yields(); print('jax' in sys.modules, os.environ['XLA_FLAGS'])"
    environment = os.environ | {"XLA_FLAGS": "--xla_backend_extra_options=mine=1"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.startswith("False")
    assert output.strip().endswith("threshold=1000000000,mine=1")
