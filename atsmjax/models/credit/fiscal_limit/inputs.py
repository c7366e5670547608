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
from atsmjax.data.panel import columns
from atsmjax.errors import InputError
from atsmjax.models.credit.fiscal_limit.countries import CALIBRATED
from atsmjax.models.credit.fiscal_limit.economy import ACCOUNTS, CONSUMPTION, DEBT, MACRO, PERCENT, QUARTERS, SURPLUS

SERIES = ("real_consumption", "real_gdp", "deflator", "gdp", "debt", "primary_surplus", "interest")
POSITIVE = SERIES[:5]
KNOWN = len(MACRO) + len(ACCOUNTS)
FEWEST_DATES = 12

_FORECAST = re.compile(r"debt_(\w+)_ahead")
# Accounts that obey the model's identities exactly would have no density.
_LEAST_ACCOUNT_SD = (0.05, 0.05, 0.4)
_MOST_SURPLUS_PERSISTENCE = 0.98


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


def forecast_name(horizon: str) -> str:
    return f"debt_{horizon}_ahead"


def forecasts_in(panel: InstrumentPanel) -> tuple[str, ...]:
    """The horizons of the panel's debt forecasts."""
    found: list[str] = []
    for name in (name for name in map(str, [] if panel.series is None else panel.series) if _FORECAST.fullmatch(name)):
        found += whole_quarters(f"The horizon of {name}", name.split("_")[1])
        if name != forecast_name(found[-1]):
            raise InputError(f"Rename the series {name} to {forecast_name(found[-1])}.")
    return tuple(found)


def accounts(panel: InstrumentPanel, annual_rates: bool) -> Float[np.ndarray, "time known"]:
    """The states that follow from the series, NaN where they lack this quarter or the last."""
    table = columns(panel, SERIES)[:, -len(SERIES) :].copy()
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
    panel: InstrumentPanel, constants: Constants, length: int, horizons: tuple[str, ...], annual_rates: bool
) -> FiscalData:
    forecasts = columns(panel, [forecast_name(horizon) for horizon in horizons])[:, len(panel.quotes) :]
    logs = 100 * np.log(np.where(forecasts > 0, forecasts, np.nan) / 100)
    table = np.hstack([accounts(panel, annual_rates), panel.values, logs])
    table = np.pad(table, ((0, length - len(table)), (0, 0)), constant_values=np.nan)
    filled = pd.DataFrame(table).ffill().bfill().fillna(0.0).to_numpy(copy=True)
    # The first date has no growth. What stands in must not come from later dates, except through the calibration.
    filled[0, : len(MACRO)] = constants.get("first_growth", 0.0)
    days = np.pad(panel.dates.to_numpy().astype("datetime64[D]").astype(np.int32), (0, length - len(panel.dates)))
    quarters = tuple(round(to_months(horizon) / 3) for horizon in horizons)
    return FiscalData(filled, ~np.isnan(table), days, constants, panel.quotes, quarters)


def calibrate(panel: InstrumentPanel, annual_rates: bool) -> Constants:
    """What section 4.2 takes from the sample's moments and from a regression of the surplus."""
    known = accounts(panel, annual_rates)
    growth = known[:, : len(MACRO)]
    surplus, interest, log_debt = known[:, len(MACRO) :].T
    rows = np.column_stack([surplus[1:], surplus[:-1], growth[:-1, 1]])
    rows = rows[~np.isnan(rows).any(axis=1)]
    bonds = [column for column, quote in enumerate(panel.quotes) if quote.instrument != "cds"]
    typical_yield = pd.DataFrame(panel.values[:, bonds]).mean(axis=1).ffill().bfill().to_numpy()
    decay = CALIBRATED["coupon_decay"]
    residuals = [
        interest[1:] - decay * interest[:-1] - (1 - decay) * typical_yield[:-1],
        QUARTERS * np.diff(log_debt) + (growth[:, 1:].sum(axis=1) + surplus - interest)[1:],
    ]
    if min(len(rows), *np.isfinite([*residuals, *growth[1:].T]).sum(axis=1)) < FEWEST_DATES - 2:
        raise InputError(
            f"The fiscal-limit model needs about {FEWEST_DATES} consecutive quarters with all of {', '.join(SERIES)}."
        )
    rows = rows - rows.mean(axis=0)
    slopes = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
    slopes[0] = np.clip(slopes[0], -_MOST_SURPLUS_PERSISTENCE, _MOST_SURPLUS_PERSISTENCE)
    residuals.insert(0, rows[:, 0] - rows[:, 1:] @ slopes)
    means = np.nanmean(growth, axis=0)
    macro_sd = np.nanstd(growth, axis=0, ddof=1)
    for name in (name for name, sd in zip(SERIES, macro_sd, strict=False) if not sd > 1e-8):
        raise InputError(f"{name} grows at a constant rate, so its shocks have no variance.")
    found = {
        "mean_debt": 100 * np.exp(np.nanmean(log_debt) / 100),
        # As the paper does for Japan.
        "mean_inflation": means[2] if means[2] > 0 else 1.0,
        "macro_sd": macro_sd,
        "surplus_persistence": slopes[0],
        "surplus_on_growth": slopes[1],
        "account_sd": np.maximum([np.sqrt(np.nanmean(each**2)) for each in residuals], _LEAST_ACCOUNT_SD),
        "first_growth": means,
    }
    return {name: np.array(value, float) for name, value in found.items()}
