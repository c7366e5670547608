"""How hard XLA works on each program. Compiling is most of a first run, and only hot kernels repay optimisation."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax

from atsmjax.runtime import cache

cache.install()

Function = Callable[..., Any]
Options = tuple[tuple[str, Any], ...]

# On the CPU, XLA hands even small sums to a threaded library, which takes cores from the other lanes.
HOT: Options = (("xla_cpu_experimental_ynn_fusion_type", ""),)
# A third of the time to compile, and five times the time to run.
SELDOM: Options = (("xla_cpu_use_fusion_emitters", False), ("xla_backend_optimization_level", 0))


@functools.lru_cache(256)
def jit(function: Function, static: tuple[int, ...], options: Options) -> Any:
    """Compile the function with those of the options that this XLA has and the user has not set.

    It cannot be called while tracing.
    """
    usable = {name: value for name, value in options if _is_usable(name, value)}
    return jax.jit(function, static_argnums=static, compiler_options=usable or None)


def seldom_run(*static: int) -> Callable[[Function], Function]:
    """`jax.jit` for a program that runs once or twice for a result, with the positions of its static arguments."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return jit(function, static, SELDOM)(*arguments)

        return call

    return decorate


@functools.cache
def _is_usable(name: str, value: Any) -> bool:
    if name in os.environ.get("XLA_FLAGS", ""):
        return False
    try:
        jax.jit(lambda: (), compiler_options={name: value}).lower().compile()
    except (RuntimeError, ValueError):
        return False
    return True
