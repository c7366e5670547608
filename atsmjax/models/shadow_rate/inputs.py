"""What the shadow-rate model takes from a panel: the rates that it measures, and each date's lower bound."""

import math
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from atsmjax.data.maturities import parse_maturities, to_label
from atsmjax.data.panel import YieldPanel, series_columns, series_in
from atsmjax.errors import InputError
from atsmjax.filters import Observations
from atsmjax.models.gaussian.data import CurveData
from atsmjax.pricing import MaturityGrid

BOUND_RULES = ("current", "lowest", "estimate")
# A yield this far below zero, in percent, comes from policy and not from a shortage of bills.
_NEGATIVE = -0.1


class ShadowData(CurveData):
    """`measured` holds the yields or the forwards. `bounds` is not used where the bound is a parameter.

    `first_guess` is the first date's yields at the factors' maturities. A tangent at the long-run mean instead would
    reward a mean near the bound, where it is flatter, and make that mean look precise.
    """

    measured: Observations
    bounds: Float[np.ndarray, " time"]
    first_guess: Float[np.ndarray, " factor"]


def bound_option(given: Any) -> float | str:
    if isinstance(given, str) and given.strip():
        return given.strip()
    if isinstance(given, int | float | np.number) and not isinstance(given, bool) and math.isfinite(given):
        return float(given)
    raise InputError(
        f"lower_bound must be a number, 'current', 'lowest', 'estimate' or the name of a series, not {given!r}."
    )


def forwards_option(given: Any) -> tuple[str, ...]:
    if given is None or (isinstance(given, list | tuple | str) and not given):
        return ()
    try:
        return tuple(map(to_label, parse_maturities(given)))
    except InputError as error:
        raise InputError(f"forwards must list the maturities at which they start. {error}") from None


def from_yields(forwards: tuple[str, ...], grid: MaturityGrid) -> Float[np.ndarray, "measured maturity"]:
    """Weights that turn yields into the forwards from these maturities to the next; without any, into yields."""
    labels = list(map(to_label, grid.months))
    months = np.array(grid.months)
    if not forwards:
        return np.eye(len(labels))
    for label in (label for label in forwards if label not in labels[:-1]):
        raise InputError(
            f"The forward from {label} needs the yield at {label} and at the maturity where it ends, "
            f"but the maturities are {', '.join(labels)}."
        )
    begins = [labels.index(label) for label in forwards]
    return (np.diff(np.diag(months), axis=0) / np.diff(months)[:, None])[begins]


def measured_rates(forwards: tuple[str, ...], values: np.ndarray, grid: MaturityGrid) -> np.ndarray:
    weights = from_yields(forwards, grid)
    return np.where(np.isnan(values) @ (weights != 0).T, np.nan, np.nan_to_num(values) @ weights.T)


def has_negative_rates(panel: YieldPanel) -> bool:
    """Tell whether yields were negative for half a year in all."""
    return bool((panel.values < _NEGATIVE).any(axis=1).sum() >= panel.periods_per_year / 2)


def bounds_by_date(bound: float | str, panel: YieldPanel, length: int) -> Float[np.ndarray, " time"]:
    """The last one holds for the padding."""
    if not isinstance(bound, str):
        return np.full(length, bound)
    if bound == "current":
        found = pd.Series(np.minimum(np.fmin.reduce(panel.values, axis=1), 0.0)).ffill().fillna(0.0).to_numpy()
    elif bound in BOUND_RULES:
        # A date's own yields are left out, so that its term in the likelihood stays a density.
        found = np.fmin.accumulate(np.append(0.0, np.fmin.reduce(panel.values, axis=1)[:-1]))
    else:
        found = _series(bound, panel)
    return np.pad(found, (0, length - len(found)), mode="edge")


def _series(name: str, panel: YieldPanel) -> np.ndarray:
    if name not in (present := series_in(panel)):
        raise InputError(
            f"lower_bound is {name!r}, which is not a number, one of {', '.join(BOUND_RULES)}, or one of the series "
            f"({', '.join(present) or 'there are none; give them with --series'})."
        )
    values = pd.Series(series_columns(panel, [name])[:, 0]).ffill().to_numpy()
    if np.isnan(values[0]):
        raise InputError(f"The lower bound {name} has no value on the first date, {panel.dates[0]:%Y-%m-%d}.")
    return values
