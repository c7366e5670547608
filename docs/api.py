"""Prints the public interface as Markdown, for docs/api.md."""

import dataclasses
import importlib
import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from atsmjax import custom
from atsmjax.models import REGISTRY, model_class

MODULES = ("", ".regressions", ".custom", ".processes", ".pricing", ".filters", ".stylised")
MODELS = {model_class(name) for name in REGISTRY}
# The tables of estimators and samplers are made of classes that are not public yet.
INTERNAL = ("conditionals", "estimators", "samplers")


class Shown(str):
    """A default that prints as this text."""

    __repr__ = str.__str__


def signature(function: Any) -> str:
    """Without annotations, which the source has."""
    shown = []
    for each in inspect.signature(function).parameters.values():
        default = Shown(f"{type(each.default).__name__}()") if dataclasses.is_dataclass(each.default) else each.default
        shown += [each.replace(annotation=each.empty, default=default)] * (each.name != "self")
    return str(inspect.Signature(shown))


def first_paragraph(item: Any) -> str:
    text = item.__doc__ or ""
    generated = text.startswith(f"{getattr(item, '__name__', '')}(")
    return "" if generated else " ".join(text.strip().partition("\n\n")[0].split()).replace("|", "\\|")


def members(kind: type) -> Iterator[str]:
    own = [base for base in kind.__mro__ if base.__module__.startswith("atsmjax")]
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in sorted({*fields, *(name for base in own for name in vars(base))}):
        member = inspect.getattr_static(kind, name, None)
        if name.startswith("_") or (kind is custom.Model and name in INTERNAL):
            continue
        if name in fields or isinstance(member, property | cached_property) or not callable(getattr(kind, name)):
            yield f"`{name}`"
        else:
            yield f"`{name}{signature(getattr(kind, name))}`"


def describe(module: Any) -> Iterator[str]:
    items = {name: getattr(module, name) for name in module.__all__}
    results = {n: item for n, item in items.items() if isinstance(item, type) and is_result(module, item)}
    yield f"## `{module.__name__}`\n\n| Name | Is |\n|---|---|"
    for name, item in sorted(items.items(), key=lambda pair: (pair[1] in MODELS, isinstance(pair[1], type), pair[0])):
        made_by_users = name not in results and not inspect.isabstract(item)
        is_error = isinstance(item, type) and issubclass(item, Exception)
        yield f"| `{name}{signature(item) if made_by_users and not is_error else ''}` | {first_paragraph(item)} |"
    for name, kind in results.items():
        yield f"\n### `{name}`\n\n{', '.join(members(kind))}"
    yield ""


def is_result(module: Any, kind: type) -> bool:
    """Whether users meet its members rather than its constructor."""
    is_returned = module.__name__ in ("atsmjax", "atsmjax.regressions")
    return kind is custom.Model or (is_returned and not issubclass(kind, Exception | custom.Model))


if __name__ == "__main__":
    for suffix in MODULES:
        print(*describe(importlib.import_module(f"atsmjax{suffix}")), sep="\n")
