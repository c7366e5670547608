"""What both models of inflation ask of a panel: two curves that overlap, and a price index."""

from collections.abc import Container
from dataclasses import replace

import numpy as np
import pandas as pd

from atsmjax.core.description import Example
from atsmjax.data.indices import require_unbroken
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.maturities import to_label, to_months
from atsmjax.data.panel import YieldPanel, series_in
from atsmjax.data.sides import NOMINAL, REAL, SIDES
from atsmjax.data.svensson import DEFAULT_MONTHS
from atsmjax.data.thinning import MOST_MATURITIES
from atsmjax.data.two_curves import PRICE_INDEX_NAME, column_name
from atsmjax.data.wording import listed
from atsmjax.errors import InputError, naming, require_choice

REAL_LABELS = ("2y", "3y", "5y", "7y", "10y")
EXAMPLE = Example(
    (
        *(column_name(NOMINAL, months) for months in (3, 6, 12, 24, 36, 60, 84, 120)),
        *(column_name(REAL, to_months(label)) for label in REAL_LABELS),
    ),
    "monthly",
    288,
)
HOW_TO_GIVE = "Give the level of the index to which the bonds are linked with --series, or series= in Python."
# The ten-year forecast of the Survey of Professional Forecasters.
USUAL_SURVEY = "CPI10"
_FEWEST_PERIODS = 12
# From one period to the next an index hardly ever moves by more than this share, and a rate of inflation often does.
_LARGEST_MOVE = 0.08
# Breakeven inflation that is negative on this share of the dates shows swapped curves, unless prices fell.
_MOSTLY = 0.8


def curve_of(panel: InstrumentPanel, side: str) -> YieldPanel:
    """Give one of the two curves as a panel of yields, on all the dates."""
    own = np.array([quote.instrument == side for quote in panel.quotes])
    months = tuple(np.array(panel.months)[own].tolist())
    return YieldPanel(panel.values[:, own], panel.dates, months, panel.frequency, panel.source, series=panel.series)


def breakeven_of(panel: InstrumentPanel) -> YieldPanel:
    """Give breakeven inflation near ten years, as a panel of one maturity."""
    nominal, real = (curve_of(panel, side) for side in SIDES)
    return replace(nominal, values=(_near_ten_years(nominal) - _near_ten_years(real))[:, None], months=(120.0,))


def from_maturity(panel: InstrumentPanel, shortest: str | None) -> InstrumentPanel:
    """Leave out the real yields that are shorter than this."""
    least = to_months(shortest) if shortest else 0
    kept = np.array([quote.instrument == NOMINAL or quote.months >= least for quote in panel.quotes])
    if kept.all():
        return panel
    if REAL not in (shorter := panel.only(kept)).instruments:
        raise InputError(f"shortest_real is {shortest}, but the longest real yield is {to_label(panel.months[-1])}.")
    return replace(shorter, notes=(*panel.notes, f"Real yields shorter than {shortest} are left out."))


def to_ten_years(panel: InstrumentPanel, *, standard: bool) -> InstrumentPanel:
    """Cut dense curves at ten years, and perhaps thin them to `standard` maturities, unless the user chose those."""
    if len(panel.months) <= MOST_MATURITIES or panel.reading is None or "maturities" in panel.reading.options:
        return panel
    kept = []
    for curve in panel.quoted_curves():
        months = np.array(curve.months)
        nearest = np.abs(np.sqrt(months)[:, None] - np.sqrt(DEFAULT_MONTHS)).argmin(axis=0)
        kept.append(np.isin(months, months[nearest]) if standard else months <= months[nearest[-1]])
    if (is_kept := np.concatenate(kept)).all():
        return panel
    which = "at the standard maturities up" if standard else "up"
    note = f"Of these dense curves, the yields {which} to ten years are used. For others, give --maturities."
    return replace(panel.only(is_kept), notes=(*panel.notes, note))


def periodic(panel: InstrumentPanel, name: str) -> pd.Series:
    """Give a series' last value in each period of the panel, or in each month if the periods are shorter."""
    if panel.series is None or name not in panel.series:
        return pd.Series(np.nan, periods_of(panel).unique())
    return panel.series[name].groupby(periods_of(panel)).last()


