"""A run replaces or removes only what an earlier run wrote and nobody has changed."""

import hashlib
import json
import os
import random
import shutil
from pathlib import Path

import pytest

import atsmjax as aj
from atsmjax.cli import main
from atsmjax.report import page
from atsmjax.report.planned import planned_tables

STORED = Path(__file__).parents[1] / "stored"
JSZ = STORED / "format_4/jsz.atsm"
PCA = STORED / "format_1/pca.atsm"
RECORD = ".atsmjax-record"
OF_PCA = {RECORD, "summary.json", "fitted.csv", "states.csv", "report.html", "fit.atsm"}


@pytest.fixture(autouse=True)
def small_pages_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "plotly_script", str)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def fit():
    return aj.load(JSZ)


@pytest.fixture(scope="module")
def yields(fit):
    return fit.data.to_frame().to_csv().encode()


@pytest.fixture
def no_estimation(monkeypatch):
    for name in ("fit", "sample", "realtime", "bootstrap", "update", "profile", "sensitivity"):
        monkeypatch.setattr(aj, name, lambda *arguments, **options: pytest.fail("It began to estimate."), raising=False)


def contents(folder="."):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def run(line):
    return main([str(JSZ) if word == "FIT" else word for word in line.split()])


LINES = [
    "fit pca DATA",
    "fit pca DATA",
    "fit acm DATA --set n_factors=3 --no-bands",
    "run CONFIG",
    "update SAVED DATA --no-bands",
    "analyse SAVED --horizon 2",
    "compare SAVED",
    "regress unit-roots DATA",
    "regress fama-bliss DATA --bonds 3y",
    "simulate SAVED --periods 30",
]
NAMES = [
    *("fitted.csv", "states.csv", "term_premium.csv", "bonds.csv", "report.html", "summary.json", "analysis.html"),
    *("statistics.csv", "series.csv", "simulated.csv", "fit.csv", "sensitivity.csv", "notes.txt", ".notes.part"),
]


@pytest.mark.parametrize("seed", range(4))
def test_random_commands_leave_every_file_that_is_not_ours(seed, yields):
    rng = random.Random(seed)
    statuses = []
    for folder in (Path(f"out{number}") for number in range(3)):
        folder.mkdir()
        users = {}
        for step in range(6):
            # The user adds a file or edits one, and keeps the data in the folder, under any name or behind a link.
            name = rng.choice([*NAMES, *sorted(contents(folder).keys() - {RECORD, "fit.atsm"})])
            users[name] = b"mine %d" % step
            data = rng.choice([name for name in NAMES if name.endswith(".csv")] + ["yields.csv"] * 20)
            users[data] = yields
            config = rng.choice(["summary.json", *["setup.toml"] * 5])
            users[config] = f'model = "pca"\ndata = "{data}"'.encode()
            for name, content in users.items():
                (folder / name).write_bytes(content)
            link = Path(f"{folder}_{step}.csv")
            link.symlink_to(folder / data)
            saved = folder / "fit.atsm" if (folder / "fit.atsm").exists() else JSZ
            words = {
                "DATA": rng.choice([link, folder / ".." / folder / data]),
                "CONFIG": folder / config,
                "SAVED": saved,
            }
            line = rng.choice(LINES).split()
            overwrite = ["--overwrite"] if rng.random() < 0.3 else []
            before = contents(folder)
            statuses.append(main([*(str(words.get(word, word)) for word in line), "--out", str(folder), *overwrite]))
            after = contents(folder)
            assert statuses[-1] == 0 or after == before
            assert users.keys() <= after.keys()
            replaced = {name for name in users if after[name] != users[name]}
            inputs = {"DATA": {data}, "CONFIG": {data, config}}
            assert not replaced or overwrite
            assert not any(replaced & inputs.get(word, set()) for word in line)
            users = {name: content for name, content in users.items() if name not in replaced}
    assert {0, 2} == set(statuses)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("fit jsz", "term_premium_lower.csv"),
        ("fit real-acm", "breakeven.csv"),
        ("sample jsz", "draws.csv"),
        ("sample jsz", "unfinished"),
        ("bootstrap jsz", "report.html"),
        ("realtime jsz", "term_premium_revised.csv"),
        ("update FIT mcculloch-kwon", "fit.atsm"),
        ("profile FIT q_drift", "profile_points.csv"),
        ("sensitivity FIT n_factors=2", "sensitivity.csv"),
    ],
)
def test_the_refusal_comes_before_estimating_and_names_the_file(line, name, no_estimation, capsys):
    Path(name).write_text("mine")
    assert run(f"{line} --out .") == 2
    assert name in capsys.readouterr().err
    assert contents() == {name: b"mine"}


