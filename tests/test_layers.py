"""Imports go only down the layers of the architecture, in no circle, and only `models` knows the families."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

from atsmjax.models import REGISTRY, model_class

PACKAGE = Path(__file__).parents[1] / "atsmjax"
LAYERS = [
    "cli",
    "report",
    "regressions",
    "estimation",
    "results",
    "custom",
    "models",
    "core",
    "analysis",
    "filters",
    "pricing",
    "processes",
    "data",
    "runtime",
]
LAZY_CALL = ("atsmjax.results.reporting", "atsmjax.report.entry")


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


TREES = {module_name(path): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def imported(tree):
    """Every import counts, inside functions and under `TYPE_CHECKING` too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in TREES else node.module


def import_graph(trees):
    return {
        module: {name for name in imported(tree) if name in TREES and (module, name) != LAZY_CALL}
        for module, tree in trees.items()
    }


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def layer(module):
    return [*module.split("."), ""][1]


def depth(module):
    """The single files that all layers share come last."""
    return LAYERS.index(layer(module)) if layer(module) in LAYERS else len(LAYERS)


def test_imports_go_downward():
    graph = import_graph(TREES)
    del graph["atsmjax"], graph["atsmjax.__main__"]
    assert [(module, name) for module, names in graph.items() for name in names if depth(name) < depth(module)] == []


def test_there_is_no_import_circle():
    assert circle_in(import_graph(TREES)) == []


@pytest.mark.parametrize("hiding", ["if TYPE_CHECKING:", "def later():"])
def test_a_hidden_circle_would_be_found(hiding):
    hidden = ast.parse(f"{hiding}\n    from atsmjax.results.fit import Fit")
    assert "atsmjax.results.fit" in circle_in(import_graph(TREES | {"atsmjax.results.base": hidden}))


def test_only_the_two_registries_import_our_modules_by_name():
    """The graph cannot see such imports. These two only hand out public names."""
    by_name = {module for module, tree in TREES.items() if re.search(r"import_module\(f?'atsmjax", ast.unparse(tree))}
    assert by_name == {"atsmjax", "atsmjax.models"}


def test_the_data_layer_needs_no_jax():
    names = {name for module, tree in TREES.items() if layer(module) == "data" for name in imported(tree)}
    assert not {name for name in names if name.split(".")[0] == "jax"}


def words_of_the_code(tree):
    """Its names and whole strings. A docstring or a message may still give a model as an example."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.Name | ast.Attribute | ast.alias):
            yield getattr(node, "id", None) or getattr(node, "attr", None) or node.name


def test_no_code_outside_models_names_a_family():
    families = {*REGISTRY, *(model_class(name).__name__ for name in REGISTRY)}
    found = set()
    for module, tree in TREES.items():
        if layer(module) != "models":
            found |= {(module, word) for word in families.intersection(words_of_the_code(tree))}
            found |= {(module, name) for name in imported(tree) if re.match(r"atsmjax\.models\.(?!gaussian)", name)}
    assert found == set()


def private_names(tree):
    """Give the underscore names that a module defines, and those that it reads from something."""
    defined, read = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            defined.add(getattr(node, "id", None) or getattr(node, "attr", None))
        elif isinstance(node, ast.Attribute | ast.keyword | ast.alias):
            read.add(getattr(node, "attr", None) or getattr(node, "arg", None) or getattr(node, "name", ""))
    return defined, {name for name in read if re.fullmatch(r"_[a-zA-Z]\w*", name)}


def test_no_package_reads_anothers_underscore_names():
    of_named_tuples_and_os = {"_asdict", "_fields", "_make", "_replace", "_exit"}
    names = {module: private_names(tree) for module, tree in TREES.items()}
    found = set()
    for module, (_, read) in names.items():
        own = set().union(*(defined for other, (defined, _) in names.items() if layer(other) == layer(module)))
        found |= {(module, name) for name in read - own - of_named_tuples_and_os}
    assert found == set()


def test_only_the_data_layer_tests_the_class_of_a_panel():
    sources = {module: ast.unparse(tree) for module, tree in TREES.items()}
    found = {module for module, source in sources.items() if re.search(r"isinstance\([^()]*Panel\b", source)}
    assert set(map(layer, found)) == {"data"}


def test_no_code_branches_on_the_text_of_a_note_or_a_message():
    """Only the migrations read words, which earlier formats saved in place of fields."""
    pattern = r"\b(note|message)\.(starts|ends)with|re\.\w+\(.*, (notes?|message)[,)]|' in [\w.]*(note|message)"
    found = {module for module, tree in TREES.items() if re.search(pattern, ast.unparse(tree))}
    assert found == {"atsmjax.results.migrations"}
