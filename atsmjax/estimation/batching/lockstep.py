"""Running many searches side by side, so that each of their numerical steps is one compiled call.

A search is a generator. It yields a `Request` for a kernel and is sent the result, so its decisions are plain
Python, written once for a single fit and for ten thousand.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from atsmjax.core.estimators import Steps
from atsmjax.estimation.batching.memory import Portion, largest_portion
from atsmjax.runtime import compiling
from atsmjax.runtime.hardware import Hardware, is_accelerated, on_all_cores

T = TypeVar("T")

# Lanes that need the same program wait for the first of them to compile it.
_COMPILING: dict[Any, threading.Lock] = defaultdict(threading.Lock)


class Request(NamedTuple):
    """Asks for `kernel(member, *arguments)`, as NumPy arrays. The kernel is hashable, and jitted to trace once.

    Attributes:
        plain: Whether the kernel runs too rarely to be worth optimising.
        member: For a search that runs alone, a form of its member to use in place of the usual one.
        meanwhile: For a search that runs alone, what to call when the kernel has been traced and begins to compile.
        unfused: Whether the kernel loops over large arrays.
    """

    kernel: Callable[..., Any]
    arguments: tuple[Any, ...]
    plain: bool = False
    member: Any = None
    meanwhile: Callable[[], object] | None = None
    unfused: bool = False


class _Fork(NamedTuple):
    """Offers independent searches of one member to other cores. The reply says whether it has run them."""

    searches: Sequence[Steps[None]]


class Lockstep:
    """Members are pytrees. Those of equal structure and shapes are stacked on the device, `width` at a time.

    An accelerator takes as many of a stack in one call as its budget of memory allows.
    """

    def __init__(self, members: Sequence[Any], hardware: Hardware, width: int = 1) -> None:
        self._hardware = hardware
        self._width = width
        alike = defaultdict(list)
        for index, member in enumerate(members):
            leaves, structure = jax.tree.flatten(member)
            alike[structure, tuple(map(np.shape, leaves))].append(index)
        groups = [same[i : i + width] for same in alike.values() for i in range(0, len(same), width)]
        self._place = {index: (g, slot) for g, group in enumerate(groups) for slot, index in enumerate(group)}
        self._portions: dict[Any, Portion] = {}
        self._groups = [[members[i] for i in group] for group in groups]

    @cached_property
    def _stacks(self) -> list[Any]:
        """The stacks are made on first use: an estimator with a closed form asks for no kernel."""
        with self._hardware.scope():
            return jax.device_put([one[0] if self._width == 1 else _stacked(one, self._width) for one in self._groups])

    def run(self, searches: Mapping[int, Steps[T]]) -> dict[int, T]:
        """Take each member's search to its end. The keys are positions among the members."""
        results: dict[int, T] = {}
        waiting: dict[tuple[int, Any], dict[int, Request]] = defaultdict(dict)
        replies: dict[int, Any] = dict.fromkeys(searches)
        while True:
            for index, reply in replies.items():
                try:
                    request = searches[index].send(reply)
                    while isinstance(request, _Fork):
                        request = searches[index].send(self._forked(index, request))
                    waiting[self._place[index][0], request.kernel][index] = request
                except StopIteration as stop:
                    results[index] = stop.value
            if not waiting:
                return results
            fullest = max(waiting, key=lambda key: len(waiting[key]))
            asked = waiting.pop(fullest)
            replies = dict(zip(asked, self._call(fullest[0], asked), strict=True))

    def _forked(self, index: int, fork: _Fork) -> bool:
        """A batch keeps the cores busy already, and an accelerator runs one call at a time."""
        if self._width > 1 or self._hardware.accelerated:
            return False
        on_all_cores(lambda search: self.run({index: search}), fork.searches)
        return True

    def _call(self, group: int, asked: dict[int, Request]) -> list[Any]:
        calls = [(self._place[index][1], request) for index, request in asked.items()]
        with self._hardware.scope():
            size, directions = self._portion(group, *calls[0])
            with compiling.directions(directions):
                parts = [calls[first : first + size] for first in range(0, len(calls), size)]
                return [reply for part in parts for reply in self._replies(group, part, size)]

    def _portion(self, group: int, slot: int, request: Request) -> Portion:
        """Compile a kernel on its first use, for as many members as fit."""
        key = group, request.kernel, request.plain

        def compiled(portion: Portion) -> Any:
            program, arguments = self._program(group, [(slot, request)], portion.members)
            with compiling.directions(portion.directions):
                lowered = program.lower(*arguments)
                if request.meanwhile is not None:
                    request.meanwhile()
                return lowered.compile()

        if key not in self._portions:
            with _COMPILING[request.kernel]:
                if self._hardware.accelerated:
                    self._portions[key] = largest_portion(compiled, self._width, self._hardware.most_bytes)
                else:
                    self._portions[key] = Portion(self._width)
                    compiled(self._portions[key])
        return self._portions[key]

    def _program(self, group: int, calls: list[tuple[int, Request]], size: int) -> tuple[Any, tuple[Any, ...]]:
        """Give the jitted function and its arguments."""
        stack = self._stacks[group]
        first = calls[0][1]
        if self._width == 1:
            member = stack if first.member is None else first.member
            program = self._hardware.compiled(first.kernel, plain=first.plain, unfused=first.unfused)
            return program, (member, *first.arguments)
        slots, arguments = _stacked([(slot, request.arguments) for slot, request in calls], size)
        program = self._hardware.compiled(for_each, 0, plain=first.plain, unfused=first.unfused)
        return program, (first.kernel, stack, slots, arguments, len(calls))

    def _replies(self, group: int, calls: list[tuple[int, Request]], size: int) -> list[Any]:
        program, arguments = self._program(group, calls, size)
        leaves, structure = jax.tree.flatten(program(*arguments))
        leaves = [np.asarray(leaf) for leaf in leaves]
        if self._width == 1:
            return [jax.tree.unflatten(structure, leaves)]
        return [jax.tree.unflatten(structure, [leaf[i] for leaf in leaves]) for i in range(len(calls))]


def _stacked(trees: list[Any], size: int) -> Any:
    """Stack the trees, filled up with copies of the first so that there is one shape to compile."""
    spare = size - len(trees)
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

    tasks = slots, arguments, jnp.arange(len(slots)) < count
    return jax.vmap(one)(tasks) if is_accelerated() else lax.map(one, tasks)


def ask(kernel: Callable[..., Any], *arguments: Any, plain: bool = False) -> Steps[Any]:
    """A search of one step."""
    return (yield Request(kernel, arguments, plain))


def side_by_side(searches: Sequence[Steps[None]]) -> Steps[None]:
    """Run searches that do not depend on each other, on all cores where those are free."""
    if len(searches) < 2 or not (yield _Fork(searches)):
        for search in searches:
            yield from search


def on_member(member: Any, search: Steps[T]) -> Steps[T]:
    """Run the search, which must not fork, with another member in place of the one that it is run for."""
    reply = None
    while True:
        try:
            request = search.send(reply)
        except StopIteration as stop:
            return stop.value
        reply = yield request._replace(kernel=_for_other(request.kernel), arguments=(member, *request.arguments))


@cache
def _for_other(kernel: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _, *arguments: kernel(*arguments)


def run_alone(member: Any, hardware: Hardware, search: Steps[T]) -> T:
    return Lockstep([member], hardware).run({0: search})[0]
