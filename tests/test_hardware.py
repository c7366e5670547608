import subprocess
import sys

import jax
import numpy as np
import pytest

import atsmjax as aj
from atsmjax.estimation.ascent import Known, Start, ascend
from atsmjax.estimation.density import Density
from atsmjax.estimation.likelihood import Likelihood, curvature
from atsmjax.estimation.lockstep import for_each
from atsmjax.estimation.nuts import Frame, Sampler
from atsmjax.estimation.problem import Setup, settled
from atsmjax.hardware import Hardware, as_accelerator
from atsmjax.models import REGISTRY, make_model

WITH_LIKELIHOOD = [name for name in REGISTRY if "mle" in make_model(name, {}).methods]


@pytest.mark.parametrize("name", WITH_LIKELIHOOD)
def test_kernels_lower_for_cuda_and_tpu(name):
    model = make_model(name, {})
    model, panel = settled(model, aj.simulate(model, 80, maturities="3m,1y,2y,3y,5y,10y").yields)
    likelihood = Setup(model).pose(panel, 80).likelihood
    size, sampler = len(likelihood.space.free), Sampler(100, 0.9)
    point, whitening = np.full(size, 0.1), np.eye(size)
    density, frame = Density.of(likelihood).for_sampling(point, whitening)[0], Frame(point, whitening)
    pair = jax.tree.map(
        lambda leaf: np.array([leaf, leaf]),
        (likelihood, (Start(point, point, True), whitening, 1e-3, 10, Known.nothing(size))),
    )
    with as_accelerator(), Hardware.choose(precision="float32").scope():
        state = jax.eval_shape(sampler.begin, density, frame, point, np.zeros(2, np.uint32))
        for function, *arguments in (
            (jax.value_and_grad(Likelihood.__call__, argnums=1), likelihood, point),
            (curvature, likelihood, point),
            (lambda stack, each: for_each(ascend, stack, np.arange(2), each, 2), *pair),
            (sampler.advance, density, frame, state),
        ):
            text = jax.export.export(jax.jit(function), platforms=["cuda", "tpu"])(*arguments).mlir_module()
            assert "xf64>" not in text
            assert "callback" not in text


@pytest.mark.parametrize("name", ["dns", "afns", "jsz"])
def test_float32_term_premia_are_within_a_basis_point(name, sample):
    double, single = (aj.fit(make_model(name, {}), sample, precision=kind) for kind in ("float64", "float32"))
    assert 1e-7 < (single.term_premium() - double.term_premium()).abs().max(axis=None) < 0.01


def test_absent_devices_and_unknown_names():
    if jax.default_backend() != "tpu":
        with pytest.raises(aj.InputError, match=r"no TPU .* install atsmjax\[tpu\]"):
            aj.fit(aj.JSZ(), "mcculloch-kwon", device="tpu")
    with pytest.raises(aj.InputError, match="Unknown precision"):
        aj.sample(aj.JSZ(), "mcculloch-kwon", precision="half")


def test_chunks_go_to_every_local_device():
    script = """
import threading, atsmjax, jax
from atsmjax.estimation.batches import Batches
from atsmjax.hardware import Hardware
jax.config.update("jax_num_cpu_devices", 3)
hardware = Hardware.choose("cpu")
together = threading.Barrier(len(hardware.lanes()), timeout=60)
def work(index, lane):
    together.wait()
    with lane.scope():
        return {"device": jax.numpy.ones(1).device.id}
print(sorted({chunk["device"] for chunk in Batches(hardware).run(work, len(hardware.lanes()))}))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[0, 1, 2]\n"
