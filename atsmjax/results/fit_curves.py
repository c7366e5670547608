"""What a `Fit` gives for each date of its panel: states, rates, premia and their bands."""

from functools import cached_property
from operator import itemgetter
from typing import Any

import jax
import numpy as np
import pandas as pd

from atsmjax.analysis.quantiles import normal_quantile
from atsmjax.core.description import Output
from atsmjax.data.maturities import MaturityList, parse_maturities
from atsmjax.errors import InputError, require_share
from atsmjax.pricing import MaturityGrid
from atsmjax.results import kernels
from atsmjax.results.bands import NormalBands
from atsmjax.results.bonds import OnBonds
from atsmjax.results.fit_estimates import FitEstimates
from atsmjax.results.view import bands_between
from atsmjax.runtime.hardware import on_host


class FitCurves(OnBonds, FitEstimates):
    @property
    def rmse_bp(self) -> float:
        """The root mean squared residual in basis points, over all dates and maturities or over the bonds in use."""
        if self._bonds is not None:
            return self._bonds.rmse_bp
        return float(100 * np.sqrt(np.nanmean((self.data.values - self._record.by_date["fitted"]) ** 2)))

    def states(self, *, filtered: bool = False) -> pd.DataFrame:
        """Give the estimate of each date's states."""
        return self._state_table("filtered_mean" if filtered else "smoothed_mean")

    def state_std_errors(self, *, filtered: bool = False) -> pd.DataFrame:
        """Give the states' standard errors, given the parameters."""
        variances = np.einsum("tii->ti", self._record.by_date["filtered_cov" if filtered else "smoothed_cov"])
        return self._by_state(np.sqrt(np.maximum(variances, 0)))

    def state_bands(self, level: float = 0.9, *, filtered: bool = False, parameters: bool = False) -> pd.DataFrame:
        """Give `lower` and `upper` limits for the states. Only with `parameters` do they cover those too."""
        require_share("level", level)
        sd = self.state_std_errors(filtered=filtered)
        if parameters:
            sd = self._by_state(np.sqrt(self._uncertainty(filtered).state_variances()))
        return normal_bands(self.states(filtered=filtered), sd, level)

    def prices_of_risk(self) -> pd.DataFrame:
        """Give the prices of risk per period, for each of the shocks made orthogonal in the order of the states."""
        return self._state_table("prices_of_risk")

    def fitted(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """Give the model's rates at each date's states."""
        return self._curve("fitted", maturities, filtered)

    def fitted_bands(
        self, maturities: MaturityList | None = None, level: float = 0.9, *, filtered: bool = False
    ) -> pd.DataFrame:
        """Give `lower` and `upper` limits for the model's rates, as `term_premium_bands` does for the premium."""
        if self.model._has_own_bands:
            require_share("level", level)
            return normal_bands(self.fitted(maturities), self._curve("fitted_sd", maturities, False), level)
        return self._curve_bands("fitted", maturities, level, filtered)

    def residuals(self) -> pd.DataFrame:
        """Give the observed rates less the fitted ones. Bonds have a column each, with the errors in their yields."""
        return self.data.to_frame() - self.fitted() if self._bonds is None else self._bonds.errors()

    def zero_yields(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """The same as `fitted`, unless the model was fitted to par yields."""
        return self._curve("zero_yields" if self.data._is_par else "fitted", maturities, filtered)

    def prices(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """Give the prices of zero-coupon bonds that pay 1."""
        self.data._require_zero_curve(f"The {self.model.name} model gives quotes, not prices.")
        yields = self.zero_yields(maturities, filtered=filtered)
        return np.exp(-yields * np.array(parse_maturities(yields.columns)) / 1200)

    def expected_rates(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """The average short rate expected over each maturity."""
        return self._curve("expected_rates", maturities, filtered)

    def expected_rate_bands(
        self, maturities: MaturityList | None = None, level: float = 0.9, *, filtered: bool = False
    ) -> pd.DataFrame:
        """Give `lower` and `upper` limits for the expected rates, as `term_premium_bands` does for the premium."""
        return self._curve_bands("expected_rates", maturities, level, filtered)

    def risk_neutral_yields(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """The yields at zero prices of risk."""
        return self._curve("risk_neutral_yields", maturities, filtered)

    def term_premium(
        self, maturities: MaturityList | None = None, *, filtered: bool = False, convexity: bool | None = None
    ) -> pd.DataFrame:
        """Fitted yields less expected rates or, with `convexity`, which is ACM's default, less risk-neutral yields."""
        return self._curve("fitted", maturities, filtered, less=self._benchmark(convexity))

    def term_premium_bands(
        self,
        maturities: MaturityList | None = None,
        level: float = 0.9,
        *,
        filtered: bool = False,
        convexity: bool | None = None,
    ) -> pd.DataFrame:
        """Give `lower` and `upper` limits for the term premium, which cover both the parameters and the states.

        They hold for each date by itself, and need a fit that converged and has standard errors.
        """
        return self._curve_bands("fitted", maturities, level, filtered, less=self._benchmark(convexity))

    def forwards(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """One-period forward rates that start at each maturity."""
        return self._curve("forwards", maturities, filtered)

    def forward_premium(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """Give the one-period forward rate at each maturity, less the short rate expected for that period."""
        return self._curve("forwards", maturities, filtered, less="expected_short_rates")

    def expected_excess_returns(
        self, maturities: MaturityList | None = None, *, filtered: bool = False
    ) -> pd.DataFrame:
        """Expected log returns over one period less the short rate; NaN for bonds shorter than a period."""
        return self._curve("expected_excess_returns", maturities, filtered)

    def volatilities(self, maturities: MaturityList | None = None, *, filtered: bool = False) -> pd.DataFrame:
        """Standard deviations of the fitted yields' next change, scaled to a year, for a model in which they vary."""
        return self._curve("volatilities", maturities, filtered)

    def output(self, name: str, *, filtered: bool = False) -> pd.DataFrame:
        """One of the model's own tables, which `output_names` lists."""
        columns = self._output_columns(name)
        return pd.DataFrame(self._curves(name, self.data.months, filtered)[name], self.data.dates, columns, copy=True)

    def output_bands(self, name: str, level: float = 0.9, *, filtered: bool = False) -> pd.DataFrame:
        """Give `lower` and `upper` limits for one of the `output_names`, as `term_premium_bands` does."""
        values = self.output(name, filtered=filtered)
        down, up = self._uncertainty(filtered).distances(itemgetter(name), self.data.months, level, is_curve=False)
        return bands_between(values - down, values + up).clip(*self._outputs[name].limits)

    @property
    def _outputs(self) -> dict[str, Output]:
        return self.model.output_layout(self._prepared)

    def _extrapolated(self, months: tuple[float, ...]) -> np.ndarray:
        curves = self._curves("extrapolated", months, False)
        return curves.get("extrapolated", curves["fitted"])

    def _stored(self, name: str, among: dict[str, Any] | None = None) -> np.ndarray:
        if name not in (among := among or self._record.by_date):
            raise InputError(f"The {self.model.name} model has no {name.replace('_', ' ')}.")
        return among[name]

    def _state_table(self, name: str) -> pd.DataFrame:
        return self._by_state(self._stored(name))

    def _by_state(self, values: np.ndarray) -> pd.DataFrame:
        names = list(self.model.state_names)[: values.shape[1]]
        return pd.DataFrame(values[:, : len(names)], self.data.dates, names, copy=True)

    def _curve(self, name: str, maturities: MaturityList | None, filtered: bool, less: str = "") -> pd.DataFrame:
        months = self._months(maturities)
        curves = self._curves(name, months, filtered)
        values = self._stored(name, curves) - (self._stored(less, curves) if less else 0.0)
        return self._rates(values, self.data.dates, months)

    def _curve_bands(
        self, name: str, maturities: MaturityList | None, level: float, filtered: bool, less: str = ""
    ) -> pd.DataFrame:
        values = self._curve(name, maturities, filtered, less)
        months = self._months(maturities)
        distances = self._uncertainty(filtered).distances(
            lambda curves: curves[name] - (curves[less] if less else 0), months, level, is_curve=True
        )
        down, up = (self._rates(distance, self.data.dates, months) for distance in distances)
        return bands_between(values - down, values + up)

    def _uncertainty(self, filtered: bool = False) -> NormalBands:
        if reason := self._why_no_bands:
            raise InputError(reason)
        return self._bands_by_kind_of_state[bool(filtered)]

    @cached_property
    def _bands_by_kind_of_state(self) -> list[NormalBands]:
        return [NormalBands(self.model, self.data, self._prepared, self._record, kind) for kind in (False, True)]

    @property
    def _why_no_bands(self) -> str:
        if not self.std_errors.notna().any():
            return f"These {self.method} estimates of {self.model.name} have no standard errors, and so no bands."
        if self._record.estimates.covariance is None:
            return f"These {self.method} estimates have no joint covariance, and so no bands. Use bootstrap."
        return "" if self.converged else "The estimation did not converge, so it has no bands."

    @on_host()
    def _curves(self, name: str, months: tuple[float, ...], filtered: bool) -> dict[str, np.ndarray]:
        """The stored ones, if they include `name`."""
        if name in self._record.by_date and not filtered and months == self.data.months:
            return self._record.by_date
        states = self._record.by_date["filtered_mean" if filtered else "smoothed_mean"]
        padded = np.pad(states, ((0, self._record.length - len(states)), (0, 0)))
        grid = MaturityGrid(months, self.data.periods_per_year)
        curves = jax.device_get(kernels.curves(self.model, self._record.estimates.blocks, self._prepared, padded, grid))
        return {name: values[: len(states)] for name, values in curves.items()}


def normal_bands(mean: pd.DataFrame, sd: pd.DataFrame, level: float) -> pd.DataFrame:
    half = normal_quantile(level) * sd
    return bands_between(mean - half, mean + half)
