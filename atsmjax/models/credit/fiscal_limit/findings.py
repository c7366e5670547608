"""What a fit of the fiscal-limit model says beyond its series: tables, warnings, and why a point is invalid."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from atsmjax.core.hints import Plausible, Variant
from atsmjax.core.parameters import Params
from atsmjax.data.maturities import to_label
from atsmjax.models.credit.fiscal_limit import prices
from atsmjax.models.credit.fiscal_limit.economy import (
    CAPACITY,
    DEBT,
    FACTORS,
    FISCAL,
    QUARTERS,
    SURPLUS,
    Economy,
    Macro,
)
from atsmjax.models.credit.fiscal_limit.inputs import FiscalData
from atsmjax.models.credit.fiscal_limit.series import SLOWEST, present_value
from atsmjax.runtime.compiling import program

# In percent of the limit.
SPACES = (50.0, 40.0, 30.0, 20.0, 10.0, 0.0, -10.0, -20.0, -30.0)
_PAIRS = 5000
_COLUMNS = {
    "cds": "cds_bp",
    "cds_without_premia": "cds_without_premia_bp",
    "default_probability": "default_probability",
    "risk_neutral_default_probability": "risk_neutral_default_probability",
    "risk_free_yield": "risk_free_yield",
}
# Above this sensitivity the approximation's error at ten years can pass 5%.
_STRICT = 0.4
_HIGHEST_DEBT = 300.0
_WIDEST_GAP = 0.1
# A limit only tracks debt if it is mostly this close to it, as a share, and at least this correlated with it.
_NEAR_DEBT = 0.1
_WITH_DEBT = 0.5

# They set how much of a CDS premium is a chance of default.
RESTS_ON = ("risk_aversion", "default_consumption_fall", "default_inflation")
PLAUSIBLE = {
    "max_surplus": Plausible(0.0, 10.0, "No government has kept up a primary surplus of a tenth of GDP."),
    "mean_growth": Plausible(-1.0, 8.0, "No economy has grown at such a rate in the long run."),
}
VARIANTS = {
    "Risk aversion of 2": Variant(fixed={"risk_aversion": 2.0}),
    "Consumption falls by 10% at default": Variant(fixed={"default_consumption_fall": 10.0}),
    "The paper's sensitivity, 0.12": Variant(fixed={"default_sensitivity": 0.12}),
    "Autocorrelated errors": Variant({"filter": "extended", "autocorrelated_errors": True}),
}


def spread_curve(
    params: Params,
    approximation: str,
    state: np.ndarray | None,
    spaces: np.ndarray,
    quarters: tuple[int, ...],
    paths: int = 0,
    seed: int = 0,
) -> pd.DataFrame:
    """Prices where debt leaves these `spaces` and all else is as in `state`, or in the steady state."""
    if not paths:
        found = _priced(params, approximation, state, spaces, quarters)[0]
    else:
        seeds = np.random.default_rng(seed).integers(2**31, size=-(-paths // (2 * _PAIRS)))
        batches = [_simulated(params, own, state, spaces, quarters) for own in seeds]
        found = {name: np.mean([batch[name] for batch in batches], axis=0) for name in batches[0]}
    index = pd.MultiIndex.from_product([spaces, [to_label(3 * each) for each in quarters]], names=["space", "maturity"])
    scale = {name: 100 if label.endswith("_bp") else 1 for name, label in _COLUMNS.items()}
    return pd.DataFrame({label: scale[name] * np.ravel(found[name]) for name, label in _COLUMNS.items()}, index)


def tables(params: Params, data: FiscalData, approximation: str) -> dict[str, pd.DataFrame]:
    found, economy = jax.device_get(_priced(params, approximation, None, np.array(SPACES), data.cds_quarters))
    implied = {
        "Fiscal limit, percent of GDP": 100 * np.exp(economy.log_limit.intercept),
        "Primary surplus, percent of debt per year": economy.steady_state[SURPLUS],
        "Matching maturity of the perpetuity, years": economy.maturity / QUARTERS,
        "Recovery rate, percent": 100 * np.exp(-economy.default_jump),
    }
    spaces = [f"{space:g}% of the limit" for space in SPACES]
    labels = [to_label(3 * n) for n in data.cds_quarters]
    spreads = pd.DataFrame(100 * found["cds"], spaces, labels).round(2)
    return {
        "The steady state": pd.DataFrame({"value": implied}, dtype=float),
        "CDS against fiscal space in the steady state, basis points": spreads,
    }


def notes(params: Params, states: np.ndarray, approximation: str, annual_rates: bool) -> list[str]:
    limit, debt = states[:, :2].T
    sensitivity = float(params["default_sensitivity"])
    found = []
    if (distance := np.median(np.abs(limit / debt - 1))) < _NEAR_DEBT and np.corrcoef(limit, debt)[0, 1] > _WITH_DEBT:
        found.append(
            f"The fiscal limit only tracks debt: on half of the dates it lies within {distance:.0%} of it. CDS tell "
            "the probabilities of default, and the limit's level follows from default_sensitivity. Quote the "
            "probabilities, and the limit only with its profile."
        )
    if (count := (debt > limit).sum()) > len(debt) / 4:
        found.append(
            f"Debt is above the fiscal limit on {count} of {len(debt)} dates, so the limit is a soft one: 10% above "
            f"it, the chance of default is {-100 * np.expm1(-QUARTERS * sensitivity * np.log(1.1)):.2g}% a year."
        )
    gaps = limit - np.asarray(summed_limit(params, states[:, len(FISCAL) : len(FISCAL) + len(FACTORS)]))
    if (np.abs(gaps) > _WIDEST_GAP * limit).any():
        found.append(
            "fiscal_limit, on which prices rest, is an approximation to the present value of maximum surpluses. On "
            f"these dates it is off by {gaps.min():+.0f} to {gaps.max():+.0f} percent of GDP."
        )
    if sensitivity > _STRICT or approximation == "printed":
        found.append("The approximation of long CDS may be off by more than 5%. Check with spread_curve and its paths.")
    if annual_rates and np.median(debt) > _HIGHEST_DEBT:
        found.append(f"Debt is {np.median(debt):.0f}% of GDP. If GDP is per quarter, set annual_rates=false.")
    return found


def why_invalid(params: Params, data: FiscalData | None = None) -> str | None:
    economy = _economy(params)
    macro = economy.macro
    if not np.isfinite(macro.shock_sd).all():
        return "The squares of growth_correlation must add up to less than 1."
    if not (rate := macro.factors.long_run_yield(macro.gdp_kernel)) > SLOWEST:
        return (
            f"The fiscal limit's series diverges: in the long run a claim to GDP yields {100 * QUARTERS * rate:.2f}% a "
            "year. Lower discount_factor, persistence or growth_correlation, or raise mean_growth or risk_aversion."
        )
    if not np.isfinite(economy.maturity):
        return "The perpetuity's price diverges. Lower coupon_decay."
    if not np.isfinite(economy.log_limit.intercept):
        return "The fiscal limit is negative on average. Raise max_surplus, or lower max_surplus_on_growth."
    if not economy.default_jump > 0:
        return "The recovery rate is 100% or more. Raise default_consumption_fall or risk_aversion."
    if data is None or not data.constants:
        return None
    if not (np.diag(economy.shock_root) > 0).all() or not economy.log_limit.loadings[CAPACITY] > 0:
        return "A likelihood needs every entry of macro_sd and account_sd, and capacity_sd, above zero."
    return None


def why_not_inverted(states: np.ndarray, data: FiscalData, exact_quarters: int) -> str | None:
    column = next(quote.column for quote in data.quotes if quote[1:3] == ("cds", 3 * exact_quarters))
    if len(days := data.days[data.seen.any(axis=1) & np.isnan(states[:, len(FISCAL) + CAPACITY])]):
        dates = ", ".join(map(str, np.asarray(days[:3]).astype("datetime64[D]")))
        return (
            f"No fiscal limit matches {column} on {dates}{f' and {len(days) - 3} more dates' * (len(days) > 3)} at "
            "these parameters. Check the quote and its unit, or raise default_sensitivity."
        )
    return None


@program(plain=True)
def summed_limit(params: Params, factors: np.ndarray) -> Float[Array, " time"]:
    """Give the fiscal limit in percent of annual GDP, without the affine approximation."""
    return 100 * present_value(*Macro.of(params).limit_series, jnp.asarray(factors))


_economy = jax.jit(Economy.of)


@program(1, 4, plain=True)
def _priced(params: Params, approximation: str, state: Any, spaces: Array, quarters: tuple[int, ...]) -> tuple:
    economy = Economy.of(params)
    return prices.credit_tables(params, economy, approximation, _states(economy, state, spaces), quarters), economy


@partial(jax.jit, static_argnums=4)
def _simulated(params: Params, seed: Array, state: Any, spaces: Array, quarters: tuple[int, ...]) -> dict[str, Array]:
    economy = Economy.of(params)
    key = jax.random.key(seed)
    return prices.simulated_tables(params, economy, key, _PAIRS, _states(economy, state, spaces), quarters)


def _states(economy: Economy, state: Array | None, spaces: Array) -> Array:
    state = economy.steady_state if state is None else state
    debts = 100 * (economy.log_limit(state) + jnp.log1p(-spaces / 100))
    return jnp.tile(state, (len(spaces), 1)).at[:, DEBT].set(debts)
