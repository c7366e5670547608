"""Simulated panels."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import calendar, limits
from atsmjax.data.instruments import empty_panel
from atsmjax.data.maturities import MaturityList, parse_maturities
from atsmjax.data.panel import Panel, YieldPanel, with_columns
from atsmjax.data.svensson import DEFAULT_MONTHS
from atsmjax.errors import InputError, require_choice, require_count
from atsmjax.hardware import on_host
from atsmjax.models.base import Model, padded_length, require_model
from atsmjax.models.parameters import ParameterSpace, Params
from atsmjax.pricing import MaturityGrid
from atsmjax.results import kernels


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated yields or quotes, and the true states and parameters behind them."""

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
) -> Simulation:
    """Simulate from the model's illustrative calibration, with `params` replacing its values by name.

    The layout is by default the model's own: for most, 360 months. To simulate from estimates, use `Fit.simulate`.
    """
    require_model(model)
    periods, frequency = model.example.periods if periods is None else periods, frequency or model.example.frequency
    require_count("periods", periods)
    require_choice("frequency", frequency, calendar.FREQUENCIES)
    layout = _layout(model, calendar.dates_from(start, periods, frequency), maturities, frequency)
    months, dates = layout.months, layout.dates
    model = model.for_simulation(layout)
    layout = with_columns(layout, np.zeros((periods, len(months) + len(model.series_names))), model.series_names)
    calibrated, constants = model.calibration(MaturityGrid(months, layout.periods_per_year))
    data = model.prepare(layout, constants, padded_length(periods))
    space = ParameterSpace(model.parameters(data), params)
    entries = space.flatten(calibrated)
    space.require_admissible(entries)
    return draw(model, space.assemble(entries), pd.Series(entries, space.names), data, layout, dates, seed)


def _layout(model: Model, dates: pd.DatetimeIndex, maturities: MaturityList | None, frequency: str) -> Panel:
    """Only a panel's layout matters to a simulation."""
    if model.instruments:
        panel = empty_panel(model.example.columns, dates, frequency, "")
        kept = np.isin(panel.months, panel.months if maturities is None else parse_maturities(maturities))
        if not kept.any():
            raise InputError(f"None of {', '.join(panel.labels)} has one of these maturities.")
        return panel._only(kept)
    months = tuple(parse_maturities(DEFAULT_MONTHS if maturities is None else maturities))
    if len(months) < len(model.factor_names):
        raise InputError(f"{model.name} needs at least {len(model.factor_names)} maturities, one for each factor.")
    limits.require_cells(len(dates), len(months))
    return YieldPanel(np.zeros((len(dates), len(months))), dates, months, frequency, "")


@on_host()
def draw(
    model: Model, blocks: Params, params: pd.Series, data: Any, like: Panel, dates: pd.DatetimeIndex, seed: int
) -> Simulation:
    require_count("seed", seed, 0)
    simulation = _simulation(model, blocks, params, data, like, dates, seed)
    if not np.isfinite(simulation.yields.values).all():
        raise InputError(
            model.why_invalid(blocks, data)
            or "The simulated yields are not finite. Check that no P root is on or outside the unit circle."
        )
    return simulation


@on_host()
def draw_each(
    model: Model, space: ParameterSpace, data: Any, entries: np.ndarray, like: Panel, seed: int
) -> list[Simulation]:
    """A history on the dates of `like` for each row of entries. An explosive one may overflow."""
    seeds, simulations = np.random.default_rng([seed, 3]).integers(2**63, size=len(entries)), []
    for row, own_seed in zip(entries, seeds.tolist(), strict=True):
        params = pd.Series(row, space.names)
        simulations.append(_simulation(model, space.assemble(row), params, data, like, like.dates, own_seed))
    return simulations


def _simulation(
    model: Model, blocks: Params, params: pd.Series, data: Any, like: Panel, dates: pd.DatetimeIndex, seed: int
) -> Simulation:
    states, rates = map(np.array, kernels.simulate(model, blocks, data, seed % 2**63, len(dates)))
    source = f"simulated from {model.name}, seed {seed}"
    panel: Panel = YieldPanel(rates, dates, like.months, like.frequency, source)
    if model.instruments:
        panel = empty_panel(like.labels, dates, like.frequency, source)
    shown = pd.DataFrame(states[:, : len(model.state_names)], dates, list(model.state_names))
    return Simulation(with_columns(panel, rates, model.series_names), shown, params)
