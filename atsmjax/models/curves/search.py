"""The decays with the least sum of squares: a grid, then Newton's method from each of the grid's local minima."""

from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from atsmjax.models.curves.quotes import Instruments
from atsmjax.models.curves.squares import DateQuotes, Squares, Tie, on_grid, rough_curve, squares
from atsmjax.runtime.hardware import host, map_members, on_all_cores, on_host

_BATCH = 32
_GRID = 64
_MOST_STARTS = 64
_MOST_STEPS = 300
# A step must promise this share of the sum of squares, or of the squared yields where the fit is all but exact.
_WORTH_A_STEP = 1e-10
_EXACT = 1e-17
_ROUNDING = 1e-9


class Region(NamedTuple):
    """Limits on each log decay, which are equal for a fixed one; the least distance between two, and an upper
    limit on the slower of them."""

    lower: Any
    upper: Any
    apart: Any
    slower: Any


class CurveFit(NamedTuple):
    decays: Any
    betas: Any
    converged: Any


class _Descent(NamedTuple):
    point: Array
    at: Squares
    trial: Array
    damping: Array
    steps: Array
    settled: Array


@on_host()
def separately(instruments: Instruments, dates: DateQuotes, regions: Region) -> CurveFit:
    """Decays for every date by itself. Batches of one size serve panels of any length without compiling again."""
    count = len(dates.values)
    kernel = host().compiled(_search_each)
    size = 1 if count == 1 else _BATCH
    batches = np.minimum(np.arange(-(-count // size) * size), count - 1).reshape(-1, size)
    found = on_all_cores(lambda rows: kernel(instruments, *jax.tree.map(itemgetter(rows), (dates, regions))), batches)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *found)


@on_host()
def in_turn(
    instruments: Instruments, dates: DateQuotes, regions: Region, weight: float, last: CurveFit | None
) -> CurveFit:
    """Decays for each date with its parameters tied to those of the date before. The first is tied to any `last`."""
    kernel = host().compiled(_search_each)
    size = regions.lower.shape[1]
    found = []
    for row in range(len(dates.values)):
        date, region = jax.tree.map(itemgetter([row]), (dates, regions))
        tie = Tie(np.zeros((1, size + 2)), np.zeros((1, size)), np.zeros(1))
        if last is not None:
            tie = Tie(last.betas, np.log(last.decays), np.full(1, weight))
        found.append(last := jax.device_get(kernel(instruments, date._replace(tie=tie), region)))
    return jax.tree.map(lambda *parts: np.concatenate(parts), *found)


@on_host()
def together(instruments: Instruments, dates: DateQuotes, region: Region) -> CurveFit:
    """Decays that all dates share."""
    return jax.device_get(host().compiled(_search)(instruments, dates, region))


def on_limit(decays: np.ndarray, region: Region) -> np.ndarray:
    logs = np.log(decays)
    slack = np.minimum(logs - region.lower, region.upper - logs)
    too_close = (logs.shape[-1] > 1) & (np.abs(logs[..., 0] - logs[..., -1]) - region.apart < _ROUNDING)
    return (slack < _ROUNDING).any(axis=-1) | too_close | (region.slower - logs.min(axis=-1) < _ROUNDING)


def _search_each(instruments: Instruments, dates: DateQuotes, regions: Region) -> CurveFit:
    def one(member: tuple[DateQuotes, Region]) -> CurveFit:
        found = _search(instruments, jax.tree.map(lambda part: part[None], member[0]), member[1])
        return found._replace(betas=found.betas[0])

    return map_members(one, (dates, regions))


def _search(instruments: Instruments, dates: DateQuotes, region: Region) -> CurveFit:
    axes = jnp.linspace(region.lower, region.upper, _GRID, axis=1)
    near = map_members(lambda date: rough_curve(instruments, date, axes[0, _GRID // 2]), dates)
    surface = lax.scan(
        lambda total, date: (total + on_grid(instruments, date[0], axes, date[1]), None),
        jnp.zeros((_GRID,) * len(axes)),
        (dates, near),
    )[0]
    points = jnp.stack(jnp.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    if dates.tie is not None:
        surface += dates.tie.penalty(points).reshape(surface.shape)
    if len(axes) == 2:
        surface = jnp.where(_allowed(points, region).reshape(surface.shape), surface, jnp.inf)
    minima = jnp.where(_is_local_minimum(surface), surface, jnp.inf).ravel()

    def next_start(carry: tuple[Array, Array, _Descent]) -> tuple[Array, Array, _Descent]:
        count, left, best = carry
        start = jnp.argmin(left)
        end = _descend(instruments, dates, region, points[start], near)
        best = jax.tree.map(partial(jnp.where, end.at.value < best.at.value), end, best)
        return count + 1, left.at[start].set(jnp.inf), best

    def starts_left(carry: tuple[Array, Array, _Descent]) -> Array:
        return (carry[0] < _MOST_STARTS) & (carry[1].min() < jnp.inf)

    best = _before(points[0], near)
    if dates.tie is not None:
        # The grid knows nothing of the tie of the betas, and may have no minimum near the previous decays.
        nearest = jnp.where(jnp.isfinite(surface.ravel()), ((points - dates.tie.log_decays) ** 2).sum(axis=1), jnp.inf)
        minima = minima.at[nearest.argmin()].set(0.0)
    best = lax.while_loop(starts_left, next_start, (jnp.array(0), minima, best))[2]
    return CurveFit(jnp.exp(best.point), best.at.betas, best.settled)


def _is_local_minimum(surface: Array) -> Array:
    """Of equal neighbours only the first counts. The other diagonal would compare across equal decays."""
    lowest = jnp.isfinite(surface)
    padded = jnp.pad(surface, 1, constant_values=jnp.inf)
    for step in [(1,)] if surface.ndim == 1 else [(1, 0), (0, 1), (1, 1)]:
        before, after = (padded[tuple(slice(1 + i * k, 1 + i * k + _GRID) for k in step)] for i in (-1, 1))
        lowest &= (surface < before) & (surface <= after)
    return lowest


def _before(start: Array, near: Array) -> _Descent:
    size = len(start)
    nowhere = Squares(jnp.array(jnp.inf), jnp.zeros(size), jnp.eye(size), jnp.zeros((len(near), size + 2)), near)
    return _Descent(start, nowhere, start, jnp.zeros(()), jnp.array(0), jnp.array(False))


def _descend(instruments: Instruments, dates: DateQuotes, region: Region, start: Array, near: Array) -> _Descent:
    exact = _EXACT * ((dates.values * dates.scales) ** 2).sum()
    side = jnp.sign(start[0] - start[-1])

    def step(state: _Descent) -> _Descent:
        def one(date: tuple[DateQuotes, Array]) -> Squares:
            return squares(instruments, date[0], state.trial, date[1])

        each = map_members(one, (dates, state.at.curve))
        tried = Squares(*(part.sum(axis=0) for part in each[:3]), *each[3:])
        better = tried.value < state.at.value
        point, at = jax.tree.map(partial(jnp.where, better), (state.trial, tried), (state.point, state.at))
        # After a failure, the damping is at least what holds the next step to about half the length.
        move = state.trial - state.point
        pull = jnp.sqrt(at.gradient @ at.gradient)
        shorter = 4 * state.damping + jnp.abs(move @ at.gradient) / (move @ move)
        damping = jnp.where(state.steps == 0, pull, jnp.where(better, state.damping / 5, shorter))
        trial, gain = _best_step(point, at.gradient, at.hessian + damping * jnp.eye(len(point)), region, side)
        settled = ~(gain > _WORTH_A_STEP * at.value + exact)
        return _Descent(point, at, trial, damping, state.steps + 1, settled)

    return lax.while_loop(lambda state: ~state.settled & (state.steps < _MOST_STEPS), step, _before(start, near))


def _best_step(point: Array, gradient: Array, hessian: Array, region: Region, side: Array) -> tuple[Array, Array]:
    """The lowest point of a quadratic in the region, on this `side` of equal decays, and the fall that it promises.

    The quadratic need not be convex: its lowest point is on an edge, or else where its gradient vanishes.
    """
    if len(point) == 1:
        first = region.lower[None]
        last = region.upper[None]
    else:
        first = _corners(region, side)
        last = jnp.roll(first, 1, axis=0)
    edge = last - first
    offset = first - point
    slope = (edge * (gradient + offset @ hessian)).sum(axis=1)
    bend = (edge * (edge @ hessian)).sum(axis=1)
    share = jnp.where(bend > 0, jnp.clip(-slope / bend, 0, 1), slope + bend / 2 < 0)
    moves = offset + share[:, None] * edge
    if len(point) == 2:
        (a, b), (_, d) = hessian
        newton = jnp.stack([b * gradient[1] - d * gradient[0], b * gradient[0] - a * gradient[1]]) / (a * d - b * b)
        end = point + newton
        allowed = ((region.lower <= end) & (end <= region.upper)).all() & (side * (end[0] - end[1]) > 0)
        allowed &= _allowed(end, region)
        moves = jnp.concatenate([moves, jnp.where(allowed, newton, 0.0)[None]])
    change = moves @ gradient + (moves * (moves @ hessian)).sum(axis=1) / 2
    return point + moves[jnp.argmin(change)], -change.min()


def _corners(region: Region, side: Array) -> Array:
    """Give the corners of the region on this side, in order. Some may coincide."""
    faster = jnp.where(side > 0, 0, 1)
    fastest = region.upper[faster]
    slowest = region.lower[1 - faster]
    top = jnp.minimum(jnp.minimum(region.upper[1 - faster], region.slower), fastest - region.apart)
    beside = jnp.maximum(jnp.stack([slowest, top]) + region.apart, region.lower[faster])
    corners = jnp.array([[fastest, slowest], [beside[0], slowest], [beside[1], top], [fastest, top]])
    return jnp.where(side > 0, corners, corners[:, ::-1])


def _allowed(points: Array, region: Region) -> Array:
    """Tell what the region allows, for pairs of log decays within their own limits."""
    apart = jnp.abs(points[..., 0] - points[..., 1]) >= region.apart - _ROUNDING
    return apart & (points.min(axis=-1) <= region.slower + _ROUNDING)
