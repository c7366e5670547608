"""One task of `check-device`, as a process that can be stopped. Each line of its output is JSON with what is new."""

import json
import os
import platform
import sys
import time
import warnings
from functools import partial
from typing import Any

import jax

import atsmjax as aj
from atsmjax.models import DEVICE_CHECKS, make_model
from atsmjax.runtime.hardware import Hardware, as_accelerator

_OPTIONS: dict[str, dict[str, Any]] = {"fit": {"max_starts": 0}, "realtime": {"first": "1987-03"}, "sample": {}}
# A longer run is not repeated to time it without compiling.
_MOST_SECONDS_TO_REPEAT = 60


def run(name: str, options: dict[str, Any]) -> None:
    hardware = Hardware.choose(**options)
    _tell(
        hardware={
            "device": hardware.devices[0].device_kind,
            "platform": hardware.devices[0].platform,
            "devices": len(hardware.devices),
            "precision": hardware.precision,
            "host": f"{platform.system()} {platform.machine()}",
            "cores": os.cpu_count(),
            "jax": jax.__version__,
            "atsmjax": aj.__version__,
        }
    )
    estimator, model_name = DEVICE_CHECKS[name]
    model = make_model(model_name, {})
    panel = aj.read_yields(start="1970", maturities="3m,6m,1y,3y,5y,10y")
    if estimator == "bootstrap":
        task = partial(aj.bootstrap, aj.fit(model, panel, device="cpu"), 256)
    else:
        task = partial(getattr(aj, estimator), model, panel, **_OPTIONS[estimator])
    on_cpu = partial(task, device="cpu", precision="float64")
    expected, _ = _timed(on_cpu)
    with as_accelerator():
        found, first = _timed(partial(task, **options))
    gap = 100 * (found.term_premium() - expected.term_premium()).abs().to_numpy().max()
    _tell(gap_bp=float(gap), same_verdict=found.converged == expected.converged, first_seconds=first)
    if first > _MOST_SECONDS_TO_REPEAT:
        _tell(stopped="Too slow to repeat.")
        return
    # On a CPU, a second fit compiles faster code.
    with as_accelerator():
        if estimator == "fit" and hardware.devices[0].platform == "cpu":
            task(**options)
        _tell(repeated_seconds=_timed(partial(task, **options))[1])
    if estimator == "fit":
        on_cpu()
    _tell(cpu_seconds=_timed(on_cpu)[1])


def _timed(task: partial[Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return task(), time.perf_counter() - began


def _tell(**found: Any) -> None:
    print(json.dumps(found), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", aj.ConvergenceWarning)
    try:
        run(sys.argv[1], json.loads(sys.argv[2]))
    except aj.InputError as error:
        _tell(error=str(error))
