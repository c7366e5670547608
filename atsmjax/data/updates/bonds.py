"""Joining later prices of bonds to a panel, quote by quote."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.bonds import selection
from atsmjax.data.bonds.conventions import AS_GIVEN, MARKETS
from atsmjax.data.bonds.later import later_options, require_alike
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.bonds.payments import Payments
from atsmjax.data.bonds.quotes import Bonds
from atsmjax.data.bonds.reader import notes_on_left_out, rough_yields, unscreened_bonds, weighed
from atsmjax.data.outliers import Outlier
from atsmjax.data.panel import Panel, continued
from atsmjax.data.updates.rereading import without_series
from atsmjax.data.updates.vetting import UNCHANGED, Joined, Verdict, Vetting
from atsmjax.data.wording import listed
from atsmjax.errors import InputError
from atsmjax.notes import CAUTIONS, Kind, Note, of_kind

_KEY = ["date", "bond"]
_TERMS = ["coupon", "maturity"]
_FEW_NEW_ISSUES = 3


def with_bonds(panel: BondPanel, source: Any, given: Mapping[str, Any], vetting: Vetting) -> Joined:
    """A new price replaces the old one of its bond and date. A later date replaces an earlier one in its period."""
    if not isinstance(source, Panel):
        source, _ = unscreened_bonds(source, later_options(panel, without_series(given)))
    newer = require_alike(source, panel)
    old, new = _of_one_list(panel.quoted_bonds, newer.quoted_bonds)
    if (new := new[new.date >= panel.dates[0]]).empty:
        raise InputError(f"The new prices end on {newer.dates[-1]:%Y-%m-%d}, before the sample begins.")
    dates = pd.DatetimeIndex(np.union1d(old.date, new.date), name="date")
    dates = dates[~pd.Index(calendar.period_numbers(dates, panel.frequency)).duplicated(keep="last")]
    new = new[new.date.isin(dates)]
    _require_same_bonds(old, new, vetting)
    verdict = _judged_by_yields(old, new, vetting)
    old, new = _kept(old[old.date.isin(dates)], new, verdict.strays)

    # Only the dates that change are screened again.
    payments = Payments(
        *map(np.concatenate, zip(panel.quoted_bonds.payments, newer.quoted_bonds.payments, strict=True))
    )
    is_touched, days = old.date.isin(new.date), dates[dates.isin(new.date)]
    touched = dataclasses.replace(panel.quoted_bonds, quotes=_sorted(old[is_touched], new), payments=payments)
    touched, curves = weighed(_unweighed(touched), days)
    table = panel.to_frame().reindex(dates)
    table.loc[days] = rough_yields(touched, days, curves, np.array(panel.months))
    bonds = dataclasses.replace(touched, quotes=_sorted(old[~is_touched], touched.quotes).astype({"bond": "category"}))
    joined = continued(panel, newer, calendar.with_skipped_periods(table, panel.frequency))

    def places(rows: pd.Index) -> str:
        return listed((f"{quote.bond} on {quote.date:%Y-%m-%d}" for quote in touched.quotes.loc[rows].itertuples()), 4)

    doubts = of_kind([*newer.notes, *notes_on_left_out(touched, days, curves, places)], *CAUTIONS)
    notes = [*(Note(Kind.UPDATE, note) for note in doubts), *verdict.notes]
    return Joined(dataclasses.replace(joined, all_bonds=bonds), newer, [verdict.revisions], notes)


def _of_one_list(earlier: Bonds, later: Bonds) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give both tables of quotes as parts of one. A bond that has only changed its name keeps the old one."""
    old, new = (part.quotes.astype({"bond": object}) for part in (earlier, later))
    gone = old[~old.bond.isin(new.bond)].drop_duplicates("bond").drop_duplicates(_TERMS, keep=False)
    unknown = new[~new.bond.isin(old.bond)].drop_duplicates("bond").drop_duplicates(_TERMS, keep=False)
    pairs = unknown.merge(gone, on=_TERMS, suffixes=("", "_before"))
    renamed = dict(zip(pairs.bond, pairs.bond_before, strict=True))
    names = new.bond.map(lambda name: renamed.get(name, name)).astype(object)
    shift = len(earlier.payments.dates)
    return old, new.assign(bond=names, first=new["first"] + shift, stop=new.stop + shift)


