"""Judging whether new cells can belong to a sample: by the overlap, the old columns, and each date's other cells.

Every kind of panel is judged as a table of rates in percent, by date and column. A bond is a column of yields.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.outliers import Outlier
from atsmjax.data.panel import Panel
from atsmjax.data.updates.moves import LEAST_STRAY, Move, UsualMoves
from atsmjax.data.wording import listed
from atsmjax.errors import InputError
from atsmjax.notes import Kind, Note, caution

# In percentage points, a change of this size is only the arithmetic of a conversion.
UNCHANGED = 1e-6
# The typical difference, in percentage points, that shows another curve, from so many shared dates on.
_OTHER_CURVE = {12: 0.2, 3: 0.5, 1: 1.0}
_OTHER_COLUMN = {12: 0.5, 3: 1.0}
# Without shared dates: a jump of the whole curve, in percentage points and in recent moves, to refuse and to note.
_REFUSED_JUMP = (1.5, 10)
_NOTED_JUMP = (0.5, 5)
_RECENT_DATES = 60
# In usual moves. The wildest real dates come to half of this.
_MOST_SURPRISE = 10
# The columns are in reverse if that is so many times as surprising as their order, and over one usual move.
_REVERSED = 2.5
_MOST_NAMED = 10


class Joined(NamedTuple):
    """The longer `panel`, the `newer` one that was added, sentences on the `changes`, and notes."""

    panel: Panel
    newer: Panel
    changes: list[str]
    notes: list[str]


class Verdict(NamedTuple):
    """The cells to leave out, a sentence on the old values that change, and notes."""

    strays: list[Outlier]
    revisions: str
    notes: list[str]


@dataclass(frozen=True)
class Vetting:
    """With `accept_changes` nothing is refused or left out."""

    usual: UsualMoves
    accept_changes: bool

    def refuse(self, reason: str) -> None:
        if not self.accept_changes:
            raise refusal(reason)

    def columns(self, what: str, expected: Sequence[str], quoted: Sequence[str], blank: Sequence[str]) -> list[str]:
        """Judge new dates by which of the `expected` columns they have. Up to half may be left `blank`."""
        if not (missing := [name for name in expected if name not in set(quoted)]):
            return []
        if 2 * len(missing) > len(expected) or not set(missing) <= set(blank):
            self.refuse(
                f"The new dates lack {len(missing)} of the {len(expected)} {what} on the fit's last date: "
                f"{listed(missing, 12)}."
            )
        return [Note(Kind.UPDATE, f"The new dates have no quotes of {listed(missing)}.")]

    def cells(
        self, old: pd.DataFrame, new: pd.DataFrame, months: pd.DataFrame | None = None, *, is_unfinished: bool = False
    ) -> Verdict:
        """Judge the `new` cells, which have the columns of the `old`.

        Args:
            months: Each new cell's maturity, where columns have no lasting one.
            is_unfinished: Whether the last old date is of an unfinished period, and so is meant to change.
        """
        settled = old.iloc[:-1] if is_unfinished else old
        changes = (new - settled).dropna(how="all")
        notes = self._jump(old, new) if changes.empty else self._overlap(changes, settled)
        strays, lasting = self._against_other_cells(old, new, months)
        if lasting:
            notes.append(caution(f"Check the data: these rates jump by themselves, and stay: {_named(lasting)}."))
        if strays and self.accept_changes:
            notes.append(caution(f"Check the data: their dates' other rates contradict {_named(strays)}."))
            strays = []
        elif strays:
            text = f"Left out of the update, as their dates' other rates contradict them: {_named(strays)}."
            notes.append(Note(Kind.UPDATE, f"{text} If they are right, --accept-changes keeps them."))
        for cell in strays:
            if cell.date in changes.index:
                changes.loc[cell.date, cell.column] = np.nan
        return Verdict(strays, _revisions(changes), notes)

    def _overlap(self, changes: pd.DataFrame, old: pd.DataFrame) -> list[str]:
        # A cell that is not offered again stays, so a few corrections are no other curve.
        sizes = changes.abs().fillna(0 * old.loc[changes.index]).to_numpy()
        limit = next(limit for dates, limit in _OTHER_CURVE.items() if len(changes) >= dates)
        if (typical := np.nanmedian(sizes)) > limit:
            self.refuse(
                f"The new data look like another curve, or other units: on the {len(changes)} dates that they share "
                f"with the fit's, they differ by typically {100 * typical:.0f} bp, and by up to "
                f"{100 * np.nanmax(sizes):.0f}."
            )
        by_column, counts = changes.abs().median(), changes.count()
        is_other = np.any([(counts >= dates) & (by_column > limit) for dates, limit in _OTHER_COLUMN.items()], axis=0)
        if is_other.any():
            self.refuse(
                f"The new {listed(changes.columns[is_other])} look like another curve's: on the dates that they share "
                f"with the fit's, they differ by typically {100 * by_column[is_other].median():.0f} bp."
            )
        return []

    def _jump(self, old: pd.DataFrame, new: pd.DataFrame) -> list[str]:
        """Judge new data that share no date with the old by the step from the old curve to theirs."""
        if (old := old.dropna(how="all")).empty:
            return []
        later = new.loc[old.index[-1] :]
        before, after = old.ffill().iloc[-1], later.iloc[:3].median()
        if (after - before).isna().all():
            return []
        # The next dates must bear it out, so that one stray date is no jump.
        jump = np.fmin((after - before).abs().median(), (later.iloc[0] - before).abs().median())
        steps = self.usual.steps(old.index[-1:].append(later.index[:1]))[0]
        usual = np.sqrt((old.tail(_RECENT_DATES).diff() ** 2).mean().median() * steps)
        usual = np.sqrt(np.median(np.diag(self.usual.covariance(steps)))) if np.isnan(usual) else usual
        has_shrunk = after.abs().max() < before[after.notna()].abs().max() / 30
        text = f"from {old.index[-1].date()} to {later.index[0].date()} the rates jump by typically {100 * jump:.0f} bp"
        if jump > max(_REFUSED_JUMP[0], _REFUSED_JUMP[1] * usual) or has_shrunk:
            self.refuse(
                f"The new data look like another curve, or other units: {text}, where {100 * usual:.0f} is usual."
            )
        return [caution(f"Check the data: {text}.")] if jump > max(_NOTED_JUMP[0], _NOTED_JUMP[1] * usual) else []

    def _against_other_cells(
        self, old: pd.DataFrame, new: pd.DataFrame, months: pd.DataFrame | None
    ) -> tuple[list[Outlier], list[Outlier]]:
        """Give the new or revised cells that miss their prediction: those that stray, and those whose jump lasts."""
        table = new.combine_first(old).reindex(columns=old.columns).dropna(how="all")
        values, before, after = (np.array(part.reindex(table.index), float) for part in (table, old, new))
        offered = np.isfinite(after)
        is_new = offered & ~(np.abs(values - before) <= UNCHANGED)
        # What a date is compared with. Where the sample has a gap, that is the fit's rate.
        known = np.array(table if months is not None else table.fillna(self.usual.completed))
        places = None if months is None else months.reindex_like(table).to_numpy()
        times = np.append(0, self.usual.steps(table.index).cumsum())
        strays: list[Outlier] = []
        lasting: list[Outlier] = []
        for row in np.flatnonzero(is_new[1:].any(axis=1)) + 1:
            own = np.flatnonzero(np.isfinite(values[row]) if places is None else np.isfinite(places[row]))
            if not (np.abs(values[row, own] - known[row - 1, own]) > LEAST_STRAY / 2).any():
                continue
            at = None if places is None else places[row, own]
            cov = self.usual.covariance(times[row] - times[row - 1], at)
            cov = cov[np.ix_(own, own)] if at is None else cov
            move = Move(values[row, own] - known[row - 1, own], cov)
            date, is_seam = table.index[row], not offered[row - 1].any()
            if is_seam and at is None:
                self._require_in_order(date, move, own, values[row], known[row - 1])
            found = move.strays(is_new[row, own])
            if (surprise := move.without(found).surprise) > _MOST_SURPRISE:
                self.refuse(
                    f"The rates of {date:%Y-%m-%d} look like another curve, or other units: their move from "
                    f"{table.index[row - 1]:%Y-%m-%d} is {surprise:.0f} times the usual size."
                )
            for cell, column in zip(found, own[found], strict=True):
                others = [other for other in found if other != cell]
                before_last, miss, following = (
                    Move(values[row, own] - known[near, own], cov).without(others).misses()[0][cell]
                    if 0 <= near < len(values)
                    else np.nan
                    for near in (row - 2, row - 1, row + 1)
                )
                outlier = Outlier(date, table.columns[column], values[row, column], values[row, column] - miss)
                # If the date before last agrees with this one, the fault lies with the date between.
                if before_last / miss < 0.5:
                    continue
                if following / miss < 0.5:
                    lasting.append(outlier)
                else:
                    strays.append(outlier)
                    known[row, column] = outlier.expected
            if is_seam and (at_seam := [cell for cell in lasting if cell.date == date]):
                self.refuse(f"The new data begin with a lasting jump that no other rate shares: {_named(at_seam)}.")
        return strays, lasting

    def _require_in_order(
        self, date: pd.Timestamp, move: Move, own: np.ndarray, curve: np.ndarray, before: np.ndarray
    ) -> None:
        for columns in self.usual.curves:
            reverse = curve.copy()
            reverse[columns] = curve[columns[::-1]]
            if move.surprise > max(1, _REVERSED * Move((reverse - before)[own], move.cov).surprise):
                self.refuse(
                    f"The maturities seem to be in reverse: read backwards, the rates of {date:%Y-%m-%d} continue "
                    "the fit's. Check the header."
                )


def refusal(reason: str) -> InputError:
    return InputError(f"{reason} If the data are right, pass --accept-changes (in Python, accept_changes=True).")


def _named(cells: list[Outlier]) -> str:
    ranked = sorted(cells, key=lambda cell: -abs(cell.value - cell.expected))
    texts = (f"{cell.column} on {cell.date:%Y-%m-%d} ({cell.value:.4g}%, not {cell.expected:.2f})" for cell in ranked)
    return listed(texts, _MOST_NAMED)


def _revisions(changes: pd.DataFrame) -> str:
    sizes = changes.abs().where(changes.abs() > UNCHANGED).to_numpy()
    if not (count := int(np.isfinite(sizes).sum())):
        return "No old value changed."
    row, column = np.unravel_index(np.nanargmax(sizes), sizes.shape)
    return (
        f"{count} old value{'' if count == 1 else 's'} changed, by {100 * np.nanmean(sizes):.3g} bp on average and "
        f"by at most {100 * sizes[row, column]:.3g} bp ({changes.columns[column]} on {changes.index[row]:%Y-%m-%d})."
    )
