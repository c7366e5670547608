"""The state spaces of the two stages: Augustin et al., appendices C.1 and C.2."""

import dataclasses
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from atsmjax.core.parameters import Params
from atsmjax.filters import NonlinearStateSpace, Observations, StateSpace
from atsmjax.models import autocorrelation
from atsmjax.models.credit.risky_benchmarks import dynamics
from atsmjax.models.credit.risky_benchmarks.curves import Economy
from atsmjax.models.credit.risky_benchmarks.dynamics import OBSERVED, OF_FRICTIONS, OF_MACRO, PRICED
from atsmjax.models.credit.risky_benchmarks.inputs import ERRORS, MEASURED_BY, BenchmarkData, differences
from atsmjax.processes import Gaussian, StochasticVolatilityVAR, aggregate, aggregation_weights


def figure_weights(spans: Sequence[int]) -> dict[int, Sequence[float]]:
    """(C.7), for growth at annual rates."""
    kinds = ("growth", "growth", "growth", "average")
    return {OF_MACRO.start + i: aggregation_weights(*pair) for i, pair in enumerate(zip(kinds, spans, strict=True))}


def macro_system(params: Params, spans: Sequence[int]) -> StateSpace:
    process, figures = aggregate(dynamics.macro_process(params), figure_weights(spans))
    return StateSpace(process, figures, jnp.full(4, params["macro_error_sd"] ** 2), process.stationary())


def price_system(
    params: Params, data: BenchmarkData, macro: Float[Array, "time _"]
) -> tuple[NonlinearStateSpace, Observations]:
    """Build the state space of the prices, given the filtered `macro` states.

    What is left are the variances, the frictions' own parts and any added factors.
    """
    weights = differences(data.rows, len(data.contracts))
    used = np.flatnonzero(weights.any(axis=0))
    quotes = Economy.of(params).quotes([data.contracts[i] for i in used])

    def spreads(latent: Array, known: Array) -> Array:
        return jnp.asarray(weights[:, used]) @ quotes(known + _in_place(latent))

    process = _latent_process(params)
    known = known_part(params, macro)
    error_var = params["error_sd"][np.array([ERRORS.index(row.error) for row in data.rows])] ** 2
    persistence = params.get(autocorrelation.NAME)
    system = NonlinearStateSpace(
        process, spreads, error_var, process.stationary(), known, None, (0, 1), persistence, skip_empty_dates=True
    )
    if "anchor_sd" not in params:
        return system, data.spreads
    return _anchored(system, data, params, macro)


def _anchored(
    system: NonlinearStateSpace, data: BenchmarkData, params: Params, macro: Float[Array, "time _"]
) -> tuple[NonlinearStateSpace, Observations]:
    """Also measure expected growth and inflation by the macro data's forecasts, two frictions by their short spreads as
    in (C.12), and the collateral cost by its mean.

    Prices would otherwise take these as free factors, and put them points away from any rate ever seen.
    """
    spreads = data.spreads
    first_stage = dynamics.macro_process(params)
    transition = dynamics.physical(params).transition
    loadings = jnp.vstack([transition[PRICED], np.eye(len(transition))[OF_FRICTIONS]])
    forecasts = macro[:, : len(first_stage.intercept)] @ first_stage.transition[PRICED].T
    short = np.column_stack([data.short_spread(curve) for curve in MEASURED_BY.values()])
    values = jnp.column_stack([forecasts, spreads.values @ short, jnp.full(len(macro), params["friction_mean"][-1])])
    values -= system.inputs @ loadings.T
    cells = jnp.pad(jnp.matmul(spreads.cells, short), ((0, 0), (forecasts.shape[1], 1)), constant_values=True)

    def measurement(latent: Array, known: Array) -> Array:
        return jnp.append(system.measurement(latent, known), loadings @ _in_place(latent))

    error_var = jnp.append(system.error_var, params["anchor_sd"] ** 2)
    observations = Observations(jnp.hstack([spreads.values, values]), spreads.dates, jnp.hstack([spreads.cells, cells]))
    return dataclasses.replace(system, measurement=measurement, error_var=error_var), observations


def known_part(params: Params, macro: Float[Array, "time _"]) -> Float[Array, "time state"]:
    """The macro states, and the part of the frictions that follows from them."""
    mean = dynamics.mean_state(params)
    transition = dynamics.friction_transition(params)
    gaps = macro[:, OBSERVED] - mean[OBSERVED]
    before = jnp.pad(gaps[:-1], ((1, 0), (0, 0)))
    surprises = gaps[:, :4] - before[:, :4] @ params["macro_transition"].T - before[:, 4:]
    pushes = before[:, :4] @ params["friction_on_macro"].T + surprises @ params["friction_on_macro_shocks"].T
    frictions = lax.scan(lambda last, push: (transition @ last + push,) * 2, jnp.zeros(3), pushes)[1]
    known = jnp.hstack([macro[:, OBSERVED], mean[OF_FRICTIONS] + frictions])
    return jnp.pad(known, ((0, 0), (2, len(dynamics.added(params)))))


def joined(known: Float[Array, "time state"], latent: Gaussian, spreads: Observations) -> Gaussian:
    """Before the first prices nothing is known of the latent states, and they are NaN."""
    mean = jnp.where(jnp.cumsum(spreads.dates)[:, None] > 0, latent.mean.at[:, :2].max(0.0), jnp.nan)
    return Gaussian(known + _in_place(mean), _in_place(_in_place(latent.cov).mT))


def _in_place(latent: Float[Array, "... latent"]) -> Float[Array, "... state"]:
    """Put zeros for the macro states between the variances and the other latent states."""
    between = jnp.zeros((*latent.shape[:-1], OBSERVED.stop - OBSERVED.start))
    return jnp.concatenate([latent[..., :2], between, latent[..., 2:]], axis=-1)


def _latent_process(params: Params) -> StochasticVolatilityVAR:
    persistence = params["variance_persistence"]
    mean = jnp.pad(jnp.ones(2), (0, 3))
    on_variances = params["friction_on_variances"] - params["friction_on_macro_shocks"] @ params["macro_on_variances"]
    transition = jnp.block(
        [[jnp.diag(persistence), jnp.zeros((2, 3))], [on_variances, dynamics.friction_transition(params)]]
    )
    shocks = params["friction_on_variance_shocks"], jnp.diag(params["friction_sd"] ** 2), jnp.zeros((2, 3, 3))
    scale = (1 - persistence) / params["variance_shape"]
    process = StochasticVolatilityVAR(mean - transition @ mean, transition, scale, *shocks)
    names = dynamics.added(params)
    on_added = -params["friction_on_macro_shocks"] @ dynamics.macro_on_added(params, names)
    return dynamics.with_factors(process, params, names, slice(2, 5), on_added)
