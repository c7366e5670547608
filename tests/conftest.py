import os
from pathlib import Path

import matplotlib
import pytest

import atsmjax as aj

matplotlib.use("Agg")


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
    return aj.fit(aj.DNS(), sample)
