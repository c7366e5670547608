"""The dates that end the model's periods, in data that may be finer."""

import functools

import equinox as eqx
import numpy as np
from jaxtyping import Float, Int

from atsmjax.data import calendar
from atsmjax.data.panel import YieldPanel
from atsmjax.models.gaussian.data import CurveData


class ReturnData(CurveData):
    """`grid` has the model's period, and `periods` is from `period_numbers`."""

    periods: Int[np.ndarray, " time"]
    dates_per_year: int = eqx.field(static=True)
    has_gaps: bool = eqx.field(static=True)

    def factors(self) -> Float[np.ndarray, "time factor"]:
        return self.filled @ self.constants["weights"].T - self.constants["factor_mean"]


# One estimation asks three times about the same panel.
@functools.lru_cache(maxsize=1)
def period_numbers(panel: YieldPanel, per_year: int) -> Int[np.ndarray, " time"]:
    """Give for the last date with yields in each period its number, and -1 for the others and in an unfinished
    period.
    """
    numbers = panel.dates.to_numpy().astype("datetime64[M]").astype(int) * per_year // 12
    numbers -= numbers[0]
    seen = np.flatnonzero(~np.isnan(panel.values).all(axis=1))
    periods = np.full(len(numbers), -1)
    last = seen[np.diff(numbers[seen], append=np.inf) > 0]
    periods[last] = numbers[last]
    if (
        panel.periods_per_year > 12
        and calendar.dates_after(end := panel.dates[-1], 1, panel.frequency)[0].month == end.month
    ):
        periods[numbers == numbers[-1]] = -1
    return periods


def pairs(periods: Int[np.ndarray, " time"]) -> tuple[np.ndarray, np.ndarray]:
    """The rows that begin and end each whole period."""
    rows = np.flatnonzero(periods >= 0)
    consecutive = np.diff(periods[rows]) == 1
    return rows[:-1][consecutive], rows[1:][consecutive]
