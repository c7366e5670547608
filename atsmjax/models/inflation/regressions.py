"""The estimator of Abrahams, Adrian, Crump and Moench. Returns are in percent.

Each step takes a stack of weights on the dates: the first for the estimates, and the others for a jackknife.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from atsmjax.analysis.interpolation import interpolation_weights
from atsmjax.analysis.var import regress_var, var_responses
from atsmjax.core.parameters import ParameterSpace, Params
from atsmjax.errors import InputError
from atsmjax.models.acm.periods import holding_returns, pairs
from atsmjax.models.inflation.factors import RealReturnData
from atsmjax.models.inflation.observed import ObservedEconomy
from atsmjax.pricing import MaturityGrid
from atsmjax.runtime.compiling import program

_GROUPS = 96
# The yields are linear in the inflation loadings, but for their convexity.
_GAUSS_NEWTON_STEPS = 3
Weights = Float[np.ndarray, "sample time"]


class Method(NamedTuple):
    """The bonds whose returns are regressed, by curve, and how their errors are weighted."""

    bought: tuple[np.ndarray, np.ndarray]
    error_floor: float
    gls_drift: bool


def estimate(data: RealReturnData, method: Method, space: ParameterSpace) -> tuple[Params, np.ndarray, list[Params]]:
    """Give the estimates, their covariance, and the estimates with a floor that is three times lower and higher."""
    factors = data.factors()
    before, after = pairs(data.periods)
    used = np.flatnonzero(data.periods >= 0)
    groups = min(_GROUPS, len(used))
    # The weights of all samples: the whole one three times, and then one without each group of neighbouring dates.
    weights = np.ones((3 + _GROUPS, len(factors)))
    weights[3 + np.arange(len(used)) * groups // len(used), used] = 0.0
    floors = method.error_floor * np.append([1, 1 / 3, 3], np.ones(_GROUPS))

    short = _at(data, 0, np.array([12 / data.grid.periods_per_year]))
    returns = _excess_returns(data, method.bought, short, before, after)
    known = data.has_inflation[after]
    stack = _pricing_dynamics(
        returns[known],
        factors[before[known]],
        factors[after[known]],
        weights[:, after[known]],
        floors,
        method.gls_drift,
    )
    regressors = _with_constant(factors[used])
    moments = _moments(regressors, regressors, weights[:, used])
    quoted = np.column_stack([short, _at(data, 1, method.bought[1])])[used]
    fitted = np.linalg.solve(moments, _moments(regressors, quoted, weights[:, used]))
    stack["short_rate"] = fitted[..., 0]
    grid = MaturityGrid(method.bought[1].tolist(), data.grid.periods_per_year)
    stack["inflation"] = np.asarray(_fit_inflation(stack, np.linalg.cholesky(moments).mT, fitted[..., 1:], grid))

    # The physical dynamics come from other variation than the pricing ones, and so have errors of their own.
    var = regress_var(np.where((data.periods >= 0)[:, None], factors, np.nan)[_by_period(data.periods)])
    physical = {"intercept": np.zeros(factors.shape[1]), "transition": var["transition"]}
    responses = var_responses(var, factors[before])
    of_physical = space.covariance({name: responses[name] for name in physical})
    left_out = {name: np.moveaxis(values[3 : 3 + groups], 0, -1) for name, values in stack.items()}
    scale = np.sqrt((groups - 1) / groups)
    of_pricing = space.covariance({name: scale * (v - v.mean(axis=-1, keepdims=True)) for name, v in left_out.items()})
    params, *others = (physical | {name: values[i] for name, values in stack.items()} for i in range(3))
    covariance = np.where(np.isnan(np.diag(of_pricing)) & np.isnan(np.diag(of_physical)), np.nan, 0.0)
    return params, np.nan_to_num(of_pricing) + np.nan_to_num(of_physical) + np.diag(covariance), others


def _by_period(periods: np.ndarray) -> np.ndarray:
    """Give each period's row, or for a period without one any row that is not in use."""
    found = np.full(periods.max() + 1, periods.argmin())
    found[periods[periods >= 0]] = np.flatnonzero(periods >= 0)
    return found[periods[periods >= 0].min() :]


def _at(data: RealReturnData, side: int, months: np.ndarray) -> Float[np.ndarray, "time maturity"]:
    grid = (data.grid, data.real_grid)[side]
    return data.yields(side) @ interpolation_weights(np.array(grid.months), months).T


