"""The examples in the README, the manual and the notebooks run."""

import json
from pathlib import Path

import pytest
from matplotlib import pyplot

from docs.pictures import examples, run

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[1]


def code_in(path):
    if path.suffix != ".ipynb":
        return examples(path)
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [("python", "".join(cell["source"])) for cell in cells if cell["cell_type"] == "code"]


PATTERNS = ("README.md", "docs/**/*.md", "notebooks/*.ipynb")
PAGES = [path for pattern in PATTERNS for path in sorted(ROOT.glob(pattern)) if code_in(path)]
# These sample, refit or price for longer than they compile.
BUSY = "batches bond_prices fiscal-limit own-model real_time sampling sovereign_default term_premium"
CASES = [pytest.param(path, marks=pytest.mark.optimised) if path.stem in BUSY.split() else path for path in PAGES]


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.name)
def test_example_runs_without_errors_or_warnings(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(code_in(path))
    pyplot.close("all")
