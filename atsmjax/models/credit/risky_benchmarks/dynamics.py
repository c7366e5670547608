"""The state and its monthly dynamics: Augustin, Chernov, Schmid and Song, (C.9).

Growth, inflation and the frictions are in percent per year, and spending is 100 times the log of its share of output.
The variances have a mean of 1.
"""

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
OF_MACRO = slice(2, 6)
OBSERVED = slice(2, 10)
OF_FRICTIONS = slice(10, 13)
MONTHS = 12
# From percent per year to logs per month.
MONTHLY = 1 / (100 * MONTHS)


def monthly(name: str) -> Affine:
    """One state, in logs per month."""
    return Affine(jnp.zeros(()), MONTHLY * jnp.eye(len(STATES))[STATES.index(name)])


def mean_state(params: Params) -> Float[Array, " state"]:
    return jnp.concatenate([jnp.ones(2), params["macro_mean"], jnp.zeros(4), params["friction_mean"]])


def physical(params: Params) -> StochasticVolatilityVAR:
    macro = macro_process(params)
    on_others = [params["friction_on_variances"], params["friction_on_macro"], jnp.zeros((3, 4))]
    transition = jnp.vstack(
        [jnp.pad(macro.transition, ((0, 0), (0, 3))), jnp.hstack([*on_others, friction_transition(params)])]
    )
    passed = jnp.vstack([jnp.eye(8), jnp.pad(params["friction_on_macro_shocks"], ((0, 0), (0, 4)))])
    return StochasticVolatilityVAR(
        mean_state(params) - transition @ mean_state(params),
        transition,
        macro.scale,
        jnp.vstack([macro.shock_loadings, params["friction_on_variance_shocks"]]),
        passed @ macro.base_cov @ passed.T + jnp.pad(jnp.diag(params["friction_sd"] ** 2), (8, 0)),
        passed @ macro.cov_slopes @ passed.T,
    )


def macro_process(params: Params) -> StochasticVolatilityVAR:
    """All states but the frictions, on which they do not depend: (C.1)."""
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
    loadings = jnp.concatenate([params["hazard_on_variances"], on_macro, jnp.zeros(7)])
    return Affine(params["hazard_mean"] - loadings @ mean_state(params), loadings)
