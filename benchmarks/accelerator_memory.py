"""XLA's estimate of the memory of each model's calls on an accelerator, from its compiler for the CPU.

python -m benchmarks.accelerator_memory [MODEL ...]
"""

import sys
from typing import Any

import atsmjax as aj  # isort: skip (before JAX, whose defaults it sets)

import jax
import numpy as np

from atsmjax.estimation.batching import memory
from atsmjax.estimation.batching.batches import Batches
from atsmjax.estimation.batching.lockstep import Lockstep, Request
from atsmjax.estimation.likelihood import curvature
from atsmjax.estimation.problem import Setup, resolve_model_and_panel
from atsmjax.estimation.search.ascent import KnownOptimum, Start, ascend
from atsmjax.estimation.search.lbfgs import Probes
from atsmjax.models import REGISTRY, make_model
from atsmjax.runtime import compiling
from atsmjax.runtime.hardware import Hardware, as_accelerator
from benchmarks.timing import print_table

MATURITIES = "3m,6m,1y,2y,3y,4y,5y,7y,8y,10y"
DATES = 360
MODELS = [name for name in REGISTRY if make_model(name, {}).has_likelihood]


def sized(lockstep: Lockstep, hardware: Hardware, request: Request) -> str:
    """Give the portion that a batch would take, and the gigabytes of the program that it would call."""
    with hardware.scope():
        portion = lockstep._portion(0, 0, request)
        program, arguments = lockstep._program(0, [(0, request)], portion.members)
        with compiling.directions(portion.directions):
            gigabytes = memory.bytes_of(program.lower(*arguments).compile()) / 1e9
    jax.clear_caches()
    by = f", by {portion.directions} directions" if portion.directions else ""
    return f"{gigabytes:.2f} GB for {portion.members}{by}"


def row(name: str) -> dict[str, Any]:
    model = make_model(name, {})
    reading = {} if model.instruments else {"maturities": MATURITIES}
    model, panel = resolve_model_and_panel(model, aj.simulate(model, DATES, **reading).yields)
    problem = Setup(model, method="mle").pose(panel)
    size = len(problem.likelihood.space.free)
    with as_accelerator():
        hardware = Hardware.choose(precision="float64")
    width = Batches(hardware).width(problem.prepared.length * len(panel.months), 10_000)
    lockstep = Lockstep([problem.likelihood], hardware, width)
    start = Start(np.ones(size), np.ones(len(problem.likelihood.space.names)), False)
    climb = start, np.eye(size), 1e-3, 10, KnownOptimum.nothing(size), Probes(0, 0.0, 0)
    cells = {"Model": f"`{name}`", "Parameters": size, "Chunk": width}
    cells["Climbs"] = sized(lockstep, hardware, Request(ascend, climb, plain=True))
    cells["Hessians"] = sized(lockstep, hardware, Request(curvature, (start.point,), plain=True))
    print(*cells.values(), file=sys.stderr, flush=True)
    return cells


if __name__ == "__main__":
    print_table([row(name) for name in MODELS if name in sys.argv[1:] or len(sys.argv) == 1])
