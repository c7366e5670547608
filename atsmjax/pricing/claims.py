"""Claims to one exponential-affine payment, and the instruments that are made of them."""

import abc
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Float

from atsmjax.pricing.grid import MaturityGrid, cubic_weights, periods_within
from atsmjax.pricing.recursion import multi_horizon_transform
from atsmjax.processes import Affine, Process

# Percent per year at each maturity, as a function of one state.
Quotes = Callable[[Array], Array]
# Log prices at horizons 1, 2, 3, ...: the intercept, then the loadings. One array compiles faster than many.
Table = Float[Array, "claim horizon coefficient"]
# Payments are valued at so many horizons for each unit of their logarithm, or in each piece.
_NODE_DENSITY = 4
_NODES_IN_PIECE = 6


class Claim(NamedTuple):
    """A discounted payment `h` periods ahead. Its log is a sum of three functions of the state.

    Attributes:
        discount: At the start of each period.
        earlier: At the end of each period but the last.
        last: At the end of the last.
    """

    discount: Affine
    earlier: Affine
    last: Affine


class Instrument(eqx.Module):
    """One kind of contract, at several maturities.

    Attributes:
        grid: The contracts' maturities.
    """

    grid: eqx.AbstractVar[MaturityGrid]

    @abc.abstractmethod
    def claims(self) -> list[Claim]:
        """List the payments whose prices the quotes need."""

    @abc.abstractmethod
    def quotes(self, log_prices: Table, every_period: bool) -> Quotes:
        """Give the instrument's quotes from those of its claims."""


def price(
    process: Process, instruments: Sequence[Instrument], *, n_factors: int | None = None, every_period: bool = False
) -> list[Quotes]:
    """Price several instruments in one pass of the recursion.

    Args:
        process: The dynamics under the pricing measure.
        instruments: Bonds, swaps and credit default swaps.
        n_factors: The quotes take only this many states. The others, such as events, are zero on the pricing date.
        every_period: Value a payment in every period of a contract, instead of interpolating among about a dozen.

    Returns:
        A function for each instrument, which takes a state and gives its quotes in percent per year.

    Example:
        >>> import jax.numpy as jnp
        >>> from atsmjax.pricing import MaturityGrid, Unit, ZeroCouponBond, price
        >>> from atsmjax.processes import Affine, GaussianVAR
        >>> process = GaussianVAR(jnp.array([0.2]), 0.95 * jnp.eye(1), 0.1 * jnp.eye(1))
        >>> short_rate = Affine(jnp.zeros(()), jnp.ones(1))
        >>> cash = Unit(discount=short_rate.times(-1 / 1200), growth=short_rate.times(0.0))
        >>> (quotes,) = price(process, [ZeroCouponBond(MaturityGrid([12, 120], 12), cash)])
        >>> print(quotes(jnp.array([2.0])).round(2))
        [2.47 3.65]
    """
    claims = [instrument.claims() for instrument in instruments]
    stacked = jax.tree.map(lambda *parts: jnp.stack(parts), *(claim for own in claims for claim in own))
    horizon = max(instrument.grid.horizon for instrument in instruments)
    found = jax.vmap(lambda claim: _log_prices(process, claim, horizon))(stacked)
    ends = np.cumsum([len(own) for own in claims])
    tables = jnp.split(found[..., : None if n_factors is None else 1 + n_factors], ends[:-1])
    return [instrument.quotes(table, every_period) for instrument, table in zip(instruments, tables, strict=True)]


def _log_prices(process: Process, claim: Claim, horizon: int) -> Array:
    table = multi_horizon_transform(process, claim.discount, horizon, claim.last.loadings, claim.earlier.loadings)
    intercept = table.intercept[1:] + jnp.arange(horizon) * claim.earlier.intercept + claim.last.intercept
    return jnp.column_stack([intercept, table.loadings[1:]])


def at_maturities(log_prices: Float[Array, "horizon coefficient"], grid: MaturityGrid) -> Affine:
    """Interpolate the log prices of one claim, by a cubic between whole periods."""
    rows, weights = cubic_weights(np.arange(grid.horizon + 1), grid.periods)
    picks = np.einsum("mj,mjh->mh", weights, rows[..., None] == 1 + np.arange(len(log_prices)))
    return _affine(picks @ log_prices)


