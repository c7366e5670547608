"""The parts of nominal and real yields, as the tables that both models of inflation give."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.scipy.special import ndtr
from jaxtyping import Float

from atsmjax.core.description import Output
from atsmjax.core.hints import Headline
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.maturities import to_label
from atsmjax.data.sides import SIDES
from atsmjax.models.inflation.sample import curve_of
from atsmjax.pricing import MaturityGrid

RATE = "Percent per year"
LEADING = "breakeven_parts"
HEADLINE = Headline("Expected inflation", (), output=(LEADING, "expected_inflation"))
_TITLES = {
    "breakeven": "Breakeven inflation",
    "expected_inflation": "Expected inflation",
    "inflation_risk_premium": "Inflation risk premium",
    "liquidity_premium": "Liquidity premium",
    "expected_real_rate": "Expected real short rate",
    "real_term_premium": "Real term premium",
}
_OF_BREAKEVEN = tuple(_TITLES)[:4]
_NEED_INFLATION = ("expected_inflation", "inflation_risk_premium")
_FORECAST_YEARS = 5
_DEFLATION_YEARS = (1, 2, 5, 10)


class Yields(NamedTuple):
    """What a model gives for each date and each whole year of maturity.

    Attributes:
        nominal, linked: The fitted yields of the two kinds of bond, without the effects of the calendar.
        real: The yield of a linked bond that is as liquid as a nominal one.
        expected_inflation, expected_real_rate: Their averages over the maturity.
        inflation_sd: The standard deviation of average inflation over the maturity.
    """

    nominal: Float[Array, "time year"]
    linked: Float[Array, "time year"]
    real: Float[Array, "time year"]
    expected_inflation: Float[Array, "time year"]
    expected_real_rate: Float[Array, "time year"]
    inflation_sd: Float[Array, " year"]


class Parts(NamedTuple):
    """The tables by whole years, from the `first` to the `last` that both curves reach.

    Without a measure of inflation there are no expectations of it, and without its variance no deflation.
    """

    first: int
    last: int
    has_expectations: bool = True
    has_variance: bool = True
    has_liquidity: bool = True

    @staticmethod
    def within(nominal: MaturityGrid, real: MaturityGrid, **measured: bool) -> "Parts":
        last = max(int(min(nominal.years[-1], real.years[-1])), 1)
        return Parts(min(int(np.ceil(real.years[0])), last), last, **measured)

    def grid(self, periods_per_year: int) -> MaturityGrid:
        return MaturityGrid([12 * year for year in range(1, self.last + 1)], periods_per_year)

    def layout(self) -> dict[str, Output]:
        layout = {LEADING: Output(f"{_labels([self._headline])[0]} breakeven inflation", RATE, self._of_breakeven)}
        layout |= {name: Output(_TITLES[name], RATE, _labels(self._years(name))) for name in self._names}
        if self._has_forward:
            layout["five_year_forward"] = Output("Five years in five years", RATE, self._names)
        if self.has_expectations:
            years = tuple(f"year_{year + 1}" for year in range(min(_FORECAST_YEARS, self.last)))
            layout["inflation_forecast"] = Output("Inflation expected in each coming year", RATE, years)
        if self.has_variance:
            horizons = tuple(f"over_{year}y" for year in self._deflation_years)
            layout["deflation_probability"] = Output("Probability of deflation", "Probability", horizons, limits=(0, 1))
        return layout

    def tables(self, yields: Yields) -> dict[str, Array]:
        parts = {
            "breakeven": yields.nominal - yields.linked,
            "expected_inflation": yields.expected_inflation,
            "inflation_risk_premium": yields.nominal - yields.real - yields.expected_inflation,
            "liquidity_premium": yields.linked - yields.real,
            "expected_real_rate": yields.expected_real_rate,
            "real_term_premium": yields.real - yields.expected_real_rate,
        }
        tables = {LEADING: jnp.column_stack([parts[name][:, self._headline - 1] for name in self._of_breakeven])}
        tables |= {name: parts[name][:, self._years(name) - 1] for name in self._names}
        if self._has_forward:
            forwards = [2 * parts[name][:, 9] - parts[name][:, 4] for name in self._names]
            tables["five_year_forward"] = jnp.column_stack(forwards)
        if self.has_expectations:
            total = yields.expected_inflation * np.arange(1, self.last + 1)
            tables["inflation_forecast"] = jnp.diff(total, prepend=0.0)[:, :_FORECAST_YEARS]
        if self.has_variance:
            scores = yields.expected_inflation / yields.inflation_sd
            tables["deflation_probability"] = ndtr(-scores[:, self._deflation_years - 1])
        return tables

    def _years(self, name: str) -> np.ndarray:
        """Only expected inflation is given below the shortest real yield."""
        return np.arange(1 if name == "expected_inflation" else self.first, self.last + 1)

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(name for name in _TITLES if self.has_expectations or name not in _NEED_INFLATION)

    @property
    def _of_breakeven(self) -> tuple[str, ...]:
        shown = _OF_BREAKEVEN if self.has_liquidity else _OF_BREAKEVEN[:-1]
        return tuple(name for name in self._names if name in shown)

    @property
    def _headline(self) -> int:
        return int(np.clip(10, self.first, self.last))

    @property
    def _has_forward(self) -> bool:
        return self.first <= 5 and self.last >= 10

    @property
    def _deflation_years(self) -> np.ndarray:
        return np.array([year for year in _DEFLATION_YEARS if year <= self.last])


def observed_in(panel: InstrumentPanel) -> dict[str, pd.Series]:
    """Give the quoted breakeven at the maturity of the leading table, if both curves have that."""
    if panel.instruments != SIDES:
        return {}
    nominal, real = (curve_of(panel, side) for side in SIDES)
    grids = (MaturityGrid(curve.months, panel.periods_per_year) for curve in (nominal, real))
    label = to_label(12.0 * Parts.within(*grids)._headline)
    return {"breakeven": (nominal.to_frame() - real.to_frame()).reindex(columns=[label])[label]}


def _labels(years: np.ndarray | list[int]) -> tuple[str, ...]:
    return tuple(to_label(12.0 * year) for year in years)
