"""A nominal and a real yield curve, from one file or two, as one panel of instruments."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.instruments import InstrumentPanel, empty_panel, instrument_panel, instruments_in
from atsmjax.data.maturities import to_label
from atsmjax.data.options import Options
from atsmjax.data.panel import Panel, YieldPanel, origin_of, reading_of
from atsmjax.data.reader import YieldSource, open_yields, yield_panel
from atsmjax.data.series import Observed, Rows, aligned_series, observed_beside, observed_in
from atsmjax.data.sides import NOMINAL, REAL, SIDES, Opened, by_side, lacking
from atsmjax.data.sources import Source
from atsmjax.data.svensson import DEFAULT_MONTHS
from atsmjax.data.timeline import Part, merged
from atsmjax.data.wording import listed, matches
from atsmjax.errors import InputError, naming
from atsmjax.notes import about

PRICE_INDEX_NAME = re.compile(r"cpi|hicp|rpi|pce|ipc|price", flags=re.IGNORECASE)
_ALIASES = {NOMINAL: NOMINAL, REAL: REAL, "treasury": NOMINAL, "tips": REAL}
# Curves are fitted to linked bonds with well over a year left.
_SHORTEST_FROM_PARAMETERS = {NOMINAL: 0, REAL: 24}


def read_real_and_nominal(source: YieldSource, **options: Any) -> InstrumentPanel:
    """Read a nominal and a real yield curve, for the models of inflation.

    Args:
        source: One file, DataFrame or data set with both curves, or a list of those or of panels. Publishers' codes
            and words such as `real` or `tips` in the names tell the curves apart. Failing that, the first of two
            sources is the nominal curve.
        options: Those of `read_yields`. A label may name its curve, as in `"real 10y"`, and each curve takes those of
            the `maturities` that it has.

    Returns:
        An `InstrumentPanel` of continuously compounded zero-coupon yields, in columns such as `nominal_10y_pct` and
        `real_10y_pct`.

    Example:
        >>> import pandas as pd
        >>> import atsmjax as aj
        >>> quotes = {"SVENY10": [4.1, 4.2, 4.0], "TIPSY10": [1.8, 1.9, 1.8]}
        >>> frame = pd.DataFrame(quotes, pd.date_range("2024-01", periods=3, freq="ME"))
        >>> aj.read_real_and_nominal(frame).labels
        ('nominal_10y_pct', 'real_10y_pct')
    """
    settings = Options(**options)
    return two_curves(open_yields(source, settings), settings)


def two_curves(sources: Sequence[Opened], options: Options, like: InstrumentPanel | None = None) -> InstrumentPanel:
    """Read both curves. Data that continue a panel, which is `like`, may have just one."""
    files = [source for source in sources if isinstance(source, Source)]
    if len(files) == len(sources) and not options.labels and instruments_in(files, options):
        return as_two_curves(
            instrument_panel(files, replace(options, outliers=options.outliers or "drop")), partly=like is not None
        )
    notes: list[str] = []
    sides = {side: own for side, own in by_side(sources, options, notes).items() if own}
    for side in (side for side in SIDES if side not in sides and like is None):
        raise lacking(side, sources)
    curves = _curves(sides, options, like)
    if len(frequencies := {curve.frequency for curve in curves.values() if len(curve.dates) > 1}) > 1:
        coarsest = max(frequencies, key=[*calendar.FREQUENCIES, calendar.IRREGULAR].index)
        curves = _curves(sides, replace(options, frequency=coarsest), like)
    for months in sorted(set(options.months or []) - {m for curve in curves.values() for m in curve.months}):
        raise InputError(f"Neither curve has the maturity {to_label(months)}.")

    first = max(curves.values(), key=lambda curve: len(curve.dates))
    parts = [Part(side, _named(curve, side)) for side, curve in curves.items()]
    table = calendar.with_skipped_periods(merged(parts, first.frequency, str).frame, first.frequency)
    incomplete = any(curve.last_incomplete and curve.dates[-1] == table.index[-1] for curve in curves.values())
    notes += _notes(curves)
    rows = Rows(table.index, first.frequency, incomplete)
    series = aligned_series(_own_series(sources, options), rows, options, notes)
    name = listed(dict.fromkeys(curve.source for curve in curves.values()))
    blank = tuple(months for curve in curves.values() for months in reading_of(curve).blank_months)
    return replace(
        empty_panel(list(table.columns), table.index, first.frequency, name),
        values=table.to_numpy(),
        notes=tuple(notes),
        series=series,
        last_incomplete=incomplete,
        origin=origin_of(*curves.values()),
        reading=replace(
            reading_of(first), options=options.lasting(), kind=None, compounding=None, is_real=False, blank_months=blank
        ),
    )


def is_two_curves(panel: Panel) -> bool:
    return isinstance(panel, InstrumentPanel) and set(panel.instruments) <= set(SIDES)


def column_name(side: str, months: float) -> str:
    return f"{side}_{f'{months / 12:.0f}y' if months % 12 == 0 else to_label(months)}_pct"


def as_two_curves(panel: InstrumentPanel, *, partly: bool = False) -> InstrumentPanel:
    """Give the nominal and then the real yields by ascending maturity, under the names that the reader gives."""
    has_data = np.isfinite(panel.values).any(axis=0)
    found = [
        (_ALIASES[quote.instrument], quote.months, i)
        for i, quote in enumerate(panel.quotes)
        if quote.instrument in _ALIASES and has_data[i]
    ]
    absent = [side for side in SIDES if side not in {own[0] for own in found}]
    if len(absent) > partly:
        raise InputError(f"{panel.source} has no {absent[0]} yields on these dates, such as {absent[0]}_10y_pct.")
    found.sort()
    names = [column_name(side, months) for side, months, _ in found]
    if len(set(names)) < len(names):
        raise InputError(f"{panel.source} has a curve under two names. Choose one with --columns.")
    kept = [i for *_, i in found]
    left = [label for i, label in enumerate(panel.labels) if i not in kept]
    notes = (*panel.notes, *[f"Left out, as they are empty or neither curve's: {listed(left)}."] * bool(left))
    layout = empty_panel(names, panel.dates, panel.frequency, panel.source)
    return replace(panel, values=panel.values[:, kept], months=layout.months, quotes=layout.quotes, notes=notes)


def _curves(sides: dict[str, list[Opened]], options: Options, like: InstrumentPanel | None) -> dict[str, YieldPanel]:
    unselected: dict[str, Any] = dict.fromkeys(["maturities", "columns", "labels", "series", "series_columns", "lag"])
    plain = replace(options, **unselected)
    curves = {}
    for side, sources in sides.items():
        wanted = options.months if like is None else [quote.months for quote in like.quotes if quote.instrument == side]
        shortest = _SHORTEST_FROM_PARAMETERS[side]
        evaluated = [months for months in wanted or DEFAULT_MONTHS if months >= shortest]
        with naming(f"The {side} curve"):
            curve = yield_panel(sources, plain, evaluated).to_zero()
            if not (kept := np.isin(curve.months, wanted or curve.months)).any():
                raise InputError(f"It has none of the maturities, but {listed(curve.maturities, 30)}.")
        curves[side] = curve.only(kept)
    return curves


def _named(curve: YieldPanel, side: str) -> pd.DataFrame:
    return pd.DataFrame(curve.values, curve.dates, [column_name(side, months) for months in curve.months])


def _notes(curves: dict[str, YieldPanel]) -> list[str]:
    """Give a note once if it holds for both curves, and else with the curve's name."""
    shared = [note for note in next(iter(curves.values())).notes if all(note in c.notes for c in curves.values())]
    notes = list(shared)
    for side, curve in curves.items():
        dates = curve.dates[np.isfinite(curve.values).any(axis=1)]
        notes.append(f"The {side} curve: {listed(curve.maturities)}, from {dates[0].date()} to {dates[-1].date()}.")
        notes += [about(side, note) for note in curve.notes if note not in shared]
    return notes


def _own_series(sources: Sequence[Opened], options: Options) -> list[Observed]:
    """Give the panels' series, and any price index that stands beside the yields."""
    found = []
    for source in sources:
        if isinstance(source, YieldPanel):
            found += observed_beside(source)
        else:
            for table in source.tables:
                named = [c for c in table.columns if PRICE_INDEX_NAME.search(c.name) and c.has_numbers and not c.fault]
                found += observed_in(table, [c for c in named if matches(c.name, options.series_columns)])
    return found
