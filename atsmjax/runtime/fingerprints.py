"""A name for a traced program that changes with anything that could change the program."""

import contextlib
import dataclasses
import functools
import hashlib
import os
import sys
import types
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np

# The code that a stored program may hold. Ours counts by its source, and a library's by its version.
_LIBRARIES = ("equinox", "jax", "jaxlib", "jaxtyping", "numpy", "numpyro", "optax", "scipy")
_KNOWN = {"atsmjax", "builtins", "collections", "functools", *_LIBRARIES}
_SETTINGS_OF_CACHES = ("jax_compilation_cache", "jax_persistent_cache", "jax_log", "jax_explain")


class UnknownCodeError(Exception):
    """The object holds code, such as a user's own model, whose changes a fingerprint would not show."""


def fingerprint(*parts: object) -> str:
    """Give a digest of these objects, of our source, of the libraries' versions and of JAX's current settings."""
    settings = {name: value for name, value in jax.config.values.items() if not name.startswith(_SETTINGS_OF_CACHES)}
    text = repr([_environment(), settings, _described(parts)])
    return hashlib.sha256(text.encode()).hexdigest()


def is_our_own(item: object) -> bool:
    """Tell whether an object is of one of our classes, and not of a user's subclass."""
    return type(item).__module__.partition(".")[0] == "atsmjax"


@functools.cache
def _environment() -> list[str]:
    source = hashlib.sha256()
    package = Path(__file__).parents[1]
    files = sorted(package.rglob("*.py"))
    if not files:
        raise UnknownCodeError
    for path in files:
        source.update(os.fsencode(path.relative_to(package)) + b"\0" + path.read_bytes())
    try:
        return [source.hexdigest(), sys.version, *map(metadata.version, _LIBRARIES)]
    except metadata.PackageNotFoundError:
        raise UnknownCodeError from None


def _described(item: Any) -> Any:
    """Give an object as nested lists of texts and numbers, which equal objects share in every process."""
    if item is None or type(item) in (bool, int, float, complex, str, bytes):
        return item
    if isinstance(item, type):
        return _name(item)
    kind = _name(type(item))
    if isinstance(item, tuple | list):
        return [kind, *map(_described, item)]
    if isinstance(item, dict):
        return [kind, *map(_described, item.items())]
    if isinstance(item, set | frozenset):
        return [kind, *sorted(repr(_described(each)) for each in item)]
    if isinstance(item, np.ndarray | np.generic) and not item.dtype.hasobject:
        return [kind, str(item.dtype), item.shape, item.tobytes()]
    if isinstance(item, jax.tree_util.PyTreeDef):
        return _described([item.node_data(), item.num_leaves, item.children()])
    if isinstance(item, types.MethodType):
        return _described([item.__func__, item.__self__])
    if isinstance(item, functools.partial):
        return _described([item.func, item.args, item.keywords])
    if isinstance(item, types.FunctionType):
        # The variables that it closes over tell two functions with the same code apart.
        is_nested = "<" in item.__qualname__
        cells = [cell.cell_contents for cell in item.__closure__ or ()] if is_nested else []
        return [_name(item), item.__code__.co_firstlineno, _described(cells)]
    if isinstance(item, jax.stages.Wrapped):
        return _described(item.__wrapped__)  # type: ignore[attr-defined]
    if dataclasses.is_dataclass(item):
        return [kind, *(_described(getattr(item, field.name)) for field in dataclasses.fields(item))]
    if hasattr(item, "__dict__") and not hasattr(item, "__slots__") and type(item).__module__ != "builtins":
        return [kind, _described(vars(item))]
    raise UnknownCodeError


def _name(code: Any) -> str:
    if str(code.__module__).partition(".")[0] not in _KNOWN:
        raise UnknownCodeError
    return f"{code.__module__}.{code.__qualname__}"


# Read the source now: after an upgrade under a running process, its old code must not be stored as the new.
with contextlib.suppress(UnknownCodeError, OSError):
    _environment()
