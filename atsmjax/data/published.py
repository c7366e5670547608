"""A published term premium, to show beside estimates."""

import re
from typing import Any

import pandas as pd

from atsmjax.data.maturities import find_term, to_label
from atsmjax.data.options import Options
from atsmjax.data.series import is_series, observed_in
from atsmjax.data.sources import open_sources
from atsmjax.data.units import PERCENT_PER_UNIT
from atsmjax.data.wording import folded, listed
from atsmjax.errors import InputError, require_choice

# As the New York Fed and the Federal Reserve Board name theirs: ACMTP10 and THREEFYTP1000.B.
_CODE = re.compile(r"[a-z]*tp_?(\d\d?)(?:00\.b)?")
_PREMIUM = re.compile(r"tp|premi")
# The root mean square of a premium in percent lies between these.
_PLAUSIBLE = (0.04, 8.0)


def read_published(source: Any, months: float, column: str | None = None, units: str | None = None) -> pd.Series:
    """Give the premium of this maturity in percent per year, under its column's name.

    Of a workbook that has it at several frequencies, take the sheet that reaches furthest.
    """
    if units is not None:
        require_choice("unit", units, PERCENT_PER_UNIT)
    (opened,) = open_sources(source, Options().hints(rates=False), redownload=False)[:1]
    observed = [
        series.values
        for table in opened.tables
        for series in observed_in(table, [each for each in table.columns if is_series(each)])
        if len(series.values)
    ]
    by_name = {str(series.name): series for series in sorted(observed, key=lambda s: (s.index[-1], len(s)))}
    names = list(dict.fromkeys(str(series.name) for series in observed))
    series = by_name[_chosen(names, months, column, opened.name)]
    size = float((series**2).mean() ** 0.5)
    if units is None and not _PLAUSIBLE[0] < size < _PLAUSIBLE[1]:
        raise InputError(
            f"{series.name} in {opened.name} is about {size:.2g} in size, which is odd for a premium in percent. "
            "Give --units percent, bp or decimal."
        )
    return series * PERCENT_PER_UNIT[units or "percent"]


def _chosen(names: list[str], months: float, column: str | None, source: str) -> str:
    if column is not None:
        found = [name for name in names if folded(name) == folded(column)]
        if not found:
            raise InputError(f"{source} has no column {column!r}. It has: {listed(names, 30)}.")
        return found[0]
    found = [name for name in names if _months_in(name) == months]
    found = [name for name in found if _PREMIUM.search(folded(name))] or found
    if not found and len(names) == 1 and _months_in(names[0]) is None:
        return names[0]
    if len(found) != 1:
        raise InputError(
            f"Cannot tell which column of {source} is the {to_label(months)} premium. "
            f"Give --column, or another --maturity. It has: {listed(names, 30)}."
        )
    return found[0]


def _months_in(name: str) -> float | None:
    if code := _CODE.fullmatch(folded(name)):
        return 12.0 * int(code[1])
    term = find_term(folded(name))
    return term and term.months
