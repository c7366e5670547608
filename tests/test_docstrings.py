"""`help()` explains every public name, and its examples run."""

import dataclasses
import doctest
import importlib
import inspect
import re

import pytest

from docs import api

MODULES = [importlib.import_module(f"atsmjax{suffix}") for suffix in api.MODULES]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
FUNCTIONS = [name for name, item in PUBLIC.items() if not isinstance(item, type)]
MODELS = [name for name, item in PUBLIC.items() if item in api.MODELS]
CLASSES = [name for name in PUBLIC if name not in (*FUNCTIONS, *MODELS)]


def section(docstring, heading):
    found = re.search(rf"^{heading}:\n((?: +.*\n?)+)", inspect.cleandoc(docstring or ""), re.MULTILINE)
    return found[1] if found else ""


def described(docstring, heading):
    entries = re.findall(r"^    (\w+(?:, \w+)*): \S", section(docstring, heading), re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


def undocumented_members(kind):
    """A member is described by a docstring of its own or in that of its class, and may inherit either."""
    bases = [base for base in kind.__mro__ if base.__module__.startswith(("atsmjax", __name__))]
    names = {name for base in bases for name in (*vars(base), *inspect.get_annotations(base))}
    for base in (*bases, *(each for each in api.CAPABILITIES if issubclass(kind, each))):
        names -= described(base.__doc__, "Attributes") | described(base.__doc__, "Args")
        for name, member in vars(base).items():
            is_code = inspect.isroutine(member) or isinstance(member, property)
            if is_code and getattr(base, name).__doc__:
                names.discard(name)
    return sorted(name for name in names - set(api.INTERNAL) if not name.startswith("_"))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_arguments_and_its_result(name):
    function = PUBLIC[name]
    assert described(function.__doc__, "Args") == set(inspect.signature(function).parameters)
    assert section(function.__doc__, "Returns")
    assert f"{name}(" in section(function.__doc__, "Example")


@pytest.mark.long
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert any(step.want for step in example.examples)
    report = []
    doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(example, out=report.append)
    assert not report, "".join(report)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_and_its_members_have_docstrings(name):
    assert api.first_paragraph(PUBLIC[name])
    assert undocumented_members(PUBLIC[name]) == []


def test_a_member_without_a_docstring_is_found():
    class Partly:
        """It has members of every kind.

        Attributes:
            told: This one is described.
        """

        told: int
        field: int
        constant = 1

        @property
        def bare(self): ...

        def explained(self):
            """So is this one."""

    assert undocumented_members(Partly) == ["bare", "constant", "field"]


@pytest.mark.parametrize("name", MODELS)
def test_a_model_describes_its_options_without_naming_a_private_class(name):
    model = PUBLIC[name]
    assert described(model.__doc__, "Args") == {field.name for field in dataclasses.fields(model)}
    assert set(re.findall(r"`([A-Z][A-Za-z]+)`", model.__doc__)) - {"FEDFUNDS"} <= set(PUBLIC)