class Leg(eqx.Module):
    """The value, at each maturity, of holding some claims for every period up to it.

    Attributes:
        amounts: Of each claim; or a row of them for each of several legs.
        combined: The amounts times the weights, for each claim at each node.
    """

    log_prices: Affine
    amounts: Float[Array, "*leg claim"]
    weights: Float[Array, "node maturity"]
    combined: Float[Array, "*leg maturity payment"]

    @staticmethod
    def of(log_prices: Table, amounts: Array, grid: MaturityGrid, every_period: bool) -> "Leg":
        nodes, weights = _quadrature(grid.months, grid.periods_per_year, every_period, grid._piece_years)
        at_nodes = log_prices[:, nodes - 1].reshape(-1, log_prices.shape[-1])
        combined = (amounts[..., None, :, None] * weights[:, None]).reshape(*amounts.shape[:-1], len(weights), -1)
        return Leg(_affine(at_nodes), amounts, jnp.asarray(weights.T), combined)

    def __call__(self, state: Float[Array, " state"]) -> Float[Array, "... maturity"]:
        # A custom derivative cannot take a row of a NumPy array that is being mapped over.
        return _value_of_leg(self, jnp.array(state))

    def to_first_order(self, state: Float[Array, " state"]) -> Float[Array, "... maturity"]:
        return self._summed(1 + self.log_prices(state))

    def _summed(self, prices: Array) -> Array:
        return self.amounts @ prices.reshape(self.amounts.shape[-1], -1) @ self.weights


def _plain_value(leg: Leg, state: Array) -> Array:
    return leg._summed(jnp.exp(leg.log_prices(state)))


def _with_tangent(primals: tuple[Leg, Array], tangents: tuple[Leg, Array]) -> tuple[Array, Array]:
    """A filter asks for the slopes in every state on every date. One product gives them all, in half the time."""
    leg, state = primals
    if not all(isinstance(each, SymbolicZero) for each in jax.tree.leaves(tangents[0])):
        filled = jax.tree.map(lambda t: jnp.zeros(t.shape, t.dtype) if isinstance(t, SymbolicZero) else t, tangents)
        return jax.jvp(_plain_value, primals, filled)
    prices = jnp.exp(leg.log_prices(state))
    slopes = (leg.combined.reshape(-1, len(prices)) * prices) @ leg.log_prices.loadings
    return leg._summed(prices), (slopes @ tangents[1]).reshape(leg.combined.shape[:-1])


_value_of_leg = jax.custom_jvp(_plain_value)
_value_of_leg.defjvp(_with_tangent, symbolic_zeros=True)


class BreakEven(eqx.Module):
    """The rate at which the second of two `legs`, an annuity, is worth the first."""

    legs: Leg

    def __call__(self, state: Float[Array, " state"]) -> Float[Array, " maturity"]:
        value, annuity = self.legs(state)
        return value / annuity


def _affine(coefficients: Array) -> Affine:
    return Affine(coefficients[:, 0], coefficients[:, 1:])


@functools.cache
def _quadrature(
    months: tuple[float, ...], periods_per_year: int, every_period: bool, piece_years: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give horizons, and the weights that add up a smooth function of the horizon from its values at them.

    Sums of exponentials are close to polynomials in the log of the horizon, whatever their rates of decay. Other
    payments need a polynomial of their own for the first year, and for each piece of so many years after it.
    """
    within = periods_within(MaturityGrid(months, periods_per_year))
    horizons = np.arange(1, np.flatnonzero(within.any(axis=0))[-1] + 2)
    within = within[:, : len(horizons)]
    logs = np.log(horizons + periods_per_year / 2)
    count = math.ceil(_NODE_DENSITY * (logs[-1] - logs[0]))
    if every_period or len(horizons) <= 2 * count or count < 4:
        return horizons, within
    if not piece_years:
        chosen, basis = _interpolation(logs, count)
        return horizons[chosen], within @ basis
    ends = np.arange(periods_per_year, len(horizons), piece_years * periods_per_year)
    nodes = []
    weights = []
    for piece in np.split(np.arange(len(horizons)), ends):
        chosen, basis = _interpolation(logs[piece], _NODES_IN_PIECE)
        nodes.append(horizons[piece][chosen])
        weights.append(within[:, piece] @ basis)
    return np.concatenate(nodes), np.hstack(weights)


def _interpolation(points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Choose at most so many of the points, and give the matrix that interpolates at all of them from those."""
    if len(points) <= count:
        return np.arange(len(points)), np.eye(len(points))
    scaled = 2 * (points - points[0]) / (points[-1] - points[0]) - 1
    chosen = np.unique(np.abs(scaled - np.polynomial.chebyshev.chebpts2(count)[:, None]).argmin(axis=1))
    basis = np.polynomial.chebyshev.chebvander(scaled, len(chosen) - 1)
    return chosen, basis @ np.linalg.inv(basis[chosen])
