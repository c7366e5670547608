import gc
import os
from importlib.metadata import version
from pathlib import Path

import jax
import matplotlib
import pytest

import atsmjax as aj
from atsmjax.models import REGISTRY
from atsmjax.runtime import compiling

matplotlib.use("Agg")
# As on the command line: tracing makes millions of objects and little garbage.
gc.set_threshold(1_000_000)

# Most of the suite's time is compilation, which these options halve. XLA aborts on an option that it does not know.
QUICK = ["--xla_backend_optimization_level=0"]
if version("jaxlib").startswith("0.10."):
    # With these, plain and optimised code are one program, so a second fit compiles nothing.
    QUICK += ["--xla_cpu_use_fusion_emitters=false", "--xla_cpu_parallel_codegen_split_count=1"]
os.environ["XLA_FLAGS"] = " ".join([*QUICK, os.environ["XLA_FLAGS"]])
# Workers and commands inherit these. Lowering need not record Python's stack, and idle BLAS threads spin.
os.environ |= {"JAX_TRACEBACK_IN_LOCATIONS_LIMIT": "0", "OPENBLAS_NUM_THREADS": "1"}
jax.config.update("jax_traceback_in_locations_limit", 0)


def group_of(item):
    """A model's own files, its conformance and its page run the same programs. Other tests stay with their file."""
    params = item.callspec.params if hasattr(item, "callspec") else {}
    subject = item.path.stem.removeprefix("test_").replace("_", "-")
    if subject == "conformance":
        return params["case"]
    if subject == "examples" and params["path"].stem in REGISTRY:
        return params["path"].stem
    return next((name for name in REGISTRY if f"{subject}-".startswith(f"{name}-")), subject)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Run each group in one stretch, and under `--dist loadgroup` on one worker, which still has its programs."""
    groups = {}
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group := group_of(item)))
        groups.setdefault(group, []).append(item)
    items[:] = [item for members in groups.values() for item in members]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A test that is marked `optimised`, and the fixtures that it sets up, get the code that users get."""
    usable = compiling._usable
    level = (("xla_backend_optimization_level", 2),)
    with pytest.MonkeyPatch.context() as patch:
        if item.get_closest_marker("optimised"):
            patch.setattr(compiling, "_usable", lambda options: usable(options) + level * (options != compiling.PLAIN))
        return (yield)


@pytest.fixture(scope="session")
def reference():
    if not (folder := os.environ.get("ATSMJAX_REFERENCE_DATA")):
        pytest.skip("ATSMJAX_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def sample():
    return aj.read_yields()


@pytest.fixture(scope="session")
def jsz_fit(sample):
    return aj.fit(aj.JSZ(), sample)


@pytest.fixture(scope="session")
def dns_fit(sample):
    return aj.fit(aj.DNS(errors="separate"), sample)
