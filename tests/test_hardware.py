import subprocess
import sys
import threading

import jax
import pytest

import atsmjax as aj
from atsmjax.models import make_model
from atsmjax.runtime.hardware import in_background


@pytest.mark.long
@pytest.mark.parametrize("name", ["dns", "afns", "jsz"])
def test_float32_term_premia_are_within_a_basis_point(name, sample):
    double, single = (aj.fit(make_model(name, {}), sample, precision=kind) for kind in ("float64", "float32"))
    assert 1e-7 < (single.term_premium() - double.term_premium()).abs().max(axis=None) < 0.01


def test_calls_in_the_background_are_finished_in_order_or_dropped():
    """The first call waits for the last, which only the finishing cores can reach."""
    begun = threading.Event()
    released = threading.Event()
    called = []

    def square(number):
        called.append(number)
        if number == 0:
            begun.set()
            assert released.wait(60)
        if number == 4:
            released.set()
        return number**2

    with in_background(square, range(5)) as finish:
        assert begun.wait(60)
        assert finish() == [0, 1, 4, 9, 16]
    assert sorted(called) == [0, 1, 2, 3, 4]

    begun.clear()
    released.clear()
    called.clear()
    running = set(threading.enumerate())
    with in_background(square, range(5)):
        assert begun.wait(60)
    released.set()
    for thread in set(threading.enumerate()) - running:
        thread.join(60)
    assert called == [0]


def test_absent_devices_and_unknown_names():
    if jax.default_backend() != "tpu":
        with pytest.raises(aj.InputError, match=r"no TPU .* install atsmjax\[tpu\]"):
            aj.fit(aj.JSZ(), "mcculloch-kwon", device="tpu")
    with pytest.raises(aj.InputError, match="Unknown precision"):
        aj.sample(aj.JSZ(), "mcculloch-kwon", precision="half")


def test_chunks_go_to_every_local_device():
    script = """
import threading, atsmjax, jax
from atsmjax.estimation.batching.batches import Batches
from atsmjax.runtime.hardware import Hardware
jax.config.update("jax_num_cpu_devices", 3)
hardware = Hardware.choose("cpu")
together = threading.Barrier(len(hardware.workers()), timeout=60)
def work(index, worker):
    together.wait()
    with worker.scope():
        return {"device": jax.numpy.ones(1).device.id}
print(sorted({chunk["device"] for chunk in Batches(hardware).run(work, len(hardware.workers()))}))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[0, 1, 2]\n"
