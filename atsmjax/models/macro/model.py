"""Gaussian affine models with macro factors beside the portfolios of yields: Kim (2024), section 5.1."""

import dataclasses
from functools import partial
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.analysis.components import principal_components
from atsmjax.core.constraints import InUnits, PositiveDefinite, Real
from atsmjax.core.description import Constants
from atsmjax.core.hints import SearchHints
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.panel import YieldPanel, series_in
from atsmjax.errors import InputError, as_names, require_count
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.parameters import shared_priors
from atsmjax.models.jsz.portfolio import PortfolioModel
from atsmjax.pricing import MaturityGrid, log_bond_prices
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.transforms import inverted, rotated, stacked, widened

# More series than this in a file were hardly all meant as factors.
_MOST_BY_DEFAULT = 4


class MacroModel(PortfolioModel):
    """The factors are portfolios of yields and macro series, all observed without error, and follow a VAR."""

    state_unit: ClassVar[str] = "Percent per year; series as given"

    macro: tuple[str, ...] = eqx.field(static=True, default=(), converter=partial(as_names, "macro"))
    lags: int = eqx.field(static=True, default=1)

    def __check_init__(self) -> None:
        require_count("lags", self.lags)
        as_names("The model", self.state_names)
        if self.exact == "none":
            raise InputError(f"{self.name} needs portfolios that are priced exactly: exact cannot be none.")

    @property
    def macro_names(self) -> tuple[str, ...]:
        return self.macro

    @property
    def n_lags(self) -> int:
        return self.lags

    def for_data(self, panel: YieldPanel) -> Self:
        if self.macro:
            return self
        names = [name for name in series_in(panel) if name not in self.remedies.surveys.names]
        if not names:
            raise InputError(
                f"{self.name} needs macro series. Give their file with --series, or series= in read_yields."
            )
        if len(names) > _MOST_BY_DEFAULT:
            raise InputError(
                f"The data have {len(names)} series. Choose some, as in --set macro={','.join(names[:2])}."
            )
        return dataclasses.replace(self, macro=tuple(names))

    def for_simulation(self, layout: YieldPanel) -> Self:
        return dataclasses.replace(self, macro=self.macro or ("growth", "inflation"))

    def check(self, panel: YieldPanel) -> None:
        super().check(panel)
        if len(panel.months) <= self.n_priced:
            raise InputError(f"{self.name} prices {self.n_priced} factors here, and needs more maturities than that.")
        needed = self.lags + len(self.regressor_names) + 3 * len(self.state_names) + 1
        if len(panel.dates) < needed:
            raise InputError(f"Too few dates: a VAR({self.lags}) in these factors needs at least {needed}.")
        cov = self.constants(panel)["factor_cov"]
        if np.linalg.eigvalsh(cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov))))[0] < 1e-10:
            raise InputError("A macro series is a linear function of the other factors. Leave it out.")

    def drift_units(self, data: CurveData) -> np.ndarray:
        units = self._units(data)
        return units[:, None] / np.append(1.0, np.tile(units, self.lags))

    def dynamics_parameters(self, data: CurveData) -> dict[str, Parameter]:
        names = self.state_names
        units = self.drift_units(data)
        products = np.outer(units[:, 0], units[:, 0])[np.tril_indices(len(names))]
        return {
            "intercept": Parameter(InUnits(Real(), units[:, 0]), (names,)),
            "transition": Parameter(InUnits(Real(), units[:, 1:].ravel()), (names, self.regressor_names)),
            "shock_cov": Parameter(InUnits(PositiveDefinite(), products), (names, names), "symmetric"),
        }

    def dynamics_priors(self, data: CurveData) -> dict[str, Any]:
        """Those of JSZ, with each macro series scaled as if it were a portfolio."""
        from numpyro.distributions import Normal, Wishart

        size = len(self.state_names)
        units = self.drift_units(data)
        plain = shared_priors(size, data, self.portfolio_scale(data))
        # A series far from zero needs a large intercept in every equation that it enters.
        far = np.abs(data.constants["factor_mean"] / np.sqrt(np.diag(data.constants["factor_cov"])))[self.n_factors :]
        return plain | {
            "intercept": Normal(0.0, plain["intercept"].scale * units[:, 0] * max(1.0, far.max() / 3)),
            "transition": Normal(
                plain["transition"].loc @ np.eye(size, size * self.lags), plain["transition"].scale * units[:, 1:]
            ),
            "shock_cov": Wishart(float(size), scale_tril=units[:, :1] * plain["shock_cov"].scale_tril),
        }

    def _units(self, data: CurveData) -> np.ndarray:
        """What makes each macro series vary as much as the first portfolio."""
        spread = np.sqrt(np.diag(data.constants["factor_cov"]))
        return np.append(np.ones(self.n_factors), spread[self.n_factors :] / spread[0])


