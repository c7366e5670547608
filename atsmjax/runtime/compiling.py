"""How hard XLA works on each program. Compiling is most of a first run, and only hot kernels repay optimisation."""

import functools
import os
import warnings
from collections.abc import Callable
from typing import Any

import jax

from atsmjax.runtime import cache, traces
from atsmjax.runtime.settings import cache_folder

if folder := cache_folder():
    cache.tidy(folder)
    # JAX compiles again what it cannot read, and goes on without what it cannot write.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")

Function = Callable[..., Any]
Options = tuple[tuple[str, Any], ...]

# On the CPU, XLA hands even small sums to a threaded library, which takes cores from the other workers. Its older code
# generator takes two thirds of the time, and the code runs as fast.
OPTIMISED: Options = (("xla_cpu_experimental_ynn_fusion_type", ""), ("xla_cpu_use_fusion_emitters", False))
# A third of the time to compile, and up to five times the time to run.
PLAIN: Options = (*OPTIMISED, ("xla_backend_optimization_level", 0), ("xla_cpu_parallel_codegen_split_count", 1))
# A loop over large arrays gains nothing as one kernel, which takes long to compile and has slow matrix products.
UNFUSED: Options = (*OPTIMISED, ("xla_disable_hlo_passes", "small-while-loop-hoisting"))

# Part of the key of every jitted function, so that each kind of device gets its own trace.
accelerated = jax.make_user_context(None)
# How many directions of a Hessian an accelerator takes at once, if its memory does not hold them all.
directions = jax.make_user_context(None)


def jit(function: Function, static: tuple[int, ...], options: Options) -> Any:
    """Compile the function with those of the options that this XLA has and the user has not set, and store its trace.

    It cannot be called while tracing.
    """
    return _jit(function, static, _usable(options))


def program(*static: int, plain: bool = False) -> Callable[[Function], Function]:
    """Do as `jax.jit` for a whole program on the host, given the positions of its static arguments.

    `plain` code suits one that runs only once or twice for a result. Inside another
    program it is traced as a part of that.
    """

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
                return function(*arguments)
            return jit(function, static, PLAIN if plain else OPTIMISED)(*arguments)

        return call

    return decorate


@functools.lru_cache(512)
def _jit(function: Function, static: tuple[int, ...], options: Options) -> Any:
    stored = traces.stored(function, static, lambda: (accelerated.value, directions.value))
    return jax.jit(stored, static_argnums=static, compiler_options=dict(options) or None)


@functools.cache
def _usable(options: Options) -> Options:
    """Try all the options at once, and only if XLA refuses them each by itself."""
    unset = tuple(option for option in options if option[0] not in os.environ.get("XLA_FLAGS", ""))
    return unset if _is_accepted(unset) else tuple(option for option in unset if _is_accepted((option,)))


def _is_accepted(options: Options) -> bool:
    try:
        jax.jit(lambda: (), compiler_options=dict(options) or None).lower().compile()
    except (RuntimeError, ValueError):
        return False
    return True
