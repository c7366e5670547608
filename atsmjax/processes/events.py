"""Events, such as a default, as gamma-zero variables that are zero until they happen."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from atsmjax.processes.base import Affine
from atsmjax.processes.gamma import noncentral_gamma, poisson_gamma_weights
from atsmjax.processes.gaussian import LinearProcess


class WithEvents(LinearProcess):
    """The state is the `factors`, followed by one variable for each kind of event: Dittmar et al. (2019), (12).

    Each period such a variable is a Poisson sum of exponentials with mean `scale`. The count has the mean `intensity`,
    a function of that period's factors that must not be negative. Events do not feed back to the factors.

    Attributes:
        factors: The dynamics of the factors.
        intensity: The mean count of each kind of event, as a function of the factors.
        scale: The mean size of one event of each kind.
    """

    factors: LinearProcess
    intensity: Affine
    scale: Float[Array, " event"]
    intercept: Float[Array, " state"]
    transition: Float[Array, "state state"]

    def __init__(self, factors: LinearProcess, intensity: Affine, scale: Array) -> None:
        self.factors = factors
        self.intensity = intensity
        self.scale = scale
        mean = _mean_given_factors(intensity, scale).after(Affine(factors.intercept, factors.transition))
        self.intercept = mean.intercept
        self.transition = jnp.pad(mean.loadings, ((0, 0), (0, len(scale))))

    @property
    def n_factors(self) -> int:
        """The number of states that are not events."""
        return self.intensity.loadings.shape[1]

    def size_of(self, event: int) -> Affine:
        """That event's variable, as a function of the state."""
        return Affine(jnp.zeros(()), jnp.eye(self.n_factors + len(self.scale))[self.n_factors + event])

    def log_survival(self, event: int) -> Affine:
        """The log of the indicator that the event does not happen: minus infinity times its variable.

        Only the transform can take it, where it gives the exact limit.
        """
        return Affine(jnp.zeros(()), jnp.where(self.size_of(event).loadings > 0, -jnp.inf, 0.0))

    def log_laplace_of_events(self, u: Float[Array, " event"]) -> Affine:
        """`log E exp(u'events)` given the same period's factors, as a function of those."""
        weights = self.scale * poisson_gamma_weights(u, self.scale)
        return Affine(weights @ self.intensity.intercept, weights @ self.intensity.loadings)

    def log_laplace(self, u: Float[Array, " state"]) -> Affine:
        events = self.log_laplace_of_events(u[self.n_factors :])
        factors = self.factors.log_laplace(u[: self.n_factors] + events.loadings)
        return Affine(events.intercept + factors.intercept, jnp.pad(factors.loadings, (0, len(self.scale))))

    def draw(self, key: PRNGKeyArray, state: Float[Array, " state"]) -> Float[Array, " state"]:
        factor_key, event_key = jax.random.split(key)
        factors = self.factors.draw(factor_key, state[: self.n_factors])
        events = noncentral_gamma(event_key, jnp.zeros_like(self.scale), self.intensity(factors))
        return jnp.concatenate([factors, self.scale * events])

    def shock_cov_at(self, state: Float[Array, " state"]) -> Float[Array, "state state"]:
        now = state[: self.n_factors]
        impact = _mean_given_factors(self.intensity, self.scale).loadings
        own = 2 * self.scale**2 * self.intensity(self.factors.intercept + self.factors.transition @ now)
        return impact @ self.factors.shock_cov_at(now) @ impact.T + jnp.eye(len(state)) * jnp.pad(own, (len(now), 0))


def _mean_given_factors(intensity: Affine, scale: Array) -> Affine:
    events = intensity.times(scale)
    count = intensity.loadings.shape[1]
    return Affine(jnp.pad(events.intercept, (count, 0)), jnp.concatenate([jnp.eye(count), events.loadings]))
