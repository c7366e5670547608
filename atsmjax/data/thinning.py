"""Which dates and maturities of a panel the parameters of a dynamic model are estimated from."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.calendar import period_numbers
from atsmjax.data.maturities import to_label
from atsmjax.errors import InputError
from atsmjax.notes import Kind, Note

_FEWEST_MONTHS = 36
_LEAST_FILLED = 0.1
MOST_MATURITIES = 20
_STANDARD_MONTHS = (3, 6, 12, 24, 36, 60, 84, 120, 180, 240, 360)
_FEWEST_MATURITIES = 8


class Thinning(NamedTuple):
    """Whether only `month_ends` count, and the maturities that do. Without any `months`, all do."""

    month_ends: bool = False
    months: tuple[float, ...] = ()

    def notes(self) -> tuple[Note, ...]:
        parts = {}
        if self.month_ends:
            parts["month ends"] = "every date", "the frequency (--frequency)"
        if self.months:
            parts[f"the maturities {', '.join(map(to_label, self.months))}"] = "every maturity", "--maturities all"
        if not parts:
            return ()
        applied, options = (" and ".join(words) for words in zip(*parts.values(), strict=True))
        text = f"Estimated on {' at '.join(parts)}, and applied to {applied}. To estimate on all, give {options}."
        return (Note(Kind.THINNED, text),)


def has_enough_months(dates: pd.DatetimeIndex) -> bool:
    return len(np.unique(period_numbers(dates, "monthly"))) >= _FEWEST_MONTHS


def require_one_stretch(dates: pd.DatetimeIndex, has_data: np.ndarray) -> None:
    """Refuse a few short spells that lie years apart, which a filter would have to bridge day by day."""
    seen = dates[has_data]
    if len(seen) > 1 and has_data.mean() < _LEAST_FILLED:
        after = seen[1 + np.diff(seen.to_numpy()).argmax()]
        raise InputError(
            f"Only {len(seen)} of the {len(dates)} dates from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d} have data, "
            f"in too few months for a model of their dynamics. Choose one stretch, as with --start {after:%Y-%m-%d}."
        )


def standard_months(months: tuple[float, ...], needed: Collection[float]) -> tuple[float, ...]:
    """Thin a dense curve to the maturities nearest to the standard ones, its longest and those `needed`.

    Its other points are interpolated, so they add no evidence, and their errors are those of their neighbours.
    """
    if len(months) <= MOST_MATURITIES:
        return ()
    roots = np.sqrt(months)
    kept = {int(np.abs(roots - near**0.5).argmin()) for near in (*_STANDARD_MONTHS, months[-1], *needed)}
    while len(kept) < _FEWEST_MATURITIES:
        kept.add(int(np.abs(roots[:, None] - roots[list(kept)]).min(axis=1).argmax()))
    return tuple(months[i] for i in sorted(kept)) if len(kept) < len(months) else ()


class MonthlyPasses(NamedTuple):
    """Daily or weekly dates as several monthly histories: of each month's first date, its second, and so on.

    Attributes:
        rows: Passes by months. A month that has run out of dates repeats its last, so the last pass has month ends.
        of_dates: For each date, its pass and its month. A date without data has those of its month's end.
    """

    rows: np.ndarray
    of_dates: tuple[np.ndarray, np.ndarray]

    @staticmethod
    def of(dates: pd.DatetimeIndex, has_data: np.ndarray) -> "MonthlyPasses":
        month = np.unique(period_numbers(dates, "monthly"), return_inverse=True)[1]
        used = np.flatnonzero(has_data | ~np.isin(month, month[has_data]))
        counts = np.bincount(month[used])
        firsts = np.cumsum(counts) - counts
        rows = used[firsts + np.minimum(np.arange(counts.max())[:, None], counts - 1)]
        passes = np.full(len(dates), len(rows) - 1)
        passes[used] = np.arange(len(used)) - firsts[month[used]]
        passes[rows[-1]] = len(rows) - 1
        return MonthlyPasses(rows, (passes, month))
