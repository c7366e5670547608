"""The program as a process: its exit status, Ctrl-C, and the check of a device."""

import json
import signal
import subprocess
import sys

import pytest

from atsmjax.cli import check_device, main

# A command that is inside compiled code, which never returns, when it says so.
ENDLESS = """
import signal, threading, atsmjax.cli, jax
# A test run in the background inherits a handler that ignores the signal.
signal.signal(signal.SIGINT, signal.default_int_handler)
def endless():
    loop = jax.jit(lambda x: jax.lax.while_loop(lambda x: x < 2, jax.numpy.sin, x))
    loop(3.0).block_until_ready()
    threading.Timer(0.2, lambda: print("computing", flush=True)).start()
    return int(loop(1.0))
atsmjax.cli.main = endless
atsmjax.cli.run_program()
"""


def test_an_interrupt_ends_compiled_code_that_would_never_return():
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"computing\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            assert b"Interrupted" in process.stderr.read()
        finally:
            process.kill()


def test_the_program_flushes_its_output_and_gives_its_status():
    done, refused = (
        subprocess.run([sys.executable, "-m", "atsmjax", "read", name], capture_output=True, text=True)
        for name in ("mcculloch-kwon", "absent.csv")
    )
    assert (done.returncode, refused.returncode) == (0, 2)
    assert "1991" in done.stdout
    assert "absent.csv" in refused.stderr


@pytest.mark.long
def test_the_check_of_a_device_runs_a_task(capsys, tmp_path):
    assert main(["check-device", "jsz", "--precision", "float32", "--out", str(tmp_path)]) == 0
    assert "No accelerator is in use" in capsys.readouterr().out
    written = json.loads((tmp_path / "check-device.json").read_text())
    assert written["hardware"]["precision"] == "float32"
    assert 0 < written["rows"]["jsz"]["gap_bp"] < 2
    assert written["rows"]["jsz"]["speed_up"] > 0


# Stands in for the tasks: one never ends, one crashes, and the others give as their gap the rows already in the file.
TASK = """
import json, pathlib, sys, time
print(json.dumps({"hardware": {"device": "mock", "platform": "gpu", "precision": "float64"}}), flush=True)
time.sleep(1000 * (sys.argv[1] == "dns"))
assert sys.argv[1] != "regimes"
file = pathlib.Path("check-device.json")
print(json.dumps({"gap_bp": len(json.loads(file.read_text())["rows"]) if file.exists() else 0, "same_verdict": True}))
"""


@pytest.mark.parametrize(
    ("verdicts", "status"),
    [({"jsz": "yes", "dns": "unknown", "sample": "yes"}, 0), ({"jsz": "yes", "regimes": "NO", "realtime": "NO"}, 1)],
)
def test_the_check_of_a_device_keeps_each_row_and_outlasts_a_bad_task(verdicts, status, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(check_device, "_TASK", [sys.executable, "-S", "-c", TASK])
    assert main(["check-device", *verdicts, "--budget", "0.1"]) == status
    rows = json.loads((tmp_path / "check-device.json").read_text())["rows"]
    assert {name: row["agrees"] for name, row in rows.items()} == verdicts
    assert list(rows.values())[-1]["gap_bp"] == 2


def test_the_check_of_a_device_refuses_an_unknown_task(capsys):
    assert main(["check-device", "jzs"]) == 2
    assert "jsz" in capsys.readouterr().err
