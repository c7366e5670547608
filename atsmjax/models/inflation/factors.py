"""The observed factors of `real-acm`, and its sample."""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from atsmjax.analysis.components import fill_gaps, leading_components
from atsmjax.analysis.interpolation import interpolation_weights
from atsmjax.core.description import Constants
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.panel import rows, series_columns
from atsmjax.data.sides import SIDES
from atsmjax.errors import InputError
from atsmjax.models.acm.periods import ReturnData
from atsmjax.models.inflation.sample import curve_of, periodic, periods_of
from atsmjax.pricing import MaturityGrid

_SHORTEST_NOMINAL = 3


class RealReturnData(ReturnData):
    """`filled` holds the nominal yields, the real ones and any liquidity. `grid` is the nominal curve's.

    Attributes:
        inflation: The log growth of the price index over each date's period, in percent; zero where it is not known.
        has_inflation: Where it is known.
    """

    real_grid: MaturityGrid
    inflation: Float[np.ndarray, " time"]
    has_inflation: np.ndarray

    def yields(self, side: int) -> Float[np.ndarray, "time maturity"]:
        """Give the nominal curve for 0, and the real one for 1."""
        ends = np.cumsum([0, len(self.grid.months), len(self.real_grid.months)])
        return self.filled[:, ends[side] : ends[side + 1]]


def with_both_curves(panel: InstrumentPanel, liquidity: tuple[str, ...]) -> InstrumentPanel:
    """Leave out the dates before both curves and any measure of liquidity begin, and after one of them ends."""
    parts = [*(curve_of(panel, side).values for side in SIDES), *series_columns(panel, liquidity).T[..., None]]
    seen = np.array([np.isfinite(part).any(axis=1) for part in parts])
    if not (complete := np.flatnonzero(seen.all(axis=0))).size:
        raise InputError(f"{liquidity[0]} has no value on a date with both curves.")
    # The last measure of liquidity stands until its period ends.
    last = np.flatnonzero(seen[:2].all(axis=0) & (periods_of(panel) <= periods_of(panel)[complete[-1]] + 1))[-1]
    if (complete[0], last) == (0, len(panel.dates) - 1):
        return panel
    kept = rows(panel, complete[0], last + 1)
    note = f"The factors are observed only from {kept.dates[0].date()} to {kept.dates[-1].date()}, which is the sample."
    return replace(kept, notes=(*panel.notes, note))


def filled_columns(panel: InstrumentPanel, liquidity: tuple[str, ...], rank: int) -> Float[np.ndarray, "time column"]:
    """Fill each curve's gaps from its components. A measure of liquidity keeps its last value."""
    curves = [curve_of(panel, side).values for side in SIDES]
    measures = pd.DataFrame(series_columns(panel, liquidity)).ffill().bfill().to_numpy()
    for name, values in zip([*(f"{side} yields" for side in SIDES), *liquidity], [*curves, measures], strict=False):
        if np.isnan(values).all():
            raise InputError(f"The factors need {name}, which these data lack.")
    return np.hstack([*(fill_gaps(values, min(rank, values.shape[1] - 1) or 1) for values in curves), measures])


def period_inflation(panel: InstrumentPanel, price_index: str) -> np.ndarray:
    return 100 * np.log(periodic(panel, price_index)).diff().reindex(periods_of(panel)).to_numpy()


def factor_weights(values: np.ndarray, grids: tuple[MaturityGrid, MaturityGrid], counts: tuple[int, int]) -> Constants:
    """Give the factors as combinations of the columns, each with a mean of zero and a variance of one.

    They are the components of the nominal yields, then those of what these and liquidity leave of the real yields, and
    then liquidity.
    """
    cov = np.cov(values.T)
    ends = np.cumsum([len(grid.months) for grid in grids])
    nominal, real, liquidity = np.split(np.eye(len(cov)), ends)
    first = _components(_every_period(grids[0], _SHORTEST_NOMINAL) @ nominal, cov, counts[0], "nominal")
    given = np.vstack([first, liquidity])
    real = _every_period(grids[1], grids[1].months[0]) @ real
    left = real - np.linalg.solve(given @ cov @ given.T, given @ cov @ real.T).T @ given
    weights = np.vstack([first, _components(left, cov, counts[1], "real"), liquidity])
    weights /= np.sqrt((weights @ cov * weights).sum(axis=1, keepdims=True))
    return {"weights": weights, "factor_mean": weights @ values.mean(axis=0)}


def _every_period(grid: MaturityGrid, shortest: float) -> np.ndarray:
    step = 12 / grid.periods_per_year
    wanted = step * np.arange(np.ceil(shortest / step), np.floor(grid.periods[-1]) + 1)
    return interpolation_weights(np.array(grid.months), wanted)


def _components(series: np.ndarray, cov: np.ndarray, count: int, side: str) -> np.ndarray:
    if not count:
        return series[:0]
    variances, components = leading_components(series @ cov @ series.T, count)
    if not variances[-1] > 1e-13 * len(series) * cov.max():
        raise InputError(f"The {side} yields have fewer than {count} factors of their own. Set n_{side} lower.")
    return components @ series
