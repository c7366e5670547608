"""Simulations from the fit of a shadow-rate model. They start from filtered states, given the parameters."""

import math
import numbers
from collections.abc import Iterable

import jax
import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.maturities import MaturityList, parse_maturities, to_label
from atsmjax.errors import InputError, require_count
from atsmjax.hardware import on_host
from atsmjax.models.shadow_rate import ShadowRate, monte_carlo
from atsmjax.pricing import MaturityGrid
from atsmjax.processes import Gaussian
from atsmjax.results.fit import Fit, require_fit


@on_host()
def lift_off(
    fit: Fit,
    date: object = None,
    *,
    horizon: int | None = None,
    threshold: float | None = None,
    paths: int = 20_000,
    seed: int = 0,
) -> pd.DataFrame:
    """For `date` and each period after it, the `physical` and the `risk_neutral` probability of lift-off by then.

    Args:
        date: A year, month or day, which stands for its last date in the sample; by default the sample's last.
        horizon: The number of periods; by default ten years'.
        threshold: Lift-off is the first period with the shadow rate above this; by default that date's lower bound.
    """
    model, row = _model(fit, paths, seed), row_of(fit, date)
    horizon = 10 * fit.data.periods_per_year if horizon is None else horizon
    require_count("horizon", horizon)
    mean, cov = (fit._by_date[name][row] for name in ("filtered_mean", "filtered_cov"))
    level = mean[-1] if threshold is None else threshold
    if not (isinstance(level, numbers.Real) and math.isfinite(level)):
        raise InputError(f"threshold must be a number in percent per year, not {threshold!r}.")
    current = Gaussian(*jax.device_put([mean, cov]))
    found = monte_carlo.lifted_off(model, fit.arrays, fit._prepared, current, float(level), int(horizon), paths, seed)
    later = calendar.dates_after(fit.data.dates[row], horizon, fit.data.frequency)
    return pd.DataFrame(found, later.insert(0, fit.data.dates[row]))


@on_host()
def approximation_error(
    fit: Fit, dates: object = None, *, maturities: MaturityList | None = None, paths: int = 100_000, seed: int = 0
) -> pd.DataFrame:
    """By date and maturity, the `yield` and the one-period `forward` priced by Monte Carlo. Beside each, in basis
    points, are the model's approximation less that rate, and the simulation's standard error.

    Args:
        dates: One or several, each as for `lift_off`; by default the last.
    """
    model = _model(fit, paths, seed)
    given = list(dates) if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
    if not (rows := [row_of(fit, date) for date in given]):
        raise InputError("dates is empty.")
    grid = MaturityGrid(
        fit.data.months if maturities is None else parse_maturities(maturities), fit.data.periods_per_year
    )
    states = fit._by_date["filtered_mean"][rows]
    found = monte_carlo.pricing_errors(model, fit.arrays, fit._prepared, states, grid, paths, seed)
    index = pd.MultiIndex.from_product([fit.data.dates[rows], map(to_label, grid.months)], names=["date", "maturity"])
    return pd.DataFrame({name: values.ravel() for name, values in found.items()}, index)


def _model(fit: Fit, paths: int, seed: int) -> ShadowRate:
    require_fit(fit)
    require_count("paths", paths, 2 * monte_carlo.BATCH)
    require_count("seed", seed, 0)
    if not isinstance(fit.model, ShadowRate):
        raise InputError(f"This needs a fit of the shadow-rate model, not of {fit.model.name}.")
    return fit.model


def row_of(fit: Fit, date: object) -> int:
    dates = fit.data.dates
    if date is None:
        return len(dates) - 1
    period = calendar.to_period("date", date)
    if len(within := np.flatnonzero((period.start_time <= dates) & (dates <= period.end_time))) == 0:
        raise InputError(f"The sample, from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, has no date in {date}.")
    return int(within[-1])
