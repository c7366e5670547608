"""`read_yields`: the one way from a user's data to a panel."""

import dataclasses
import os
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from atsmjax.data import calendar, svensson
from atsmjax.data.datasets import DATASETS, SAMPLE
from atsmjax.data.maturities import MaturityList, header_months, parse_maturities, to_label
from atsmjax.data.panel import YieldPanel
from atsmjax.data.table import by_date, read_csv, to_numbers
from atsmjax.data.units import PERCENT_PER_UNIT, infer_units
from atsmjax.errors import InputError, require_choice

YieldSource: TypeAlias = YieldPanel | pd.DataFrame | str | os.PathLike[str]


def read_yields(
    source: YieldSource = SAMPLE,
    *,
    maturities: MaturityList | None = None,
    start: object = None,
    end: object = None,
    frequency: str | None = None,
    units: str | None = None,
) -> YieldPanel:
    """Read continuously compounded zero-coupon yields, or the Svensson parameters that give them.

    Args:
        source: A CSV file, a DataFrame, a panel or the name of a data set; by default the bundled sample.
            One row per date, and one column per maturity (`3m`, `10y`) or parameter (`BETA0` to `TAU2`).
        maturities: Labels or numbers of months to keep, or at which to evaluate Svensson curves.
        start, end: The first and last year, month or day to keep, such as `"1990"` or `"2007-12"`.
        frequency: `daily`, `weekly`, `monthly` or `quarterly`. Finer data give each period's last date.
        units: `percent`, `decimal` or `bp`. Inferred, where the data settle it, if not given.
    """
    if units is not None:
        require_choice("unit", units, PERCENT_PER_UNIT)
    wanted = None if maturities is None else parse_maturities(maturities)
    table, name, known_units, notes = _open(source)
    if known_units and units not in (None, known_units):
        raise InputError(f"{name} is in {known_units}, not {units}.")
    table = _yield_columns(by_date(table), wanted, notes).dropna(how="all")
    if table.empty:
        raise InputError(f"{name} has no rates.")

    if frequency is None:
        frequency = calendar.infer_frequency(calendar.between(table, start, end).index)
        notes.append(f"Frequency: {frequency} (inferred).")
    elif len(resampled := calendar.to_frequency(table, frequency)) < len(table):
        notes.append(f"Frequency: {frequency}, from the last date of each period.")
        table = resampled
    if not (units := units or known_units):
        # From all dates and maturities: a part of them may be too near zero to tell.
        units = infer_units(table.to_numpy(), calendar.FREQUENCIES[frequency].per_year)
        notes.append(f"Units: {units} (inferred).")

    table = _selected(calendar.between(table, start, end), wanted, notes)
    regular = calendar.with_skipped_periods(table, frequency)
    if len(regular) > len(table):
        notes.append(f"Periods without data, kept as missing: {len(regular) - len(table)}.")
    values = regular.to_numpy() * PERCENT_PER_UNIT[units]
    values.flags.writeable = False
    months = tuple(float(column) for column in regular.columns)
    return YieldPanel(values, regular.index, months, frequency, name, tuple(notes))


def as_panel(source: YieldSource) -> YieldPanel:
    return source if isinstance(source, YieldPanel) else read_yields(source)


def read_like(source: YieldSource, like: YieldPanel) -> YieldPanel:
    """A panel with the frequency and maturities of `like`; those that `source` lacks are missing."""
    panel = source if isinstance(source, YieldPanel) else read_yields(source, frequency=like.frequency)
    if panel.frequency != like.frequency:
        panel = read_yields(panel, frequency=like.frequency)
    if not set(panel.months) & set(like.months):
        raise InputError(f"The new data have none of the maturities {', '.join(like.maturities)}.")
    values = panel.to_frame().reindex(columns=list(like.maturities)).to_numpy()
    return dataclasses.replace(panel, values=values, months=like.months)


def _open(source: YieldSource) -> tuple[pd.DataFrame, str, str | None, list[str]]:
    """The raw table, its name, its units if they are known, and the first notes."""
    if isinstance(source, YieldPanel):
        return source.to_frame(), source.source, "percent", []
    if isinstance(source, pd.DataFrame):
        return source, "DataFrame", None, []
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The data must be a file, a data set's name or a DataFrame, not {type(source).__name__}.")
    if isinstance(source, str) and source in DATASETS:
        path, units, credit = DATASETS[source]
        return read_csv(path), source, units, [f"Source: {credit}.", f"Units: {units}."]
    if not os.path.exists(source):  # noqa: PTH110 (`Path.exists` raises on an overlong name)
        raise InputError(f"There is no file or data set named {source}. Data sets: {', '.join(DATASETS)}.")
    return read_csv(Path(source)), Path(source).name, None, []


def _yield_columns(table: pd.DataFrame, wanted: list[float] | None, notes: list[str]) -> pd.DataFrame:
    """Numbers under columns of months."""
    names = [str(name).strip().upper() for name in table.columns]
    if "BETA0" not in names:
        months = header_months(table.columns)
        notes.append("Kind of rate: taken to be zero-coupon yields, continuously compounded.")
        return to_numbers(table).set_axis(months, axis="columns").sort_index(axis="columns")
    for name in svensson.PARAMETER_COLUMNS:
        needed = name not in ("BETA3", "TAU2") or "BETA3" in names or "TAU2" in names
        if names.count(name) != int(needed):
            raise InputError(f"A table of Svensson parameters needs one column {name}.")
    table = table.set_axis(names, axis="columns")
    parameters = to_numbers(table[[name for name in names if name in svensson.PARAMETER_COLUMNS]])
    notes.append("Kind of rate: zero-coupon yields computed from Svensson parameters, taus in years.")
    return svensson.svensson_yields(parameters, wanted or svensson.DEFAULT_MONTHS)


def _selected(table: pd.DataFrame, wanted: list[float] | None, notes: list[str]) -> pd.DataFrame:
    filled = table.dropna(axis="columns", how="all")
    if wanted is None:
        if empty := [to_label(months) for months in table.columns if months not in filled]:
            notes.append(f"Left out for having no data on these dates: {', '.join(empty)}.")
        return filled
    if absent := [to_label(months) for months in wanted if months not in filled]:
        raise InputError(
            f"The data have no {', '.join(absent)} yields on these dates. "
            f"They have: {', '.join(map(to_label, filled.columns))}."
        )
    return filled[wanted].dropna(how="all")