@pytest.mark.parametrize(
    ("file", "estimator"),
    [
        ("format_4/jsz", "fit"),
        ("format_4/kernel-ridge", "fit"),
        ("format_4/real-acm", "fit"),
        ("format_1/pca", "fit"),
        ("format_1/falling-stars", "fit"),
        ("format_4/posterior", "sample"),
        ("format_4/realtime", "realtime"),
    ],
)
def test_the_tables_are_known_beforehand(file, estimator):
    result = aj.load(STORED / f"{file}.atsm")
    result.write(".")
    written = {name for name in contents() if name.endswith(".csv")}
    assert set(planned_tables(result.model, result.data, estimator, True)) == written


def test_a_new_result_removes_the_old_one_with_its_companions_and_drafts(fit, monkeypatch):
    fit.write(".")
    monkeypatch.setattr(aj, "sensitivity", lambda *arguments, **options: fit.table.assign(message="", converged=True))
    for line in ("analyse fit.atsm --horizon 2 --form jsz", "analyse fit.atsm --horizon 2", "sensitivity fit.atsm"):
        assert run(f"{line} --out .") == 0
    assert {"analysis.html", "sensitivity.csv", "fit.atsm"} <= contents().keys()
    assert "rotation.csv" not in contents()
    for name in ("term_premium.csv", "bonds.csv", ".fitted.csv.0123456789ab.part"):
        Path(name).write_text("mine")
    # The new fit's data are a table of the old one.
    assert run("fit pca expected_rates.csv --out .") == 0
    assert contents().keys() == OF_PCA | {"term_premium.csv", "bonds.csv", "expected_rates.csv"}


def test_a_regression_replaces_an_earlier_one():
    Path("slopes.csv").write_text("mine")
    assert run("regress fama-bliss --out .") == run("regress unit-roots --out .") == 0
    assert contents().keys() == {RECORD, "statistics.csv", "slopes.csv"}


def test_an_update_replaces_its_fit_and_a_comparison_does_not(fit):
    fit.write(".")
    assert run("update fit.atsm mcculloch-kwon --no-bands --out .") == 0
    before = contents()
    assert run("compare fit.atsm FIT --out . --overwrite") == 2
    assert contents() == before


def test_python_overwrites_on_request_but_never_the_data(yields):
    Path("fitted.csv").write_bytes(yields)
    Path("data.csv").hardlink_to("fitted.csv")
    fit = aj.fit(aj.PCA(), aj.read_yields("data.csv"))
    with pytest.raises(aj.InputError, match=r"fitted\.csv, which was read as an input"):
        fit.write(".", overwrite=True)
    Path("fitted.csv").unlink()
    Path("states.csv").write_text("mine")
    with pytest.raises(aj.InputError, match=r"states\.csv.*overwrite=True"):
        fit.write(".")
    fit.write(".", overwrite=True)
    # A table that was read is an input of the result that came from it, and of no other.
    with pytest.raises(aj.InputError, match="input"):
        aj.fit(aj.PCA(), "fitted.csv").write(".", overwrite=True)
    fit.write(".")
    assert contents().keys() == OF_PCA | {"data.csv"}


@pytest.mark.parametrize("renames", [0, 1, 2, 4])
def test_a_run_that_was_killed_between_two_renames_locks_nobody_out(fit, renames, monkeypatch):
    fit.write(".")
    replace = Path.replace
    left = [True] * renames

    def killed(draft, target):
        if not left:
            raise SystemExit
        return left.pop() and replace(draft, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", killed)
        patch.setattr(Path, "unlink", lambda draft: None)
        aj.load(STORED / "format_4/kernel-ridge.atsm").write(".")
    aj.load(PCA).write(".")
    assert contents().keys() == OF_PCA


@pytest.mark.parametrize("edited", [None, "fitted.csv", "summary.json", "report.html"])
def test_a_folder_of_the_last_release_takes_an_update_unless_it_was_edited(fit, edited):
    fit.write(".")
    Path(RECORD).unlink()
    digests = {
        name: hashlib.sha256(text).hexdigest()[:32] for name, text in contents().items() if name.endswith(".csv")
    }
    with Path("report.html").open("a") as report:
        report.write(f"\n<!-- atsmjax wrote {json.dumps(digests)} -->\n")
    for name in contents():
        os.utime(name, (1e9, 1e9))
    if edited:
        Path(edited).write_bytes(b" " + Path(edited).read_bytes())
    before = contents()
    assert run("update fit.atsm mcculloch-kwon --no-bands --out .") == (2 if edited else 0)
    assert contents() == before if edited else "term_premium_lower.csv" not in contents()


def test_a_record_cannot_reach_outside_its_folder(fit):
    fit.write("out")
    shutil.move("out/term_premium.csv", ".")
    record = Path("out", RECORD)
    record.write_text(record.read_text().replace("term_premium", "../term_premium"))
    aj.load(PCA).write("out")
    assert Path("term_premium.csv").exists()
