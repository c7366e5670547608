"""Forecasts and simulations of the quotes, on dates without an event."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PRNGKeyArray

from atsmjax.analysis.forecasts import predictions
from atsmjax.core.parameters import Params
from atsmjax.filters.autocorrelated import with_autocorrelation
from atsmjax.filters.linearise import tangent
from atsmjax.models.credit.tips_default.inputs import Inputs, QuoteData
from atsmjax.models.credit.tips_default.later import Later, error_autocorrelation
from atsmjax.models.credit.tips_default.measurement import Calendar
from atsmjax.models.credit.tips_default.original import Original
from atsmjax.models.indexation import MONTHS
from atsmjax.processes import Gaussian
from atsmjax.processes.gaussian import marginal


def forecast(later: Later, params: Params, data: QuoteData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
    contracts = data.contracts
    year = data.grid.periods_per_year
    measured = later.measurement(params, data)
    economy = later.economy(params, year)
    quotes = measured.quotes(economy)
    factors, known = measured.split(current.mean)
    ahead = predictions(later.physical(params, year), marginal(current, slice(len(factors))), horizon)
    # Padding repeats the last date's scale of the errors.
    errors = later.error_var(params, data, jnp.zeros_like(data.hedges))[-1, : len(contracts.quotes)]
    if later.indexation is not None:
        has_index = "inflation" in data.extras
        expected = measured.extras(economy)(ahead.mean[0], None)[0] if has_index else data.usual_inflation
        known, sd = later.indexation.ahead(known, expected, horizon)
        noise = params.get("inflation_error_sd", 0.0) * params["carry_loading"]
        errors += (noise * np.outer(sd, measured.carry_weights)) ** 2

    def moments(state: Gaussian, calendar: Calendar | None) -> tuple[Array, Array]:
        near = tangent(lambda at: quotes(at, calendar), state)
        return near(state.mean), (near.loadings @ state.cov * near.loadings).sum(axis=1)

    mean, var = jax.vmap(moments)(ahead, measured.calendar(known))
    return contracts.in_columns(mean), contracts.in_columns(var + errors)


def simulate(
    core: Later | Original, inputs: Inputs, params: Params, data: QuoteData, key: PRNGKeyArray, length: int
) -> tuple[Array, Array]:
    path_key, error_key = jax.random.split(key)
    contracts = data.contracts
    measured = core.measurement(params, data)
    economy = core.economy(params, data.grid.periods_per_year)
    factors = core.path(params, data.grid.periods_per_year, path_key, length)
    scale = jnp.asarray(data.error_scale)[np.minimum(np.arange(length), len(data.error_scale) - 1)]
    noise = with_autocorrelation(jax.random.normal(error_key, scale.shape), error_autocorrelation(params, data))
    errors, extras = jnp.split(scale * core.error_sd(params, data) * noise, [len(contracts.quotes)], axis=1)
    extras += jax.vmap(measured.extras(economy))(factors, None)
    states = factors
    if core.indexation is not None and data.index is not None:
        months = (data.index.months[0] - 1 + jnp.arange(length)) % MONTHS + 1
        adjusted = extras[:, 0] if "inflation" in data.extras else jnp.zeros(length)
        states = jnp.hstack([factors, core.indexation.of_adjusted(months, adjusted, data.usual_inflation)])
    if (calendar := measured.calendar(measured.split(states)[1])) is not None:
        extras += calendar.extras
    # The errors were drawn for the spreads, and a TIPS has those of its Treasury and swap too.
    quotes = measured.on_dates(measured.quotes(economy), states) + 2 * errors - contracts.hedged(errors)
    return states, jnp.hstack([contracts.in_columns(quotes), inputs.as_series(extras, scale, data)])
