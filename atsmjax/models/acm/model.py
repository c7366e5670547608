"""The regression-based affine model of Adrian, Crump and Moench."""

import contextlib
import dataclasses
import math
from functools import cache, partial
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.analysis.bias import indirect as bias
from atsmjax.analysis.components import fill_gaps, leading_components
from atsmjax.analysis.interpolation import INTERPOLATIONS, interpolation_weights
from atsmjax.core.constraints import AtLeast, PositiveDefinite, Real
from atsmjax.core.description import Constants, States
from atsmjax.core.estimators import Direct, Estimator, PointEstimate
from atsmjax.core.parameters import Parameter, ParameterSpace, Params
from atsmjax.data import calendar
from atsmjax.data.maturities import parse_maturities, to_label
from atsmjax.data.panel import YieldPanel
from atsmjax.errors import InputError, naming, require_choice, require_count, require_flag
from atsmjax.models.acm import examination
from atsmjax.models.acm.periods import ReturnData, between_periods, holding_returns, pairs, period_numbers
from atsmjax.models.acm.proxy import with_proxy
from atsmjax.models.acm.regressions import three_steps
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.model import GaussianCurveModel
from atsmjax.pricing import MaturityGrid, log_bond_prices, to_yields
from atsmjax.processes import Affine, Gaussian, GaussianVAR
from atsmjax.runtime.compiling import program

# What the largest Q root may grow to over the longest maturity before it shows in the fit.
_MOST_Q_GROWTH = 3.0
_MOST_FACTORS = 5
# An RMSE below this share of the yields' standard deviation ends the search for a number of factors.
_CLOSE_FIT = 0.03
_NEARLY_AS_GOOD = 1.25


_parsed = cache(parse_maturities)
_grid = cache(MaturityGrid)


def maturities_option(name: str, given: Any) -> str | None:
    if given is None:
        return None
    with naming(name):
        text = given if isinstance(given, str) else ",".join(map(to_label, parse_maturities(given)))
        _parsed(text)
    return text


