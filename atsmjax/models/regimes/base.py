"""What the regime models share. Some portfolios of rates are priced exactly, so each regime implies its own factors.

A state is the factors' mean, the regimes' probabilities, and then each regime's factors.
"""

import abc
import math
from functools import partial
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import ndtr
from jaxtyping import Float, PRNGKeyArray

from atsmjax.core.description import Constants, Output, States
from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.data.panel import YieldPanel, columns
from atsmjax.filters import Observations
from atsmjax.filters.hamilton import HiddenRegimes, hamilton_filter, hamilton_smoother
from atsmjax.models.regimes import curves
from atsmjax.models.regimes.inputs import RegimeData
from atsmjax.pricing import MaturityGrid, to_yields
from atsmjax.processes import Affine, Gaussian
from atsmjax.processes.markov import SwitchingVAR, known_moments, log_of, stationary_shares

_LOG_TWO_PI = math.log(2 * math.pi)


class Inversion(NamedTuple):
    """What each date's rates imply under each regime. `log_volume` is that of the map from factors to portfolios.

    Dates come last, which lets sums over the short axes use vector instructions.
    """

    factors: Float[Array, "regime factor time"]
    errors: Float[Array, "regime column time"]
    log_volume: Float[Array, "regime #time"]


class RegimeModel(Model):
    normal_forecasts: ClassVar[bool] = False

    @property
    @abc.abstractmethod
    def factor_names(self) -> tuple[str, ...]: ...

    @property
    @abc.abstractmethod
    def regime_names(self) -> tuple[str, ...]: ...

    @abc.abstractmethod
    def physical(self, params: Params, data: RegimeData) -> SwitchingVAR: ...

    @abc.abstractmethod
    def log_prices(self, params: Params, data: RegimeData, grid: MaturityGrid) -> Affine:
        """Regimes by maturities."""

    @abc.abstractmethod
    def short_rates(self, params: Params, data: RegimeData) -> Affine:
        """Give the short rate by regime."""

    @abc.abstractmethod
    def error_var(self, params: Params) -> Float[Array, ""]: ...

    @property
    def state_names(self) -> tuple[str, ...]:
        return (*self.factor_names, *(f"regime_{name}" for name in self.regime_names))

    def prepare(self, panel: YieldPanel, constants: Constants, length: int) -> RegimeData:
        observations = Observations.in_numpy(columns(panel, self.series_names), length)
        return RegimeData.of(observations, constants, MaturityGrid(panel.months, panel.periods_per_year))

    def measurement(self, params: Params, data: RegimeData) -> Affine:
        """Regimes by columns."""
        return jax.vmap(to_yields, (0, None))(self.log_prices(params, data, data.grid), data.grid)

    def inversion(self, params: Params, data: RegimeData) -> Inversion:
        def in_regime(measurement: Affine) -> Inversion:
            gaps = data.rates.T - measurement.intercept[:, None]
            exposure = data.weights @ measurement.loadings
            if len(exposure) == 1:
                factors = (jnp.linalg.inv(exposure[0]) @ data.weights[0]) @ gaps
            else:
                factors = jnp.einsum("tij,tjm,mt->it", jnp.linalg.inv(exposure), data.weights, gaps)
            errors = (gaps - measurement.loadings @ factors) * data.observations.mask.T
            return Inversion(factors, errors, jnp.linalg.slogdet(exposure)[1])

        return jax.vmap(in_regime)(self.measurement(params, data))

    def chain(self, params: Params, data: RegimeData) -> HiddenRegimes:
        dynamics = self.physical(params, data)
        factors, errors, log_volume = self.inversion(params, data)
        size = factors.shape[1]
        before = jnp.roll(factors, 1, axis=2)
        variance = self.error_var(params)
        count = data.observations.mask.sum(axis=1) - size
        of_errors = -0.5 * (count * (_LOG_TWO_PI + jnp.log(variance)) + (errors**2).sum(axis=1) / variance)

        root = jnp.linalg.cholesky(dynamics.shock_cov)
        whitening = solve_triangular(root, jnp.broadcast_to(jnp.eye(size), root.shape), lower=True)
        arrived = whitening @ (factors - dynamics.intercept[..., None])
        shocks = arrived - (whitening @ dynamics.transition) @ before[:, None]
        log_scale = jnp.log(jnp.diagonal(root, axis1=1, axis2=2)).sum(axis=1, keepdims=True) + log_volume
        of_moves = -0.5 * (size * _LOG_TWO_PI + (shocks**2).sum(axis=2)) - log_scale

        log_transitions = log_of(dynamics.probabilities)[None]
        if dynamics.stay_shift is not None:
            shifted = jax.vmap(dynamics.log_probabilities, 2)(before)
            log_transitions = jnp.where(data.moved[:, None, None], shifted, log_transitions)
        densities = jnp.moveaxis(of_errors * data.counted + of_moves * data.moved, 2, 0)
        return HiddenRegimes(log_of(stationary_shares(dynamics.probabilities)), log_transitions, densities)

    def loglik_terms(self, params: Params, data: RegimeData) -> Float[Array, " time"]:
        return hamilton_filter(self.chain(params, data)).loglik_terms * data.counted

    def states(self, params: Params, data: RegimeData) -> States:
        chain = self.chain(params, data)
        factors = self.inversion(params, data).factors

        def with_shares(shares: Array) -> Gaussian:
            states = _packed(shares, jnp.moveaxis(factors, 2, 0))
            return Gaussian(states, jnp.zeros((*states.shape, states.shape[1])))

        filtered = jnp.exp(hamilton_filter(chain).log_filtered)
        return States(with_shares(filtered), with_shares(hamilton_smoother(chain).sum(axis=1)))

    def curves(self, params: Params, data: RegimeData, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        log_prices = partial(self.log_prices, params, data)
        moments = jax.vmap(self._moments)(states)
        return curves.by_date(log_prices, self.physical(params, data), self.short_rates(params, data), moments, grid)

    def output_layout(self, data: RegimeData) -> dict[str, Output]:
        names = self.state_names[len(self.factor_names) :]
        shares = Output("Probability of each regime", "Probability", names, stacked=True, limits=(0.0, 1.0))
        return {"regime_probabilities": shares}

    def outputs(self, params: Params, data: RegimeData, states: Array) -> dict[str, Array]:
        return {"regime_probabilities": states[:, len(self.factor_names) : len(self.state_names)]}

    def forecast(self, params: Params, data: RegimeData, current: Gaussian, horizon: int) -> tuple[Array, Array]:
        shares, means, variances = self._ahead(params, data, current, horizon)
        mean = (shares * means).sum(axis=1)
        return mean, (shares * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)

    def forecast_outcomes(
        self, params: Params, data: RegimeData, current: Gaussian, horizon: int, shocks: Array
    ) -> Float[Array, "draw horizon maturity"]:
        """Normal within each regime."""
        shares, means, variances = self._ahead(params, data, current, horizon)
        passed = ndtr(shocks[:, 0, None, None, None]) > jnp.cumsum(shares, axis=1)[:, :-1]
        chosen = jax.nn.one_hot(passed.sum(axis=2), shares.shape[1], axis=2)
        return (chosen * (means + jnp.sqrt(variances) * shocks[:, 1, None, None, None])).sum(axis=2)

    def simulate(self, params: Params, data: RegimeData, key: PRNGKeyArray, length: int) -> tuple[Array, Array]:
        """Simulate from the sample's mean curve, in a regime drawn from the long-run distribution."""
        first_key, path_key, error_key = jax.random.split(key, 3)
        weights = data.constants["weights"]
        dynamics = self.physical(params, data)
        measurement = self.measurement(params, data)
        regime = jax.random.categorical(first_key, log_of(stationary_shares(dynamics.probabilities)))
        gap = data.constants["factor_mean"] - weights @ measurement.intercept[regime]
        first = jnp.linalg.solve(weights @ measurement.loadings[regime], gap)
        regimes, factors = dynamics.path(path_key, regime, first, length)
        rates = measurement.intercept[regimes] + (measurement.loadings[regimes] * factors[:, None]).sum(axis=2)
        errors = jnp.sqrt(self.error_var(params)) * jax.random.normal(error_key, rates.shape)
        shares = jax.nn.one_hot(regimes, len(self.regime_names))
        states = _packed(shares, jnp.repeat(factors[:, None], shares.shape[1], axis=1))
        return states, rates + errors - errors @ weights.T @ weights

    def derived(self, params: Params, data: RegimeData) -> dict[str, Array]:
        if len(self.regime_names) == 1:
            return {}
        years = 1 / (1 - jnp.diag(self.physical(params, data).probabilities)) / data.grid.periods_per_year
        return {f"expected_years[{name}]": years[i] for i, name in enumerate(self.regime_names)}

    def _moments(self, state: Array) -> Array:
        shares = state[len(self.factor_names) : len(self.state_names)]
        factors = state[len(self.state_names) :]
        return known_moments(shares, factors.reshape(len(shares), -1))

    def _ahead(self, params: Params, data: RegimeData, current: Gaussian, horizon: int) -> tuple[Array, Array, Array]:
        """Give, by horizon, regime and maturity, the regime's probability, and the observed yield's mean and
        variance.
        """
        count = len(data.labels)
        weights = data.constants["weights"]
        yields = jax.tree.map(lambda part: part[:, :count], self.measurement(params, data))
        shares, means, variances = curves.ahead(
            self.physical(params, data), yields, self._moments(current.mean), horizon
        )
        return shares, means, variances + self.error_var(params) * (1 - (weights**2).sum(axis=0)[:count])


def _packed(shares: Array, factors: Array) -> Array:
    return jnp.hstack([(shares[:, :, None] * factors).sum(axis=1), shares, factors.reshape(len(factors), -1)])
