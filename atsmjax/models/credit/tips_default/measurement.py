"""From an economy's prices to the rows of the data, with what the seasons and the indexation lag add."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.parameters import Params
from atsmjax.models.credit.tips_default.economy import Economy
from atsmjax.models.credit.tips_default.inputs import QuoteData
from atsmjax.models.indexation import Indexation, PriceIndex, seasonal_inflation
from atsmjax.processes import Affine


class Calendar(NamedTuple):
    """What a date adds, whatever its factors are.

    Attributes:
        seasonal: To each quote.
        earned: The inflation that indexed contracts have earned already, in percent.
        extras: To each of the extra rows.
    """

    seasonal: Array
    earned: Array
    extras: Array


class Measurement(NamedTuple):
    """Without `indexation` there are no known states, and a date adds nothing."""

    params: Params
    data: QuoteData
    indexation: Indexation | None

    def known(self, index: PriceIndex | None) -> Float[Array, "time known"]:
        if self.indexation is None or index is None:
            return jnp.zeros((len(self.data.filled), 0))
        return self.indexation.known(self.params, index, self.data.usual_inflation)

    def calendar(self, known: Float[Array, "time known"]) -> Calendar | None:
        if self.indexation is None:
            return None
        contracts = self.data.contracts
        on_tips = self.indexation.seasonal_yields(self.params, known, contracts.grid("tips").years)
        on_inflation = seasonal_inflation(self.params, known[:, :1])
        return Calendar(
            on_tips @ np.eye(len(contracts.quotes))[contracts.are("tips")],
            self.indexation.carry(self.params, known, jnp.zeros(())),
            on_inflation * np.array([name == "inflation" for name in self.data.extras]),
        )

    def quotes(self, economy: Economy) -> Callable[[Array, Calendar | None], Array]:
        """Give the rows of `contracts`, as a function of one date's factors and calendar."""
        contracts = self.data.contracts
        priced = economy.quotes(contracts)
        swaps = contracts.are("ils")

        def at(factors: Array, calendar: Calendar | None) -> Array:
            rates = priced(factors)
            if calendar is None:
                return rates
            moves = self.carry(rates, calendar) * self.carry_weights
            if contracts.annual_swaps:
                moves = jnp.where(swaps, (100 + rates) * jnp.expm1(moves / 100), moves)
            return rates + calendar.seasonal + moves

        return at

    def carry(self, rates: Array, calendar: Calendar) -> Array:
        """Give the carry in percent. The longest swap's rate stands for the inflation that a contract will miss."""
        if self.indexation is None or "inflation" not in self.data.extras:
            return jnp.zeros(())
        expected = rates[np.flatnonzero(self.data.contracts.are("ils"))[-1]]
        return calendar.earned + self.indexation.carry(self.params, jnp.zeros(self.indexation.size), expected)

    @property
    def carry_weights(self) -> np.ndarray:
        contracts = self.data.contracts
        return (1.0 * contracts.are("ils") - contracts.are("tips")) * [12 / quote.months for quote in contracts.rows]

    def extras(self, economy: Economy) -> Callable[[Array, Calendar | None], Array]:
        """Give inflation in a period without default, and the liquidity proxy, as far as they are measured."""
        data = self.data
        size = economy.process.n_factors
        level, loading = self.params.get("proxy", np.zeros(2)) * data.row_sd[-1]
        inflation = (economy.real.growth - economy.nominal.growth).times(100.0 * data.contracts.periods_per_year)
        loadings = jnp.stack([inflation.loadings[:size], jnp.eye(size)[-1] * loading])
        both = Affine(jnp.stack([inflation.intercept, level]), loadings)
        rows = jax.tree.map(lambda rows: rows[int("inflation" not in data.extras) :][: len(data.extras)], both)
        return lambda factors, calendar: rows(factors) if calendar is None else rows(factors) + calendar.extras

    def on_dates(self, rows: Callable[[Array, Calendar | None], Array], states: Array) -> Array:
        """Give the rows at states that are followed by the known ones."""
        factors, known = self.split(states)
        return jax.vmap(rows)(factors, self.calendar(known))

    def split(self, states: Array) -> tuple[Array, Array]:
        size = states.shape[-1] - (0 if self.indexation is None else self.indexation.size)
        return states[..., :size], states[..., size:]
