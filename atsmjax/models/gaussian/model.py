"""What models share whose factors follow a Gaussian VAR and whose yields are affine in them."""

import abc
from functools import partial
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, PRNGKeyArray

from atsmjax.analysis import premia
from atsmjax.analysis.components import fill_gaps
from atsmjax.analysis.forecasts import forecast_moments
from atsmjax.core.capabilities import has_autocorrelated_errors, lacks
from atsmjax.core.description import Constants, Stage, States
from atsmjax.core.estimators import Estimator
from atsmjax.core.hints import SearchHints
from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.data.panel import YieldPanel, columns
from atsmjax.errors import InputError
from atsmjax.filters import Observations, StateSpace, kalman_filter, kalman_smoother
from atsmjax.filters.autocorrelated import with_autocorrelation, without_autocorrelation
from atsmjax.filters.nonlinear import Forward
from atsmjax.linalg import stationary_covariance
from atsmjax.models.gaussian.bonds import BondMeasurements
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.gaussian.parameters import ERROR_FLOORS, about_the_mean
from atsmjax.models.gaussian.remedies import Remedies
from atsmjax.models.gaussian.surveys import persistence_by_column
from atsmjax.pricing import MaturityGrid, to_yields
from atsmjax.processes import Affine, Gaussian, GaussianVAR, LinearProcess
from atsmjax.processes.transforms import companion_var, stacked
from atsmjax.runtime.compiling import program


