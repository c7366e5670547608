"""What models share whose factors follow a Gaussian VAR and whose yields are affine in them."""

import abc
from collections.abc import Sequence
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, PRNGKeyArray

from atsmjax.analysis import premia
from atsmjax.analysis.forecasts import forecast_moments
from atsmjax.data.maturities import to_label
from atsmjax.data.panel import YieldPanel, columns
from atsmjax.errors import InputError
from atsmjax.filters import Observations, StateSpace, kalman_filter, kalman_smoother
from atsmjax.linalg import stationary_covariance
from atsmjax.models.base import Constants, Model, Stage, States
from atsmjax.models.constraints import AtLeast, PositiveDefinite, Real, Scale, Stable, StableRoots
from atsmjax.models.factors import fill_gaps, principal_components
from atsmjax.models.module import Module
from atsmjax.models.parameters import Parameter, Params
from atsmjax.pricing import MaturityGrid, to_yields
from atsmjax.processes import Affine, Gaussian, GaussianVAR, LinearProcess

INITIAL_STATES = ("stationary", "diffuse")
_ERROR_FLOORS = {"float64": 1e-6, "float32": 3e-4}


class CurveData(Module):
    """A panel as arrays: `observations` of the yields and then the model's series, and the yields with their gaps
    `filled` in, for starting values."""

    observations: Observations
    filled: Float[np.ndarray, "time maturity"]
    constants: Constants
    grid: MaturityGrid

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(to_label, self.grid.months))

    def complete(self) -> np.ndarray:
        """The filled panel without its padding."""
        return np.asarray(self.filled)[: np.flatnonzero(np.asarray(self.observations.dates))[-1] + 1]


class CurveModel(Model):
    """Yields that are affine in factors whose conditional mean is linear, observed with errors."""

    @abc.abstractmethod
    def log_prices(self, params: Params, data: CurveData, grid: MaturityGrid) -> Affine: ...

    @abc.abstractmethod
    def physical(self, params: Params, data: CurveData) -> LinearProcess: ...

    @abc.abstractmethod
    def system(self, params: Params, data: CurveData) -> StateSpace: ...

    @property
    def n_yield_factors(self) -> int:
        return len(self.state_names)

    @property
    def stages(self) -> tuple[Stage, ...]:
        stage = Stage("yields", lambda params, data: (self.system(params, data), data.observations))
        return (stage,) * self.has_likelihood

    def check(self, panel: YieldPanel) -> None:
        factors = self.n_yield_factors
        if len(panel.months) <= factors:
            raise InputError(
                f"{self.name} with {factors} factors needs at least {factors + 1} maturities, "
                f"but the data have {len(panel.months)}."
            )
        usable, needed = (np.isfinite(panel.values).sum(axis=1) >= factors).sum(), 4 * (factors + 1)
        if usable < needed:
            raise InputError(
                f"Too few dates: {self.name} needs at least {needed} with {factors} or more yields each, "
                f"but the data have {usable}."
            )
        spread = np.nanmax(panel.values, axis=0) - np.nanmin(panel.values, axis=0)
        for column in np.flatnonzero(spread == 0):
            raise InputError(f"The {panel.maturities[column]} yield is constant. Leave that maturity out.")
        moves = np.linalg.svd(np.diff(fill_gaps(panel.values, factors), axis=0), compute_uv=False)
        if moves[factors - 1] < _ERROR_FLOORS["float64"] * moves[0]:
            raise InputError(f"The yields move in fewer than {factors} independent ways. Are columns repeated?")

    def prepare(self, panel: YieldPanel, constants: Constants, length: int) -> CurveData:
        observations = Observations.in_numpy(columns(panel, self.series_names), length)
        filled = np.asarray(observations.values)[:, : len(panel.months)]
        if np.isnan(panel.values).any():
            filled = np.pad(fill_gaps(panel.values, self.n_yield_factors), ((0, length - len(panel.dates)), (0, 0)))
        return CurveData(observations, filled, constants, MaturityGrid(panel.months, panel.periods_per_year))

    def yields(self, params: Params, data: CurveData) -> Affine:
        return to_yields(self.log_prices(params, data, data.grid), data.grid)

    def loglik_terms(self, params: Params, data: CurveData) -> Float[Array, " time"]:
        return kalman_filter(self.system(params, data), data.observations).loglik_terms

    def states(self, params: Params, data: CurveData) -> States:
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


