"""Small-matrix routines that `jax.numpy` lacks, or has only in a form that is slow to compile."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

_DOUBLINGS = 40
_SQUARINGS = 12


def stationary_covariance(
    transition: Float[Array, "state state"], shock_cov: Float[Array, "state state"]
) -> Float[Array, "state state"]:
    """Solve `P = A P A' + Q` by doubling. NaN unless every root of `A` is inside the unit circle."""

    def double(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        power, total = carry
        return (power @ power, total + power @ total @ power.T), None

    (power, total), _ = lax.scan(double, (transition, shock_cov), length=_DOUBLINGS)
    died_out = jnp.abs(power).max() < jnp.finfo(power.dtype).eps
    return jnp.where(died_out, symmetrise(total), jnp.nan)


def log_spectral_radius(matrix: Float[Array, "n n"]) -> Float[Array, ""]:
    """The log of the largest root's modulus, a hair too high, without `eig`. Exact first derivatives only."""
    still = lax.stop_gradient(matrix)
    count = 30 if matrix.dtype == jnp.float64 else 16

    def square(power: Array, weight: Array) -> tuple[Array, Array]:
        norm = jnp.sqrt((power**2).sum())
        return (power / norm) @ (power / norm), weight * jnp.log(norm)

    last, logs = lax.scan(square, still, 0.5 ** jnp.arange(count))
    value = logs.sum() + 0.5**count * jnp.log(jnp.sqrt((last**2).sum()))

    # Sums over many powers pick out the dominant vectors on either side, of a complex pair too.
    def double(carry: tuple[Array, Array, Array], _: None) -> tuple[tuple[Array, Array, Array], None]:
        power, right, left = carry
        return (power @ power, right + power @ right @ power.T, left + power.T @ left @ power), None

    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    _, right, left = lax.scan(double, (still * jnp.exp(-value), identity, identity), length=count - 2)[0]
    quotient = 0.5 * jnp.log((left * (matrix @ right @ matrix.T)).sum())
    return value + (quotient - lax.stop_gradient(quotient))


def expm1(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """`exp(M) - I` by scaling and squaring, to full precision for norms up to about 100."""
    scaled = matrix / 2**_SQUARINGS
    identity = jnp.eye(len(matrix))

    def horner(series: Array, order: Array) -> tuple[Array, None]:
        return scaled @ (identity + series) / order, None

    series, _ = lax.scan(horner, jnp.zeros_like(scaled), jnp.arange(8.0, 0.0, -1.0))
    return lax.scan(lambda e, _: (2 * e + e @ e, None), series, length=_SQUARINGS)[0]


def psd_sqrt(cov: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """A Cholesky factor that also exists for singular covariances, where it has zero columns."""
    # `jnp.diag` would stop the unscented filter's loop fusing.
    negligible = len(cov) * jnp.finfo(cov.dtype).eps * (cov * jnp.eye(len(cov))).sum(axis=1)
    columns = [cov[:, :0]]
    for j in range(len(cov)):
        usable = cov[j, j] > negligible[j]
        column = jnp.where(usable, cov[:, j], 0.0) / jnp.sqrt(jnp.where(usable, cov[j, j], 1.0))
        cov = cov - jnp.outer(column, column)
        columns.append(column[:, None])
    return jnp.tril(jnp.concatenate(columns, axis=1))


def symmetrise(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return (matrix + matrix.T) / 2
