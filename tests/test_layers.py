"""Imports go only down the table in docs/architecture.md."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "atsmjax"
LAYERS = [
    "cli",
    "regressions",
    "estimation",
    "results",
    "report",
    "custom",
    "models",
    "analysis",
    "filters",
    "pricing",
    "processes",
    "data",
]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def rank(name):
    """The single files that all layers share come last."""
    return LAYERS.index(name) if name in LAYERS else len(LAYERS)


def test_imports_go_downward():
    upward = [
        (str(path.relative_to(PACKAGE)), name[1])
        for path in PACKAGE.rglob("*.py")
        for name in imported(path)
        if name[0] == "atsmjax" and len(name) > 1 and path.stem != "__main__"
        if rank(name[1]) < rank(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    ]
    assert upward == []


def test_the_data_layer_needs_no_jax():
    assert not [path for path in (PACKAGE / "data").rglob("*.py") for name in imported(path) if name[0] == "jax"]
