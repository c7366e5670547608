"""The program as a process: its exit status, Ctrl-C, and the check of a device."""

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
@pytest.mark.parametrize(("allowed", "status", "word"), [(2.0, 0, " yes "), (1e-9, 1, " NO ")])
def test_the_check_of_a_device_tells_whether_results_agree(allowed, status, word, capsys, monkeypatch):
    monkeypatch.setitem(check_device._TOLERANCE, "float32", allowed)
    assert main(["check-device", "jsz", "--precision", "float32"]) == status
    printed = capsys.readouterr().out
    assert "No accelerator is in use" in printed
    assert word in printed


def test_the_check_of_a_device_refuses_an_unknown_task(capsys):
    assert main(["check-device", "jzs"]) == 2
    assert "jsz" in capsys.readouterr().err
