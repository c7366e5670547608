"""Forecasts from linear dynamics."""

from collections.abc import Callable

import jax
from jax import Array, lax
from jaxtyping import Float

from atsmjax.filters.linearise import tangent
from atsmjax.linalg import psd_sqrt
from atsmjax.processes import Affine, Gaussian, LinearProcess


def forecast_moments(
    dynamics: LinearProcess, rates: Callable[[Array], Array], current: Gaussian, horizon: int
) -> tuple[Float[Array, "horizon series"], Float[Array, "horizon series"]]:
    """Means and variances of `rates`, from one to `horizon` periods after the state was `current`.

    Rates that are not affine are taken along their tangent at the expected state.
    """

    def step(state: Gaussian, _: None) -> tuple[Gaussian, tuple[Array, Array]]:
        state = dynamics.predict(state)
        near = rates if isinstance(rates, Affine) else tangent(rates, state)
        return state, (near(state.mean), (near.loadings @ state.cov * near.loadings).sum(axis=1))

    return lax.scan(step, current, length=horizon)[1]


def predictions(dynamics: LinearProcess, current: Gaussian, horizon: int) -> Gaussian:
    """The state from one to `horizon` periods on."""
    return lax.scan(lambda state, _: (dynamics.predict(state),) * 2, current, length=horizon)[1]


def outcomes(
    rates: Callable[[Array], Array], ahead: Gaussian, shocks: Float[Array, "draw state"]
) -> Float[Array, "draw horizon series"]:
    """The rates where each horizon's state is these standard normal `shocks` from its mean."""

    def at(state: Gaussian) -> Array:
        return jax.vmap(rates)(state.mean + shocks @ psd_sqrt(state.cov).T)

    return lax.map(at, ahead).swapaxes(0, 1)
