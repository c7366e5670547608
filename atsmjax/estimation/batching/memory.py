"""How much of a chunk an accelerator takes in one call, by XLA's estimate of the compiled program's memory."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

# If even one member is too large, its Hessian is taken so many directions at a time.
_DIRECTIONS = (16, 4, 1)
# Memory is nearly proportional to the members. Aiming a little lower spares another compilation.
_MARGIN = 0.9


class Portion(NamedTuple):
    """The members in one call, and the directions of their Hessians that are taken at once; by default all."""

    members: int
    directions: int | None = None


def largest_portion(compiled: Callable[[Portion], Any], members: int, most_bytes: float) -> Portion:
    """Give the largest even share of the members whose program fits, or the smallest portion if none does."""
    portion = Portion(members)
    while (needed := _needed(compiled, portion)) > most_bytes and portion.members > 1:
        share = _MARGIN * most_bytes / needed if math.isfinite(needed) else 0.25
        calls = math.ceil(members / max(int(portion.members * share), 1))
        portion = Portion(math.ceil(members / calls))
    for directions in _DIRECTIONS:
        if needed <= most_bytes:
            break
        portion = Portion(1, directions)
        needed = _needed(compiled, portion)
    return portion


def bytes_of(program: Any) -> int:
    """Give XLA's estimate for a compiled program: its arguments, its results and its work space."""
    if (sizes := program.memory_analysis()) is None:
        return 0
    return sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes


def _needed(compiled: Callable[[Portion], Any], portion: Portion) -> float:
    try:
        return bytes_of(compiled(portion))
    except jax.errors.JaxRuntimeError as error:
        # A compiler may refuse a program that is larger than its device.
        if error.error_code_string != "RESOURCE_EXHAUSTED":
            raise
        return math.inf
