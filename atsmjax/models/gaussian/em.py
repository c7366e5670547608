"""One step of the EM algorithm for any `GaussianCurveModel`: Kim (2024), section 3.4.1.

Kim's M-step leaves out the density of the first state, which depends on the VAR when the start is stationary, and
so does not stop at the maximum of the likelihood. With that term, a decay or a fixed parameter there is no closed
form. This M-step is one step of Fisher scoring on the expected complete-data log likelihood, shortened until that
rises, which is all that EM needs in order not to lower the likelihood.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Float

from atsmjax.core.estimators import ExpectationMaximisation
from atsmjax.core.parameters import ParameterSpace
from atsmjax.errors import InputError
from atsmjax.filters import StateSpace
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.model import GaussianCurveModel

_MOST_HALVINGS = 20

Point = Float[Array, " free"]


class _Regressions(NamedTuple):
    """Groups of equations, the first axis, each with coefficients on a constant and the state."""

    coefficients: Float[Array, "group equation regressor"]
    cov: Float[Array, "group equation equation"]


class _Moments(NamedTuple):
    """Expected sums for `_Regressions`. The errors are those at the current parameters, which saves digits."""

    dates: Float[Array, " group"]
    regressors: Float[Array, "group regressor regressor"]
    cross: Float[Array, "group equation regressor"]
    errors: Float[Array, "group equation equation"]


def em_step(model: GaussianCurveModel, data: CurveData, space: ParameterSpace, point: Point) -> tuple[Point, Array]:
    """The next point, and the inverse of the complete-data information at this one."""

    def regressions(point: Point) -> list[_Regressions]:
        return _regressions(model.system(space.assemble(space.constrain(point)), data))

    current = regressions(point)
    slopes = jax.jacfwd(regressions)(point)
    moments = _expectations(model, data, space.assemble(space.constrain(point)))

    def expected(parts: list[_Regressions]) -> Array:
        return jnp.stack(list(map(_expected_loglik, parts, current, moments))).sum()

    before, scores = jax.value_and_grad(expected)(current)
    pairs = zip(jax.tree.leaves(scores), jax.tree.leaves(slopes), strict=True)
    score = jnp.stack([jnp.tensordot(own, slope, 3) for own, slope in pairs]).sum(axis=0)
    information = jnp.stack(list(map(_information, slopes, current, moments))).sum(axis=0)
    return scoring_step(lambda trial: expected(regressions(trial)) - before, point, score, information)


def scoring_step(gain: Callable[[Point], Array], point: Point, score: Point, information: Array) -> tuple[Point, Array]:
    """Halved until the `gain` is not negative; and the inverse of the information."""
    inverse = _inverse(information)
    move = inverse @ score

    def falls(halvings: Array) -> Array:
        return (halvings < _MOST_HALVINGS) & ~(gain(point + move / 2.0**halvings) >= 0)

    halvings = lax.while_loop(falls, lambda count: count + 1, jnp.array(0))
    return jnp.where(halvings < _MOST_HALVINGS, point + move / 2.0**halvings, point), inverse


def _regressions(system: StateSpace) -> list[_Regressions]:
    """Each maturity by itself, the VAR, and the first state unless it is diffuse."""
    measurement = system.measurement
    dynamics = system.dynamics
    parts = [
        _Regressions(jnp.c_[measurement.intercept, measurement.loadings][:, None], system.error_var[:, None, None]),
        _Regressions(jnp.c_[dynamics.intercept, dynamics.transition][None], dynamics.shock_cov[None]),
        _Regressions(system.initial.mean[None, :, None], system.initial.cov[None]),
    ]
    return parts if system.diffuse is None else parts[:2]


def _expectations(model: GaussianCurveModel, data: CurveData, params: dict[str, Array]) -> list[_Moments]:
    """The E-step, in the order of `_regressions`."""
    system = model.system(params, data)
    filtered, smoothed = model.states(params, data)
    mean = smoothed.mean
    cov = smoothed.cov
    transition = system.dynamics.transition
    regressors = jnp.pad(mean, ((0, 0), (1, 0)), constant_values=1.0)
    second = regressors[:, :, None] * regressors[:, None] + jnp.pad(cov, ((0, 0), (1, 0), (1, 0)))

    seen = data.observations.mask.astype(float)
    loadings = system.measurement.loadings
    errors = seen * (data.observations.values - system.measurement(mean))
    spread = jnp.einsum("tm,tij,mj->mi", seen, cov, loadings)
    measured = _Moments(
        seen.sum(axis=0),
        jnp.einsum("tm,tij->mij", seen, second),
        (errors.T @ regressors - jnp.pad(spread, ((0, 0), (1, 0))))[:, None],
        ((errors**2).sum(axis=0) + (spread * loadings).sum(axis=1))[:, None, None],
    )

    # The empty dates that pad the sample would only slow EM down.
    moved = lax.cummax(data.observations.dates.astype(float), reverse=True)[1:]
    ahead = transition @ filtered.cov[:-1]
    lagged = cov[1:] @ jnp.linalg.solve(ahead @ transition.T + system.dynamics.shock_cov, ahead)
    after, with_before, before = (jnp.einsum("t,tij->ij", moved, part) for part in (cov[1:], lagged, cov[:-1]))
    shocks = moved[:, None] * (mean[1:] - system.dynamics.intercept - mean[:-1] @ transition.T)
    spread = with_before - transition @ before
    dynamic = _Moments(
        moved.sum()[None],
        jnp.einsum("t,tij->ij", moved, second[:-1])[None],
        (shocks.T @ regressors[:-1] + jnp.pad(spread, ((0, 0), (1, 0))))[None],
        (shocks.T @ shocks + after - transition @ with_before.T - spread @ transition.T)[None],
    )

    gap = mean[0] - system.initial.mean
    first = _Moments(jnp.ones(1), jnp.ones((1, 1, 1)), gap[None, :, None], (cov[0] + jnp.outer(gap, gap))[None])
    return [measured, dynamic, first]


def _expected_loglik(new: _Regressions, old: _Regressions, moments: _Moments) -> Array:
    """Give the expected log likelihood up to a constant, and NaN if a covariance is not positive definite."""
    change = new.coefficients - old.coefficients
    squares = moments.errors + change @ (moments.regressors @ change.mT - 2 * moments.cross.mT)
    root, whitening = _whitening(new.cov)
    log_root = jnp.log(jnp.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    return -moments.dates @ log_root - (whitening @ squares * whitening).sum() / 2


def _information(slopes: _Regressions, at: _Regressions, moments: _Moments) -> Float[Array, "free free"]:
    whitening = _whitening(at.cov)[1]
    means = jnp.einsum("gde,gerp->gdrp", whitening, slopes.coefficients)
    covs = jnp.einsum("gce,gdf,gefp->gcdp", whitening, whitening, slopes.cov)
    return jnp.einsum("gdrp,grs,gdsq->pq", means, moments.regressors, means) + jnp.einsum(
        "g,gcdp,gcdq->pq", moments.dates / 2, covs, covs
    )


def _whitening(cov: Array) -> tuple[Array, Array]:
    root = jnp.linalg.cholesky(cov)
    return root, solve_triangular(root, jnp.broadcast_to(jnp.eye(cov.shape[-1]), cov.shape), lower=True)


def _inverse(information: Array) -> Array:
    """Finite also where a coordinate is on its fold, or the information is singular to rounding."""
    diagonal = jnp.diag(information)
    scale = jnp.where(diagonal > 0, lax.rsqrt(diagonal), 0.0)
    scales = jnp.outer(scale, scale)
    return scales * jnp.linalg.inv(information * scales + jnp.finfo(scale.dtype).eps ** 0.75 * jnp.eye(len(scale)))


def gaussian_em(diffuse_factors: int) -> ExpectationMaximisation:
    """EM with this module's step. A model with a diffuse start gives the number of factors that it leaves open."""

    def check(data: CurveData) -> None:
        if data.observations.mask[0].sum() < diffuse_factors:
            raise InputError("With a diffuse start, EM needs a yield for each factor on the first date. Start later.")

    return ExpectationMaximisation(em_step, check)
