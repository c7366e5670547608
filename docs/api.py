"""The public interface: as Markdown tables for docs/api.md, which this prints, and in full for the site."""

import dataclasses
import importlib
import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from atsmjax import custom
from atsmjax.core import capabilities as can
from atsmjax.models import REGISTRY, model_class

MODULES = ("", ".regressions", ".custom", ".processes", ".pricing", ".filters", ".stylised")
MODELS = {model_class(name) for name in REGISTRY}
# Members that serve the other packages, and are no part of the interface.
INTERNAL = (
    *("estimators", "panel_kind", "search_hints"),
    *("all_bonds", "blank", "exported", "history", "is_one_curve", "is_par", "labelled", "layout", "on_own_nodes"),
    *("on_shared_nodes", "only", "other_quotes", "percent_per_unit", "quoted_bonds", "quoted_curves", "reading"),
    *("require_zero_curve", "fitted_model", "heading", "likelihood_terms", "encoded", "decoded", "prepared", "record"),
    *(
        "view",
        "why_no_bands",
        "conditionals",
        "thinning",
        "thinned_to",
        "monthly_passes",
        "has_data",
        "named_months",
        "as_published",
        "revised",
        "is_diffuse",
    ),
)
# A model of your own may define the methods of these too.
CAPABILITIES = (
    *(can.Starts, can.LogLikelihood, can.Forecasts, can.NonNormalForecasts, can.Simulation, can.Calibration),
    *(can.Resampling, can.RandomStarts, can.LinearDynamics),
)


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


def with_capabilities(kind: type) -> type:
    methods = {name: method for each in CAPABILITIES for name, method in vars(each).items() if name[0] != "_"}
    methods["__module__"] = kind.__module__
    return type("Model", (kind,), methods) if kind is custom.Model else kind


def members(kind: type) -> Iterator[str]:
    kind = with_capabilities(kind)
    own = [base for base in kind.__mro__ if base.__module__.startswith("atsmjax")]
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in sorted({*fields, *(name for base in own for name in vars(base))}):
        member = inspect.getattr_static(kind, name, None)
        if name.startswith("_") or name in INTERNAL:
            continue
        if name in fields or isinstance(member, property | cached_property) or not callable(getattr(kind, name)):
            yield f"`{name}`"
        else:
            yield f"`{name}{signature(getattr(kind, name))}`"


def describe(module: Any) -> Iterator[str]:
    items = {name: getattr(module, name) for name in module.__all__}
    results = {n: item for n, item in items.items() if isinstance(item, type) and is_result(module, item)}
    yield f"## `{module.__name__}`\n\n| Name | Is |\n|---|---|"
    for name, item in sorted(items.items(), key=order):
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


def for_the_site() -> str:
    """Give Sphinx's directives for the whole docstring of each public name."""
    parts = []
    for module in (importlib.import_module(f"atsmjax{suffix}") for suffix in MODULES):
        items = {name: getattr(module, name) for name in module.__all__}
        parts.append(f"## `{module.__name__}`\n\n```{{eval-rst}}")
        for name, item in sorted(items.items(), key=order):
            path = f"{module.__name__}.{name}"
            if not isinstance(item, type):
                parts.append(f".. autofunction:: {path}\n")
            elif is_result(module, item):
                hidden = ", ".join(INTERNAL)
                parts.append(f".. autoclass:: {path}()\n   :members:\n   :inherited-members:")
                parts.append(f"   :undoc-members:\n   :exclude-members: {hidden}\n")
                for each in CAPABILITIES if item is custom.Model else ():
                    parts.append(f".. autoclass:: {can.__name__}.{each.__name__}()\n   :members:\n")
            else:
                parts.append(f".. autoclass:: {path}\n")
        parts.append("```\n")
    return "\n".join(parts)


def order(pair: tuple[str, Any]) -> tuple[bool, bool, str]:
    """Put the functions first, and the models last."""
    return pair[1] in MODELS, isinstance(pair[1], type), pair[0]


if __name__ == "__main__":
    for suffix in MODULES:
        print(*describe(importlib.import_module(f"atsmjax{suffix}")), sep="\n")