class MacroUnspanned(MacroModel):
    """Macro series forecast yields but do not price them: Joslin, Priebsch and Singleton (2014); Kim (2024), section
    5.1.3.

    The factors are portfolios of yields and macro series, all observed without error, and follow a VAR.

    Args:
        n_factors, exact, repeated_root, explosive_q: As for `JSZ`, for the portfolios; `exact` cannot be `none`.
        macro: The names of the series; by default all that are not surveys.
        lags: The order of the VAR under P.
        bias_correction, surveys, survey_rate, zero_risk_prices: As for `JSZ`.
        autocorrelated_surveys, autocorrelated_errors: As for `JSZ`.
    """

    name: ClassVar[str] = "macro-unspanned"
    title: ClassVar[str] = "Gaussian affine model with unspanned macro risks"


class MacroSpanned(MacroModel):
    """The short rate and the prices of risk depend on macro series too: Ang and Piazzesi (2003); Kim (2024), section
    5.1.1.

    There is one more Q root for each series. The curve's next principal components, one for each series, are linear in
    the factors with the coefficients `spanning`. That identifies the model, as in Joslin, Le and Singleton (2013). The
    factors are portfolios of yields and macro series, all observed without error, and follow a VAR.

    Args:
        n_factors, exact, repeated_root, explosive_q: As for `JSZ`, for the portfolios; `exact` cannot be `none`.
        macro: The names of the series; by default all that are not surveys.
        lags: The order of the VAR under P.
        bias_correction, surveys, survey_rate, zero_risk_prices: As for `JSZ`.
        autocorrelated_surveys, autocorrelated_errors: As for `JSZ`.
    """

    name: ClassVar[str] = "macro-spanned"
    title: ClassVar[str] = "Gaussian affine model with spanned macro factors"
    search_hints: ClassVar[SearchHints] = SearchHints(is_slow=True, has_affine_curves=True)

    @property
    def n_priced(self) -> int:
        return len(self.state_names)

    def constants_from(self, labels: tuple[str, ...], values: np.ndarray, macro: np.ndarray) -> Constants:
        constants = super().constants_from(labels, values, macro)
        weights = constants["weights"]
        further = principal_components(values - values @ weights.T @ weights, len(self.macro))
        return constants | {"priced_weights": np.vstack([weights, further])}

    def dynamics_parameters(self, data: CurveData) -> dict[str, Parameter]:
        rows = tuple(f"extra{i + 1}" for i in range(len(self.macro)))
        units = np.tile(1 / np.append(1.0, self._units(data)), len(rows))
        spanning = Parameter(InUnits(Real(), units), (rows, ("const", *self.state_names)))
        return {"spanning": spanning, **super().dynamics_parameters(data)}

    def dynamics_priors(self, data: CurveData) -> dict[str, Any]:
        from numpyro.distributions import Normal

        return super().dynamics_priors(data) | {"spanning": Normal(0.0, np.append(10.0, 1 / self._units(data)))}

    def pricing_weights(self, data: CurveData) -> Any:
        return data.constants["priced_weights"]

    def priced_cov(self, params: Params) -> Any:
        loadings = jnp.concatenate([jnp.eye(self.n_factors, self.n_priced), params["spanning"][:, 1:]])
        return loadings @ params["shock_cov"] @ loadings.T

    def log_prices(self, params: Params, data: CurveData, grid: MaturityGrid) -> Affine:
        prices = log_bond_prices(*self.pricing(params, data), grid).after(self._portfolios(params))
        return widened(prices, len(self.regressor_names))

    def conditionals(self, params: Params, data: CurveData, states: Array) -> dict[str, tuple[Array, Array]]:
        """The drift that gives the mean curve grows with the product of the extra roots, which the data leave loose."""
        counted = data.observations.dates[:, None]

        def mean_curve(drift: Array) -> Array:
            return self.yields(params | {"q_drift": drift}, data)(jnp.mean(states, axis=0, where=counted))

        base, slope = jax.jvp(mean_curve, (jnp.zeros(()),), (jnp.ones(()),))
        weighted = counted.sum() * slope[None] / params["error_sd"] ** 2
        return {
            "q_drift": (weighted @ slope[:, None], weighted @ (jnp.mean(data.filled, axis=0, where=counted) - base))
        }

    def risk_neutral(self, params: Params, data: CurveData) -> GaussianVAR:
        return rotated(self.pricing(params, data)[0], inverted(self._portfolios(params)))

    def priced_sample(self, data: CurveData) -> tuple[np.ndarray, Params]:
        """The part of the yields that the factors explain."""
        regressors = np.column_stack([np.ones(len(data.complete())), self.rough_factors(data)])
        scale = np.abs(regressors).max(axis=0)
        coefficients = np.linalg.lstsq(regressors / scale, data.complete())[0] / scale[:, None]
        return regressors @ coefficients, {"spanning": self.pricing_weights(data)[self.n_factors :] @ coefficients.T}

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        params, constants = super().calibration(grid)
        count = len(self.macro)
        slopes = 0.1 * np.eye(count, self.n_priced, self.n_factors)
        return params | {"spanning": np.column_stack([-slopes @ constants["factor_mean"], slopes])}, constants

    def _portfolios(self, params: Params) -> Affine:
        own = Affine(jnp.zeros(self.n_factors), jnp.eye(self.n_factors, self.n_priced))
        return stacked(own, Affine(params["spanning"][:, 0], params["spanning"][:, 1:]))
