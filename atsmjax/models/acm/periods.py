"""The model's periods in data that may be finer: the dates that end them, and returns and forecasts over them."""

import functools
import math
from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from atsmjax.analysis.interpolation import interpolation_weights
from atsmjax.data import calendar
from atsmjax.data.panel import Panel
from atsmjax.errors import InputError
from atsmjax.models.gaussian.data import CurveData
from atsmjax.pricing import MaturityGrid


class ReturnData(CurveData):
    """`grid` has the model's period, and `periods` is from `period_numbers`."""

    periods: Int[np.ndarray, " time"]
    dates_per_year: int = eqx.field(static=True)
    has_gaps: bool = eqx.field(static=True)

    def factors(self) -> Float[np.ndarray, "time factor"]:
        return self.filled @ self.constants["weights"].T - self.constants["factor_mean"]

    def require_own_frequency(self, model: str) -> None:
        if self.dates_per_year != self.grid.periods_per_year:
            raise InputError(f"This needs {model} on data of its own period. Read them with --frequency monthly.")


# One estimation asks three times about the same panel.
@functools.lru_cache(maxsize=1)
def period_numbers(panel: Panel, per_year: int) -> Int[np.ndarray, " time"]:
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


def holding_returns(
    yields: Float[np.ndarray, "time quoted"],
    grid: MaturityGrid,
    bought: Float[np.ndarray, " bond"],
    before: np.ndarray,
    after: np.ndarray,
    interpolation: str = "spline",
) -> Float[np.ndarray, "pair bond"]:
    """Give the log returns in percent on bonds of these maturities, from each row `before` to the one `after`."""
    wanted = np.concatenate([bought, bought - 12 / grid.periods_per_year])
    log_prices = -yields @ (interpolation_weights(np.array(grid.months), wanted, interpolation).T * wanted / 12)
    return log_prices[after, len(bought) :] - log_prices[before, : len(bought)]


def between_periods(
    by_period: Callable[[int], tuple[Array, Array]], today: Array, data: ReturnData, horizon: int
) -> tuple[Array, Array]:
    """Give the means and variances of forecasts for the data's own dates, as linear between those for whole periods."""
    ahead = np.arange(1, horizon + 1) * data.grid.periods_per_year / data.dates_per_year
    count = math.ceil(ahead[-1])
    mean, var = by_period(count)
    weights = np.maximum(1 - np.abs(ahead[:, None] - np.arange(count + 1)), 0.0)
    return weights @ jnp.vstack([today, mean]), weights[:, 1:] @ var
