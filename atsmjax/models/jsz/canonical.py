"""The risk-neutral side of the JSZ model, in a form that is smooth across distinct, repeated and complex roots.

The state is the short rate and its time derivatives, and `p(d/dt) r = drift` for a monic polynomial `p` whose
roots are growth rates per year. Sampling that equation once a period gives a transition matrix similar to
the Jordan form of Kim (2024), section 4.5.2, with eigenvalues `exp(root / periods_per_year)`.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.constraints import AtLeast, RootsBelow, Vector
from atsmjax.linalg import expm1
from atsmjax.pricing import MaturityGrid, log_bond_prices, to_yields
from atsmjax.processes import Affine, GaussianVAR

# The fastest growth under Q, per year, that counts as a root slightly above 1.
FASTEST_GROWTH = 0.25
# The higher, the less the sampler's coordinates bend far from the aliases.
_SHARPNESS = 4


def companion(polynomial: Float[Array, " factor"]) -> Float[Array, "factor factor"]:
    return jnp.eye(len(polynomial), k=1).at[-1].set(-polynomial[::-1])


def one_period(
    polynomial: Float[Array, " factor"], grid: MaturityGrid
) -> tuple[Float[Array, "factor factor"], Float[Array, " factor"]]:
    """The transition matrix, and the state's response to a unit of drift."""
    size = len(polynomial)
    generator = jnp.zeros((size + 1, size + 1)).at[:size, :size].set(companion(polynomial)).at[-2, -1].set(1.0)
    step = jnp.where(_room(polynomial, nyquist(grid)) < 0, jnp.nan, expm1(generator / grid.periods_per_year))
    return jnp.eye(size) + step[:size, :size], step[:size, -1]


# Jitted so that the several prices of one program share a trace.
@jax.jit
def portfolio_model(
    polynomial: Float[Array, " factor"],
    drift: Float[Array, ""],
    shock_cov: Float[Array, "factor factor"],
    weights: Float[Array, "factor maturity"],
    grid: MaturityGrid,
) -> tuple[GaussianVAR, Affine]:
    """Risk-neutral dynamics and short rate in terms of the portfolios `weights @ yields`: (4.25) to (4.32).

    `shock_cov` is the portfolios'. The yields priced with these satisfy `W A = 0` and `W B = I`.
    """
    size = len(polynomial)
    transition, response = one_period(polynomial, grid)

    def portfolios(dynamics: GaussianVAR, short_rate: Affine) -> Affine:
        return Affine(jnp.zeros(size), weights).after(to_yields(log_bond_prices(dynamics, short_rate, grid), grid))

    # Loadings do not depend on the intercept or the covariance.
    latent = GaussianVAR(jnp.zeros(size), transition, jnp.zeros((size, size)))
    loadings = portfolios(latent, Affine(jnp.zeros(()), jnp.eye(size)[0])).loadings
    inverse = jnp.linalg.inv(loadings)
    # The convexity comes after the rotation: in the latent states it would lose twice the digits that the inverse does.
    rotated = GaussianVAR(loadings @ response * drift, loadings @ transition @ inverse, shock_cov)
    shift = portfolios(rotated, Affine(jnp.zeros(()), inverse[0])).intercept
    intercept = rotated.intercept + shift - rotated.transition @ shift
    return GaussianVAR(intercept, rotated.transition, shock_cov), Affine(-inverse[0] @ shift, inverse[0])


class UnaliasedRoots(RootsBelow):
    """For sampling, the polynomials that are aliases lie at infinity too, where they would otherwise be a wall.

    Routh's second and third quotients add to `a_2`. Shrinking them in proportion slows the fastest cycle, and leaves
    the slower roots, which the data determine well, nearly as they are.
    """

    nyquist: float

    def from_interior(self, coordinates: Vector) -> tuple[Vector, Float[Array, ""]]:
        folded = jax.nn.softplus(coordinates)
        quotients = AtLeast(0.0, self.knee).constrain(folded)
        log_scale = -jnp.log1p(self._used(quotients) ** _SHARPNESS) / _SHARPNESS
        shrunk = quotients.at[1:3].multiply(jnp.exp(log_scale))
        volume = jnp.log(self.knee * jnp.sinh(2 * folded)).sum() + jax.nn.log_sigmoid(coordinates).sum()
        volume += (len(quotients[1:3]) + _SHARPNESS) * log_scale
        volume += jnp.linalg.slogdet(jax.jacfwd(self.of_quotients)(shrunk))[1]
        return self.of_quotients(shrunk), volume

    def to_interior(self, entries: Vector) -> Vector:
        quotients = self.to_quotients(entries)
        widened = quotients.at[1:3].multiply((1 - self._used(quotients) ** _SHARPNESS) ** (-1 / _SHARPNESS))
        return jnp.log(jnp.expm1(AtLeast(0.0, self.knee).unconstrain(widened)))

    def _used(self, quotients: Vector) -> Array:
        """Give the share of the room before the aliases that the second and third quotients take up."""
        return quotients[1:3].sum() / _room(self.of_quotients(quotients.at[1:3].set(0.0)), self.nyquist)


def nyquist(grid: MaturityGrid) -> Any:
    """Give the highest frequency, in radians a year, that the closest maturities resolve."""
    gaps = grid.years.__array_namespace__().diff(grid.years, prepend=0.0)
    # A padded grid repeats its last maturity.
    return np.pi / gaps.min(where=gaps > 0, initial=np.inf)


def _room(polynomial: Array, nyquist: Any) -> Array:
    """This is negative for an alias: a curve that oscillates between the maturities, and only mimics a slower cycle.

    The roots' squares add up to `a_1^2 - 2 a_2`, and only imaginary parts make that negative.
    """
    return nyquist**2 + polynomial[0] ** 2 / 2 - polynomial[1:2].sum()
