"""Tables from the variables of a MATLAB or R workspace, where dates, maturities and rates stand apart."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import limits
from atsmjax.data.tables.dates import are_dates, text_of
from atsmjax.data.tables.grid import CellGrid, Grid, grid_of_frame, with_quiet_nans
from atsmjax.data.tables.header import with_unit
from atsmjax.data.wording import listed
from atsmjax.errors import InputError

_DATES = re.compile(r"date|time|period|yyyy|^dt|^t$|^ym|^years?$|^months?$|^days?$")
_MATURITIES = re.compile(r"mat|tau|tenor|term|ttm|horizon|^n$|^m$|years|months|names|labels|header")
_RATES = re.compile(r"^y$|yield|yld|zero|spot|rate|fwd|forward|^par")


def flattened(variables: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Give the arrays and data frames by name, with the fields of structures and lists as `parent.field`."""
    found: dict[str, Any] = {}
    for key, value in variables.items():
        name = f"{prefix}{key}"
        if name.startswith("__"):
            continue
        if isinstance(value, Mapping):
            found |= flattened(value, f"{name}.")
        elif isinstance(value, pd.DataFrame):
            found[name] = value
        elif getattr(value, "coords", None) and value.ndim == 2:
            found[name] = value.to_pandas()
        elif isinstance(value, list) or hasattr(value, "__array__"):
            array = np.squeeze(np.array(value, dtype=object if isinstance(value, list) else None))
            if array.ndim in (1, 2) and array.size and array.dtype.kind in "iufMUO":
                found[name] = with_quiet_nans(array) if array.dtype == float else array
    return found


def grids_of_variables(variables: dict[str, Any], hint: str = "") -> list[Grid]:
    """Make a grid of each data frame and matrix, and one of the vectors that have a value for each date."""
    arrays = {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}
    calendars = {name: dates for name, array in arrays.items() if (dates := _as_dates(name, array)) is not None}
    calendars = dict(sorted(calendars.items(), key=lambda item: not _DATES.search(_field(item[0]))))
    grids: dict[str, Grid] = {}
    for name, frame in variables.items():
        if isinstance(frame, pd.DataFrame):
            grids[name] = grid_of_frame(_with_dates(frame, calendars))

    matrices = [name for name, array in arrays.items() if array.ndim == 2 and name not in calendars]
    named_as_rates = [name for name in matrices if _RATES.search(_field(name))]
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1 and name not in calendars}
    for name in matrices:
        # Returns, prices or macro series may have as many columns as there are maturities.
        headers = vectors if name in named_as_rates or not named_as_rates else {}
        if grid := _of_matrix(name, arrays[name], calendars, headers):
            grids[name] = grid
    for dates in {len(dates): dates for dates in reversed(calendars.values())}.values():
        if series := {name: array for name, array in vectors.items() if len(array) == len(dates)}:
            grids[listed(series, 2)] = CellGrid([["date", *series]], [dates, *map(_cells, series.values())])
    if not grids:
        shapes = (f"{name} ({' x '.join(map(str, array.shape))})" for name, array in arrays.items())
        raise InputError(f"Found no rates with dates among the variables: {listed(shapes) or 'none'}.{hint}")
    for name, grid in grids.items():
        grid.sheet = name
    return list(grids.values())


def dates_of_years(years: np.ndarray) -> np.ndarray:
    """Date fractions of years at their month's first day, so that 1990.0 is January and 1990.25 April."""
    return np.rint((years - 1970) * 12).astype(int).astype("datetime64[M]").astype("datetime64[D]")


def _field(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _cells(column: np.ndarray) -> np.ndarray:
    if column.dtype == np.float32:
        return column.astype(str).astype(float)
    return column.astype(float if column.dtype.kind in "iuf" else object)


def _as_dates(name: str, array: np.ndarray) -> np.ndarray | None:
    """Read dates, their text or numbers, or rows of a year, a month and perhaps a day."""
    if array.dtype.kind == "M":
        return array.astype("datetime64[D]") if array.ndim == 1 else None
    is_numeric = array.dtype.kind in "iuf"
    if array.ndim == 2:
        if not (is_numeric and array.shape[1] in (2, 3, 6) and (array % 1 == 0).all()):
            return None
        cells = np.array(["-".join(f"{part:.0f}" for part in row[:3]) for row in array], dtype=object)
        return cells if are_dates(cells).all() else None
    if is_numeric and not (_DATES.search(_field(name)) or (np.diff(array.astype(float)) > 0).all()):
        return None
    if is_numeric and (array >= limits.FIRST_YEAR).all() and (array < 3000).all() and (array % 1).any():
        months = array * 12
        if np.abs(months - np.rint(months)).max() < 0.07:
            return dates_of_years(array)
    cells = np.array([text_of(cell) for cell in _cells(array).tolist()], dtype=object)
    return cells if are_dates(cells).all() else None


def _with_dates(frame: pd.DataFrame, calendars: dict[str, np.ndarray]) -> pd.DataFrame:
    """Give a frame that has only row numbers and rates the dates that stand beside it."""
    dates = next((dates for dates in calendars.values() if len(dates) == len(frame)), None)
    own = [frame.index.to_numpy(), *(column.to_numpy() for _, column in frame.iloc[:, :3].items())]
    if dates is None or any(_as_dates("date", column) is not None for column in own):
        return frame
    return frame.set_axis(pd.Index(dates, name="date"))


def _of_matrix(
    name: str, matrix: np.ndarray, calendars: dict[str, np.ndarray], vectors: dict[str, np.ndarray]
) -> Grid | None:
    limits.require_cells(*matrix.shape)
    if matrix.dtype.kind not in "iuf":
        return CellGrid([], [column.astype(object) for column in matrix.T])
    header: list[object] | None = None
    parent = name.rpartition(".")[0]
    fitting = [other for other, dates in calendars.items() if len(dates) in matrix.shape]
    fitting.sort(key=lambda other: other.rpartition(".")[0] != parent)
    if (dates := _as_dates("", matrix[:, 0])) is not None:
        matrix = matrix[:, 1:]
    elif not matrix[0, 0] > 0 and (dates := _as_dates("", matrix[1:, 0])) is not None:
        header = ["date", *_cells(matrix[0, 1:]).tolist()]
        matrix = matrix[1:, 1:]
    elif fitting:
        dates = calendars[fitting[0]]
        matrix = matrix if len(matrix) == len(dates) else matrix.T
    else:
        return None
    notes = []
    headers = [
        other for other in vectors if len(vectors[other]) == matrix.shape[1] and _MATURITIES.search(_field(other))
    ]
    headers.sort(key=lambda other: other.rpartition(".")[0] != parent)
    if header is None and headers:
        header = ["date", *(with_unit(text_of(cell), headers[0]) for cell in _cells(vectors[headers[0]]).tolist())]
        notes.append(f"The columns of {name} are named by {headers[0]}.")
    return CellGrid([header] if header else [], [dates, *map(_cells, matrix.T)], notes=notes)
