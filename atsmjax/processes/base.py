"""What pricing needs from a state process."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, PRNGKeyArray


class Affine(eqx.Module):
    """One or several affine functions of the state, `intercept + loadings @ state`.

    Attributes:
        intercept: The value of each function where the state is zero.
        loadings: The slope of each function in each state.
    """

    intercept: Float[Array, "*outputs"]
    loadings: Float[Array, "*outputs state"]

    def __call__(self, states: Float[Array, "... state"]) -> Float[Array, "..."]:
        if self.loadings.ndim > 2:
            return self.intercept + jnp.inner(states, self.loadings)
        return self.intercept + states @ self.loadings.T

    def __add__(self, other: "Affine") -> "Affine":
        return Affine(self.intercept + other.intercept, self.loadings + other.loadings)

    def __sub__(self, other: "Affine") -> "Affine":
        return Affine(self.intercept - other.intercept, self.loadings - other.loadings)

    def times(self, factor: float | Float[Array, "..."]) -> "Affine":
        """Scale all outputs by one number, or each by its own."""
        if self.loadings.ndim > 2:
            return Affine(self.intercept * factor, self.loadings * jnp.expand_dims(factor, -1))
        # For a matrix, XLA makes quicker code of the transposes.
        return Affine(self.intercept * factor, (self.loadings.T * factor).T)

    def after(self, inner: "Affine") -> "Affine":
        """The same outputs as functions of `z`, where the state is `inner(z)`."""
        return Affine(self.intercept + self.loadings @ inner.intercept, self.loadings @ inner.loadings)


class Process(eqx.Module):
    """A Markov process whose log Laplace transform is affine in the current state."""

    @abc.abstractmethod
    def log_laplace(self, u: Float[Array, " state"]) -> Affine:
        """`log E_t exp(u'x_{t+1}) = a(u) + b(u)'x_t`."""

    @abc.abstractmethod
    def draw(self, key: PRNGKeyArray, state: Float[Array, " state"]) -> Float[Array, " state"]:
        """A draw of the next state."""

    def path(self, key: PRNGKeyArray, first: Float[Array, " state"], length: int) -> Float[Array, "time state"]:
        """A simulated path that begins with `first`."""

        def step(state: Array, key: Array) -> tuple[Array, Array]:
            return self.draw(key, state), state

        return lax.scan(step, first, jax.random.split(key, length))[1]
