"""MATLAB, Stata and R files, which all hold the same made-up panel. `files/make.R` wrote those of R."""

import io
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import atsmjax as aj

FILES = Path(__file__).parent / "files"
DATES = pd.to_datetime(["2020-01-31", "2020-02-28", "2020-03-31", "2020-04-30"])
YIELDS = np.array([[1.55, 2.5], [1.25, np.nan], [1.11, 2.125], [1.32, 2.31]])
DATENUMS = np.array([date.toordinal() + 366.0 for date in DATES])
NUMBERED = np.array(DATES.strftime("%Y%m%d"), float)


def assert_panel(panel):
    assert (list(panel.dates.to_period("M")), panel.months) == (list(DATES.to_period("M")), (3, 120))
    np.testing.assert_allclose(panel.values, YIELDS, rtol=1e-12)


def matlab(**variables):
    file = io.BytesIO()
    savemat(file, variables, do_compression=True)
    return file.getvalue()


WORKSPACES = {
    "datenums": {"dates": DATENUMS, "mats": [0.25, 10], "yields": YIELDS / 100, "returns": YIELDS * 3},
    "a structure, transposed": {"data": {"date": NUMBERED, "tau": [3, 120], "Y": YIELDS.T}},
    "texts": {
        "dates": np.array(DATES.strftime("%d-%b-%Y"), object),
        "names": np.array(["3m", "10y"], object),
        "y": YIELDS,
    },
    "year, month, day": {"ymd": np.c_[DATES.year, DATES.month, DATES.day], "maturities": [3, 120], "y": YIELDS},
    "fractions of years": {"t": 2020 + np.arange(4) / 12, "maturities": [3, 120], "y": YIELDS.astype(np.float32)},
    "one matrix": {"data": np.r_[[[0, 3, 120]], np.c_[NUMBERED, YIELDS]]},
    "vectors": {"dates": DATENUMS, "y3m": YIELDS[:, 0], "y10y": YIELDS[:, 1], "cpi": [1.0, 2, 3, 4]},
}


@pytest.mark.parametrize("name", WORKSPACES)
def test_matlab(read, name):
    assert_panel(read(matlab(**WORKSPACES[name])))


def test_matlab_variables_that_need_a_choice(read):
    bare = matlab(data=np.c_[NUMBERED, YIELDS])
    with pytest.raises(aj.InputError, match="--label"):
        read(bare)
    assert_panel(read(bare, labels="3m,10y"))
    two = matlab(dates=DATENUMS, mats=[3, 120], yields_us=YIELDS, yields_uk=YIELDS + 1)
    with pytest.raises(aj.InputError, match="--sheet"):
        read(two)
    assert_panel(read(two, sheet="yields_us"))
    with pytest.raises(aj.InputError, match=r"no rates with dates among the variables: yields \(4 x 2\)"):
        read(matlab(yields=YIELDS))


def test_matlab_7_3(tmp_path):
    path = tmp_path / "yields.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in {"dates": DATENUMS[:, None], "mats": np.array([[3.0, 120]]), "yields": YIELDS}.items():
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    assert_panel(aj.read_yields(path))


@pytest.mark.parametrize(("version", "dates"), [(114, "td"), (117, "tm"), (118, "tc")])
def test_stata(tmp_path, version, dates):
    frame = pd.DataFrame(YIELDS.astype(np.float32), DATES.rename("month"), ["bill", "bond"])
    labels = {"bill": "3-month yield", "bond": "10-year yield"}
    frame.to_stata(tmp_path / "a.dta", convert_dates={"month": dates}, version=version, variable_labels=labels)
    assert_panel(aj.read_yields(tmp_path / "a.dta"))


@pytest.mark.parametrize("path", sorted(FILES.glob("*.[rR][dD]*")), ids=lambda path: path.name)
def test_r(path):
    assert_panel(aj.read_yields(path))


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(aj.InputError, match=r"atsmjax\[r\]"):
        aj.read_yields(FILES / "frame.rds")


def test_files_that_are_cut_off(read):
    for content in (
        matlab(**WORKSPACES["datenums"]),
        (FILES / "ts.rds").read_bytes(),
        b"<stata_dta><header>" + bytes(99),
    ):
        with pytest.raises(aj.InputError, match="damaged"):
            read(content[:-40])
