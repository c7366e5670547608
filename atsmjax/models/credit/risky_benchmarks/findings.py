"""What a fit reports: the swap spread by source, the riskless curves, and how often the hazard is negative."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr

from atsmjax.core.description import Output
from atsmjax.core.parameters import Params
from atsmjax.data.maturities import to_label
from atsmjax.models.credit.risky_benchmarks import dynamics
from atsmjax.models.credit.risky_benchmarks.curves import SOURCES, Contract, Economy
from atsmjax.models.credit.risky_benchmarks.dynamics import MONTHLY, VARIANCES
from atsmjax.models.credit.risky_benchmarks.inputs import BenchmarkData, rows_of
from atsmjax.models.credit.risky_benchmarks.utility import Utility

_BP = "Basis points"
_RATE = "Percent per year"


def curves(params: Params, data: BenchmarkData, states: Array) -> dict[str, Array]:
    """`expected_rates` are the quotes at zero prices of risk."""
    economy = Economy.of(params)
    fitted, expected = _under_each(
        [economy, economy._replace(process=dynamics.physical(params))], data.contracts, states
    )
    return {"fitted": fitted, "expected_rates": expected}


def layout(data: BenchmarkData) -> dict[str, Output]:
    swaps, bonds = (tuple(map(to_label, data.maturities(curve))) for curve in ("swap", "treasury"))
    without = {name: f"Swap spreads without {name.replace('_', ' ')}" for name in SOURCES}
    parts = ("swap_spread", *SOURCES, "interaction")
    return {
        "swap_spread_parts": Output(f"The {swaps[_headline(data)]} swap spread by source", _BP, parts),
        "swap_spreads": Output("Swap rates less par Treasury yields", _BP, swaps),
        **{f"swap_spreads_without_{name}": Output(title, _BP, swaps) for name, title in without.items()},
        "nominal_yields": Output("Riskless nominal yields", _RATE, bonds),
        "real_yields": Output("Riskless real yields", _RATE, bonds),
        "hazard": Output("Hazard rate of default", _RATE, ("hazard",), limits=(0.0, float("inf"))),
    }


def by_date(params: Params, data: BenchmarkData, states: Array) -> dict[str, Array]:
    """A source's part is what the spread loses when that source alone is switched off."""
    economy = Economy.of(params)
    swaps = data.maturities("swap")
    bonds = data.maturities("treasury")
    curves = (("swap", swaps), ("par", swaps), ("nominal", bonds), ("real", bonds))
    contracts = [(curve, months) for curve, maturities in curves for months in maturities]
    each = _under_each([economy, *map(economy.without, SOURCES)], contracts, states)
    swap, par, nominal, real = jnp.split(each, np.cumsum([len(maturities) for _, maturities in curves[:-1]]), axis=2)
    spreads = 100 * (swap - par)
    total, *without = spreads[..., _headline(data)]
    parts = [total - other for other in without]
    return {
        "swap_spread_parts": jnp.column_stack([total, *parts, total - sum(parts)]),
        "swap_spreads": spreads[0],
        **{f"swap_spreads_without_{name}": own for name, own in zip(SOURCES, spreads[1:], strict=True)},
        "nominal_yields": nominal[0],
        "real_yields": real[0],
        "hazard": dynamics.hazard(params)(states)[:, None],
    }


def derived(params: Params) -> dict[str, Array]:
    process = dynamics.physical(params)
    hazard = dynamics.hazard(params)
    sd = jnp.sqrt(hazard.loadings @ process.stationary().cov @ hazard.loadings)
    persistence = jnp.diag(Economy.of(params).process.transition)
    return {
        "consumption_to_wealth": -Utility.of(params, process).log_slope / MONTHLY,
        "negative_hazard_share": ndtr(-params["hazard_mean"] / sd),
        **{f"q_variance_persistence[{name}]": persistence[i] for i, name in enumerate(VARIANCES)},
    }


def notes(params: Params, data: BenchmarkData, states: np.ndarray) -> list[str]:
    dates = np.asarray(data.spreads.dates)[: len(states)]
    rows = rows_of(data.contracts)
    negative = np.asarray(jax.jit(dynamics.hazard)(params)(jnp.asarray(states[dates]))) < 0
    found = [
        f"The affine hazard is negative on {negative.sum()} of the {dates.sum()} dates with prices. In the long run it "
        "is so about negative_hazard_share of the time.",
        "The split of the swap spread depends on the specification, above all on pass_through. Compare a few.",
        "Swaps count as spreads over Treasuries of their maturity. The OIS, LIBOR and bill curves are held out, but "
        "for the spreads between them at the shortest maturity.",
    ]
    if sum(row.error == "short_spread" for row in rows) < 2:
        found.append("Without a bill, an OIS and a LIBOR of one maturity up to 3m, the frictions cannot be told apart.")
    if (early := int(dates.argmax())) > 0:
        found.append(f"The first {early} dates have no prices, so their fitted quotes and latent states are missing.")
    return found


def why_invalid(params: Params) -> str | None:
    process = jax.jit(dynamics.physical)(params)
    if np.abs(np.linalg.eigvals(process.transition)).max() >= 1:
        return "The macro states or the frictions are not stationary. Lower macro_transition or friction_spillover."
    if not np.isfinite(jax.jit(Utility.of)(params, process).prices).all():
        return (
            "Recursive utility has no solution at these parameters: growth outruns impatience, or the variances' risk "
            "has no certainty equivalent. Raise time_preference, or lower eis, risk_aversion or variance_persistence."
        )
    return None


def _headline(data: BenchmarkData) -> int:
    return int(np.abs(np.array(data.maturities("swap")) - 120).argmin())


def _under_each(economies: Sequence[Economy], contracts: Sequence[Contract], states: Array) -> Array:
    """A posterior's bands come from normal draws of the states, so variances are cut off at zero."""
    stacked = jax.tree.map(lambda *parts: jnp.stack(parts), *economies)
    states = states.at[:, :2].max(0.0)
    return lax.map(lambda economy: jax.vmap(economy.quotes(contracts))(states), stacked)
