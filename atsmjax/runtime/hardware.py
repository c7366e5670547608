"""Where estimation runs and in what precision, and the code that suits each kind of device."""

import contextlib
import numbers
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
from jax import lax

from atsmjax.errors import InputError, require_choice
from atsmjax.runtime import compiling

DEVICES = ("cpu", "gpu", "tpu")
PRECISIONS = ("float64", "float32")
_EXTRAS = {"gpu": "cuda", "tpu": "tpu"}
_DEFAULT_GIGABYTES = 4.0
# The rest of a device's memory is for the data, the other programs and the libraries' own work space.
_SHARE_OF_DEVICE = 0.5


@dataclass(frozen=True)
class Hardware:
    """This process's devices of one kind. On an accelerator, one call of a program may take `most_bytes`."""

    devices: tuple[Any, ...]
    precision: str
    accelerated: bool
    most_bytes: float = float("inf")

    @staticmethod
    def choose(
        device: str | None = None, precision: str | None = None, chunk_memory: float | None = None
    ) -> "Hardware":
        """Take by default JAX's own choice of device, in float64 unless that is a TPU or float64 is turned off."""
        if device is not None:
            require_choice("device", device, DEVICES)
        if precision is not None:
            require_choice("precision", precision, PRECISIONS)
        try:
            devices = tuple(jax.local_devices(backend=device))
        except RuntimeError:
            remedy = f"install atsmjax[{_EXTRAS[device]}]" if device in _EXTRAS else "check JAX_PLATFORMS"
            raise InputError(
                f"JAX finds no {(device or 'device').upper()} on this machine. If there is one, {remedy}; "
                "otherwise leave the device option out."
            ) from None
        platform = devices[0].platform
        native = "float64" if platform != "tpu" and jax.enable_x64.value else "float32"
        if platform == "tpu" and precision == "float64":
            raise InputError("A TPU has no native float64. Use precision float32, or device cpu.")
        chosen = compiling.accelerated.value
        accelerated = platform != "cpu" if chosen is None else chosen
        return Hardware(devices, precision or native, accelerated, _most_bytes(devices[0], chunk_memory))

    def workers(self) -> list["Hardware"]:
        """One for each stream of work that can run at once: each accelerator, or about each CPU core."""
        count = len(self.devices)
        if self.devices[0].platform == "cpu":
            cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
            # Spare workers keep the cores busy while others wait for Python's interpreter lock.
            count = max(count, cores + min(cores, 2))
        return [replace(self, devices=(self.devices[i % len(self.devices)],)) for i in range(count)]

    def compiled(self, function: Callable[..., Any], *static: int, plain: bool = False, unfused: bool = False) -> Any:
        """`jax.jit` for a kernel that runs many times in each worker, or else is compiled as `plain` code.

        Loops over large arrays, such as particles, are best left `unfused`.
        """
        if self.devices[0].platform != "cpu":
            return compiling.jit(function, static, ())
        optimised = compiling.UNFUSED if unfused else compiling.OPTIMISED
        return compiling.jit(function, static, compiling.PLAIN if plain else optimised)

    @contextlib.contextmanager
    def scope(self) -> Iterator[None]:
        """Run this thread's computations on the first device."""
        with (
            jax.default_device(self.devices[0]),
            jax.enable_x64(self.precision == "float64"),
            # Accelerators multiply float32 matrices in fewer digits unless told not to.
            jax.default_matmul_precision("highest"),
            compiling.accelerated(self.accelerated),
        ):
            yield


def _most_bytes(device: Any, gigabytes: float | None) -> float:
    if gigabytes is None:
        capacity = (device.memory_stats() or {}).get("bytes_limit", float("inf"))
        return min(_DEFAULT_GIGABYTES * 1e9, _SHARE_OF_DEVICE * capacity)
    if isinstance(gigabytes, bool) or not isinstance(gigabytes, numbers.Real) or not gigabytes > 0:
        raise InputError(f"chunk_memory must be a number of gigabytes above zero, not {gigabytes!r}.")
    return gigabytes * 1e9


def host() -> Hardware:
    """The CPU in float64."""
    try:
        devices = jax.local_devices(backend="cpu")
    except RuntimeError:
        devices = jax.local_devices()
    return Hardware(tuple(devices), "float64", False)


@contextlib.contextmanager
def on_host() -> Iterator[None]:
    """Compute on the host, for starting values and single results, which are small. Also a decorator."""
    with host().scope():
        yield


def on_all_cores(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Use every core for independent calls of a compiled program on the host, each of which keeps only one core
    busy. The results are NumPy arrays.
    """
    pool = ThreadPoolExecutor(len(host().workers()))
    try:
        return list(pool.map(partial(_call_on_host, function), items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def in_background(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Callable[[], list[Any]]]:
    """Begin the calls of `on_all_cores` on one core, and give a function that finishes them on all."""
    pool = ThreadPoolExecutor(1)
    calls = [(item, pool.submit(_call_on_host, function, item)) for item in items]

    def finish() -> list[Any]:
        rest = iter(on_all_cores(function, [item for item, future in calls if future.cancel()]))
        return [next(rest) if future.cancelled() else future.result() for _, future in calls]

    try:
        yield finish
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@on_host()
def _call_on_host(function: Callable[[Any], Any], item: Any) -> Any:
    return jax.device_get(function(item))


def as_accelerator() -> Any:
    """A context in which any device runs the code written for accelerators, to test or export it."""
    return compiling.accelerated(True)


def is_accelerated() -> bool:
    return jax.default_backend() != "cpu" if compiling.accelerated.value is None else compiling.accelerated.value


def map_members(function: Callable[[Any], Any], members: Any) -> Any:
    """Map a function over the leading axis: all at once on an accelerator, in turn on the CPU, where that is faster."""
    if is_accelerated() and compiling.directions.value is None:
        return jax.vmap(function)(members)
    return lax.map(function, members, batch_size=compiling.directions.value)
