"""`atsmjax check-device`: the same estimations on an accelerator and on the CPU, with their gaps and their times.

This process leaves the device alone, as JAX would take most of its memory from the tasks.
"""

import argparse
import json
import math
import subprocess
import sys
import time
from typing import Any

from atsmjax.cli.arguments import HARDWARE
from atsmjax.errors import InputError, require_choice
from atsmjax.files import as_path
from atsmjax.models import DEVICE_CHECKS
from atsmjax.report.folders import Folder

_FILE = "check-device.json"
_TASK = [sys.executable, "-m", "atsmjax.cli.device_task"]
# In basis points of any term premium. Chains follow other paths on other hardware, and differ by their own noise.
_TOLERANCE = {"float64": 0.1, "float32": 2.0}
_MONTE_CARLO = 15.0
_COLUMNS = {
    "gap_bp": ("Gap, bp", ".2g"),
    "allowed_bp": ("Allowed", "g"),
    "agrees": ("Agrees", ""),
    "first_seconds": ("First, s", ".1f"),
    "repeated_seconds": ("Again, s", ".2f"),
    "cpu_seconds": ("CPU, s", ".2f"),
    "speed_up": ("Speed-up", ".3g"),
}


def check_device(arguments: argparse.Namespace) -> int:
    for name in arguments.tasks:
        require_choice("task", name, DEVICE_CHECKS)
    if not 0 < arguments.budget < math.inf:
        raise InputError(f"--budget must be a number of minutes above zero, not {arguments.budget:g}.")
    folder = Folder(as_path(arguments.out or "."), arguments.overwrite)
    folder.require_writable()
    folder.require_free("device check", [_FILE])
    deadline = time.monotonic() + 60 * arguments.budget
    options = {name: getattr(arguments, name) for name in HARDWARE}
    names = list(dict.fromkeys(arguments.tasks or DEVICE_CHECKS))
    hardware = None
    rows: dict[str, dict[str, Any]] = {}
    for name in names:
        # One slow task must not take the time of all that follow it.
        row = _run(name, options, (deadline - time.monotonic()) * (1 if name == names[-1] else 0.5))
        if hardware is None:
            if "hardware" not in row:
                raise InputError(row.get("error", "The time was up before the device answered. Raise --budget."))
            hardware = row["hardware"]
            _print_head(hardware)
        row.pop("hardware", None)
        rows[name] = _judged(row, _MONTE_CARLO if name == "sample" else _TOLERANCE[hardware["precision"]])
        folder.write("device check", {_FILE: json.dumps({"hardware": hardware, "rows": rows}, indent=2) + "\n"})
        cells = [format(rows[name][key], digits) if key in rows[name] else "" for key, (_, digits) in _COLUMNS.items()]
        print(_line(name, cells), row.get("error", row.get("stopped", "")), flush=True)
    print("\nThe gap is the largest in any term premium. The speed-up compares repeated runs, which do not compile.")
    print(f"Rows and hardware: {folder.path / _FILE}")
    return 0 if {row["agrees"] for row in rows.values()} - {"unknown"} == {"yes"} else 1


def _run(name: str, options: dict[str, Any], seconds: float) -> dict[str, Any]:
    """Give all that a task has told when it ends or its time is up."""
    row = {}
    try:
        done = subprocess.run([*_TASK, name, json.dumps(options)], stdout=subprocess.PIPE, timeout=seconds, check=False)
        output = done.stdout
        if done.returncode:
            row["error"] = f"The task failed with status {done.returncode}."
    except subprocess.TimeoutExpired as stop:
        output = stop.stdout or b""
        row["stopped"] = f"Out of time after {max(seconds, 0):.0f} s."
    # A device's libraries may print lines of their own.
    for line in output.splitlines():
        if line.startswith(b'{"') and line.endswith(b"}"):
            row |= json.loads(line)
    return row


def _judged(row: dict[str, Any], allowed: float) -> dict[str, Any]:
    verdict = "unknown"
    if "error" in row:
        verdict = "NO"
    elif "gap_bp" in row:
        verdict = "yes" if row["gap_bp"] <= allowed and row["same_verdict"] else "NO"
    speed_up = {"speed_up": row["cpu_seconds"] / row["repeated_seconds"]} if "cpu_seconds" in row else {}
    return row | {"allowed_bp": allowed, "agrees": verdict} | speed_up


def _print_head(hardware: dict[str, Any]) -> None:
    if hardware["platform"] == "cpu":
        print("No accelerator is in use, so the code written for one runs on the CPU, where it is slow.")
    print(f"{hardware['device']} in {hardware['precision']}, beside the CPU in float64, on the bundled US yields.\n")
    print(_line("", [heading for heading, _ in _COLUMNS.values()]))


def _line(name: str, cells: list[str]) -> str:
    return f"{name:<10}" + "".join(f"{cell:>10}" for cell in cells)