class CurveModel(Model):
    """Yields that are affine in factors whose conditional mean is linear, observed with errors."""

    @abc.abstractmethod
    def log_prices(self, params: Params, data: CurveData, grid: MaturityGrid) -> Affine:
        """Give the log prices of zero-coupon bonds with these maturities, as functions of the state."""

    @abc.abstractmethod
    def physical(self, params: Params, data: CurveData) -> LinearProcess:
        """Give the dynamics of the state under the physical measure."""

    @abc.abstractmethod
    def system(self, params: Params, data: CurveData) -> StateSpace:
        """Give the state space that the filter runs on."""

    @property
    def n_yield_factors(self) -> int:
        """The number of states on which yields depend."""
        return len(self.state_names)

    @property
    def stages(self) -> tuple[Stage, ...]:
        if not self.has_likelihood or has_autocorrelated_errors(self):
            return ()
        return (Stage("yields", self._for_particles),)

    def check(self, panel: YieldPanel) -> None:
        factors = self.n_yield_factors
        if len(panel.months) <= factors:
            raise InputError(
                f"{self.name} with {factors} factors needs at least {factors + 1} maturities, "
                f"but the data have {len(panel.months)}."
            )
        usable = (np.isfinite(panel.values).sum(axis=1) >= factors).sum()
        needed = 4 * (factors + 1)
        if usable < needed:
            raise InputError(
                f"Too few dates: {self.name} needs at least {needed} with {factors} or more yields each, "
                f"but the data have {usable}."
            )
        spread = np.nanmax(panel.values, axis=0) - np.nanmin(panel.values, axis=0)
        for column in np.flatnonzero(spread == 0):
            raise InputError(f"The {panel.maturities[column]} yield is constant. Leave that maturity out.")
        moves = np.linalg.svd(np.diff(fill_gaps(panel.values, factors), axis=0), compute_uv=False)
        if moves[factors - 1] < ERROR_FLOORS["float64"] * moves[0]:
            raise InputError(f"The yields move in fewer than {factors} independent ways. Are columns repeated?")

    def prepare(self, panel: YieldPanel, constants: Constants, length: int) -> CurveData:
        observations = Observations.in_numpy(columns(panel, self.series_names), length)
        filled = np.asarray(observations.values)[:, : len(panel.months)]
        if np.isnan(panel.values).any():
            filled = np.pad(fill_gaps(panel.values, self.n_yield_factors), ((0, length - len(panel.dates)), (0, 0)))
        bonds = BondMeasurements.of(panel, length)
        return CurveData(
            observations, filled, constants, MaturityGrid(panel.months, panel.periods_per_year), bonds=bonds
        )

    def yields(self, params: Params, data: CurveData) -> Affine:
        """Give the yields of the data's maturities, as functions of the state."""
        return to_yields(self.log_prices(params, data, data.grid), data.grid)

    def loglik_terms(self, params: Params, data: CurveData) -> Float[Array, " time"]:
        if data.bonds is not None:
            return self._on_bonds(params, data, data.bonds)[1]
        return kalman_filter(self.system(params, data), data.observations).loglik_terms

    def states(self, params: Params, data: CurveData) -> States:
        if data.bonds is not None:
            forward = self._on_bonds(params, data, data.bonds)[0]
            return States(forward.filtered(), forward.smoothed())
        system = self.system(params, data)
        return States(kalman_filter(system, data.observations).filtered, kalman_smoother(system, data.observations))

    def curves(self, params: Params, data: CurveData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        return premia.curves(partial(self.log_prices, params, data), self.physical(params, data), states, grid)

    def error_projection(self, data: CurveData) -> Float[Array, "maturity maturity"]:
        """The share of independent errors that reaches the observed yields."""
        return jnp.eye(len(data.labels))

    def forecast(self, params: Params, data: CurveData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        mean, var = forecast_moments(self.physical(params, data), self.yields(params, data), current, horizon)
        return mean, var + params["error_sd"] ** 2 * jnp.diag(self.error_projection(data))

    def _on_bonds(self, params: Params, data: CurveData, bonds: BondMeasurements) -> tuple[Forward, Array]:
        log_prices = self.log_prices(params, data, bonds.grid)
        return bonds.filtered(self.system(params, data), log_prices, data.observations, len(data.labels))

    def _for_particles(self, params: Params, data: CurveData) -> tuple[StateSpace, Observations]:
        if data.bonds is not None:
            raise InputError("The particle filters do not take bond prices.")
        return self.system(params, data), data.observations


class GaussianCurveModel(CurveModel):
    """Subclasses give log bond prices; filtering, premia, forecasts and simulation follow from them.

    The physical dynamics come from the parameters `transition`, `shock_cov`, and `mean` for a stationary
    start or `intercept` for a diffuse one.
    """

    search_hints: ClassVar[SearchHints] = SearchHints(has_affine_curves=True)

    @property
    def remedies(self) -> Remedies:
        """The surveys, restrictions on the prices of risk and correction for bias that the model holds."""
        return Remedies()

    @property
    def stages(self) -> tuple[Stage, ...]:
        return () if self.remedies.has_persistent_errors else super().stages

    @property
    def series_names(self) -> tuple[str, ...]:
        return self.remedies.surveys.names

    def estimators(self) -> dict[str, Estimator]:
        return self.remedies.estimators(self, super().estimators())

    def prepare(self, panel: YieldPanel, constants: Constants, length: int) -> CurveData:
        return super().prepare(self.remedies.surveys.of_yields(panel, to_calendar=False), constants, length)

    def as_published(self, panel: YieldPanel) -> YieldPanel:
        return self.remedies.surveys.of_yields(panel, to_calendar=True)

    def risk_neutral(self, params: Params, data: CurveData) -> GaussianVAR | None:
        """The factors' dynamics under the pricing measure, if the model is free of arbitrage. It may leave out the
        last states, if prices do not depend on them."""
        return None

    def series_measurement(self, params: Params, data: CurveData) -> tuple[Affine, Float[Array, " series"]]:
        """How the model's series depend on the state, and the standard deviations of their errors."""
        if not (surveys := self.remedies.surveys):
            raise lacks(self, "series")
        log_prices = partial(self.log_prices, params, data)
        expected = surveys.expectations(self.physical(params, data), log_prices, data.grid.periods_per_year)
        return expected, params["survey_error_sd"]

    def physical(self, params: Params, data: CurveData) -> GaussianVAR:
        if restrictions := self.remedies.risk_prices:
            return restrictions.physical(params, data)
        transition = params["transition"]
        intercept = params["mean"] - transition @ params["mean"] if "mean" in params else params["intercept"]
        return companion_var(Affine(intercept, transition), params["shock_cov"])

    def linear_dynamics(self, params: Params, data: CurveData) -> GaussianVAR:
        return self.physical(params, data)

    def gaussian_pricing(self, params: Params, data: CurveData) -> tuple[GaussianVAR, GaussianVAR, Affine] | None:
        """Give the physical and the risk-neutral VAR and the short rate, if all the factors are priced."""
        physical = self.physical(params, data)
        pricing = self.risk_neutral(params, data)
        if pricing is None or len(pricing.intercept) != len(physical.intercept):
            return None
        return physical, pricing, premia.short_rate(partial(self.log_prices, params, data), data.grid)

    def long_run_mean(self, params: Params, dynamics: GaussianVAR) -> Array | None:
        """None for a diffuse start."""
        if (restrictions := self.remedies.risk_prices) and restrictions.is_stationary:
            return dynamics.stationary().mean
        return params.get("mean")

    def system(self, params: Params, data: CurveData) -> StateSpace:
        dynamics = self.physical(params, data)
        measurement = self.yields(params, data)
        error_var = jnp.broadcast_to(params["error_sd"] ** 2, measurement.intercept.shape)
        if self.series_names:
            series, error_sd = self.series_measurement(params, data)
            measurement = stacked(measurement, series)
            error_var = jnp.concatenate([error_var, error_sd**2])
        persistence = persistence_by_column(params, len(data.labels), len(error_var))
        if (mean := self.long_run_mean(params, dynamics)) is not None:
            cov = stationary_covariance(dynamics.transition, dynamics.shock_cov)
            return StateSpace(dynamics, measurement, error_var, Gaussian(mean, cov), None, persistence)
        first = Gaussian(jnp.zeros_like(dynamics.intercept), dynamics.shock_cov)
        return StateSpace(dynamics, measurement, error_var, first, jnp.eye(len(first.mean)), persistence)

    def conditionals(self, params: Params, data: CurveData, states: Array) -> dict[str, tuple[Array, Array]]:
        if "mean" not in params:
            return {}
        return {"mean": about_the_mean(params["transition"], params["shock_cov"], data, states)}

    def state_tables(self, params: Params, data: CurveData, states: Array) -> dict[str, Array]:
        if (pricing := self.risk_neutral(params, data)) is None:
            return {}
        return {"prices_of_risk": premia.prices_of_risk(self.physical(params, data), pricing, states)}

    def simulate(self, params: Params, data: CurveData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """Simulate states and yields from the stationary distribution or, where there is none, from the
        `simulation_start`.
        """
        system = self.system(params, data)
        long_run = system.dynamics.stationary()
        settles = jnp.isfinite(long_run.cov).all()
        first = Gaussian(
            jnp.where(settles, long_run.mean, self.simulation_start(params, data)),
            jnp.where(settles, long_run.cov, 0.0),
        )
        states, rates = eqx.tree_at(lambda s: s.initial, system, first).simulate(key, length)
        fitted = system.measurement(states)
        return states, fitted + self._project_errors(rates - fitted, data)

    def simulation_start(self, params: Params, data: CurveData) -> Array:
        """Give the state from which simulations begin, which is that of the first date."""
        return self.states(params, data).smoothed.mean[0]

    def resample(self, params: Params, data: CurveData, key: PRNGKeyArray, dates: Array, signs: Array) -> Array:
        """The residuals are those of a draw of the states given the data: smoothed states move too little."""
        system = self.system(params, data)
        seen = data.observations
        dynamics = system.dynamics
        measurement = system.measurement
        other_states, other_rates = self.simulate(params, data, key, len(seen.values))

        def smoothed(values: Array) -> Array:
            return self.states(params, eqx.tree_at(lambda d: d.observations.values, data, values)).smoothed.mean

        given, given_other = lax.map(smoothed, jnp.stack([seen.values, other_rates * seen.mask]))
        states = given + other_states - given_other
        shocks = states - dynamics.intercept - jnp.roll(states, 1, axis=0) @ dynamics.transition.T
        errors = jnp.where(seen.mask, seen.values - measurement(states), other_rates - measurement(other_states))
        errors = without_autocorrelation(errors, system.error_autocorrelation)
        counted = jnp.asarray(seen.dates).at[0].set(False)[:, None]
        shocks, errors = (
            (part - part.mean(axis=0, where=counted))[dates] * signs[:, None] for part in (shocks, errors)
        )

        def step(state: Array, shock: Array) -> tuple[Array, Array]:
            return dynamics.intercept + dynamics.transition @ state + shock, state

        path = lax.scan(step, states[0], jnp.roll(shocks, -1, axis=0))[1]
        errors = with_autocorrelation(errors, system.error_autocorrelation)
        return measurement(path) + self._project_errors(errors, data)

    def _project_errors(self, errors: Array, data: CurveData) -> Array:
        count = len(data.labels)
        return errors.at[:, :count].set(errors[:, :count] @ self.error_projection(data))

    def transitions(self, params: Params, data: CurveData) -> dict[str, Array]:
        pricing = self.risk_neutral(params, data)
        return {"p": self.physical(params, data).transition} | ({} if pricing is None else {"q": pricing.transition})

    def physical_transition(self, params: Params, data: CurveData) -> np.ndarray:
        """Give the P transition matrix, without a call of JAX where it is a parameter as it stands."""
        plain = params.get("transition")
        return plain if plain is not None and len(plain) == len(plain.T) else _transition(self, params, data)

    def notes(self, params: Params, data: CurveData, states: np.ndarray) -> list[str]:
        notes = []
        if (largest := np.abs(np.linalg.eigvals(self.physical_transition(params, data))).max()) > 1:
            notes.append(f"The largest P root is {largest:.5f}: forecasts explode, and long premia are unreliable.")
        if has_inflated_shocks(params, states[:, : self.n_yield_factors]):
            notes.append(
                "The shock variances are over three times those of the factors' moves, so forecast bands are wide. "
                "In an arbitrage-free model they may be large in order to bend the mean curve, "
                "which autocorrelated_errors=true prevents."
            )
        return notes + self.remedies.notes(params, len(states))


def has_inflated_shocks(params: Params, factors: np.ndarray) -> bool:
    moves, size = np.diff(factors, axis=0), factors.shape[1]
    return len(moves) >= 12 and bool(np.trace(params["shock_cov"][:size, :size]) * len(moves) > 3 * (moves**2).sum())


@program(0, plain=True)
def _transition(model: GaussianCurveModel, params: Params, data: CurveData) -> Any:
    return model.physical(params, data).transition
