"""The data files of MATLAB, Stata and R, read by their libraries. No code in them is run."""

import dataclasses
import importlib
import io
import math
import re
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import limits
from atsmjax.data.tables.grid import Grid, grid_of_frame
from atsmjax.data.tables.packed import refusing
from atsmjax.data.tables.variables import dates_of_years, flattened, grids_of_variables
from atsmjax.errors import InputError

_STATA = re.compile(rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01[\x00\x01]")
_R_WORKSPACE = re.compile(rb"RD[XA][23]\r?\n")
_R_OBJECT = re.compile(rb"X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n")
_R_ORIGIN = np.datetime64("1970-01-01", "s")


def read_grids(content: bytes) -> list[Grid] | None:
    """Give the tables in a file of one of these formats, and None for any other."""
    if content.startswith(b"MATLAB ") and content[126:128] in (b"IM", b"MI"):
        return _matlab(content)
    if _STATA.match(content):
        return [_stata(content)]
    if _R_WORKSPACE.match(content) or _R_OBJECT.match(content):
        return _r(content)
    return None


def _optional(module: str, extra: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"Reading {what} needs the package {module}. Install it, or atsmjax[{extra}].") from None


def _matlab(content: bytes) -> list[Grid]:
    from scipy.io.matlab import MatReadError, loadmat, whosmat

    with refusing("MATLAB file", MatReadError, TypeError), warnings.catch_warnings(action="ignore"):
        if content.startswith(b"MATLAB 7.3"):
            variables = _optional("mat73", "matlab", "files of MATLAB 7.3").loadmat(io.BytesIO(content), verbose=False)
        else:
            limits.require_cells(1, sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(content))))
            variables = loadmat(io.BytesIO(content), simplify_cells=True)
    hint = " MATLAB's datetime and table objects cannot be read: save datenum(dates), or use writetable."
    return grids_of_variables(flattened(variables), hint)


def _stata(content: bytes) -> Grid:
    with (
        refusing("Stata file"),
        warnings.catch_warnings(action="ignore"),
        pd.read_stata(io.BytesIO(content), iterator=True) as reader,
    ):
        descriptions = reader.variable_labels()
        frame = reader.read()
    for name, column in frame.select_dtypes(np.float32).items():
        # Stata's usual float holds 5.292 as 5.2919998.
        frame[name] = column.to_numpy().astype(str).astype(float)
    grid = grid_of_frame(frame)
    if any(descriptions.values()):
        grid.names.insert(
            0, [descriptions.get(str(name), "") if frame[name].dtype.kind != "M" else "" for name in frame]
        )
    return grid


def _r(content: bytes) -> list[Grid]:
    rdata = _optional("rdata", "r", "R data")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, attributes: _r_times(days, 86_400),
        "POSIXct": _r_local_times,
        "yearmon": lambda years, attributes: dates_of_years(np.asarray(years)),
        "yearqtr": lambda years, attributes: dates_of_years(np.asarray(years)),
        "ts": _r_time_series,
        "zoo": _r_indexed,
    }
    is_workspace = bool(_R_WORKSPACE.match(content))
    # The library warns of each class that it leaves to a parent class.
    with refusing("R file", AssertionError, NotImplementedError), warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")

        def convert(node: Any) -> Any:
            return rdata.conversion.convert(dataclasses.replace(parsed, object=node), classes, default_encoding="utf-8")

        found = _r_workspace(parsed.object, convert) if is_workspace else convert(parsed.object)
        variables = flattened(found if isinstance(found, dict) else {"data": found})
    return grids_of_variables(variables)


def _r_workspace(node: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    """Convert the vectors and lists in a chain of variables. Its functions and environments hold no data."""
    variables = {}
    while node.tag is not None:
        value, rest = node.value
        if value.info.type.name in ("INT", "REAL", "STR", "VEC", "ALTREP"):
            variables[str(convert(node.tag))] = convert(value)
        node = rest
    return variables


def _r_times(counts: Any, seconds: int) -> np.ndarray:
    return _R_ORIGIN + (np.ma.filled(np.ma.asarray(counts, float), np.nan) * seconds).astype("timedelta64[s]")


def _r_local_times(seconds: Any, attributes: dict[str, Any]) -> np.ndarray:
    times = pd.DatetimeIndex(_r_times(seconds, 1))
    if zone := str(np.ravel(attributes.get("tzone", ""))[0]):
        return times.tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy()
    # Midnights in the zone of whoever saved the file, which it does not record, are nearest to their own day.
    return (times.round("D") if len(set(times.hour)) <= 2 else times).to_numpy()


def _r_matrix(values: Any, dates: np.ndarray) -> pd.DataFrame:
    names = values.coords[values.dims[-1]].to_numpy() if getattr(values, "coords", None) else None
    matrix = np.asarray(values, float).reshape(len(dates), -1)
    if names is None or len(names) != matrix.shape[1]:
        names = [f"column {i + 2}" for i in range(matrix.shape[1])]
    return pd.DataFrame(matrix, pd.Index(dates, name="date"), names)


def _r_time_series(values: Any, attributes: dict[str, Any]) -> pd.DataFrame:
    start, _, per_year = attributes["tsp"]
    if per_year not in (1, 4, 12):
        raise InputError(f"An R time series with frequency {per_year:g} has no exact dates. Save it with its dates.")
    return _r_matrix(values, dates_of_years(start + np.arange(len(values)) / per_year))


def _r_indexed(values: Any, attributes: dict[str, Any]) -> pd.DataFrame:
    """Read a `zoo`, or an `xts`, whose index is bare seconds."""
    index = np.asarray(attributes["index"])
    is_xts = "xts" in attributes["class"] and index.dtype.kind in "if"
    return _r_matrix(values, _r_local_times(index, attributes) if is_xts else index)
