"""`atsmjax check-device`: the same estimations on an accelerator and on the CPU, with their gaps and their times."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

import atsmjax as aj
from atsmjax.cli.arguments import HARDWARE
from atsmjax.cli.progress import Progress
from atsmjax.errors import ConvergenceWarning, require_choice
from atsmjax.models import DEVICE_CHECKS, make_model

# In basis points of any term premium. Chains follow other paths on other hardware, and differ by their own noise.
_TOLERANCE = {"float64": 0.1, "float32": 2.0}
_MONTE_CARLO = 15.0

_ESTIMATORS: dict[str, Callable[..., Any]] = {
    "fit": lambda model, panel, **on: aj.fit(model, panel, max_starts=0, **on),
    "realtime": lambda model, panel, **on: aj.realtime(model, panel, first="1987-03", **on),
    "bootstrap": lambda model, panel, **on: aj.bootstrap(aj.fit(model, panel, device="cpu"), 256, **on),
    "sample": lambda model, panel, **on: aj.sample(model, panel, **on),
}


def check_device(arguments: argparse.Namespace) -> int:
    from atsmjax.runtime.hardware import Hardware, as_accelerator

    for name in arguments.tasks:
        require_choice("task", name, DEVICE_CHECKS)
    options = {name: getattr(arguments, name) for name in HARDWARE}
    hardware = Hardware.choose(**options)
    device = hardware.devices[0]
    if device.platform == "cpu":
        print("No accelerator is in use, so the code written for one runs on the CPU, where it is slow.")
    print(f"{device.device_kind} in {hardware.precision}, beside the CPU in float64, on the bundled US yields.\n")
    panel = aj.read_yields(start="1970", maturities="3m,6m,1y,3y,5y,10y")
    rows = {}
    with Progress() as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for estimator, model in (DEVICE_CHECKS[name] for name in arguments.tasks or DEVICE_CHECKS):
            title = f"{estimator} {model}"
            task = partial(_ESTIMATORS[estimator], make_model(model, {}))
            progress(title)
            expected, _, on_cpu = _timed(task, panel, device="cpu", precision="float64")
            with as_accelerator():
                found, first, again = _timed(task, panel, **options)
            gap = 100 * (found.term_premium() - expected.term_premium()).abs().to_numpy().max()
            allowed = _MONTE_CARLO if estimator == "sample" else _TOLERANCE[hardware.precision]
            rows[title] = {
                "Gap, bp": f"{gap:.2g}",
                "Allowed": f"{allowed:g}",
                "Agrees": "yes" if gap <= allowed and found.converged == expected.converged else "NO",
                "First run, s": f"{first:.1f}",
                "Repeated, s": f"{again:.2f}",
                "CPU, s": f"{on_cpu:.2f}",
                "Speed-up": f"{on_cpu / again:.2g}",
            }
    print(pd.DataFrame.from_dict(rows, orient="index").to_string())
    print("\nThe gap is the largest in any term premium. The speed-up compares repeated runs, which do not compile.")
    return 0 if all(row["Agrees"] == "yes" for row in rows.values()) else 1


def _timed(task: Callable[..., Any], panel: Any, **options: Any) -> tuple[Any, float, float]:
    """Give the result, and the seconds of the first run and of the third, as the second may compile faster code."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        result = task(panel, **options)
        seconds.append(time.perf_counter() - began)
    return result, seconds[0], seconds[-1]