class ACM(GaussianCurveModel):
    """Adrian, Crump and Moench (2013), as in Kim (2024), section 4.6.3. Finer data are estimated on month ends.

    Args:
        n_factors: The number of principal components; by default five, or fewer if those price the yields much better.
        factor_maturities: The yields that they are taken from; by default every month from 3m.
        return_maturities: The bonds whose excess returns are regressed; by default 6m, every year to ten, and every
            fifth to thirty.
        zero_intercept: Let the demeaned factors revert to zero, so that rates revert to their sample mean.
        interpolation: For the months that the data lack: `spline`, `linear`, or `none`, which refuses such data.
        short_rate_proxy, proxy_before: A series from which to fit the shortest yield, and the date before which to.
        bias_correction: Remove the small-sample bias of the P transition. Fitted yields stay as they are.
    """

    name: ClassVar[str] = "acm"
    title: ClassVar[str] = "Adrian-Crump-Moench affine model"
    convexity: ClassVar[bool] = True
    any_frequency: ClassVar[bool] = True
    has_likelihood: ClassVar[bool] = False

    n_factors: int | None = eqx.field(static=True, default=None)
    factor_maturities: str | None = eqx.field(
        static=True, default=None, converter=partial(maturities_option, "factor_maturities")
    )
    return_maturities: str | None = eqx.field(
        static=True, default=None, converter=partial(maturities_option, "return_maturities")
    )
    zero_intercept: bool = eqx.field(static=True, default=True)
    interpolation: str = eqx.field(static=True, default="spline")
    short_rate_proxy: str | None = eqx.field(static=True, default=None)
    proxy_before: str = eqx.field(static=True, default="1982-01", converter=str)
    bias_correction: bool = eqx.field(static=True, default=False)

    def __check_init__(self) -> None:
        require_count("n_factors", self._size)
        require_flag("zero_intercept", self.zero_intercept)
        require_flag("bias_correction", self.bias_correction)
        require_choice("interpolation", self.interpolation, INTERPOLATIONS)
        calendar.to_period("proxy_before", self.proxy_before)

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(f"pc{i + 1}" for i in range(self._size))

    def estimators(self) -> dict[str, Estimator]:
        correction = _corrected if self.bias_correction else None
        return {"regressions": Direct(self._estimate, correction=correction)}

    def for_data(self, panel: YieldPanel) -> Self:
        """Small components of a noisy or sparse curve have prices of risk that make the yields explode."""
        if self.n_factors is not None:
            return self
        errors: dict[Self, float] = {}
        candidates = [dataclasses.replace(self, n_factors=count) for count in range(_MOST_FACTORS, 1, -1)]
        for model in candidates:
            with contextlib.suppress(InputError, np.linalg.LinAlgError):
                errors[model] = model._error_on(panel)
                if errors[model] < _CLOSE_FIT * np.nanmean(np.nanstd(panel.values, axis=0)):
                    break
        good = (model for model, error in errors.items() if error <= _NEARLY_AS_GOOD * min(errors.values()))
        return next(good, candidates[-1])

    def check(self, panel: YieldPanel) -> None:
        if len(panel.months) <= self._size:
            raise InputError(
                f"acm with {self._size} factors needs at least {self._size + 1} maturities, "
                f"but the data have {len(panel.months)}. Set n_factors lower."
            )
        per_year = min(panel.periods_per_year, 12)
        needed = 6 * self._size + 2
        if (usable := pairs(period_numbers(panel, per_year))[0].size) < needed:
            raise InputError(f"Too few dates: acm needs {needed} monthly or quarterly returns, and has {usable}.")
        grid = _grid(panel.months, per_year)
        if self.interpolation == "none" and len(absent := self.absent(grid)):
            raise InputError(
                f"acm needs yields that the data lack, such as {to_label(absent[0])}. Read every month, as with "
                "--maturities 1m:10y, or set interpolation to spline or linear."
            )

    def preprocess(self, panel: YieldPanel) -> YieldPanel:
        return with_proxy(panel, self.short_rate_proxy, self.proxy_before) if self.short_rate_proxy else panel

    def constants(self, panel: YieldPanel) -> Constants:
        grid = _grid(panel.months, min(panel.periods_per_year, 12))
        values = fill_gaps(panel.values, self._size)
        used = period_numbers(panel, grid.periods_per_year) >= 0
        values = values if used.all() else values[used]
        to_grid = interpolation_weights(np.array(panel.months), self.maturities(grid)[0], self.interpolation)
        mean = np.ones(len(values)) @ values / len(values)
        cov = to_grid @ (values.T @ values / len(values) - np.outer(mean, mean)) @ to_grid.T
        variances, components = leading_components(cov, self._size)
        if not variances[-1] > 1e-13 * (variances[0] + mean @ mean):
            raise InputError(f"The yields move in fewer than {self._size} independent ways. Set n_factors lower.")
        weights = components @ to_grid
        return {"weights": weights, "factor_mean": weights @ mean, "periods_per_year": np.array(grid.periods_per_year)}

    def prepare(self, panel: YieldPanel, constants: Constants, length: int) -> ReturnData:
        data = super().prepare(panel, constants, length)
        per_year = int(constants["periods_per_year"])
        periods = np.pad(period_numbers(panel, per_year), (0, length - len(panel.dates)), constant_values=-1)
        grid = _grid(panel.months, per_year)
        has_gaps = bool(np.isnan(panel.values).any())
        return ReturnData(data.observations, data.filled, constants, grid, periods, panel.periods_per_year, has_gaps)

    def periods_per_year(self, panel: YieldPanel, constants: Constants) -> int:
        return int(constants.get("periods_per_year", min(panel.periods_per_year, 12)))

    def parameters(self, data: CurveData, precision: str = "float64") -> dict[str, Parameter]:
        names = self.state_names
        positive = AtLeast(0.0, 1.0)
        return {
            "short_rate": Parameter(Real(), (("const", *names),)),
            "risk_price": Parameter(Real(), (names, ("const", *names))),
            "intercept": Parameter(Real(), (names,)),
            "transition": Parameter(Real(), (names, names)),
            "shock_cov": Parameter(PositiveDefinite(), (names, names), "symmetric"),
            "return_error_sd": Parameter(positive),
            "error_sd": Parameter(positive),
        }

    def linear_dynamics(self, params: Params, data: Any) -> GaussianVAR:
        data.require_own_frequency(self.name)
        return self.physical(params, data)

    def risk_neutral(self, params: Params, data: CurveData) -> GaussianVAR:
        physical = self.physical(params, data)
        prices = params["risk_price"]
        return GaussianVAR(physical.intercept - prices[:, 0], physical.transition - prices[:, 1:], physical.shock_cov)

    def log_prices(self, params: Params, data: Any, grid: MaturityGrid) -> Affine:
        """(4.53) and (4.54)."""
        short_rate = Affine(params["short_rate"][0], params["short_rate"][1:])
        prices = log_bond_prices(self.risk_neutral(params, data), short_rate, grid)
        return Affine(prices.intercept + _error_convexity(params, grid), prices.loadings)

    def states(self, params: Params, data: Any) -> States:
        seen = data.observations
        constants = data.constants
        values = jnp.where(seen.mask, seen.values, data.filled) if data.has_gaps else seen.values
        factors = values @ constants["weights"].T - constants["factor_mean"]
        known = Gaussian(factors, jnp.zeros((*factors.shape, self._size)))
        return States(known, known)

    def curves(self, params: Params, data: CurveData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        grid = MaturityGrid(grid.months, data.grid.periods_per_year)
        curves = super().curves(params, data, states, grid)
        return curves | {
            "risk_neutral_yields": curves["risk_neutral_yields"] - 100 * _error_convexity(params, grid) / grid.years
        }

    def error_projection(self, data: CurveData) -> Float[Array, "maturity maturity"]:
        weights = data.constants["weights"]
        return super().error_projection(data) - weights.T @ jnp.linalg.solve(weights @ weights.T, weights)

    def forecast(self, params: Params, data: Any, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        by_period = partial(super().forecast, params, data, current)
        return between_periods(by_period, self.yields(params, data)(current.mean), data, horizon)

    def simulate(self, params: Params, data: Any, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        data.require_own_frequency(self.name)
        return super().simulate(params, data, key, length)

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        raise InputError("acm has no calibration. Simulate from a fit of it, or from jsz, which has the same form.")

    def notes(self, params: Params, data: Any, states: np.ndarray) -> list[str]:
        notes = super().notes(params, data, states[data.periods[: len(states)] >= 0])
        grid = data.grid
        largest = np.abs(np.linalg.eigvals(params["transition"] - params["risk_price"][:, 1:])).max()
        if largest > 1:
            where = "within" if grid.periods[-1] * np.log(largest) > np.log(_MOST_Q_GROWTH) else "beyond"
            notes.append(f"The largest Q root is {largest:.5f}, so yields explode {where} the data's maturities.")
        if self.bias_correction:
            notes.append(bias.correction_note(params["transition"], int((data.periods >= 0).sum())))
        if data.dates_per_year != grid.periods_per_year:
            notes.append(f"The model has {data.grid.periods_per_year} periods a year, and is applied to every date.")
        return notes

    def maturities(self, grid: MaturityGrid) -> tuple[np.ndarray, np.ndarray]:
        """Those of the factors and those of the returns."""
        step = 12 / grid.periods_per_year
        every = step * np.arange(1, math.floor(grid.periods[-1]) + 1)
        yearly = every[(every == 6) | ((every % np.where(every <= 120, 12, 60) == 0) & (every <= 360))]
        defaults = {
            "factor_maturities": every[every >= 3],
            "return_maturities": yearly if len(yearly) > self._size else every[1:],
        }
        chosen = {
            name: np.array(_parsed(given)) if (given := getattr(self, name)) else default
            for name, default in defaults.items()
        }
        for name, months in chosen.items():
            if len(months) < self._size or months[-1] > grid.months[-1]:
                raise InputError(
                    f"{name} must be {self._size} or more, none beyond the data's {to_label(grid.months[-1])}."
                )
        if chosen["return_maturities"][0] <= step:
            raise InputError(f"return_maturities must be longer than one period, which is {to_label(step)}.")
        return chosen["factor_maturities"], chosen["return_maturities"]

    def absent(self, grid: MaturityGrid) -> np.ndarray:
        """The maturities that the regressions need and the data lack."""
        of_factors, bought = self.maturities(grid)
        step = 12 / grid.periods_per_year
        return np.array(
            sorted(set(np.concatenate([[step], of_factors, bought, bought - step]).tolist()) - {*grid.months})
        )

    @property
    def _size(self) -> int:
        return _MOST_FACTORS if self.n_factors is None else self.n_factors

    def _error_on(self, panel: YieldPanel) -> float:
        self.check(panel)
        panel = self.preprocess(panel)
        data = self.prepare(panel, self.constants(panel), len(panel.dates))
        return float(self._estimate(data, ParameterSpace(self.parameters(data))).params["error_sd"])

    def _estimate(self, data: ReturnData, space: ParameterSpace) -> PointEstimate:
        if not all(space.is_free):
            raise InputError("acm estimates every parameter by regression, so none can be fixed.")
        months = np.array(data.grid.months)
        step = 12 / data.grid.periods_per_year
        bought = self.maturities(data.grid)[1]
        before, after = pairs(data.periods)
        factors = data.factors()

        one_period = data.filled @ interpolation_weights(months, np.array([step]), self.interpolation).T
        returns = holding_returns(data.filled, data.grid, bought, before, after, self.interpolation)
        returns -= one_period[before] / data.grid.periods_per_year
        used = data.periods >= 0
        # Only a bootstrap sample has a mean that is more than rounding.
        mean = factors[used].mean(axis=0)
        mean = np.where(np.abs(mean) < 1e-9 * factors[used].std(axis=0), 0.0, mean) if self.zero_intercept else None
        params, responses = three_steps(factors[before], factors[after], returns, mean)

        regressors = np.column_stack([np.ones(used.sum()), factors[used]])
        short = one_period[used, 0]
        params["short_rate"] = np.linalg.lstsq(regressors, short)[0]
        quoted = data.filled[: len(short)] if used[: len(short)].all() else data.filled[used]
        loadings = np.asarray(_loadings(self, params, data.grid))
        params["error_sd"], least_error = examination.rmse(loadings, regressors, quoted)
        if not params["error_sd"] < short.std():
            raise InputError(
                "The estimated Q dynamics explode, so the model cannot price the yields. Set n_factors lower."
            )

        covariance = np.nan_to_num(space.covariance(responses))
        spans = {block.name: block.span for block in space.blocks}
        short_var = (short - regressors @ params["short_rate"]).var()
        covariance[spans["short_rate"], spans["short_rate"]] = short_var * np.linalg.inv(regressors.T @ regressors)
        covariance[spans["error_sd"], spans["error_sd"]] = np.nan
        tests = examination.wald_tests(params["risk_price"], responses["risk_price"], self.state_names)
        return PointEstimate(
            params,
            covariance=covariance,
            std_error_kind="asymptotic",
            notes=examination.notes_on(
                data, self.absent(data.grid), self.interpolation, params["error_sd"], least_error
            ),
            tables={"Wald tests that a price of risk is zero, or constant": tests},
        )


@program(0)
def _loadings(model: ACM, params: Params, grid: MaturityGrid) -> Array:
    """Give the loadings of the yields, on a constant and the factors."""
    yields = to_yields(model.log_prices(params, None, grid), grid)
    return jnp.vstack([yields.intercept, yields.loadings.T])


def _error_convexity(params: Params, grid: MaturityGrid) -> Array:
    """What the returns' errors add to log prices."""
    return np.maximum(grid.periods - 1, 0) * (params["return_error_sd"] / 100) ** 2 / 2


def _corrected(params: Params, data: ReturnData, seed: int) -> Params:
    """Correct the P dynamics, and move the prices of risk with them so that the Q dynamics stay."""
    found = bias.corrected_var(params, data.factors()[data.periods >= 0], seed)
    change = np.column_stack([found[name] - params[name] for name in ("intercept", "transition")])
    return found | {"risk_price": params["risk_price"] + change}