def _excess_returns(
    data: RealReturnData,
    bought: tuple[np.ndarray, np.ndarray],
    short: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> Float[np.ndarray, "time bond"]:
    """A linked bond also earns the period's inflation. Both kinds are financed at the short rate of its beginning."""
    nominal, real = (
        holding_returns(data.yields(side), grid, bought[side], before, after)
        for side, grid in enumerate((data.grid, data.real_grid))
    )
    return np.hstack([nominal, real + data.inflation[after, None]]) - short[before] / data.grid.periods_per_year


def _pricing_dynamics(
    returns: np.ndarray,
    lagged: np.ndarray,
    following: np.ndarray,
    weights: Weights,
    floors: np.ndarray,
    gls_drift: bool,
) -> Params:
    """A bond's return is its exposure to the factors' surprise under the pricing measure, less a convexity."""
    size = lagged.shape[1]
    count = weights.sum(axis=1)[:, None, None]
    joint = np.column_stack([_with_constant(lagged), following, returns])
    moments = _moments(joint, joint, weights)
    past = slice(0, 1 + size)
    both = slice(0, 1 + 2 * size)
    ahead = slice(past.stop, both.stop)
    bonds = slice(both.stop, None)
    shock_cov = _regressed(moments, past, ahead)[1] / (count - 1)
    coefficients, squares = _regressed(moments, both, bonds)
    exposures = coefficients[:, ahead].mT
    if np.linalg.matrix_rank(exposures[0], rtol=1e-9) < size:
        raise InputError(f"The bonds' returns do not tell {size} factors apart. Use fewer factors or more maturities.")
    error_cov = squares / count + floors[:, None, None] ** 2 * np.eye(returns.shape[1])
    transition = -_weighted(exposures, error_cov, coefficients[:, 1 : past.stop].mT)

    # Regress again, on a constant and the factors less what that transition expects of them.
    restricted = np.zeros((len(weights), 1 + size, both.stop))
    restricted[:, 0, 0] = 1.0
    restricted[:, 1:, 1 : past.stop] = -transition
    restricted[:, 1:, ahead] = np.eye(size)
    inner = restricted @ moments[:, both, both] @ restricted.mT
    coefficients = np.linalg.solve(inner, restricted @ moments[:, both, bonds]).mT
    exposures = coefficients[..., 1:]
    convexity = (exposures @ shock_cov * exposures).sum(axis=-1, keepdims=True) / 200
    drift_cov = error_cov if gls_drift else np.eye(returns.shape[1])
    intercept = -_weighted(exposures, drift_cov, coefficients[..., :1] + convexity)[..., 0]
    return {"q_intercept": intercept, "q_transition": transition, "shock_cov": shock_cov}


def _regressed(moments: np.ndarray, regressors: slice, targets: slice) -> tuple[np.ndarray, np.ndarray]:
    """Give the coefficients, and the residuals' sums of squares and products."""
    coefficients = np.linalg.solve(moments[:, regressors, regressors], moments[:, regressors, targets])
    return coefficients, moments[:, targets, targets] - moments[:, targets, regressors] @ coefficients


def _weighted(design: np.ndarray, cov: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Solve by generalised least squares."""
    weighted = np.linalg.solve(cov, design).mT
    return np.linalg.solve(weighted @ design, weighted @ targets)


def _moments(left: np.ndarray, right: np.ndarray, weights: Weights) -> Float[np.ndarray, "sample left right"]:
    products = (left[:, :, None] * right[:, None]).reshape(len(left), -1)
    return (weights @ products).reshape(len(weights), left.shape[1], right.shape[1])


def _with_constant(factors: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(factors)), factors])


@program()
def _fit_inflation(stack: Params, roots: Array, unrestricted: Array, grid: MaturityGrid) -> Array:
    """Choose inflation's loadings to minimise the squared errors of the real yields.

    Those exceed the least ones by the distance from the `unrestricted` loadings, in the regressors' own metric.
    """

    def one(params: Params, root: Array, target: Array) -> Array:
        def errors(inflation: Array) -> tuple[Array, Array]:
            economy = ObservedEconomy(params | {"inflation": inflation})
            yields = economy.real(economy.pricing, grid)
            found = (root @ (jnp.vstack([yields.intercept, yields.loadings.T]) - target)).ravel()
            return found, found

        def step(_: Array, inflation: Array) -> Array:
            slopes, found = jax.jacfwd(errors, has_aux=True)(inflation)
            return inflation - jnp.linalg.solve(slopes.T @ slopes, slopes.T @ found)

        return lax.fori_loop(0, _GAUSS_NEWTON_STEPS, step, jnp.zeros(len(root)))

    return jax.vmap(one)(stack, roots, unrestricted)
