"""Running many searches side by side, so that each of their numerical steps is one compiled call.

A search is a generator. It yields a `Request` for a kernel and is sent the result, so its decisions are plain
Python, written once for a single fit and for ten thousand.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from atsmjax.core.estimators import Steps
from atsmjax.runtime.hardware import Hardware, is_accelerated, map_members

T = TypeVar("T")


class Request(NamedTuple):
    """Asks for `kernel(member, *arguments)`, as NumPy arrays. The kernel is hashable, and jitted to trace once.

    A kernel that the search runs `seldom` is not worth optimising.
    """

    kernel: Callable[..., Any]
    arguments: tuple[Any, ...]
    seldom: bool = False


class Lockstep:
    """Members are pytrees. Those of equal structure and shapes are stacked on the device, `width` at a time."""

    def __init__(self, members: Sequence[Any], hardware: Hardware, width: int = 1) -> None:
        self._hardware = hardware
        self._width = width
        alike = defaultdict(list)
        for index, member in enumerate(members):
            leaves, structure = jax.tree.flatten(member)
            alike[structure, tuple(map(np.shape, leaves))].append(index)
        groups = [same[i : i + width] for same in alike.values() for i in range(0, len(same), width)]
        self._place = {index: (g, slot) for g, group in enumerate(groups) for slot, index in enumerate(group)}
        self._groups = [[members[i] for i in group] for group in groups]

    @cached_property
    def _stacks(self) -> list[Any]:
        """The stacks are made on first use: an estimator with a closed form asks for no kernel."""
        with self._hardware.scope():
            return [jax.device_put(self._stacked(group)) for group in self._groups]

    def run(self, searches: Mapping[int, Steps[T]]) -> dict[int, T]:
        """Take each member's search to its end. The keys are positions among the members."""
        results: dict[int, T] = {}
        waiting: dict[tuple[int, Any], dict[int, Request]] = defaultdict(dict)
        replies: dict[int, Any] = dict.fromkeys(searches)
        while True:
            for index, reply in replies.items():
                try:
                    request = searches[index].send(reply)
                    waiting[self._place[index][0], request.kernel][index] = request
                except StopIteration as stop:
                    results[index] = stop.value
            if not waiting:
                return results
            fullest = max(waiting, key=lambda key: len(waiting[key]))
            asked = waiting.pop(fullest)
            replies = dict(zip(asked, self._call(self._stacks[fullest[0]], asked), strict=True))

    def _call(self, stack: Any, asked: dict[int, Request]) -> list[Any]:
        first = next(iter(asked.values()))
        with self._hardware.scope():
            if self._width == 1:
                program = self._hardware.compiled(first.kernel, seldom=first.seldom)
                return [jax.tree.map(np.asarray, program(stack, *first.arguments))]
            arguments = self._stacked([request.arguments for request in asked.values()])
            slots = self._stacked([self._place[index][1] for index in asked])
            results = self._hardware.compiled(for_each, 0)(first.kernel, stack, slots, arguments, len(asked))
        leaves, structure = jax.tree.flatten(results)
        leaves = [np.asarray(leaf) for leaf in leaves]
        return [jax.tree.unflatten(structure, [leaf[i] for leaf in leaves]) for i in range(len(asked))]

    def _stacked(self, trees: list[Any]) -> Any:
        """Filled up with copies of the first, so that there is one shape to compile."""
        if self._width == 1:
            return trees[0]
        spare = self._width - len(trees)
        return jax.tree.map(lambda *leaves: np.array(leaves + leaves[:1] * spare), *trees)


def for_each(kernel: Callable[..., Any], stack: Any, slots: Array, arguments: tuple, count: int) -> Any:
    """The kernel for the members in these slots. Only the first `count` results mean anything."""

    def one(task: tuple[Array, tuple, Array]) -> Any:
        slot, own, wanted = task
        member = jax.tree.map(lambda leaf: leaf[slot], stack)
        if is_accelerated():
            return kernel(member, *own)
        nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(kernel, member, *own))
        return lax.cond(wanted, lambda: kernel(member, *own), lambda: nothing)

    return map_members(one, (slots, arguments, jnp.arange(len(slots)) < count))


def ask(kernel: Callable[..., Any], *arguments: Any, seldom: bool = False) -> Steps[Any]:
    """A search of one step."""
    return (yield Request(kernel, arguments, seldom))


def on_member(member: Any, search: Steps[T]) -> Steps[T]:
    """The search, with another member in place of the one that it is run for."""
    reply = None
    while True:
        try:
            kernel, arguments, seldom = search.send(reply)
        except StopIteration as stop:
            return stop.value
        reply = yield Request(_for_other(kernel), (member, *arguments), seldom)


@cache
def _for_other(kernel: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _, *arguments: kernel(*arguments)


def run_alone(member: Any, hardware: Hardware, search: Steps[T]) -> T:
    return Lockstep([member], hardware).run({0: search})[0]
