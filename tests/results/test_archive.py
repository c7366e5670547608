"""A saved result that would take far more memory than its file suggests is refused before it is unpacked."""

import io
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

import atsmjax as aj

STORED = Path(__file__).parents[1] / "stored/format_4/jsz.atsm"
ARRAY = "arrays/0.npy"
BYTES = 120_000_000


def header(count):
    buffer = io.BytesIO()
    np.lib.format.write_array_header_1_0(buffer, {"descr": "<f8", "fortran_order": False, "shape": (count,)})
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "declared", "zeros", "listed_size", "message"),
    [
        pytest.param(ARRAY, BYTES // 8, BYTES, None, "would unpack to", id="far larger than the file"),
        pytest.param(ARRAY, 10**11, 80, None, "damaged", id="a shape beyond its bytes"),
        pytest.param(ARRAY, 10, 10**7, None, "damaged", id="bytes beyond its shape"),
        pytest.param(ARRAY, BYTES // 8, BYTES, 1000, "damaged", id="larger than the archive lists"),
        pytest.param("result.json", 0, BYTES, 1000, "damaged", id="a manifest larger than the archive lists"),
    ],
)
def test_it_is_refused_in_little_memory(tmp_path, name, declared, zeros, listed_size, message):
    with zipfile.ZipFile(STORED) as old, zipfile.ZipFile(tmp_path / "a.atsm", "w", zipfile.ZIP_DEFLATED) as new:
        for each in old.namelist():
            new.writestr(each, header(declared) + bytes(zeros) if each == name else old.read(each))
        if listed_size:
            new.getinfo(name).file_size = listed_size
    load = aj.load
    tracemalloc.start()
    try:
        with pytest.raises(aj.InputError, match=message):
            load(tmp_path / "a.atsm")
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()
