"""Timing, and rows that compare a figure with its target."""

import os
import platform
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import atsmjax  # noqa: F401  # isort: skip (before JAX, whose defaults it sets)

import jax
import numpy as np

Work = Callable[[], Any]


def seconds(work: Work, repeats: int = 1) -> float:
    """The median of `repeats` runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def machine() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, jax {jax.__version__} on {jax.default_backend()}"


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def run_parts(*parts: Callable[[], None]) -> None:
    """Those that the command line names, or all."""
    print(machine())
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        by_name[name]()
