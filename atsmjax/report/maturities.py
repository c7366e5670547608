"""The few maturities of each curve that a report shows."""

from typing import NamedTuple

import numpy as np

from atsmjax.data.panel import Panel

RATE = "Percent per year"
_UNITS = {"percent": RATE, "bp": "Basis points", "decimal": "Decimal per year"}


class KeyMaturities(NamedTuple):
    """One curve's shortest column, and those nearest to two and to ten years."""

    instrument: str
    short: str
    medium: str
    long: str
    unit: str

    @property
    def ends(self) -> list[str]:
        return list(dict.fromkeys([self.short, self.long]))

    @property
    def longer(self) -> list[str]:
        return list(dict.fromkeys([self.medium, self.long]))

    def titled(self, title: str) -> str:
        return f"{self.instrument}: {title[0].lower()}{title[1:]}" if self.instrument else title


def key_maturities(panel: Panel) -> list[KeyMaturities]:
    found = []
    for curve in panel._curves():
        short, medium, long = (curve.labels[np.abs(np.array(curve.months) - m).argmin()] for m in (0, 24, 120))
        found.append(KeyMaturities(curve.instrument, short, medium, long, _UNITS[curve.unit]))
    return found
