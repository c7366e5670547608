"""The state and its monthly dynamics: Augustin, Chernov, Schmid and Song, (C.9).

Growth, inflation and the frictions are in percent per year, and spending is 100 times the log of its share of output.
The variances have a mean of 1. Any `ADDED` factors, which are not the appendix's, come last and have a mean of 0.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag
from jaxtyping import Float

from atsmjax.core.parameters import Params
from atsmjax.processes import Affine, StochasticVolatilityVAR

VARIANCES = ("variance_1", "variance_2")
MACRO = ("consumption", "inflation", "output", "spending")
FRICTIONS = ("convenience_yield", "bank_risk", "collateral_cost")
STATES = (*VARIANCES, *MACRO, *(f"{name}_ma" for name in MACRO), *FRICTIONS)
# By trend, the macro states whose long-run mean it moves.
TRENDS = {"inflation_trend": ("inflation",), "growth_trend": ("consumption", "output")}
ADDED = (*TRENDS, "hazard_factor")
# With a trend, the second stage holds these near what is known of them apart from long prices.
ANCHORED = (*MACRO[:2], *FRICTIONS)
OF_MACRO = slice(2, 6)
# Growth and inflation, whose expectations are in the short rate.
PRICED = slice(2, 4)
OBSERVED = slice(2, 10)
OF_FRICTIONS = slice(10, 13)
MONTHS = 12
# From percent per year to logs per month.
MONTHLY = 1 / (100 * MONTHS)


def added(params: Params) -> tuple[str, ...]:
    return tuple(name for name in ADDED if f"{name}_sd" in params)


def monthly(params: Params, name: str) -> Affine:
    """One state, in logs per month."""
    names = (*STATES, *added(params))
    return Affine(jnp.zeros(()), MONTHLY * jnp.eye(len(names))[names.index(name)])


def mean_state(params: Params) -> Float[Array, " state"]:
    means = jnp.ones(2), params["macro_mean"], jnp.zeros(4), params["friction_mean"], jnp.zeros(len(added(params)))
    return jnp.concatenate(means)


def physical(params: Params) -> StochasticVolatilityVAR:
    macro = _without_trends(params)
    mean = mean_state(params)[: len(STATES)]
    on_others = [params["friction_on_variances"], params["friction_on_macro"], jnp.zeros((3, 4))]
    transition = jnp.vstack(
        [jnp.pad(macro.transition, ((0, 0), (0, 3))), jnp.hstack([*on_others, friction_transition(params)])]
    )
    passed = jnp.vstack([jnp.eye(8), jnp.pad(params["friction_on_macro_shocks"], ((0, 0), (0, 4)))])
    process = StochasticVolatilityVAR(
        mean - transition @ mean,
        transition,
        macro.scale,
        jnp.vstack([macro.shock_loadings, params["friction_on_variance_shocks"]]),
        passed @ macro.base_cov @ passed.T + jnp.pad(jnp.diag(params["friction_sd"] ** 2), (8, 0)),
        passed @ macro.cov_slopes @ passed.T,
    )
    return with_factors(process, params, added(params), OF_MACRO, macro_on_added(params, added(params)))


def macro_process(params: Params) -> StochasticVolatilityVAR:
    """The macro states, and the variances and trends on which alone they depend."""
    trends = tuple(name for name in added(params) if name in TRENDS)
    return with_factors(_without_trends(params), params, trends, OF_MACRO, macro_on_added(params, trends))


def macro_on_added(params: Params, names: tuple[str, ...]) -> Float[Array, "4 added"]:
    moved = np.array([[state in TRENDS.get(name, ()) for name in names] for state in MACRO], float)
    return (jnp.eye(len(MACRO)) - params["macro_transition"]) @ moved


def with_factors(
    process: StochasticVolatilityVAR, params: Params, names: tuple[str, ...], rows: slice, effect: Array
) -> StochasticVolatilityVAR:
    """Append these added factors, which have an `effect` on the next values of the states in `rows`."""
    if not names:
        return process
    persistence, sd = (jnp.stack([params[f"{name}_{part}"] for name in names]) for part in ("persistence", "sd"))
    more = (0, len(names))
    transition = block_diag(process.transition, jnp.diag(persistence))
    return dataclasses.replace(
        process,
        intercept=jnp.pad(process.intercept, more),
        transition=transition.at[rows, -len(names) :].set(effect),
        shock_loadings=jnp.pad(process.shock_loadings, (more, (0, 0))),
        base_cov=block_diag(process.base_cov, jnp.diag(sd**2)),
        cov_slopes=jnp.pad(process.cov_slopes, ((0, 0), more, more)),
    )


def _without_trends(params: Params) -> StochasticVolatilityVAR:
    """(C.1)."""
    persistence = params["variance_persistence"]
    share = params["variance_share"]
    mix = params["second_variance_share"]
    transition = block_diag(jnp.diag(persistence), jnp.zeros((8, 8)))
    transition = transition.at[OF_MACRO].set(
        jnp.hstack([params["macro_on_variances"], params["macro_transition"], jnp.eye(4)])
    )
    root = jnp.eye(4).at[np.tril_indices(4, -1)].set(params["macro_shock_loading"]) * params["macro_sd"]
    impact = jnp.vstack([root, params["moving_average"] @ root])
    mean = jnp.concatenate([jnp.ones(2), params["macro_mean"], jnp.zeros(4)])
    covs = (impact * jnp.stack([1 - share, share * (1 - mix), share * mix])[:, None]) @ impact.T
    scale = (1 - persistence) / params["variance_shape"]
    return StochasticVolatilityVAR(mean - transition @ mean, transition, scale, jnp.zeros((8, 2)), covs[0], covs[1:])


def friction_transition(params: Params) -> Float[Array, "3 3"]:
    spillovers = jnp.zeros((3, 3)).at[np.nonzero(1 - np.eye(3))].set(params["friction_spillover"])
    return spillovers + jnp.diag(params["friction_persistence"])


def hazard(params: Params) -> Affine:
    """Give the hazard of default in percent per year: (B.1)."""
    on_macro = jnp.insert(params["hazard_on_macro"], MACRO.index("inflation"), 0.0)
    on_added = np.array([name not in TRENDS for name in added(params)], float)
    loadings = jnp.concatenate([params["hazard_on_variances"], on_macro, jnp.zeros(7), on_added])
    return Affine(params["hazard_mean"] - loadings @ mean_state(params), loadings)
