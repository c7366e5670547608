"""Process-wide JAX settings. JAX itself is not imported, so that start-up stays short."""

import functools
import gc
import os
import sys
import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

_LOOP_OPTION = "xla_cpu_small_while_loop_byte_threshold"
_EXTRA_OPTIONS = "--xla_backend_extra_options="


def configure() -> None:
    """Turn on float64, fused CPU loops and the compilation cache, unless the user chose otherwise."""
    flags = os.environ.get("XLA_FLAGS", "")
    if _LOOP_OPTION not in flags:
        os.environ["XLA_FLAGS"] = _with_fused_loops(flags)
        if "jax" in sys.modules:
            _warn_if_too_late(sys.modules["jax"].config)
    _set_default("jax_enable_x64", True)
    users_cache = os.environ.get("JAX_COMPILATION_CACHE_DIR") or (
        "jax" in sys.modules and sys.modules["jax"].config.jax_compilation_cache_dir
    )
    if not users_cache and (folder := cache_folder()):
        _set_default("jax_compilation_cache_dir", str(folder))
    if "JAX_COMPILATION_CACHE_DIR" in os.environ or not users_cache:
        _set_default("jax_persistent_cache_min_compile_time_secs", 0)


def _with_fused_loops(flags: str) -> str:
    """Without this option the CPU runtime dispatches each operation of a scan's body separately."""
    option = f"{_EXTRA_OPTIONS}{_LOOP_OPTION}=1000000000"
    if _EXTRA_OPTIONS in flags:
        return flags.replace(_EXTRA_OPTIONS, f"{option},", 1)
    return f"{flags} {option}".strip()


def _warn_if_too_late(config: Any) -> None:
    """Once JAX has computed something, it has read its flags, and refuses another number of devices."""
    devices = config.jax_num_cpu_devices
    try:
        config.update("jax_num_cpu_devices", abs(devices) + 1)
        config.update("jax_num_cpu_devices", devices)
    except RuntimeError:
        warnings.warn(
            "JAX computed something before atsmjax was imported, so filters will run several times "
            "slower on the CPU. Import atsmjax first.",
            stacklevel=4,
        )


def _set_default(name: str, value: object) -> None:
    if name.upper() in os.environ:
        return
    if "jax" in sys.modules:
        sys.modules["jax"].config.update(name, value)
    else:
        os.environ[name.upper()] = str(value)


def cache_folder() -> Path | None:
    chosen = os.environ.get("ATSMJAX_CACHE_DIR")
    if chosen == "":
        return None
    try:
        folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "atsmjax"))
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def make_room_for_compiling() -> None:
    """Drop compiled programs before they use up the memory mappings that Linux allows a process.

    Each new shape of data takes thousands, and XLA crashes when they run out. The disk cache still has them.
    """
    try:
        allowed = int(Path("/proc/sys/vm/max_map_count").read_text())
        used = Path("/proc/self/maps").read_bytes().count(b"\n")
    except (OSError, ValueError):
        return
    if used > allowed / 2:
        sys.modules["jax"].clear_caches()
        gc.collect()


def one_blas_thread() -> AbstractContextManager[object]:
    """The matrices are small, and NumPy's own threads would only compete with JAX's and spin while they wait."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 (it brings a library of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