def _require_same_bonds(old: pd.DataFrame, new: pd.DataFrame, vetting: Vetting) -> None:
    """The new dates must have most of the bonds that are still outstanding, and the first not many others."""
    last = old[(old.date == old.date[old.weight > 0].max()) & (old.weight > 0)]
    later = new[new.date > last.date.max()]
    outstanding = last.bond[last.maturity > later.settlement.min()].tolist()
    vetting.columns("outstanding bonds", outstanding, later.bond.unique(), blank=outstanding)
    first = new[(new.date == new.date.min()) & (new.date < last.date.max() + pd.DateOffset(years=1))]
    unknown = first.bond[~first.bond.isin(old.bond) & (first.reason == "")]
    if len(unknown) > max(_FEW_NEW_ISSUES, len(last) / 2):
        vetting.refuse(
            f"The new prices look like another market's: on {first.date.min():%Y-%m-%d} they have {len(unknown)} bonds "
            f"that the fit does not know, such as {listed(unknown, 3)}."
        )


def _judged_by_yields(old: pd.DataFrame, new: pd.DataFrame, vetting: Vetting) -> Verdict:
    """Only the two old dates before the new ones matter. A bond moves as the curve does at its duration."""
    earlier = old.date[old.date < new.date.min()].drop_duplicates().nlargest(2)
    recent = old[~(old.date < earlier.min())]
    # Some files number each date's bonds anew, and such a number has no history.
    maturities = pd.concat([recent, new]).groupby("bond").maturity.nunique()
    names = maturities.index[maturities <= 1]
    before, after = (_by_date(part, "yield").reindex(columns=names) for part in (recent, new))
    return vetting.cells(before, after, 12 * _by_date(new, "duration").combine_first(_by_date(recent, "duration")))


def _kept(old: pd.DataFrame, new: pd.DataFrame, strays: list[Outlier]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the quotes of each table that stay. An old price does not give way to itself, to none or to a stray."""
    new = new.assign(is_stray=_keys(new).isin([(cell.date, cell.column) for cell in strays]))
    before = new[_KEY].merge(old.drop_duplicates(_KEY), "left", on=_KEY).set_axis(new.index)
    is_same = ((before.dirty_price - new.dirty_price).abs() <= UNCHANGED) & (before.maturity == new.maturity)
    new = new[~(is_same | ((before.dirty_price > 0) & (new.is_stray | ~(new.dirty_price > 0))))]
    return old[~_keys(old).isin(_keys(new))], new


def _keys(quotes: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(quotes[_KEY])


def _by_date(quotes: pd.DataFrame, field: str) -> pd.DataFrame:
    priced = quotes[quotes.reason.isin(["", "outlier"]) & np.isfinite(quotes["yield"] + quotes.duration)]
    return priced.pivot(index="date", columns="bond", values=field)


def _sorted(*parts: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(parts).sort_values(["date", "maturity"], kind="stable", ignore_index=True)


def _unweighed(bonds: Bonds) -> Bonds:
    """Decide again what depends on a date's other bonds. Quotes that are marked as strays stay out."""
    quotes = bonds.quotes
    is_priced = np.isfinite(quotes["yield"] + quotes.duration)
    reasons = quotes.reason.mask(quotes.reason.isin(["outlier", "newly issued"]) & is_priced, "")
    if count := MARKETS.get(bonds.market, AS_GIVEN).overridden(bonds.options).filters.newest:
        reasons[selection.newest(quotes[reasons == ""], count)] = "newly issued"
    reasons = reasons.mask(quotes.is_stray.eq(True), "outlier")
    quotes = quotes.drop(columns="is_stray").assign(reason=reasons, weight=(reasons == "").astype(float))
    return dataclasses.replace(bonds, quotes=quotes)
