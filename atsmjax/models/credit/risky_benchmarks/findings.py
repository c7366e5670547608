"""What a fit reports: default's effect, the swap spread by source, the riskless curves, and the doubts."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr

from atsmjax.core.description import Output
from atsmjax.core.hints import Headline, Plausible, Variant
from atsmjax.core.parameters import Params
from atsmjax.data.maturities import to_label
from atsmjax.models.credit.risky_benchmarks import dynamics
from atsmjax.models.credit.risky_benchmarks.curves import SOURCES, Contract, Economy
from atsmjax.models.credit.risky_benchmarks.dynamics import FRICTIONS, MACRO, MONTHLY, OF_FRICTIONS, PRICED, VARIANCES
from atsmjax.models.credit.risky_benchmarks.inputs import ERRORS, BenchmarkData
from atsmjax.models.credit.risky_benchmarks.utility import Utility

_BP = "Basis points"
_RATE = "Percent per year"
# In percent per year: the largest error at which the model fits the level of rates, and the largest usual friction.
_FITS = 0.25
_MOST_FRICTION = 0.5
_MOST_NEGATIVE = 0.1
# In points: how far mean expected growth or inflation may lie from what happened.
_MOST_BIAS = 2.0

HEADLINE = Headline(
    "Default's effect on the swap spread",
    ("pass_through", "eis", "risk_aversion"),
    output=("default_effect", "swap_spread"),
)
PLAUSIBLE = {
    "friction_mean": Plausible(
        -_MOST_FRICTION, _MOST_FRICTION, "A friction of that size stands in for something that the model lacks."
    ),
    "hazard_mean": Plausible(0.0, np.inf, "A hazard of default cannot be negative on average."),
    "moving_average": Plausible(-0.95, 0.95, "Such a moving average all but cancels the series' own dynamics."),
    "time_preference": Plausible(0.1, 10.0, "Studies of households and asset prices find 0.1 to 10% a year."),
    "eis": Plausible(0.25, 4.0, "Studies of households and asset prices find 0.25 to 4."),
    "risk_aversion": Plausible(1.2, 100.0, "Investors would all but ignore risk, or take none."),
}
VARIANTS = {
    "Half of the expected loss passes to LIBOR": Variant(fixed={"pass_through": 0.5}),
    "None of it passes": Variant(fixed={"pass_through": 0.0}),
    "A loss of 60% at default": Variant(fixed={"loss": 0.6}),
}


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
    legs = ("treasury_yield", "swap_rate", "swap_spread", "cds_premium")
    return {
        "default_effect": Output(f"What default adds to the {swaps[_headline(data)]} rates, beside the CDS", _BP, legs),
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
    column = _headline(data)
    curves = (("swap", swaps), ("par", swaps), ("nominal", bonds), ("real", bonds), ("cds", [swaps[column]]))
    contracts = [(curve, months) for curve, maturities in curves for months in maturities]
    each = _under_each([economy, *map(economy.without, SOURCES)], contracts, states)
    ends = np.cumsum([len(maturities) for _, maturities in curves[:-1]])
    swap, par, nominal, real, cds = jnp.split(each, ends, axis=2)
    spreads = 100 * (swap - par)
    total, *without = spreads[..., column]
    parts = [total - other for other in without]
    on_legs = [100 * (leg[0] - leg[1])[:, column] for leg in (par, swap)]
    return {
        "default_effect": jnp.column_stack([*on_legs, parts[0], 100 * cds[0]]),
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
    negative = np.asarray(jax.jit(dynamics.hazard)(params)(jnp.asarray(states[dates]))) < 0
    found = [
        *_doubts(params, states[dates], negative.mean()),
        f"The affine hazard is negative on {negative.sum()} of the {dates.sum()} dates with prices. In the long run it "
        "is so about negative_hazard_share of the time.",
        "Do not quote the preferences. They are biased, and on simulated economies their 90% intervals hold the truth "
        "at most a quarter of the time.",
        "Swaps count as spreads over Treasuries of their maturity. LIBOR and bills are held out, but for the spreads "
        "between them and OIS at the shortest maturity.",
    ]
    if not any(row.error == "swap_spread" and data.contracts[row.place][0] == "ois" for row in data.rows):
        found.append(
            "The OIS curve is not fitted, so little tells the convenience yield from bank risk in long swaps, and the "
            "two may offset each other. Check the RMSE of OIS, or set fit_ois."
        )
    if sum(row.error == "short_spread" for row in data.rows) < 2:
        found.append("Without a bill, an OIS and a LIBOR of one maturity up to 3m, the frictions cannot be told apart.")
    if (early := int(dates.argmax())) > 0:
        found.append(f"The first {early} dates have no prices, so their fitted quotes and latent states are missing.")
    return found


def _doubts(params: Params, states: np.ndarray, negative_share: float) -> list[str]:
    doubts = []
    if (error := float(params["error_sd"][ERRORS.index("treasury")])) > _FITS:
        remedy = " Try refit_variances, inflation_trend, growth_trend and hazard_factor." * (not dynamics.added(params))
        doubts.append(
            f"This fit is experimental, and should not be quoted: it misses Treasury yields by about {100 * error:.0f} "
            f"bp.{remedy}"
        )
    if negative_share > _MOST_NEGATIVE:
        doubts.append(f"This makes little economic sense: the hazard is negative on {negative_share:.0%} of the dates.")
    for name, mean in zip(FRICTIONS, states[:, OF_FRICTIONS].mean(axis=0), strict=True):
        if abs(mean) > _MOST_FRICTION:
            doubts.append(f"This makes little economic sense: {name} averages {mean:.2f}% a year over the sample.")
    process = jax.device_get(jax.jit(dynamics.physical)(params))
    expected = (process.intercept + process.transition @ states.mean(axis=0))[PRICED]
    for name, mean, outcome in zip(MACRO, expected, states[:, PRICED].mean(axis=0), strict=False):
        if abs(mean - outcome) > _MOST_BIAS:
            doubts.append(
                f"This makes little economic sense: prices imply that {name} was expected at {mean:.1f}% a year, where "
                f"it averaged {outcome:.1f}%."
            )
    return doubts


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
