"""What the fiscal-limit model takes from a panel: its quotes, and the states that the national accounts give."""

import re
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Bool, Float, Int

from atsmjax.core.description import Constants
from atsmjax.data.instruments import InstrumentPanel, Quote
from atsmjax.data.maturities import parse_maturities, to_label, to_months
from atsmjax.data.panel import Panel, series_columns, series_in
from atsmjax.errors import InputError
from atsmjax.models.credit.fiscal_limit.economy import ACCOUNTS, CONSUMPTION, DEBT, MACRO, PERCENT, QUARTERS, SURPLUS

SERIES = ("real_consumption", "real_gdp", "deflator", "gdp", "debt", "primary_surplus", "interest")
INDICES = SERIES[:3]
POSITIVE = SERIES[:5]
KNOWN = len(MACRO) + len(ACCOUNTS)
FEWEST_DATES = 12

_FORECAST = re.compile(r"debt_(change_)?(\w+)_ahead")


class FiscalData(eqx.Module):
    """The columns are the states after the factors, the quotes, and 100 times the logs of the debt forecasts.

    Attributes:
        values: With a plausible number in each gap and on the padded dates.
        days: Each date, in days from 1970, for messages.
        constants: The parameters that the sample calibrates. A layout for simulation has none.
    """

    values: Float[np.ndarray, "time column"]
    seen: Bool[np.ndarray, "time column"]
    days: Int[np.ndarray, " time"]
    constants: Constants
    quotes: tuple[Quote, ...] = eqx.field(static=True)
    forecast_quarters: tuple[int, ...] = eqx.field(static=True)

    @property
    def cds(self) -> np.ndarray:
        """The columns of the CDS, as `linear` gives those of the yields and the forecasts."""
        return KNOWN + np.flatnonzero([quote.instrument == "cds" for quote in self.quotes])

    @property
    def linear(self) -> np.ndarray:
        return np.setdiff1d(np.arange(KNOWN, self.values.shape[-1]), self.cds)

    @property
    def cds_quarters(self) -> tuple[int, ...]:
        return tuple(round(quote.months / 3) for quote in self.quotes if quote.instrument == "cds")

    @property
    def yield_months(self) -> tuple[float, ...]:
        return tuple(quote.months for quote in self.quotes if quote.instrument != "cds")

    def in_quote_order(self, yields: Array, spreads: Array) -> Array:
        order = np.argsort(np.argsort([quote.instrument == "cds" for quote in self.quotes], kind="stable"))
        return jnp.concatenate([yields, spreads], axis=-1)[..., order]


def whole_quarters(option: str, given: Any) -> tuple[str, ...]:
    """Labels of maturities, from a list or a text with commas."""
    try:
        months = parse_maturities(given) if given not in ("", (), []) else []
    except InputError as error:
        raise InputError(f"{option} must give maturities such as 5y. {error}") from None
    for odd in (each for each in months if each % 3):
        raise InputError(f"{option} must be in whole quarters, which {to_label(odd)} is not.")
    return tuple(f"{each / 12:.0f}y" if each % 12 == 0 else to_label(each) for each in months)


def forecast_name(horizon: str, as_change: bool) -> str:
    return f"debt_{'change_' * as_change}{horizon}_ahead"


def forecasts_in(panel: InstrumentPanel) -> tuple[tuple[str, ...], bool]:
    """Give the horizons of the panel's debt forecasts, and whether those are changes."""
    matches = [match for name in series_in(panel) if (match := _FORECAST.fullmatch(name))]
    as_changes = any(match[1] for match in matches)
    horizons: list[str] = []
    for match in matches:
        if bool(match[1]) != as_changes:
            raise InputError(f"{match[0]} is a level, and other forecasts of debt are changes. Give them all alike.")
        horizons += whole_quarters(f"The horizon of {match[0]}", match[2])
        if match[0] != (name := forecast_name(horizons[-1], as_changes)):
            raise InputError(f"Rename the series {match[0]} to {name}.")
    return tuple(horizons), as_changes


def accounts(panel: Panel, annual_rates: bool) -> Float[np.ndarray, "time known"]:
    """The states that follow from the series, NaN where they lack this quarter or the last."""
    table = series_columns(panel, SERIES).copy()
    table[:, : len(POSITIVE)][table[:, : len(POSITIVE)] <= 0] = np.nan
    scale = 1 if annual_rates else QUARTERS
    gdp = scale * table[:, 3]
    debt = table[:, 4]
    flows = scale * table[:, 5:]
    growth = PERCENT * np.diff(np.log(table[:, :3]), axis=0, prepend=np.nan)
    # Without the last quarter's debt, the budget identity gives it.
    before = np.append(np.nan, debt[:-1])
    before = np.where(np.isnan(before), debt + (flows[:, 0] - flows[:, 1]) / QUARTERS, before)
    return np.column_stack([growth, 100 * flows / before[:, None], 100 * np.log(debt / gdp)])


def levels(states: Float[Array, "time state"], annual_rates: bool) -> Float[Array, "time series"]:
    """The `SERIES` that `accounts` turns into these states. The indices and GDP begin at 100."""
    growth = states[:, CONSUMPTION:SURPLUS] / PERCENT
    rates = states[:, SURPLUS:DEBT] / 100
    indices = 100 * jnp.exp(jnp.cumsum(growth, axis=0) - growth[0])
    gdp = indices[:, 1] * indices[:, 2] / 100
    debt = gdp * jnp.exp(states[:, DEBT] / 100)
    scale = 1 if annual_rates else QUARTERS
    before = jnp.append(debt[0] / (1 + (rates[0, 1] - rates[0, 0]) / QUARTERS), debt[:-1])
    return jnp.column_stack([indices, gdp / scale, debt, rates * before[:, None] / scale])


def prepare(
    panel: InstrumentPanel,
    constants: Constants,
    length: int,
    horizons: tuple[str, ...],
    as_changes: bool,
    annual_rates: bool,
) -> FiscalData:
    known = accounts(panel, annual_rates)
    forecasts = series_columns(panel, [forecast_name(horizon, as_changes) for horizon in horizons])
    if as_changes:
        forecasts = forecasts + 100 * np.exp(known[:, -1:] / 100)
    logs = 100 * np.log(np.where(forecasts > 0, forecasts, np.nan) / 100)
    table = np.hstack([known, panel.values, logs])
    table = np.pad(table, ((0, length - len(table)), (0, 0)), constant_values=np.nan)
    filled = pd.DataFrame(table).ffill().bfill().fillna(0.0).to_numpy(copy=True)
    # The first date has no growth. What stands in must not come from later dates, except through the calibration.
    filled[0, : len(MACRO)] = constants.get("first_growth", 0.0)
    days = np.pad(panel.dates.to_numpy().astype("datetime64[D]").astype(np.int32), (0, length - len(panel.dates)))
    quarters = tuple(round(to_months(horizon) / 3) for horizon in horizons)
    return FiscalData(filled, ~np.isnan(table), days, constants, panel.quotes, quarters)
