"""Tables, standard output and saved files."""

import csv
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.report.csv import to_csv

STORED = Path(__file__).parents[1] / "stored/format_1"
ATSMJAX = shlex.join([sys.executable, "-m", "atsmjax"])
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a POSIX shell")


def names(folder):
    return {path.name for path in folder.iterdir()}


def formulas_in(text):
    cells = (cell for row in csv.reader(text.splitlines()) for cell in row)
    return [cell for cell in cells if cell.startswith(("=", "+", "@")) or cell.startswith("-a")]


def test_no_cell_of_a_table_starts_a_formula():
    index = pd.MultiIndex.from_tuples([("=a", 1), ("@a", 2)], names=["+a", None])
    text = to_csv(pd.DataFrame({"=SUM(1)": [-1.5, 2.0], "message": ["-a", None]}, index))
    assert formulas_in(text) == []
    assert "-1.5" in text


@pytest.mark.long
def test_a_series_named_like_a_formula(tmp_path, sample):
    values = np.random.default_rng(0).normal(size=len(sample.dates))
    pd.DataFrame({"=SUM(1)": values}, sample.dates).to_csv(tmp_path / "macro.txt")
    series = ["--series", str(tmp_path / "macro.txt"), "--start", "1980"]
    assert main(["fit", "macro-unspanned", *series, "--maturities", "3m,1y,3y,5y,10y", "--out", str(tmp_path)]) == 0
    assert (
        main(["analyse", str(tmp_path / "fit.atsm"), "--of", "states", "--horizon", "2", "--out", str(tmp_path)]) == 0
    )
    for name in ("unit-roots", "dynamic-ols"):
        assert main(["regress", name, *series, "--out", str(tmp_path / name)]) == 0
    texts = [path.read_text() for path in tmp_path.rglob("*.csv")]
    assert sum("'=SUM(1)" in text for text in texts) > 5
    assert [cell for text in texts for cell in formulas_in(text)] == []


def shell(line, **environment):
    return subprocess.run(["sh", "-c", line], capture_output=True, env=os.environ | environment)


@linux
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize(
    "line", ["{} read > /dev/full", "{} --help > /dev/full", "{} read >&-", "ulimit -f 8; {} read > FILE"]
)
def test_a_failed_write_to_standard_output_is_an_error(tmp_path, line, unbuffered):
    done = shell(line.format(ATSMJAX).replace("FILE", shlex.quote(str(tmp_path / "a"))), PYTHONUNBUFFERED=unbuffered)
    assert done.returncode == 2
    assert done.stderr.decode().splitlines()[-1].startswith("atsmjax: Cannot write to standard output")


@linux
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_lost_notes_do_not_spoil_the_table(redirection):
    done = shell(f"{ATSMJAX} read {redirection}")
    assert (done.returncode, done.stdout[:8]) == (0, b"date,1m,")


@linux
def test_a_reader_that_leaves_ends_the_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-m", "atsmjax", "--help"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@linux
def test_names_survive_a_legacy_encoding(tmp_path, sample):
    sample.to_frame()[["1m"]].set_axis(["物価"], axis=1).to_csv(tmp_path / "macro.csv")
    done = shell(f"{ATSMJAX} read --series {shlex.quote(str(tmp_path / 'macro.csv'))}", PYTHONIOENCODING="cp1252")
    assert done.returncode == 0
    assert done.stdout.decode().partition("\n")[0].endswith(",物価")


@linux
def test_save_expands_home_and_keeps_a_link_and_a_mode(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    target = tmp_path / "private.atsm"
    target.touch(0o600)
    (tmp_path / "latest.atsm").symlink_to(target)
    fit = aj.load(STORED / "pca.atsm")
    fit.save("~/latest.atsm")
    assert (tmp_path / "latest.atsm").is_symlink()
    assert target.stat().st_mode & 0o777 == 0o600
    assert aj.load("~/private.atsm").rmse_bp == fit.rmse_bp
    assert names(tmp_path) == {"private.atsm", "latest.atsm"}


def test_threads_can_save_to_one_file(tmp_path):
    fits = [aj.load(STORED / name) for name in ("pca.atsm", "jsz.atsm")] * 30
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda fit: fit.save(tmp_path / "fit.atsm") or aj.load(tmp_path / "fit.atsm"), fits))
    assert names(tmp_path) == {"fit.atsm"}


@pytest.mark.parametrize("origin", ["bundled", "simulated", None])
def test_the_first_sentence_says_if_the_data_are_not_the_users(tmp_path, sample, origin):
    panels = {"bundled": lambda: sample, "simulated": lambda: aj.simulate(aj.DNS(), 60).yields, None: sample.to_frame}
    fit = aj.fit(aj.PCA(), panels[origin]())
    fit.write(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["origin"] == origin
    in_report = re.search(r'class="lead">(.*?)<', (tmp_path / "report.html").read_text(encoding="utf-8"))[1]
    for text in (fit.summary().split("\n\n")[1], in_report, aj.write_comparison({"one": fit}, None).split("\n")[0]):
        assert re.findall("bundled|simulated", text) == ([origin] if origin else [])
