"""The shadow-rate model of Black (1995), in the approximations of Wu and Xia and of Ichiue and Ueno."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax import filters
from atsmjax.analysis import premia
from atsmjax.core.constraints import Real
from atsmjax.core.description import Constants, Stage, States
from atsmjax.core.model import Model
from atsmjax.core.parameters import Parameter, Params
from atsmjax.data.panel import YieldPanel
from atsmjax.errors import InputError, require_choice
from atsmjax.filters.autocorrelated import with_autocorrelation
from atsmjax.filters.nonlinear import Forward
from atsmjax.linalg import stationary_covariance
from atsmjax.models import autocorrelation
from atsmjax.models.shadow_rate import curves, inputs, monte_carlo
from atsmjax.models.shadow_rate.core import ANCHORS, ShadowFactors
from atsmjax.models.shadow_rate.inputs import ShadowData
from atsmjax.pricing import MaturityGrid
from atsmjax.pricing.censored import CensoredForwards, CensoredRates, censored_forwards
from atsmjax.processes import Gaussian
from atsmjax.runtime.compiling import program

APPROXIMATIONS = ("wu-xia", "ichiue-ueno")
FILTERS = ("extended", "iterated", "unscented")
_ITERATIONS = 3
_FACTORS = 3
# The filter sees the current period's rate with this share of the next one's standard deviation. With none, its
# slope would jump at the bound, and the likelihood with it.
_ROUNDING = 0.25


class ShadowRate(Model):
    """The short rate is the larger of a Gaussian shadow rate and a lower bound: Kim (2024), section 5.3.

    Args:
        n_factors: The number of factors, up to 5. By default there are three, or two if rates have been negative.
        lower_bound: A number in percent per year; `estimate`; the name of one of the panel's series; `current`, which
            is zero or each date's lowest yield if that is negative; or `lowest`, the lowest on any earlier date.
        approximation: `wu-xia`, or `ichiue-ueno`, which leaves out convexity.
        forwards: Measure the forward rates from each of these maturities to the panel's next, and not the yields.
        filter: The `extended`, `iterated` extended or `unscented` Kalman filter.
        repeated_root, explosive_q, autocorrelated_errors: As for `JSZ`.
    """

    name: ClassVar[str] = "shadow-rate"
    title: ClassVar[str] = "Shadow-rate model"
    key_states: ClassVar[tuple[str, ...]] = ("shadow_rate", "lower_bound")
    key_title: ClassVar[str] = "The shadow rate"
    normal_forecasts: ClassVar[bool] = False

    n_factors: int | None = eqx.field(static=True, default=None)
    lower_bound: float | str = eqx.field(static=True, default="current", converter=inputs.bound_option)
    approximation: str = eqx.field(static=True, default="wu-xia")
    forwards: tuple[str, ...] = eqx.field(static=True, default=(), converter=inputs.forwards_option)
    filter: str = eqx.field(static=True, default="extended")
    repeated_root: bool = eqx.field(static=True, default=False)
    explosive_q: bool = eqx.field(static=True, default=True)
    autocorrelated_errors: bool = autocorrelation.option()

    def __check_init__(self) -> None:
        require_choice("approximation", self.approximation, APPROXIMATIONS)
        require_choice("filter", self.filter, FILTERS)
        if self.core.n_factors not in ANCHORS:
            raise InputError(f"n_factors may be at most {max(ANCHORS)}, not {self.n_factors}.")
        if 0 < len(self.forwards) <= (count := self.core.n_factors):
            raise InputError(f"{count} factors need at least {count + 1} forwards.")

    @property
    def core(self) -> ShadowFactors:
        options = _FACTORS if self.n_factors is None else self.n_factors, "none", self.repeated_root, self.explosive_q
        return ShadowFactors(
            *options, approximation=self.approximation, autocorrelated_errors=self.autocorrelated_errors
        )

    @property
    def stages(self) -> tuple[Stage, ...]:
        stage = Stage("yields", lambda params, data: (self.system(params, data), data.measured))
        return () if self.autocorrelated_errors else (stage,)

    @property
    def state_names(self) -> tuple[str, ...]:
        """The bound goes with the factors, so that a state is all that prices need."""
        return (*self.core.state_names, "lower_bound")

    @property
    def series_names(self) -> tuple[str, ...]:
        bound = self.lower_bound
        return (bound,) if isinstance(bound, str) and bound not in inputs.BOUND_RULES else ()

    def for_data(self, panel: YieldPanel) -> Self:
        """Under a bound that follows the short end, a third factor keeps the shadow rate just beneath it."""
        if self.n_factors is not None:
            return self
        moves = self.lower_bound == "current" and inputs.has_negative_rates(panel)
        return dataclasses.replace(self, n_factors=_FACTORS - 1 if moves else _FACTORS)

    def named_months(self, panel: YieldPanel) -> list[float]:
        """Each forward runs to the panel's next maturity."""
        ends = [panel.maturities.index(label) + 1 for label in self.forwards if label in panel.maturities]
        return [months for end in ends for months in panel.months[end - 1 : end + 1]]

    def check(self, panel: YieldPanel) -> None:
        self.core.check(panel)
        if np.nanmedian(panel.values - inputs.bounds_by_date(self.lower_bound, panel, len(panel.dates))[:, None]) < 0:
            raise InputError("Most yields are below the lower bound. Give it in percent per year, or lower it.")

    def prepare(self, panel: YieldPanel, constants: Constants, length: int) -> ShadowData:
        data = self.core.prepare(panel, constants, length)
        measured = filters.Observations.in_numpy(inputs.measured_rates(self.forwards, panel.values, data.grid), length)
        bounds = inputs.bounds_by_date(self.lower_bound, panel, length)
        anchors = self.core.anchors(panel.periods_per_year).months
        guess = np.interp(anchors, panel.months, data.filled[measured.dates.argmax()])
        return ShadowData(data.observations, data.filled, constants, data.grid, measured, bounds, guess)

    def parameters(self, data: ShadowData, precision: str = "float64") -> dict[str, Parameter]:
        bound = {"lower_bound": Parameter(Real())} if self.lower_bound == "estimate" else {}
        return self.core.parameters(data, precision) | bound

    def priors(self, data: ShadowData) -> dict[str, Any]:
        from numpyro.distributions import Normal

        return self.core.priors(data) | {"lower_bound": Normal(0.0, 1.0)}

    def conditionals(self, params: Params, data: ShadowData, states: Array) -> dict[str, tuple[Array, Array]]:
        return self.core.conditionals(params, data, states[:, :-1])

    def starts(self, data: ShadowData) -> Iterator[Params]:
        core = self.core
        bound = _first_bound(data)
        components = core.in_components(data)
        return (start | bound for start in core.from_components(core.starts(components), components))

    def random_start(self, data: ShadowData, rng: np.random.Generator) -> Params:
        core = self.core
        components = core.in_components(data)
        return next(core.from_components([core.random_start(components, rng)], components)) | _first_bound(data)

    def bounds(self, params: Params, data: ShadowData) -> Float[Array, " time"]:
        return jnp.broadcast_to(params.get("lower_bound", data.bounds), data.bounds.shape)

    def yields(self, params: Params, data: ShadowData) -> CensoredRates:
        return self.core.priced(params, data, data.grid.horizon).combined(curves.yield_weights(data.grid))

    def system(self, params: Params, data: ShadowData) -> filters.NonlinearStateSpace:
        forwards = self.core.priced(params, data, data.grid.horizon)
        dynamics = self.core.physical(params, data)
        sd = jnp.concatenate([_ROUNDING * forwards.sd[1:2], forwards.sd[1:]])
        weights = inputs.from_yields(self.forwards, data.grid) @ curves.yield_weights(data.grid)
        rates = CensoredForwards(forwards.unbounded, forwards.floored, sd).combined(weights)
        error_var = jnp.full(len(weights), params["error_sd"] ** 2)
        first = self._first(params)
        bounds = self.bounds(params, data)
        guess = jnp.asarray(data.first_guess)
        return filters.NonlinearStateSpace(
            dynamics, rates, error_var, first, bounds, guess, (), params.get(autocorrelation.NAME)
        )

    def loglik_terms(self, params: Params, data: ShadowData) -> Float[Array, " time"]:
        return self._forward(self.system(params, data), data).result().loglik_terms

    def states(self, params: Params, data: ShadowData) -> States:
        system = self.system(params, data)
        forward = self._forward(system, data)

        def with_bound(factors: Gaussian) -> Gaussian:
            cov = jnp.pad(factors.cov, ((0, 0), (0, 1), (0, 1)))
            return Gaussian(jnp.column_stack([factors.mean, system.inputs]), cov)

        return States(with_bound(forward.filtered()), with_bound(forward.smoothed()))

    def curves(self, params: Params, data: ShadowData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        physical = self.core.physical(params, data)
        rate = self.core.shadow_pricing(params, data)[1]
        horizon = grid.shifted(1).horizon
        expected, risk_neutral = (
            censored_forwards(physical, rate, horizon, grid.periods_per_year, convexity=convexity)
            for convexity in (False, self.approximation == "wu-xia")
        )
        return curves.by_date(self.core.priced(params, data, horizon), expected, risk_neutral, physical, states, grid)

    def state_tables(self, params: Params, data: ShadowData, states: Array) -> dict[str, Array]:
        physical = self.core.physical(params, data)
        pricing = self.core.shadow_pricing(params, data)[0]
        return {"prices_of_risk": premia.prices_of_risk(physical, pricing, states[:, :-1])}

    def forecast(self, params: Params, data: ShadowData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        physical = self.core.physical(params, data)
        rates = self.yields(params, data)
        mean, var = curves.forecast_moments(physical, rates, current, horizon)
        return mean, var + self._yield_error_sd(params, data) ** 2

    def forecast_outcomes(
        self, params: Params, data: ShadowData, current: Gaussian, horizon: int, shocks: Array
    ) -> Float[Array, "draw horizon maturity"]:
        physical = self.core.physical(params, data)
        rates = self.yields(params, data)
        errors = shocks[:, -1:, None] * self._yield_error_sd(params, data)
        return curves.forecast_outcomes(physical, rates, current, horizon, shocks[:, : self.core.n_factors]) + errors

    def simulate(self, params: Params, data: ShadowData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """Simulate with the sample's bounds, and after it with the last of them."""
        first_key, path_key, error_key = jax.random.split(key, 3)
        factors = self.core.physical(params, data).path(path_key, self._first(params).draw(first_key), length)
        bounds = self.bounds(params, data)[np.minimum(np.arange(length), len(data.bounds) - 1)]
        states = jnp.column_stack([factors, bounds])
        to_yields = self._errors_to_yields(data)
        noise = jax.random.normal(error_key, (length, to_yields.shape[1]))
        errors = params["error_sd"] * with_autocorrelation(noise, params.get(autocorrelation.NAME)) @ to_yields.T
        rates = curves.at_states(self.yields(params, data), states) + errors
        return states, jnp.column_stack([rates, *[bounds] * len(self.series_names)])

    def calibration(self, grid: MaturityGrid) -> tuple[Params, Constants]:
        return self.core.illustration(grid.periods_per_year) | {"lower_bound": np.array(0.0)}, {}

    def transitions(self, params: Params, data: ShadowData) -> dict[str, Array]:
        return {"p": params["transition"], "q": self.core.shadow_pricing(params, data)[0].transition}

    def derived(self, params: Params, data: ShadowData) -> dict[str, Array]:
        return self.core.derived(params, data)

    def notes(self, params: Params, data: ShadowData, states: np.ndarray) -> list[str]:
        notes = self.core.notes(params, data, states)
        shortfall = states[:, -1] - data.filled[: len(states)].min(axis=1)
        if count := (shortfall > 3 * params["error_sd"]).sum():
            notes.append(
                f"On {count} dates a yield is more than three error deviations below the lower bound, by up to "
                f"{100 * shortfall.max():.0f} bp. The model cannot fit those, and its shadow rate is unreliable there."
            )
        if self.lower_bound == "estimate" and (states[:, 0] > states[:, -1]).all():
            notes.append("The shadow rate never reaches the lower bound, so the data say little about the bound.")
        return notes

    def tables(self, params: Params, data: ShadowData, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        current = _filtered(self, params, data, len(data.complete()) - 1)
        return monte_carlo.tables(self.core, params, data, current, self.lower_bound)

    def _forward(self, system: filters.NonlinearStateSpace, data: ShadowData) -> Forward:
        if self.filter == "unscented":
            return Forward.unscented(system, data.measured)
        return Forward.extended(system, data.measured, _ITERATIONS if self.filter == "iterated" else 1)

    def _first(self, params: Params) -> Gaussian:
        return Gaussian(params["mean"], stationary_covariance(params["transition"], params["shock_cov"]))

    def _errors_to_yields(self, data: ShadowData) -> np.ndarray:
        """The smallest errors in the yields that give the errors in the measured rates."""
        return np.linalg.pinv(inputs.from_yields(self.forwards, data.grid))

    def _yield_error_sd(self, params: Params, data: ShadowData) -> Array:
        return params["error_sd"] * np.linalg.norm(self._errors_to_yields(data), axis=1)


@program(0, plain=True)
def _filtered(model: ShadowRate, params: Params, data: ShadowData, date: int) -> Gaussian:
    return jax.tree.map(lambda moment: moment[date], model.states(params, data).filtered)


def _first_bound(data: ShadowData) -> Params:
    return {"lower_bound": np.minimum(data.complete().min(), 0.0)}
