"""Zero curves that are known at many maturities, and the bond prices, par yields and forward rates on them."""

import numpy as np
import pandas as pd

from atsmjax.data.bonds.payments import Spans, as_quoted, in_chunks
from atsmjax.data.bonds.quotes import Bonds
from atsmjax.data.conversions import coupon_schedule

_KNOTS = 160


def knots_up_to(longest: float) -> tuple[float, ...]:
    """Give the months at which a curve must be known. They are closest at the short end, where curves bend most."""
    return tuple(np.round(60 * np.ceil(longest / 60) * np.linspace(0, 1, _KNOTS + 1)[1:] ** 2, 4).tolist())


class ZeroCurves:
    """One curve for each date, from its zero-coupon yields in percent at some `months`. A date without any has NaN."""

    def __init__(self, dates: pd.DatetimeIndex, months: tuple[float, ...], yields: np.ndarray) -> None:
        from scipy.interpolate import CubicSpline

        self.dates = dates
        self._blank = np.where(np.isfinite(yields).all(axis=1), 0.0, np.nan)
        years = np.append(0.0, months) / 12
        log_prices = np.pad(np.nan_to_num(yields, posinf=0, neginf=0), ((0, 0), (1, 0))) * -years / 100
        self._spline = CubicSpline(years, log_prices, axis=1)

    def instantaneous_forwards(self, months: np.ndarray) -> np.ndarray:
        return self._blank[:, None] - 100 * self._spline(months / 12, 1)

    def par_yields(self, months: np.ndarray, coupons_per_year: int) -> np.ndarray:
        columns = []
        with np.errstate(over="ignore", invalid="ignore"):
            for due, accruals in (coupon_schedule(maturity, coupons_per_year) for maturity in months):
                prices = np.exp(self._spline(due / 12))
                columns.append(self._blank + 100 * (1 - prices[:, due.argmax()]) / (prices @ accruals))
        return np.column_stack(columns)

    def quotes(self, bonds: Bonds) -> tuple[np.ndarray, np.ndarray]:
        """Give each bond's dirty price, and its yield as the market quotes it."""
        knots = self._spline.x
        numbers = self.dates.get_indexer(bonds.quotes.date)
        prices, rates = np.full((2, len(numbers)), np.nan)
        for rows, flows in in_chunks(bonds.payments, Spans.of(bonds.quotes)):
            pieces = np.minimum(np.searchsorted(knots, flows.years, side="right"), len(knots) - 1) - 1
            coefficients = self._spline.c[::-1, pieces, numbers[rows][flows.owners]]
            log_prices = np.polynomial.polynomial.polyval(flows.years - knots[pieces], coefficients, tensor=False)
            with np.errstate(over="ignore", invalid="ignore"):
                prices[rows] = self._blank[numbers[rows]] + flows.value(np.exp(log_prices))
            rates[rows] = flows.rates(prices[rows])
        return prices, as_quoted(rates, bonds.compounding)
