"""The number of factors, by Bai and Ng (2002) and Ahn and Horenstein (2013): Kim (2024), section 3.3.1."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data.panel import YieldPanel
from atsmjax.errors import InputError, require_choice, require_count
from atsmjax.models.components.extraction import by_rank

CRITERIA = ("ic1", "ic2", "ic3", "er", "gr")
_USUAL_MOST = 8
# The criteria need the errors' size, which settles long before the loadings do.
_SETTLED = 1e-4
# Errors below this share of the variance are rounding.
_ROUNDING = 1e-24


def require_options(n_factors: int | str, criterion: str, max_factors: int | None) -> None:
    if isinstance(n_factors, str):
        require_choice("n_factors, unless it is a whole number,", n_factors, ["auto"])
    else:
        require_count("n_factors", n_factors)
    require_choice("criterion", criterion, CRITERIA)
    if max_factors is not None:
        require_count("max_factors", max_factors)


def criteria(values: np.ndarray, max_factors: int | None) -> pd.DataFrame:
    """A row for each number of factors; none if the panel is too small to compare any.

    The fall in the mean squared error stands for the eigenvalue, which it equals when there are no gaps.
    """
    series = values.shape[1]
    dates = int((~np.isnan(values).all(axis=1)).sum())
    smaller = min(series, dates - 1)
    most = max(min(max_factors or min(_USUAL_MOST, smaller // 2), smaller - 2), 0)
    total = np.nanmean((values - np.nanmean(values, axis=0)) ** 2)
    fits = itertools.islice(by_rank(values, _SETTLED), most + 1)
    left = np.maximum([total, *(fit.mean_square for fit in fits)], _ROUNDING * total)
    falls = np.maximum(-np.diff(left), _ROUNDING * total)
    growth = np.maximum(-np.diff(np.log(left)), _ROUNDING)

    count = np.arange(1, most + 1)
    size = min(series, dates)
    harmonic = series * dates / (series + dates)
    penalties = {"ic1": np.log(harmonic) / harmonic, "ic2": np.log(size) / harmonic, "ic3": np.log(size) / size}
    columns = {
        "explained, %": 100 * falls[:-1] / total,
        "cumulative, %": 100 * (1 - left[1:-1] / total),
        **{name: np.log(left[1:-1]) + count * penalty for name, penalty in penalties.items()},
        "er": falls[:-1] / falls[1:],
        "gr": growth[:-1] / growth[1:],
    }
    return pd.DataFrame(columns, [str(k) for k in count])


def choices(table: pd.DataFrame) -> pd.Series:
    """Bai and Ng's criteria are minimised, and the two ratios maximised."""
    return pd.Series({name: 1 + (table[name] * (1 if "ic" in name else -1)).argmin() for name in CRITERIA})


def chosen(panel: YieldPanel, criterion: str, max_factors: int | None) -> int:
    require_variation(panel)
    if (table := criteria(panel.values, max_factors)).empty:
        raise InputError("Choosing the number of factors needs at least 3 maturities and 4 dates. Set n_factors.")
    return int(choices(table)[criterion])


def require_variation(panel: YieldPanel) -> None:
    for column in np.flatnonzero(np.isnan(panel.values).all(axis=0)):
        raise InputError(f"There is no {panel.maturities[column]} yield. Leave that maturity out.")
    if not (np.nanmax(panel.values, axis=0) > np.nanmin(panel.values, axis=0)).any():
        raise InputError("The yields never move, so they have no factors.")


def report(values: np.ndarray, max_factors: int | None) -> dict[str, Any]:
    """`tables` and `notes` for an estimate."""
    if (table := criteria(values, max_factors)).empty:
        return {}
    picked = choices(table)
    tables = {"Criteria by number of factors": table, "Number of factors chosen": picked.to_frame("factors").T}
    if not (at_most := picked.index[picked == len(table)]).empty:
        note = (
            f"The most factors considered, {len(table)}, is the choice of {', '.join(at_most)}. The criteria assume "
            "many series with errors of similar size, which a smooth curve at a few maturities lacks."
        )
        return {"tables": tables, "notes": (note,)}
    return {"tables": tables}