class GaussianCurveModel(CurveModel):
    """Subclasses give log bond prices; filtering, premia, forecasts and simulation follow from them.

    The physical dynamics come from the parameters `transition`, `shock_cov`, and `mean` for a stationary
    start or `intercept` for a diffuse one.
    """

    def risk_neutral(self, params: Params, data: CurveData) -> GaussianVAR | None:
        """The factors' dynamics under the pricing measure, if the model is free of arbitrage. It may leave out the
        last states, if prices do not depend on them."""
        return None

    def series_measurement(self, params: Params, data: CurveData) -> tuple[Affine, Float[Array, " series"]]:
        """How the model's series depend on the state, and the standard deviations of their errors."""
        raise self._lacks("series")

    def physical(self, params: Params, data: CurveData) -> GaussianVAR:
        transition = params["transition"]
        intercept = params["mean"] - transition @ params["mean"] if "mean" in params else params["intercept"]
        return companion_var(Affine(intercept, transition), params["shock_cov"])

    def linear_dynamics(self, params: Params, data: CurveData) -> GaussianVAR:
        return self.physical(params, data)

    def long_run_mean(self, params: Params, dynamics: GaussianVAR) -> Array | None:
        """None for a diffuse start."""
        return params.get("mean")

    def system(self, params: Params, data: CurveData) -> StateSpace:
        dynamics, measurement = self.physical(params, data), self.yields(params, data)
        error_var = jnp.broadcast_to(params["error_sd"] ** 2, measurement.intercept.shape)
        if self.series_names:
            series, error_sd = self.series_measurement(params, data)
            measurement, error_var = stacked(measurement, series), jnp.concatenate([error_var, error_sd**2])
        if (mean := self.long_run_mean(params, dynamics)) is not None:
            cov = stationary_covariance(dynamics.transition, dynamics.shock_cov)
            return StateSpace(dynamics, measurement, error_var, Gaussian(mean, cov))
        first = Gaussian(jnp.zeros_like(dynamics.intercept), dynamics.shock_cov)
        return StateSpace(dynamics, measurement, error_var, first, diffuse=jnp.eye(len(first.mean)))

    def conditionals(self, params: Params, data: CurveData, states: Array) -> dict[str, tuple[Array, Array]]:
        if "mean" not in params:
            return {}
        return {"mean": about_the_mean(params["transition"], params["shock_cov"], data, states)}

    def state_tables(self, params: Params, data: CurveData, states: Array) -> dict[str, Array]:
        if (pricing := self.risk_neutral(params, data)) is None:
            return {}
        return {"prices_of_risk": premia.prices_of_risk(self.physical(params, data), pricing, states)}

    def simulate(self, params: Params, data: CurveData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """From the stationary distribution or, where there is none, from the `simulation_start`."""
        system = self.system(params, data)
        long_run = system.dynamics.stationary()
        settles = jnp.isfinite(long_run.cov).all()
        first = Gaussian(
            jnp.where(settles, long_run.mean, self.simulation_start(params, data)),
            jnp.where(settles, long_run.cov, 0.0),
        )
        states, rates = eqx.tree_at(lambda s: s.initial, system, first).simulate(key, length)
        fitted = system.measurement(states)
        return states, fitted + self._reaching(rates - fitted, data)

    def simulation_start(self, params: Params, data: CurveData) -> Array:
        return self.states(params, data).smoothed.mean[0]

    def resample(self, params: Params, data: CurveData, key: PRNGKeyArray, dates: Array, signs: Array) -> Array:
        """The residuals are those of a draw of the states given the data: smoothed states move too little."""
        system, seen = self.system(params, data), data.observations
        dynamics, measurement = system.dynamics, system.measurement
        other_states, other_rates = self.simulate(params, data, key, len(seen.values))

        def smoothed(values: Array) -> Array:
            return self.states(params, eqx.tree_at(lambda d: d.observations.values, data, values)).smoothed.mean

        given, given_other = lax.map(smoothed, jnp.stack([seen.values, other_rates * seen.mask]))
        states = given + other_states - given_other
        shocks = states - dynamics.intercept - jnp.roll(states, 1, axis=0) @ dynamics.transition.T
        errors = jnp.where(seen.mask, seen.values - measurement(states), other_rates - measurement(other_states))
        counted = jnp.asarray(seen.dates).at[0].set(False)[:, None]
        shocks, errors = (
            (part - part.mean(axis=0, where=counted))[dates] * signs[:, None] for part in (shocks, errors)
        )

        def step(state: Array, shock: Array) -> tuple[Array, Array]:
            return dynamics.intercept + dynamics.transition @ state + shock, state

        path = lax.scan(step, states[0], jnp.roll(shocks, -1, axis=0))[1]
        return measurement(path) + self._reaching(errors, data)

    def _reaching(self, errors: Array, data: CurveData) -> Array:
        count = len(data.labels)
        return errors.at[:, :count].set(errors[:, :count] @ self.error_projection(data))

    def transitions(self, params: Params, data: CurveData) -> dict[str, Array]:
        pricing = self.risk_neutral(params, data)
        return {"p": self.physical(params, data).transition} | ({} if pricing is None else {"q": pricing.transition})

    def physical_transition(self, params: Params, data: CurveData) -> np.ndarray:
        """Without a call of JAX where it is a parameter as it stands."""
        plain = params.get("transition")
        return plain if plain is not None and len(plain) == len(plain.T) else _transition(self, params, data)

    def notes(self, params: Params, data: CurveData, states: np.ndarray) -> list[str]:
        notes = []
        if (largest := np.abs(np.linalg.eigvals(self.physical_transition(params, data))).max()) > 1:
            notes.append(f"The largest P root is {largest:.5f}: forecasts explode, and long premia are unreliable.")
        moves, size = np.diff(states[:, : self.n_yield_factors], axis=0), self.n_yield_factors
        if len(moves) >= 12 and np.trace(params["shock_cov"][:size, :size]) * len(moves) > 3 * (moves**2).sum():
            notes.append(
                "The shock variances are over three times those of the factors' moves, so forecast bands are wide. "
                "In an arbitrage-free model they may be large in order to bend the mean curve."
            )
        return notes


@jax.jit(static_argnums=0)
def _transition(model: GaussianCurveModel, params: Params, data: CurveData) -> Any:
    return model.physical(params, data).transition


def companion_var(mean: Affine, shock_cov: Float[Array, "factor factor"]) -> GaussianVAR:
    """A VAR of any order, whose `mean` takes the factors followed by their lags, as a VAR(1) in all of those."""
    size, width = mean.loadings.shape
    if width == size:
        return GaussianVAR(mean.intercept, mean.loadings, shock_cov)
    transition = jnp.concatenate([mean.loadings, jnp.eye(width - size, width)])
    return GaussianVAR(jnp.pad(mean.intercept, (0, width - size)), transition, jnp.pad(shock_cov, (0, width - size)))


def drift(process: GaussianVAR) -> Affine:
    """The next state's mean."""
    return Affine(process.intercept, process.transition)


def inverted(change: Affine) -> Affine:
    inverse = jnp.linalg.inv(change.loadings)
    return Affine(-inverse @ change.intercept, inverse)


def rotated(process: GaussianVAR, change: Affine) -> GaussianVAR:
    """The dynamics of `change(state)`."""
    mean = change.after(drift(process)).after(inverted(change))
    return GaussianVAR(mean.intercept, mean.loadings, change.loadings @ process.shock_cov @ change.loadings.T)


def stacked(*parts: Affine) -> Affine:
    return jax.tree.map(lambda *each: jnp.concatenate(each), *parts)


def widened(function: Affine, size: int) -> Affine:
    """As a function of `size` states, of which it ignores the last."""
    return Affine(function.intercept, function.loadings @ jnp.eye(function.loadings.shape[-1], size))


def about_the_mean(transition: Array, cov: Array, data: CurveData, states: Array) -> tuple[Array, Array]:
    """For `Model.conditionals`, as if the factors were observed: from the first date, and from each move after it."""
    moved = data.observations.dates[1:].astype(float)
    reversion = jnp.eye(len(cov)) - transition
    first, weighted = jnp.linalg.inv(stationary_covariance(transition, cov)), jnp.linalg.solve(cov, reversion).T
    moves = moved @ states[1:] - transition @ (moved @ states[:-1])
    return first + moved.sum() * weighted @ reversion, first @ states[0] + weighted @ moves


def var_parameters(
    names: Sequence[str], data: CurveData, stationary: bool, correlated: bool = True
) -> dict[str, Parameter]:
    """The blocks `transition`, `shock_cov`, and `mean` if the VAR is `stationary` or else `intercept`."""
    axis = tuple(names)
    # The data place a root near the unit circle to within a few times one over the number of dates.
    stable = Stable(len(data.complete()) / 2) if correlated else StableRoots()
    return {
        "mean" if stationary else "intercept": Parameter(Real(), (axis,)),
        "transition": Parameter(stable if stationary else Real(), (axis, axis), "full" if correlated else "diagonal"),
        "shock_cov": Parameter(PositiveDefinite(), (axis, axis), "symmetric")
        if correlated
        else Parameter(AtLeast(0.0, 1.0), (axis, axis), "diagonal"),
    }


def shared_priors(size: int, data: CurveData, scale: float, correlated: bool = True) -> dict[str, Any]:
    """For the VAR and the errors, where a factor is about `scale` times a yield in percent."""
    from numpyro import distributions

    year = data.grid.periods_per_year
    shock_var = (5 * scale) ** 2 / year
    return {
        "mean": distributions.Normal(0.0, 10 * scale),
        "intercept": distributions.Normal(0.0, 10 * scale / year**0.5),
        "transition": distributions.Normal(np.exp(-1 / year) * np.eye(size), (3 / year) ** 0.5),
        "shock_cov": distributions.Wishart(float(size), scale_tril=np.eye(size) * (shock_var / size) ** 0.5)
        if correlated
        else distributions.Gamma(0.5, 0.5 / shock_var),
        "error_sd": distributions.HalfNormal(0.5),
    }


def error_scale(data: CurveData, n_factors: int, precision: str) -> Scale:
    """Errors may fall to a small share of the yields' standard deviation; below that they only add rounding."""
    centred = data.complete() - data.complete().mean(axis=0)
    weights = principal_components(centred, n_factors)
    # The empty panel that lays out a simulation has no scale of its own.
    floor = _ERROR_FLOORS[precision] * (float(centred.std()) or 1.0)
    return Scale(knee=max(0.3 * float((centred - centred @ weights.T @ weights).std()), floor), floor=floor)
