"""Measurement errors that follow an AR(1). The filter carries them, in units of their standard deviations, as states.

That is exact whatever cells are missing, where differencing the observations is not.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import block_diag
from jaxtyping import Float

from atsmjax.processes import Gaussian, LinearProcess


class WithErrors:
    """The dynamics of a state that is followed by the standardised errors, as far as a filter needs them."""

    def __init__(self, dynamics: LinearProcess, autocorrelation: Array, correlation: Array) -> None:
        self.dynamics = dynamics
        self.autocorrelation = autocorrelation
        self.correlation = correlation

    @staticmethod
    def of(system: Any) -> "WithErrors":
        count = system.error_var.shape[-1]
        correlation = jnp.eye(count) if system.error_projection is None else system.error_projection
        return WithErrors(system.dynamics, jnp.broadcast_to(system.error_autocorrelation, count), correlation)

    @property
    def transition(self) -> Array:
        return block_diag(self.dynamics.transition, jnp.diag(self.autocorrelation))

    def first(self, initial: Gaussian) -> Gaussian:
        return Gaussian(jnp.pad(initial.mean, (0, len(self.correlation))), block_diag(initial.cov, self.correlation))

    def predict(self, current: Gaussian, *, estimated: bool = False) -> Gaussian:
        size = len(self.dynamics.transition)
        state = self.dynamics.predict(Gaussian(current.mean[:size], current.cov[:size, :size]), estimated=estimated)
        cross = self.dynamics.transition @ current.cov[:size, size:] * self.autocorrelation
        kept = jnp.outer(self.autocorrelation, self.autocorrelation)
        errors = kept * current.cov[size:, size:] + (1 - kept) * self.correlation
        mean = jnp.concatenate([state.mean, self.autocorrelation * current.mean[size:]])
        return Gaussian(mean, jnp.block([[state.cov, cross], [cross.T, errors]]))


def with_autocorrelation(
    noise: Float[Array, "time series"], autocorrelation: Array | None
) -> Float[Array, "time series"]:
    """Turn independent noise into AR(1) errors of the same variance."""
    if autocorrelation is None:
        return noise

    def step(last: Array, shock: Array) -> tuple[Array, Array]:
        return autocorrelation * last + jnp.sqrt(1 - autocorrelation**2) * shock, last

    return lax.scan(step, noise[0], jnp.roll(noise, -1, axis=0))[1]


def without_autocorrelation(
    errors: Float[Array, "time series"], autocorrelation: Array | None
) -> Float[Array, "time series"]:
    """Give the noise from which `with_autocorrelation` makes these errors."""
    if autocorrelation is None:
        return errors
    return errors.at[1:].set((errors[1:] - autocorrelation * errors[:-1]) / jnp.sqrt(1 - autocorrelation**2))
