"""Later bond prices: reading them as the earlier ones were read, and joining the two."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.bonds.payments import Payments
from atsmjax.data.bonds.reader import read_bonds
from atsmjax.data.panel import Panel, continued
from atsmjax.errors import InputError
from atsmjax.notes import CAUTIONS, Kind, Note, of_kind, without_kind


def bonds_like(source: Any, like: BondPanel, given: Mapping[str, Any], *, any_frequency: bool = False) -> BondPanel:
    """Read with the options and the maturities of `like`, where the `given` options do not say otherwise."""
    if isinstance(source, Panel) and not isinstance(source, BondPanel):
        raise InputError("The fit is to bond prices, so the new data must be bond prices too.")
    if not isinstance(source, BondPanel):
        own: dict[str, Any] = {"market": like.market or None, "maturities": like.months}
        own["frequency"] = None if any_frequency else like.frequency
        source = read_bonds(source, **like._bonds.options | own | dict(given))
    if (source.market, source._bonds.compounding) != (like.market, like._bonds.compounding):
        raise InputError(f"The new bonds must be of the market {like.market or 'and layout'} of the old ones.")
    if not any_frequency and source.frequency != like.frequency and len(source.dates) > 1:
        raise InputError(f"The new prices must be {like.frequency}, like the old ones, and not {source.frequency}.")
    values = source.to_frame().reindex(columns=list(like.labels)).to_numpy()
    return dataclasses.replace(source, values=values, months=like.months)


def extended_bonds(panel: BondPanel, source: Any, given: Mapping[str, Any]) -> BondPanel:
    """Add the dates of `source` from the panel's first on. A period in both takes the new prices."""
    newer = bonds_like(source, panel, given)
    new = newer.to_frame().loc[panel.dates[0] :].dropna(how="all")
    if new.empty:
        raise InputError(f"The new prices end on {newer.dates[-1]:%Y-%m-%d}, before the sample begins.")
    periods = [calendar.period_numbers(dates, panel.frequency) for dates in (panel.dates, pd.DatetimeIndex(new.index))]
    old = panel.to_frame()[~np.isin(periods[0], periods[1])]
    table = calendar.with_skipped_periods(pd.concat([old, new]).sort_index(), panel.frequency)
    earlier, later = (part._bonds.on(own.index) for part, own in ((panel, old), (newer, new)))
    moved = later.quotes.assign(
        **{name: later.quotes[name] + len(earlier.payments.dates) for name in ("first", "stop")}
    )
    quotes = pd.concat([earlier.quotes, moved]).sort_values(["date", "maturity"], kind="stable", ignore_index=True)
    payments = Payments(*map(np.concatenate, zip(earlier.payments, later.payments, strict=True)))
    bonds = dataclasses.replace(earlier, quotes=quotes.astype({"bond": "category"}), payments=payments)
    notes = list(without_kind(panel.notes, Kind.UPDATE))
    notes += [Note(Kind.UPDATE, f"Update: {note}") for note in of_kind(newer.notes, *CAUTIONS)]
    if replaced := len(panel.dates) - len(old):
        notes.append(Note(Kind.UPDATE, f"Update: the new prices replace those of {replaced} of the sample's dates."))
    return dataclasses.replace(continued(panel, newer, table), notes=tuple(notes), _all_bonds=bonds)
