"""What the model reports: the spread and its parts, default probabilities, premia, forecasts and its fit."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.core.description import Output
from atsmjax.models.credit.tips_default.contracts import Contracts
from atsmjax.models.credit.tips_default.economy import Economy, under_each
from atsmjax.models.credit.tips_default.inputs import QuoteData
from atsmjax.models.credit.tips_default.measurement import Measurement
from atsmjax.pricing import MaturityGrid

_YEARS = (1, 5, 10)
_BP = "Basis points"


def layout(contracts: Contracts, has_premia: bool, has_seasons: bool) -> dict[str, Output]:
    labels = contracts.labels("tips")
    measures = ("risk_neutral", "physical")[: 1 + has_premia]
    gap = "swap rate less breakeven inflation"
    parts = ("total", "credit", "liquidity", "seasonal")[: 3 + has_seasons]
    found = {
        "spread": Output(f"The {gap} at {labels[_headline(contracts)]}", _BP, parts),
        "spread_credit": Output(f"Credit part of the {gap}", _BP, labels),
        "spread_liquidity": Output(f"Liquidity part of the {gap}", _BP, labels),
        "default_probability": Output(
            "Probability of a default within each horizon",
            "Percent",
            tuple(f"{measure}_{years}y" for measure in measures for years in _YEARS),
            limits=(0.0, 100.0),
        ),
        "breakeven": Output("Breakeven inflation", "Percent per year", labels),
        "treasury_credit_spread": Output("Treasury yield less the riskless nominal yield", _BP, labels),
        "tips_credit_spread": Output("TIPS yield without liquidity risk, less the riskless real yield", _BP, labels),
    }
    found |= {"spread_seasonal": Output(f"Seasonal part of the {gap}", _BP, labels)} if has_seasons else {}
    return found | ({"spread_premium": Output(f"Risk premium in the {gap}", _BP, labels)} if has_premia else {})


def by_date(economies: Sequence[Economy], contracts: Contracts, states: Array) -> dict[str, Array]:
    """Give the tables by date from the economy under Q, and then under P if there is one.

    All is continuously compounded.

    The credit part is the spread that would remain without liquidity events.
    """
    horizons = MaturityGrid([12 * years for years in _YEARS], contracts.periods_per_year)

    def priced(economy: Economy) -> dict[str, Array]:
        found = jax.vmap(economy.yields(contracts.grid("tips")))(states)
        return found | {"default": jax.vmap(economy.default_probabilities(horizons))(states)}

    each = under_each(economies, priced)
    on_treasury = 100 * (each["treasury"] - each["nominal"])
    on_tips = 100 * (each["liquid_tips"] - each["real"])
    credit = on_tips - on_treasury
    liquidity = 100 * (each["tips"] - each["liquid_tips"])
    total = credit + liquidity
    return {
        "spread": jnp.stack([total[0], credit[0], liquidity[0]], axis=1)[..., _headline(contracts)],
        "spread_credit": credit[0],
        "spread_liquidity": liquidity[0],
        "default_probability": jnp.hstack(list(each["default"])),
        "breakeven": each["treasury"][0] - each["tips"][0],
        "treasury_credit_spread": on_treasury[0],
        "tips_credit_spread": on_tips[0],
    } | ({"spread_premium": total[0] - total[1]} if len(economies) > 1 else {})


def with_calendar(tables: dict[str, Array], measured: Measurement, economy: Economy, states: Array) -> dict[str, Array]:
    """Add to the tables what the seasons and the lag do to the quotes, so that they agree with the fitted ones."""
    factors, known = measured.split(states)
    if (calendar := measured.calendar(known)) is None:
        return tables
    contracts = measured.data.contracts
    tips = np.flatnonzero(contracts.are("tips"))
    seasonal = 100 * calendar.seasonal[:, tips]
    carry = jax.vmap(measured.carry)(jax.vmap(economy.quotes(contracts))(factors), calendar)
    shown = seasonal[:, _headline(contracts)]
    return tables | {
        "spread": jnp.column_stack([tables["spread"].at[:, 0].add(shown), shown]),
        "spread_seasonal": seasonal,
        "breakeven": tables["breakeven"] - seasonal / 100 - carry[:, None] * measured.carry_weights[tips],
    }


def split(economy: Economy, data: QuoteData, factors: Array) -> dict[str, Array]:
    """Give the means of the spread's two parts, in basis points, over the dates that have a quoted CDS."""
    months = data.contracts.grid("tips").months[_headline(data.contracts)]
    found = jax.vmap(economy.yields(data.contracts.grid_kind([months], data.grid.periods_per_year)))(factors)
    counted = data.splittable & ~data.assumed.any(axis=1)
    mean = {name: 100 * (counted @ yields[:, 0]) / counted.sum() for name, yields in found.items()}
    credit = mean["liquid_tips"] - mean["real"] - mean["treasury"] + mean["nominal"]
    liquidity = mean["tips"] - mean["liquid_tips"]
    return {
        "credit_share": 100 * credit / (credit + liquidity),
        "mean_spread[credit]": credit,
        "mean_spread[liquidity]": liquidity,
    }


def fit_by_series(fitted: np.ndarray, data: QuoteData) -> pd.DataFrame:
    """Measure each series' fit from the fitted rows: each quote, then each spread, then inflation and the proxy."""
    contracts = data.contracts
    count = len(data.contracts.quotes)
    errors = data.filled - fitted
    tips = contracts.are("tips")
    names = [*(quote.column for quote in contracts.rows), *data.extras]
    spreads = [f"spread_{label}" for label in contracts.labels("tips")]

    def with_spreads(rows: np.ndarray) -> pd.DataFrame:
        quoted = np.where(data.observations.mask & ~data.assumed, rows, np.nan)
        hedged = np.where(data.whole[:, :count], contracts.hedged(rows[:, :count]), np.nan)[:, tips]
        return pd.DataFrame(np.hstack([quoted, hedged]), columns=[*names, *spreads]).dropna(axis=1, how="all")

    squares = (with_spreads(errors) ** 2).mean()
    quoted = with_spreads(data.filled)
    table = pd.DataFrame({"r_squared": 1 - squares / quoted.var(ddof=0), "rmse_bp": 100 * squares**0.5})
    table.loc[table.index == "proxy", "rmse_bp"] = np.nan
    return table


def _headline(contracts: Contracts) -> int:
    return nearest_five_years(contracts.grid("tips").months)


def nearest_five_years(months: Sequence[float]) -> int:
    return int(np.abs(np.array(months) - 60).argmin())
