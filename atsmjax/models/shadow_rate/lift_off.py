"""Simulations from the fit of a shadow-rate model. They start from filtered states, given the parameters."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import pandas as pd

from atsmjax.core.fitted import FittedModel, fitted_model
from atsmjax.data import calendar
from atsmjax.data.maturities import MaturityList, parse_maturities, to_label
from atsmjax.errors import InputError, require_count
from atsmjax.models.shadow_rate.model import ShadowRate, monte_carlo
from atsmjax.pricing import MaturityGrid
from atsmjax.runtime.hardware import on_host


@on_host()
def lift_off(
    fit: Any,
    date: object = None,
    *,
    horizon: int | None = None,
    threshold: float | None = None,
    paths: int = 20_000,
    seed: int = 0,
) -> pd.DataFrame:
    """Give the probability that the shadow rate has lifted off by each later date.

    Args:
        fit: A fit of `ShadowRate`.
        date: A year, month or day, which stands for its last date in the sample; by default the sample's last.
        horizon: The number of periods; by default ten years'.
        threshold: Lift-off is the first period with the shadow rate above this; by default 25 basis points above that
            date's short rate, or the bound if that binds and was given as a number.
        paths: The number of simulated paths.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A table for `date` and each period after it, with the `physical` and the `risk_neutral` probability.

    Example:
        >>> import atsmjax as aj
        >>> model = aj.ShadowRate(n_factors=1, lower_bound=0.0)
        >>> simulated = aj.simulate(model, 120, maturities="3m,2y,5y")
        >>> fit = aj.fit(model, simulated.yields)
        >>> aj.lift_off(fit, horizon=24, paths=4000).shape
        (25, 2)
    """
    model, fitted = _shadow_rate_fit(fit, paths, seed)
    row = fitted.row_of(date)
    horizon = 10 * fitted.sample.periods_per_year if horizon is None else horizon
    require_count("horizon", horizon)
    level = monte_carlo.first_rise(model.lower_bound, fitted.filtered_mean[row]) if threshold is None else threshold
    if not (isinstance(level, numbers.Real) and math.isfinite(level)):
        raise InputError(f"threshold must be a number in percent per year, not {threshold!r}.")
    current = fitted.filtered_state(row)
    found = monte_carlo.lifted_off(
        model.core, fitted.params, fitted.data, current, float(level), int(horizon), paths, seed
    )
    later = calendar.dates_after(fitted.panel.dates[row], horizon, fitted.sample.frequency)
    return pd.DataFrame(found, later.insert(0, fitted.panel.dates[row]))


@on_host()
def approximation_error(
    fit: Any, dates: object = None, *, maturities: MaturityList | None = None, paths: int = 100_000, seed: int = 0
) -> pd.DataFrame:
    """Compare a shadow-rate model's approximate prices with Monte Carlo.

    Args:
        fit: A fit of `ShadowRate`.
        dates: One date or several, each as for `lift_off`; by default the last.
        maturities: Labels or numbers of months; by default the data's.
        paths: The number of simulated paths.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A table by date and maturity with the `yield` and the one-period `forward` by Monte Carlo. Beside each, in basis
        points, are the approximation less that rate, and the simulation's standard error.

    Example:
        >>> import atsmjax as aj
        >>> model = aj.ShadowRate(n_factors=1, lower_bound=0.0)
        >>> simulated = aj.simulate(model, 120, maturities="3m,2y,5y")
        >>> fit = aj.fit(model, simulated.yields)
        >>> aj.approximation_error(fit, paths=4000).index.names
        FrozenList(['date', 'maturity'])
    """
    model, fitted = _shadow_rate_fit(fit, paths, seed)
    given = list(dates) if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
    if not (rows := [fitted.row_of(date) for date in given]):
        raise InputError("dates is empty.")
    grid = MaturityGrid(
        fitted.panel.months if maturities is None else parse_maturities(maturities), fitted.sample.periods_per_year
    )
    states = fitted.filtered_mean[rows]
    found = monte_carlo.pricing_errors(model.core, fitted.params, fitted.data, states, grid, paths, seed)
    index = pd.MultiIndex.from_product(
        [fitted.panel.dates[rows], map(to_label, grid.months)], names=["date", "maturity"]
    )
    return pd.DataFrame({name: values.ravel() for name, values in found.items()}, index)


def _shadow_rate_fit(fit: Any, paths: int, seed: int) -> tuple[ShadowRate, FittedModel]:
    fitted = fitted_model(fit)
    require_count("paths", paths, 2 * monte_carlo.BATCH)
    require_count("seed", seed, 0)
    if not isinstance(fitted.model, ShadowRate):
        raise InputError(f"This needs a fit of the shadow-rate model, not of {fitted.model.name}.")
    return fitted.model, fitted
