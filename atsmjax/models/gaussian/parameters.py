"""The parameters and priors that models with a Gaussian VAR have in common."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.analysis.components import principal_components
from atsmjax.core.constraints import AtLeast, PositiveDefinite, Real, Scale, Stable, StableRoots
from atsmjax.core.parameters import Parameter, Params
from atsmjax.linalg import stationary_covariance
from atsmjax.models.gaussian.data import CurveData

INITIAL_STATES = ("stationary", "diffuse")


ERROR_FLOORS = {"float64": 1e-6, "float32": 3e-4}


def about_the_mean(transition: Array, cov: Array, data: CurveData, states: Array) -> tuple[Array, Array]:
    """Give the evidence on the mean for `Model.conditionals`, as if the factors were observed: from the first date,
    and from each move after it.
    """
    moved = data.observations.dates[1:].astype(float)
    reversion = jnp.eye(len(cov)) - transition
    first = jnp.linalg.inv(stationary_covariance(transition, cov))
    weighted = jnp.linalg.solve(cov, reversion).T
    moves = moved @ states[1:] - transition @ (moved @ states[:-1])
    return first + moved.sum() * weighted @ reversion, first @ states[0] + weighted @ moves


def var_parameters(
    names: Sequence[str], data: CurveData, stationary: bool, correlated: bool = True
) -> dict[str, Parameter]:
    """Declare the parameters of a Gaussian VAR(1).

    Args:
        names: The factors' names.
        data: What the model's `prepare` gave.
        stationary: Whether the roots must lie inside the unit circle.
        correlated: Whether the factors have a full transition matrix and shock covariance, or else are independent.

    Returns:
        The blocks `transition` and `shock_cov`, and `mean` if the VAR is stationary or else `intercept`.

    Example:
        >>> import atsmjax as aj
        >>> from atsmjax import custom
        >>> data = aj.DNS().prepare(aj.read_yields(), {}, 600)
        >>> list(custom.var_parameters(["level", "slope"], data, stationary=True))
        ['mean', 'transition', 'shock_cov']
    """
    axis = tuple(names)
    # The data place a root near the unit circle to within a few times one over the number of dates.
    stable = Stable(len(data.complete()) / 2) if correlated else StableRoots()
    return {
        "mean" if stationary else "intercept": Parameter(Real(), (axis,)),
        "transition": Parameter(stable if stationary else Real(), (axis, axis), "full" if correlated else "diagonal"),
        "shock_cov": Parameter(PositiveDefinite(), (axis, axis), "symmetric")
        if correlated
        else Parameter(AtLeast(0.0, 1.0), (axis, axis), "diagonal"),
    }


def shared_priors(size: int, data: CurveData, scale: float, correlated: bool = True) -> dict[str, Any]:
    """Give the default priors of a Gaussian VAR and of the measurement errors.

    Args:
        size: The number of factors.
        data: What the model's `prepare` gave.
        scale: The size of a factor, as a multiple of a yield in percent.
        correlated: Whether the factors have a full transition matrix and shock covariance, or else are independent.

    Returns:
        A NumPyro distribution for each of `mean`, `intercept`, `transition`, `shock_cov` and `error_sd`.

    Example:
        >>> import atsmjax as aj
        >>> from atsmjax import custom
        >>> data = aj.DNS().prepare(aj.read_yields(), {}, 600)
        >>> custom.shared_priors(2, data, 1.0)["transition"].batch_shape
        (2, 2)
    """
    from numpyro import distributions

    year = data.grid.periods_per_year
    shock_var = (5 * scale) ** 2 / year
    return {
        "mean": distributions.Normal(0.0, 10 * scale),
        "intercept": distributions.Normal(0.0, 10 * scale / year**0.5),
        "transition": distributions.Normal(np.exp(-1 / year) * np.eye(size), (3 / year) ** 0.5),
        "shock_cov": distributions.Wishart(float(size), scale_tril=np.eye(size) * (shock_var / size) ** 0.5)
        if correlated
        else distributions.Gamma(0.5, 0.5 / shock_var),
        "error_sd": distributions.HalfNormal(0.5),
    }


def error_scale(data: CurveData, n_factors: int, precision: str) -> Scale:
    """Errors may fall to a small share of the yields' standard deviation; below that they only add rounding."""
    centred = data.complete() - data.complete().mean(axis=0)
    weights = principal_components(centred, n_factors)
    # The empty panel that lays out a simulation has no scale of its own.
    floor = ERROR_FLOORS[precision] * (float(centred.std()) or 1.0)
    return Scale(knee=max(0.3 * float((centred - centred @ weights.T @ weights).std()), floor), floor=floor)


def more_convex(start: Params, factor: float) -> Params:
    """Scale the shock covariance. Without arbitrage it also bends the mean curve, which can pay for large shocks."""
    return start | {"shock_cov": factor * start["shock_cov"]}
