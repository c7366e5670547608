"""Traced programs on disk, so that a later process need not run the Python that builds them.

An entry is one line of JSON, for the structure of the result, and then the program as `jax.export` writes it.
"""

import collections
import contextlib
import dataclasses
import functools
import json
import sys
import threading
from collections.abc import Callable
from typing import Any

import jax
from jax import export

from atsmjax.runtime import cache
from atsmjax.runtime.fingerprints import UnknownCodeError, fingerprint
from atsmjax.runtime.settings import cache_folder

Function = Callable[..., Any]

_LOCKS: dict[str, threading.Lock] = collections.defaultdict(threading.Lock)


def stored(function: Function, static: tuple[int, ...], context: Callable[[], Any]) -> Function:
    """Wrap a function for `jax.jit`, so that tracing it only loads the stored program, if there is one.

    Only programs for the CPU are stored, and none that holds a user's code. `context` gives whatever else the
    function's trace depends on.
    """

    def traced(*arguments: Any) -> Any:
        constants = {i: arguments[i] for i in static}
        leaves, structure = jax.tree.flatten([None if i in static else each for i, each in enumerate(arguments)])
        shapes = [jax.typeof(leaf) for leaf in leaves]

        def flat(*leaves: Any) -> Any:
            return function(*(constants.get(i, each) for i, each in enumerate(jax.tree.unflatten(structure, leaves))))

        if (folder := cache_folder()) is None or not _is_for_cpu():
            return function(*arguments)
        try:
            key = "trace-" + fingerprint(function, constants, structure, list(map(str, map(repr, shapes))), context())
        except (UnknownCodeError, RecursionError):
            return function(*arguments)
        with _LOCKS[key]:
            program = _loaded(cache.read(folder, key))
            if program is None and (entry := _entry(flat, shapes)) is not None:
                cache.write(folder, key, entry)
                program = _loaded(entry)
        return function(*arguments) if program is None else program(*leaves)

    traced.__name__ = getattr(function, "__name__", type(function).__name__)
    return traced


def _is_for_cpu() -> bool:
    device = jax.default_device.value
    return (getattr(device, "platform", device) or jax.default_backend()) == "cpu"


def _entry(function: Function, shapes: list[Any]) -> bytes | None:
    """Trace the function. Give nothing if JAX cannot export it, or its result is of a kind that cannot be rebuilt."""
    structures: list[Any] = []

    def flat(*leaves: Any) -> list[Any]:
        results, structure = jax.tree.flatten(function(*leaves))
        structures.append(structure)
        return results

    arguments = [jax.ShapeDtypeStruct(shape.shape, shape.dtype, weak_type=shape.weak_type) for shape in shapes]
    program = jax.jit(flat)
    # The function's own errors, such as bad input, come from here and reach the caller.
    program.trace(*arguments)
    with contextlib.suppress(NotImplementedError, ValueError, TypeError, KeyError):
        described = _described(jax.tree.unflatten(structures[0], range(structures[0].num_leaves)))
        return (
            json.dumps(described).encode() + b"\n" + export.export(program, platforms=["cpu"])(*arguments).serialize()
        )
    return None


def _loaded(entry: bytes | None) -> Function | None:
    if entry is None:
        return None
    head, _, body = entry.partition(b"\n")
    try:
        described = json.loads(head)
        program = export.deserialize(bytearray(body))
        _rebuilt(described, program.out_avals)
    # The checksum finds damage. Whatever else is wrong with an entry, tracing again mends it.
    except Exception:
        return None
    return lambda *leaves: _rebuilt(described, program.call(*leaves))


def _described(tree: Any) -> Any:
    """Describe a tree whose leaves are their own positions."""
    if tree is None or isinstance(tree, int):
        return tree
    if type(tree) in (list, tuple):
        return {type(tree).__name__: list(map(_described, tree))}
    if type(tree) is dict and all(isinstance(key, str) for key in tree):
        return {"dict": {key: _described(value) for key, value in tree.items()}}
    names = getattr(tree, "_fields", None) or [field.name for field in dataclasses.fields(tree)]
    if any(field.metadata.get("static") for field in getattr(tree, "__dataclass_fields__", {}).values()):
        raise TypeError("Only arrays are stored.")
    fields = {name: _described(getattr(tree, name)) for name in names}
    return {"record": [type(tree).__module__, type(tree).__qualname__, fields]}


def _rebuilt(described: Any, leaves: Any) -> Any:
    """Fill in a described tree. A record's class must be imported already, and none of its code is run."""
    if described is None or isinstance(described, int):
        return described if described is None else leaves[described]
    ((kind, content),) = described.items()
    if kind == "dict":
        return {key: _rebuilt(value, leaves) for key, value in content.items()}
    if kind != "record":
        return {"list": list, "tuple": tuple}[kind](_rebuilt(each, leaves) for each in content)
    module, name, fields = content
    record: Any = functools.reduce(getattr, name.split("."), sys.modules[module])
    values = {field: _rebuilt(value, leaves) for field, value in fields.items()}
    if issubclass(record, tuple):
        return tuple.__new__(record, values.values())
    made = object.__new__(record)
    vars(made).update(values)
    return made
