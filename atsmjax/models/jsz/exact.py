"""The likelihood when some portfolios of yields, and any macro factors, are observed exactly: Kim (2024), (4.40).

The errors are independent ones of equal variance, conditioned on having no effect on the portfolios. The columns of
the observations are the yields, the macro factors and the surveys.
"""

import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from atsmjax.filters import Observations, StateSpace
from atsmjax.filters.collapse import Rows, collapse, uncollapsed
from atsmjax.filters.state_space import HostOrDevice
from atsmjax.processes import Affine
from atsmjax.processes.transforms import selected

_LOG_TWO_PI = math.log(2 * math.pi)


class Gaps(eqx.Module):
    """These are, for each date, the eigenvectors (rows) and eigenvalues of `W_m W_m'`, the missing yields' weights."""

    rotation: Float[HostOrDevice, "time factor factor"]
    share: Float[HostOrDevice, "time factor"]

    @staticmethod
    def of(observations: Observations, weights: np.ndarray) -> "Gaps":
        missing = ~np.asarray(observations.mask)[:, : weights.shape[1]]
        share, vectors = np.linalg.eigh((missing[:, None] * weights) @ weights.T)
        return Gaps(vectors.transpose(0, 2, 1), np.maximum(share, 0.0))


def complete_terms(
    system: StateSpace, observations: Observations, states: Array, weights: Array, size: int
) -> Float[Array, " time"]:
    """Without gaps the `states` are data, and no filter is needed. The first `size` of them have shocks."""
    dynamics = system.dynamics
    portfolios, maturities = weights.shape
    variance = system.error_var[0]
    levels = observations.values - system.measurement(states)
    errors = levels[1:]
    persistence = system.error_autocorrelation
    if persistence is not None:
        errors -= persistence * levels[:-1]
        variance *= 1 - persistence[0] ** 2
    # The columns that pad a panel are never observed.
    quoted = observations.cells[:, :maturities].any(axis=0)
    root = jnp.linalg.cholesky(dynamics.shock_cov[:size, :size])
    shocks = states[1:, :size] - dynamics.intercept[:size] - states[:-1] @ dynamics.transition[:size].T
    measured = maturities + size - portfolios
    constant = size * _LOG_TWO_PI + (quoted.sum() - portfolios) * (_LOG_TWO_PI + jnp.log(variance))
    squares = (errors[:, :maturities] ** 2 * quoted).sum(axis=1) / variance
    squares += ((shocks @ jnp.linalg.inv(root).T) ** 2).sum(axis=1)
    if len(survey_var := system.error_var[measured:]):
        seen, news = observations.mask[:, measured:], levels[1:, measured:]
        if persistence is not None:
            kept, last = _since_last_seen(levels[:, measured:], seen, persistence[measured:])
            news, survey_var = news - kept * last, survey_var * (1 - kept**2)
        squares += ((_LOG_TWO_PI + jnp.log(survey_var) + news**2 / survey_var) * seen[1:]).sum(axis=1)
    terms = -0.5 * (constant + squares) - jnp.log(jnp.diag(root)).sum()
    return jnp.pad(terms * observations.dates[1:], (1, 0))


def _since_last_seen(errors: Array, seen: Array, persistence: Array) -> tuple[Array, Array]:
    """Give, from the second date on, the share that is left of each series' last observed error, and that error."""
    dates = jnp.arange(len(errors))[:, None]
    last = lax.cummax(jnp.where(seen, dates, -1))[:-1]
    kept = jnp.where(last < 0, 0.0, persistence ** (dates[1:] - last))
    return kept, jnp.take_along_axis(errors, jnp.maximum(last, 0), axis=0)


def rows_with_gaps(system: StateSpace, observations: Observations, weights: Array, gaps: Gaps, priced: int) -> Rows:
    """The yields with independent errors, one more measurement for each portfolio, and the series as they are.

    A portfolio's measurement is that its error is zero. The part of that error which comes from missing yields is
    noise, and vanishes on complete dates. Yields depend on the first `priced` states only.
    """
    count = weights.shape[1]
    width = len(system.initial.mean)
    variance = system.error_var[0]
    yields = Affine(system.measurement.intercept[:count], system.measurement.loadings[:count, :priced])
    rates = Observations(observations.values[:, :count], observations.dates, observations.cells[:, :count])
    observed = gaps.rotation @ weights * rates.mask[:, None]
    condition = Rows(
        observed @ yields.loadings,
        jnp.einsum("tkm,tm->tk", observed, rates.values - yields.intercept),
        variance * gaps.share,
        jnp.full(len(observed), 0.5 * len(weights) * jnp.log(variance)),
    )
    rows = collapse(yields, system.error_var[:count], rates).joined(condition)
    rows = eqx.tree_at(lambda r: r.design, rows, jnp.pad(rows.design, ((0, 0), (0, 0), (0, width - priced))))
    series = selected(system.measurement, slice(count, None))
    of_series = Observations(observations.values[:, count:], observations.dates, observations.cells[:, count:])
    return rows.joined(uncollapsed(series, system.error_var[count:], of_series))
