"""Simulated panels."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.core import capabilities as can
from atsmjax.core.model import Model, require_model
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.data import calendar
from atsmjax.data.bonds.issuance import issued, repriced
from atsmjax.data.maturities import MaturityList
from atsmjax.data.panel import Panel, with_columns
from atsmjax.errors import InputError, require_choice, require_count
from atsmjax.pricing import MaturityGrid
from atsmjax.results import kernels
from atsmjax.runtime.hardware import on_host
from atsmjax.runtime.padding import padded_length


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated yields or quotes, and the true states and parameters behind them.

    Attributes:
        yields: The simulated panel, of yields, quotes or bond prices, which `fit` takes as data.
        states: Each date's true states.
        params: The true parameters.
    """

    yields: Panel
    states: pd.DataFrame
    params: pd.Series


@on_host()
def simulate(
    model: Model,
    periods: int | None = None,
    *,
    maturities: MaturityList | None = None,
    frequency: str | None = None,
    start: object = "2000",
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    market: str | None = None,
) -> Simulation:
    """Simulate from a model's illustrative calibration. To simulate from estimates, use `Fit.simulate`.

    Args:
        model: The model, such as `JSZ()`.
        periods: The number of dates; by default the model's own, which is 360 for most.
        maturities: Labels or numbers of months; by default the model's own.
        frequency: `daily`, `weekly`, `monthly` or `quarterly`; by default the model's own, which is monthly for most.
        start: The year, month or day of the first date.
        params: Values that replace the calibration's, by name.
        seed: The seed of the random numbers. The same seed gives the same result.
        market: Give the prices of made-up coupon bonds with this market's conventions, in place of yields.

    Returns:
        A `Simulation`, with the rates and the true states and parameters.

    Example:
        >>> import atsmjax as aj
        >>> simulated = aj.simulate(aj.DNS(), 120, maturities="3m,2y,10y", params={"decay": 0.05})
        >>> simulated.yields.values.shape
        (120, 3)
    """
    require_model(model)
    periods = model.example.periods if periods is None else periods
    frequency = frequency or model.example.frequency
    require_count("periods", periods)
    require_choice("frequency", frequency, calendar.FREQUENCIES)
    dates = calendar.dates_from(start, periods, frequency)
    if market is None:
        layout = model.panel_kind.blank(dates, frequency, maturities)
    else:
        layout = model.panel_kind.accept(issued(dates, market, frequency))
    if [curve.instrument for curve in layout.quoted_curves()] == [""] and len(layout.months) < len(model.factor_names):
        raise InputError(f"{model.name} needs at least {len(model.factor_names)} maturities, one for each factor.")
    months = layout.months
    model = model.for_simulation(layout)
    layout = with_columns(layout, np.zeros((periods, len(months) + len(model.series_names))), model.series_names)
    calibrated, constants = can.having(can.Calibration, model).calibration(
        MaturityGrid(months, layout.periods_per_year)
    )
    data = model.prepare(layout, constants, padded_length(periods))
    space = ParameterSpace(model.parameters(data), params)
    entries = space.flatten(calibrated)
    space.require_admissible(entries)
    return draw(model, space.assemble(entries), pd.Series(entries, space.names), data, layout, dates, seed)


@on_host()
def draw(
    model: Model, blocks: Params, params: pd.Series, data: Any, like: Panel, dates: pd.DatetimeIndex, seed: int
) -> Simulation:
    require_count("seed", seed, 0)
    simulation = _simulation(model, blocks, params, data, like, dates, seed)
    if like.quoted_bonds is None and not np.isfinite(simulation.yields.values).all():
        raise _not_finite(model, blocks, data)
    return simulation


@on_host()
def draw_each(
    model: Model, space: ParameterSpace, data: Any, entries: np.ndarray, like: Panel, seed: int
) -> list[Simulation]:
    """A history on the dates of `like` for each row of entries. An explosive one may overflow."""
    seeds = np.random.default_rng([seed, 3]).integers(2**63, size=len(entries))
    simulations = []
    for row, own_seed in zip(entries, seeds.tolist(), strict=True):
        params = pd.Series(row, space.names)
        simulations.append(_simulation(model, space.assemble(row), params, data, like, like.dates, own_seed))
    return simulations


def _simulation(
    model: Model, blocks: Params, params: pd.Series, data: Any, like: Panel, dates: pd.DatetimeIndex, seed: int
) -> Simulation:
    states, rates = map(np.array, kernels.simulate(model, blocks, data, seed % 2**63, len(dates)))
    source = f"simulated from {model.name}, seed {seed}"
    shown = pd.DataFrame(states[:, : len(model.state_names)], dates, list(model.state_names))
    panel = with_columns(dataclasses.replace(like.blank(dates, source), origin="simulated"), rates, model.series_names)
    panel = can.as_published(model, panel)
    if like.quoted_bonds is None:
        return Simulation(panel, shown, params)
    if not np.isfinite(rates).all():
        raise _not_finite(model, blocks, data)

    def zero_yields(months: tuple[float, ...]) -> np.ndarray:
        grid = MaturityGrid(months, like.periods_per_year)
        return np.asarray(kernels.curves(model, blocks, data, states, grid)["fitted"])

    def errors(count: int) -> np.ndarray:
        return float(blocks["error_sd"]) * rng.normal(size=count)

    rng = np.random.default_rng([seed, 4])
    bonds = repriced(issued(dates, like.quoted_bonds.market or "us-treasury", like.frequency), zero_yields, errors)
    return Simulation(
        dataclasses.replace(bonds, source=source, series=panel.series, origin=panel.origin), shown, params
    )


def _not_finite(model: Model, blocks: Params, data: Any) -> InputError:
    return InputError(
        model.why_invalid(blocks, data)
        or "The simulated yields are not finite. Check that no P root is on or outside the unit circle."
    )