def price_index_in(panel: InstrumentPanel, taken: Container[str]) -> str:
    """Find the price index among the series that have no other use, by its name and its smoothness; or give `none`."""
    names = [name for name in series_in(panel) if name not in taken and name != USUAL_SURVEY]
    levels = [name for name in names if _is_level(periodic(panel, name))]
    named = [name for name in names if PRICE_INDEX_NAME.search(name)]
    found = [name for name in levels if name in named]
    if len(found) > 1:
        raise InputError(f"The price index could be {listed(found)}. Choose one, as in --set price_index={found[0]}.")
    # A series by itself is meant as the index, and `require_price_index` says what is wrong with it.
    return found[0] if found else names[0] if len(names) == 1 and (levels or named) else "none"


def require_price_index(panel: InstrumentPanel, name: str) -> None:
    if panel.series is None:
        raise InputError(f"The price index {name} is missing. {HOW_TO_GIVE}")
    with naming("The price index"):
        require_choice("series", name, panel.series.columns)
    levels = periodic(panel, name)
    if levels.diff().count() < _FEWEST_PERIODS:
        is_sparse = levels.count() >= _FEWEST_PERIODS and panel.frequency != "quarterly"
        raise InputError(
            f"The price index {name} gives {levels.diff().count()} rates of inflation from one period to the next "
            f"within the sample, and {_FEWEST_PERIODS} are needed."
            + " If it is quarterly, read the yields with --frequency quarterly."
            * bool(is_sparse)
        )
    if (levels <= 0).any() or not _is_level(levels):
        raise InputError(f"{name} does not look like the level of a price index. Give the index, not its inflation.")
    require_unbroken(panel, name)


def require_two_curves(panel: InstrumentPanel, price_index: str) -> None:
    """Refuse curves that share too few dates, are the same, or are the wrong way round."""
    for side in (side for side in SIDES if side not in panel.instruments):
        raise InputError(f"There are no {side} yields from {panel.dates[0].date()} to {panel.dates[-1].date()}.")
    nominal, real = (curve_of(panel, side) for side in SIDES)
    seen = [np.isfinite(curve.values).any(axis=1) for curve in (nominal, real)]
    if (shared := periods_of(panel)[seen[0] & seen[1]].nunique()) < _FEWEST_PERIODS:
        spans = [f"from {panel.dates[own][0].date()} to {panel.dates[own][-1].date()}" for own in seen]
        overlap = f"overlap in only {shared} periods, and {_FEWEST_PERIODS} are needed" if shared else "do not overlap"
        raise InputError(f"The curves {overlap}: the nominal yields run {spans[0]}, and the real ones {spans[1]}.")
    breakeven = pd.Series(breakeven_of(panel).values[:, 0], panel.dates).dropna()
    if breakeven.abs().max() < 0.01:
        raise InputError("The nominal and the real yields are the same. Was one curve given twice?")
    growth = np.log(periodic(panel, price_index)).diff()
    prices_fell = growth[periods_of(panel)[seen[0] & seen[1]].unique()].mean() < 0
    if (breakeven < 0).mean() > _MOSTLY and not prices_fell:
        raise InputError(
            f"The nominal and real curves seem to be the wrong way round: the real yields are the higher ones on "
            f"{(breakeven < 0).mean():.0%} of the dates, by {-breakeven.median():.1f} points typically. Swap the files "
            "or the labels. If prices really fell over these dates, give the price index, which shows it."
        )


def _near_ten_years(curve: YieldPanel) -> np.ndarray:
    """Give on each date the quote that is nearest to ten years."""
    order = np.argsort(np.abs(np.array(curve.months) - 120))
    values = curve.values[:, order]
    return values[np.arange(len(values)), np.isfinite(values).argmax(axis=1)]


def periods_of(panel: InstrumentPanel) -> pd.PeriodIndex:
    return panel.dates.to_period("Q" if panel.frequency == "quarterly" else "M")


def _is_level(values: pd.Series) -> bool:
    moves = np.log(values.where(values > 0)).diff().dropna().abs()
    return len(moves) > values.count() / 2 and 0 < moves.quantile(0.9) < _LARGEST_MOVE and values.min() > 0
