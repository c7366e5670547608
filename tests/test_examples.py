"""The Python in the README, the docs, the notebooks and the released pages on own models runs."""

import json
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("optimised_code")]

ROOT = Path(__file__).parents[1]


def code_in(path):
    if path.suffix == ".ipynb":
        return [
            "".join(cell["source"]) for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"
        ]
    return re.findall(r"```python\n(.*?)```", path.read_text(encoding="utf-8"), flags=re.DOTALL)


PATTERNS = ("README.md", "docs/*.md", "notebooks/*.ipynb", "tests/stored/own_model_*.md")
# A released page runs once while today's has the same code.
PAGES = {tuple(code_in(path)): path for pattern in PATTERNS for path in sorted(ROOT.glob(pattern)) if code_in(path)}


@pytest.mark.parametrize("path", PAGES.values(), ids=lambda path: path.name)
def test_example_runs_without_errors_or_warnings(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(code_in(path)), {})
    pyplot.close("all")
