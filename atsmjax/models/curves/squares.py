"""One date's sum of squared errors as a function of the decays alone, with the betas solved for."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from atsmjax.models.curves.quotes import Instruments, loadings

# The least penalty on squared betas. It is too small to show in a fit, and of curves that fit exactly it
# prefers one with small betas.
_LEAST_RIDGE = 1e-18
_PAR_PASSES = 8

Decays = Float[Array, " decay"]
Curve = Float[Array, " time"]


class Tie(NamedTuple):
    """The previous date's parameters, and the weight on the squares of their changes."""

    betas: Any
    log_decays: Any
    weight: Any

    def penalty(self, log_decays: Array) -> Array:
        """Give half the decays' part, over the last axis."""
        return self.weight * ((log_decays - self.log_decays) ** 2).sum(axis=-1) / 2


class DateQuotes(NamedTuple):
    """Quotes, the square roots of their weights (zero where missing), and the penalty on betas but the level.

    A date of bonds has its `own` instruments, in place of those that all dates share.
    """

    values: Any
    scales: Any
    ridge: Any
    own: Instruments | None = None
    tie: Tie | None = None


class Squares(NamedTuple):
    """Half the sum of squares, its derivatives in the log decays, and the betas and zero-coupon curve behind it."""

    value: Array
    gradient: Array
    hessian: Array
    betas: Array
    curve: Array


def squares(instruments: Instruments, date: DateQuotes, log_decays: Decays, near: Curve) -> Squares:
    """Par yields and prices are made linear around the curve `near`, and then again around the result."""
    instruments = date.own or instruments
    decays = jnp.exp(log_decays)
    basis = loadings(decays, instruments.times)
    near = _closer(instruments, date, basis, near, 1)
    # With respect to log x, the slope's derivative is minus the curvature, and the curvature's is x exp(-x) less it.
    x = decays[:, None] * instruments.times
    size = len(decays)
    moved, target = _linear(instruments, date, near, jnp.concatenate([basis, x * jnp.exp(-x), x**2 * jnp.exp(-x)]))
    count = len(target)
    if date.tie is not None:
        root = jnp.sqrt(date.tie.weight)
        moved = jnp.hstack([moved, root * jnp.eye(len(moved), size + 2)])
        target = jnp.append(target, root * date.tie.betas)
    design = moved[: size + 2]
    hump, bend = jnp.split(moved[size + 2 :], 2)
    fit = _solve(design, target, date.ridge)
    # The rows of a tie do not depend on the decays.
    curvature = design[2:].at[:, count:].set(0.0) if len(target) > count else design[2:]
    errors = fit.residual[: len(target)]
    slopes = fit.betas[1] * (jnp.arange(size) == 0)[:, None]
    humps = fit.betas[2:, None]
    first = humps * (hump - curvature) - slopes * curvature
    second = humps * (curvature - bend) - slopes * (hump - curvature)

    # The Hessian in betas and decays together, with the betas eliminated.
    cross = jnp.concatenate(
        [jnp.zeros((1, size)), -(curvature @ errors)[None] * jnp.eye(size)[0], jnp.diag((hump - curvature) @ errors)]
    )
    cross = _substitute(fit.triangle.T, cross, range(size + 2))
    padded = jnp.pad(first, ((0, 0), (0, size + 2)))
    inside = fit.directions @ padded.T
    outside = padded - inside.T @ fit.directions
    hessian = outside @ outside.T - jnp.diag(second @ errors) + inside.T @ cross + cross.T @ (inside - cross)

    curve = fit.betas @ basis
    missed = fit.residual
    if not instruments.is_linear:
        missed = missed.at[:count].set(date.scales * (date.values - instruments.quotes(curve)))
    value = missed @ missed / 2
    gradient = -outside @ fit.residual
    if date.tie is not None:
        value += date.tie.penalty(log_decays)
        gradient += date.tie.weight * (log_decays - date.tie.log_decays)
        hessian += date.tie.weight * jnp.eye(size)
    return Squares(value, gradient, hessian, fit.betas, curve)


