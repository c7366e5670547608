"""`fit_curve`: one curve from one list of quotes."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data.compounding import COMPOUNDINGS, PAYMENTS_PER_YEAR, to_continuous
from atsmjax.data.maturities import MATURITY_UNITS, MaturityList, to_label
from atsmjax.data.svensson import PARAMETER_COLUMNS
from atsmjax.data.units import PERCENT_PER_UNIT
from atsmjax.errors import ConvergenceWarning, InputError, require_choice
from atsmjax.models.curves import search
from atsmjax.models.curves.arguments import INSTANT, Unstated, as_items, as_months, as_numbers, doubts, require_order
from atsmjax.models.curves.model import StaticCurve
from atsmjax.models.curves.quotes import Instruments, quoted_curve
from atsmjax.models.curves.squares import DateQuotes
from atsmjax.runtime.hardware import on_host

_MONTHS = Unstated("months")


@dataclass(frozen=True, eq=False)
class Curve:
    """The result of `fit_curve`. Its methods take labels, or numbers in the `maturity_unit` of the fit.

    Attributes:
        params: The betas in percent, and the decays per month.
        fitted: Par yields, or continuously compounded zero-coupon yields, in the order of the quotes.
        residuals: The quotes less `fitted`, in percent.
        converged: Whether the search ended at a minimum.
        on_limit: Whether a decay is on a bound, or two are as close as they may be.
        maturity_unit: The unit of maturities that are given as numbers.
    """

    params: pd.Series
    fitted: pd.Series
    residuals: pd.Series
    converged: bool
    on_limit: bool
    maturity_unit: str

    @property
    def rmse_bp(self) -> float:
        """The root mean squared residual, in basis points."""
        return float(100 * np.sqrt((self.residuals**2).mean()))

    @property
    def svensson_params(self) -> pd.Series:
        """The parameters as the Federal Reserve Board publishes them: `BETA0` and so on, with `TAU1` and `TAU2` in
        years.
        """
        betas, decays = self._parts()
        names = PARAMETER_COLUMNS[: len(betas)] + PARAMETER_COLUMNS[4 : 4 + len(decays)]
        return pd.Series([*betas, *1 / (12 * decays)], list(names))

    def zero_yields(self, maturities: MaturityList) -> pd.Series:
        """Give continuously compounded zero-coupon yields, in percent per year."""
        return _quotes(*self._parts(), as_months(maturities, self.maturity_unit), 0)

    def par_yields(self, maturities: MaturityList, *, compounding: str = "semiannual") -> pd.Series:
        """Give the coupons of bonds that are worth par, in percent per year, paid as often as `compounding` says."""
        require_choice("frequency of coupons", compounding, PAYMENTS_PER_YEAR)
        return _quotes(*self._parts(), as_months(maturities, self.maturity_unit), PAYMENTS_PER_YEAR[compounding])

    def instantaneous_forwards(self, maturities: MaturityList) -> pd.Series:
        """Give instantaneous forward rates, in percent per year."""
        betas, decays = self._parts()
        months = as_months(maturities, self.maturity_unit)
        x = decays[:, None] * months
        return pd.Series(betas[0] + betas[1] * np.exp(-x[0]) + betas[2:] @ (x * np.exp(-x)), map(to_label, months))

    def prices(self, maturities: MaturityList) -> pd.Series:
        """Give the prices of zero-coupon bonds that pay 1."""
        months = as_months(maturities, self.maturity_unit)
        return np.exp(-_quotes(*self._parts(), months, 0) * months / 1200)

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        return f"<Curve with {params}: RMSE {self.rmse_bp:.2f} bp{'' if self.converged else ', NOT CONVERGED'}>"

    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        is_decay = self.params.index.str.startswith("decay")
        return self.params.to_numpy()[~is_decay], self.params.to_numpy()[is_decay]


@on_host()
def fit_curve(
    model: StaticCurve,
    maturities: MaturityList,
    rates: Any,
    *,
    maturity_unit: str = _MONTHS,
    units: str | None = None,
    rate_kind: str = "zero",
    compounding: str | None = None,
    weights: Any = None,
) -> Curve:
    """Fit the best Nelson-Siegel or Svensson curve through one date's rates.

    Args:
        model: `NS()` or `NSS()`.
        maturities: Labels, or numbers of `maturity_unit`, in any order and with any repeats.
        rates: One rate for each maturity, of which any may be NaN.
        maturity_unit: `days`, `weeks`, `months` or `years`. Without it, numbers that could be years get a warning.
        units: `percent`, `decimal` or `bp`. Without it, rates are percent, with a warning if they do not look so.
        rate_kind: `zero` or `par`.
        compounding: By default continuous for zero-coupon yields, and semiannual coupons for par yields.
        weights: The weight of each squared error; by default all are equal.

    Returns:
        A `Curve`, which gives yields, forward rates and prices at any maturity.

    Example:
        >>> import atsmjax as aj
        >>> curve = aj.fit_curve(aj.NS(), "3m,1y,2y,5y,10y,30y", [3.0, 3.3, 3.6, 4.0, 4.3, 4.5])
        >>> curve.zero_yields("7y").round(2).to_dict()
        {'84m': 4.17}
    """
    if not isinstance(model, StaticCurve):
        raise InputError(f"fit_curve takes atsmjax.NS() or atsmjax.NSS(), with its parentheses, not {model!r}.")
    require_choice("maturity unit", maturity_unit, MATURITY_UNITS)
    require_choice("kind of rate", rate_kind, model.rate_kinds)
    require_choice("unit", "percent" if units is None else units, PERCENT_PER_UNIT)
    maturities = as_items(maturities)
    values = as_numbers("rates", rates, len(maturities))
    require_order(maturities, values)
    months = as_months(maturities, maturity_unit)
    quoted = values = values * PERCENT_PER_UNIT[units or "percent"]
    weights = np.ones(len(months)) if weights is None else as_numbers("weights", weights, len(months))
    if not (weights >= 0).all():
        raise InputError("The weights must be zero or positive.")
    if rate_kind == "par":
        require_choice("frequency of coupons", compounding or "semiannual", PAYMENTS_PER_YEAR)
        coupons = PAYMENTS_PER_YEAR[compounding or "semiannual"]
    else:
        require_choice("compounding", compounding or "continuous", COMPOUNDINGS)
        coupons = 0
        values = to_continuous(values[None], months, compounding or "continuous")[0]
    seen = np.isfinite(values) & (weights > 0)
    if (count := len(set(months[seen]))) < len(model.beta_names):
        raise InputError(f"{model.name} needs rates at {len(model.beta_names)} maturities, but there are {count}.")
    for doubt in doubts(maturities, months, np.where(seen, quoted, np.nan), maturity_unit, units):
        warnings.warn(doubt, stacklevel=3)

    scales = np.sqrt(seen * weights / weights[seen].mean())
    date = DateQuotes(np.where(seen, values, 0.0)[None], scales[None], np.full(1, float(model.ridge)))
    region = model.region(np.where(seen & (months > INSTANT), months, np.nan)[None])
    decays, betas, converged = search.separately(Instruments.of(months, coupons), date, region)
    if not converged[0]:
        warnings.warn(f"{model.name} did not converge. Check that the rates are in percent.", ConvergenceWarning, 3)
    params = pd.Series([*betas[0], *decays[0]], [*model.beta_names, *model.decay_names])
    fitted = _quotes(betas[0], decays[0], months, coupons)
    bound = search.on_limit(decays, region)
    return Curve(params, fitted, values - fitted, bool(converged[0]), bool(bound[0]), str(maturity_unit))


@on_host()
def _quotes(betas: np.ndarray, decays: np.ndarray, months: np.ndarray, coupons_per_year: int) -> pd.Series:
    rates = quoted_curve(Instruments.of(months, coupons_per_year), betas, decays)
    return pd.Series(np.array(rates), [to_label(maturity) for maturity in months])
