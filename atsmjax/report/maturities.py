"""The few maturities of each curve that a report shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from atsmjax.data.maturities import to_months
from atsmjax.data.panel import Panel
from atsmjax.errors import InputError
from atsmjax.report.words import UNITS, capitalised, readable

# A page offers all the maturities of a small panel, and of a larger one those nearest to the usual ones.
_MOST_OFFERED = 24
_MOST_CELLS = 100_000
_USUAL_MONTHS = (1, 3, 6, 9, 12, 18, 24, 36, 48, 60, 72, 84, 96, 108, 120, 144, 180, 240, 300, 360, 600)
_MAIN_MONTHS = (3, 6, 12, 24, 36, 60, 84, 120, 240, 360)


class KeyMaturities(NamedTuple):
    """One curve's shortest column, those nearest to two and to ten years, and those that a chart offers."""

    instrument: str
    short: str
    medium: str
    long: str
    unit: str
    offered: dict[str, float]

    @property
    def ends(self) -> list[str]:
        return list(dict.fromkeys([self.short, self.long]))

    @property
    def longer(self) -> list[str]:
        return list(dict.fromkeys([self.medium, self.long]))

    def titled(self, title: str) -> str:
        return f"{capitalised(readable(self.instrument))}: {title[0].lower()}{title[1:]}" if self.instrument else title


def key_maturities(panel: Panel) -> list[KeyMaturities]:
    found = []
    for curve in panel.quoted_curves():
        months = dict(zip(curve.labels, curve.months, strict=True))
        short, medium, long = (nearest(months, near) for near in (0, 24, 120))
        choice = offered(months, len(panel.dates))
        found.append(KeyMaturities(curve.instrument, short, medium, long, UNITS[curve.unit], choice))
    return found


def nearest(months: dict[str, float], near: float) -> str:
    return list(months)[np.abs(np.array(list(months.values())) - near).argmin()]


def offered(months: dict[str, float], n_dates: int) -> dict[str, float]:
    is_long = n_dates * min(len(months), _MOST_OFFERED) > _MOST_CELLS
    if len(months) <= (len(_MAIN_MONTHS) if is_long else _MOST_OFFERED):
        return months
    kept = {nearest(months, near) for near in (0, *(_MAIN_MONTHS if is_long else _USUAL_MONTHS), 1200)}
    return {label: month for label, month in months.items() if label in kept}


def as_maturities(columns: Sequence[str]) -> dict[str, float]:
    """Give the columns' months, or nothing unless all of them are maturities."""
    try:
        return {} if any(map(str.isdigit, columns)) else {column: to_months(column) for column in columns}
    except InputError:
        return {}