def rough_curve(instruments: Instruments, date: DateQuotes, log_decay: Array) -> Curve:
    """A Nelson-Siegel curve near the quotes, around which to make par yields linear."""
    instruments = date.own or instruments
    basis = loadings(jnp.exp(log_decay)[None], instruments.times)
    return _closer(instruments, date, basis, jnp.zeros_like(instruments.times), _PAR_PASSES // 2)


def best_betas(instruments: Instruments, date: DateQuotes, decays: Decays) -> Float[Array, " beta"]:
    instruments = date.own or instruments
    basis = loadings(decays, instruments.times)
    near = _closer(instruments, date, basis, jnp.zeros_like(instruments.times), _PAR_PASSES)
    return _solve(*_linear(instruments, date, near, basis), date.ridge).betas


def betas_covariance(
    instruments: Instruments, date: DateQuotes, decays: Decays, betas: Array
) -> Float[Array, "beta beta"]:
    """Give the betas' covariance for independent errors of variance one, with the decays taken as known."""
    instruments = date.own or instruments
    basis = loadings(decays, instruments.times)
    fit = _solve(*_linear(instruments, date, betas @ basis, basis), date.ridge)
    response = _substitute(fit.triangle, fit.directions[:, : len(date.values)], range(len(betas))[::-1])
    return response @ response.T


def sum_of_squares(instruments: Instruments, date: DateQuotes, decays: Decays, betas: Array) -> Array:
    instruments = date.own or instruments
    errors = date.values - instruments.quotes(betas @ loadings(decays, instruments.times))
    return (jnp.where(date.scales > 0, date.scales * errors, 0.0) ** 2).sum()


def on_grid(instruments: Instruments, date: DateQuotes, log_decays: Float[Array, "decay grid"], near: Curve) -> Array:
    """Half the sum of squares at every combination. A second curvature is added to each fit with the first."""
    instruments = date.own or instruments
    bases = jax.vmap(jax.vmap(lambda decay: loadings(decay[None], instruments.times)))(jnp.exp(log_decays))
    designs, target = _linear(instruments, date, near, bases[0].reshape(-1, len(near)))
    fits = jax.vmap(_solve, (0, None, None))(designs.reshape(-1, 3, len(target)), target, date.ridge)
    alone = (fits.residual**2).sum(axis=1)
    if len(log_decays) == 1:
        return alone / 2
    added = jnp.pad(_linear(instruments, date, near, bases[1, :, 2])[0], ((0, 0), (0, 3)))

    def row(fit: _Solution) -> Array:
        outside = added - (added @ fit.directions.T) @ fit.directions
        return (outside @ fit.residual) ** 2 / ((outside**2).sum(axis=1) + date.ridge + _LEAST_RIDGE)

    return (alone[:, None] - jax.vmap(row)(fits)) / 2


class _Solution(NamedTuple):
    betas: Array
    residual: Array
    directions: Array
    triangle: Array


def _linear(instruments: Instruments, date: DateQuotes, near: Curve, moves: Array) -> tuple[Array, Array]:
    """The weighted regressors and target of the regression that holds near this curve."""
    if instruments.is_linear:
        return moves * date.scales, date.values * date.scales
    moved = instruments.response(near, jnp.concatenate([near[None], moves]))
    return moved[1:] * date.scales, (date.values - instruments.quotes(near) + moved[0]) * date.scales


def _closer(instruments: Instruments, date: DateQuotes, basis: Array, near: Curve, passes: int) -> Curve:
    """Gauss-Newton steps in the betas, which zero-coupon yields do not need."""

    def step(_: int, curve: Curve) -> Curve:
        return _solve(*_linear(instruments, date, curve, basis), date.ridge).betas @ basis

    return near if instruments.is_linear else lax.fori_loop(0, passes, step, near)


def _solve(design: Array, target: Array, ridge: Array) -> _Solution:
    """Modified Gram-Schmidt, as loadings can be too nearly collinear for normal equations."""
    size = len(design)
    penalty = jnp.diag(jnp.sqrt(_LEAST_RIDGE + ridge * (jnp.arange(size) > 0)))
    rows = [*jnp.concatenate([design, penalty], axis=1), jnp.pad(target, (0, size))]
    triangle = [[jnp.zeros(())] * (size + 1) for _ in range(size)]
    for i in range(size):
        triangle[i][i] = jnp.sqrt(rows[i] @ rows[i])
        rows[i] = rows[i] / triangle[i][i]
        for j in range(i + 1, size + 1):
            triangle[i][j] = rows[i] @ rows[j]
            rows[j] = rows[j] - triangle[i][j] * rows[i]
    upper = jnp.array(triangle)
    betas = _substitute(upper[:, :size], upper[:, size], range(size)[::-1])
    return _Solution(betas, rows[size], jnp.stack(rows[:size]), upper[:, :size])


def _substitute(triangle: Array, right: Array, order: range) -> Array:
    """A triangular solve without LAPACK, which would keep XLA from fusing the loop around it."""
    solved: dict[int, Array] = {}
    for i in order:
        solved[i] = (right[i] - sum(triangle[i, j] * known for j, known in solved.items())) / triangle[i, i]
    return jnp.stack([solved[i] for i in sorted(solved)])
