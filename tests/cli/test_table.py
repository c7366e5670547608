"""The manual's table of commands by results: each cell works, or is refused at once with advice that works.

Estimations are stopped when they first report progress, which is after all their checks.
"""

import re
from pathlib import Path

import pytest

import atsmjax as aj
from atsmjax.cli import main, reading
from atsmjax.cli.progress import Progress
from atsmjax.estimation.bootstrap import kind_of_bootstrap
from atsmjax.models import REGISTRY, as_settings
from atsmjax.report.csv import to_csv

ROOT = Path(__file__).parents[2]
STORED = {path.stem: path for path in sorted(ROOT.glob("tests/stored/format_*/*.atsm"))}
SECTION = (ROOT / "docs/command-line.md").read_text(encoding="utf-8").partition("## What works")[2].partition("##")[0]
HEAD, *ROWS = (
    [cell.strip() for cell in line[1:-1].split("|")] for line in re.findall(r"^\| .*", SECTION, re.MULTILINE)
)
ESTIMATORS = ("sample", "realtime", "bootstrap")
# Other tests run these on each model. Here they would compile for minutes, so the first of a row stands for it.
COMPILING = ("update", "analyse", "sensitivity", "compare", "simulate", "regress")


def results_in(row):
    return [name.replace("sample", "posterior") for name in re.findall("`(.*?)`", row[0])] or ["bonds"]


CELLS = [
    (name, command.strip("`"), cell)
    for row in ROWS
    for name in results_in(row)
    for command, cell in zip(HEAD[1:], row[1:], strict=True)
    if cell == "-" or (cell and (name == results_in(row)[0] or command.strip("`") not in COMPILING))
]


class Began(BaseException):
    pass


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    simulation = aj.simulate(aj.DNS(), 20, market="us-treasury")
    fit = aj.fit(aj.DNS(), simulation.yields, fixed=simulation.params.drop("decay").to_dict(), max_starts=0)
    fit.save(path := tmp_path_factory.mktemp("bonds") / "fit.atsm")
    return STORED | {"bonds": path}


def status_of(command, path, monkeypatch):
    result = aj.load(path)

    def began(progress, message):
        raise Began

    monkeypatch.setattr(Progress, "__call__", began)
    monkeypatch.setattr(reading, "panel_for", lambda *arguments: result.data)
    setting = next((each for each in as_settings(result.model.options) if not each.endswith("=")), "error_sd=0.1")
    free = result.table.index[result.table.status == "estimated"][:1] if isinstance(result, aj.Fit) else []
    if command == "update":
        Path("new.csv").write_text(to_csv(result.data.exported().tail(100)))
    arguments = {
        "realtime": ["--first", f"{result.data.dates[-1]:%Y-%m}"],
        "update": ["new.csv", "--no-bands"],
        "analyse": ["--horizon", "2"],
        "profile": [*free] or ["error_sd"],
        "sensitivity": [setting],
        "regress": ["--replications", "2"],
    }.get(command, [])
    subject = result.model.name if command in ESTIMATORS else str(path)
    try:
        return main([command, *(["implied-campbell-shiller"] if command == "regress" else []), subject, *arguments])
    except Began:
        return 0


def test_the_table_has_every_model():
    assert {name for row in ROWS for name in results_in(row)} >= {*REGISTRY, "posterior", "bootstrap", "realtime"}


@pytest.mark.parametrize(("name", "command", "cell"), CELLS)
def test_a_cell(name, command, cell, saved, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    status = status_of(command, saved[name], monkeypatch)
    printed, message = capsys.readouterr()
    # The stored fit of real-nominal has no survey.
    assert status == (2 if cell == "-" else int("has no anchor" in message)), message
    if command == "analyse" and cell != "-":
        assert ("Impulse responses" in printed) == (cell == "yes")
    if command == "bootstrap" and cell != "-":
        result = aj.load(saved[name])
        assert (kind_of_bootstrap(result.model, result.data, None) == "parametric") == (cell == "parametric")
    for advised in re.findall(r"(?:Use|and) (sample|bootstrap|sensitivity)\b", message):
        assert status_of(advised, saved[name], monkeypatch) == 0


def test_a_bootstrap_needs_no_kind():
    assert "parametric bootstrap samples" in aj.bootstrap(aj.load(STORED["real-acm"]), 4).summary()


def test_a_curve_without_a_premium_has_a_sensitivity():
    fit = aj.load(STORED["pca"])
    table = aj.sensitivity(fit, {"one": {"n_factors": 1}})
    assert table.estimate.tolist() == [each.fitted().iloc[-1, -1] for each in (fit, aj.fit(aj.PCA(1), fit.data))]
