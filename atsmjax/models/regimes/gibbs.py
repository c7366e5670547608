"""One sweep of the Gibbs sampler of the FS-ZLB model: Kim (2024), appendix K.

Each block is drawn from its conditional under the default prior. An accept step then allows for bounds, for other
priors and for the first regime's distribution; without those it always accepts.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.scipy.special import ndtr, ndtri
from jaxtyping import PRNGKeyArray

from atsmjax.core.parameters import Params
from atsmjax.filters.hamilton import sample_regimes
from atsmjax.models.regimes.base import RegimeModel
from atsmjax.models.regimes.constraints import persistence_limits
from atsmjax.models.regimes.inputs import RegimeData

_DECAY_STEPS = 3


def sweep(
    model: RegimeModel,
    key: PRNGKeyArray,
    params: Params,
    data: RegimeData,
    log_prior: Callable[[str, Array], Array],
    steps: Params,
) -> Params:
    defaults = model.priors(data)
    counted = data.counted
    moved = data.moved
    regime_key, gamma_key, normal_key, uniform_key = jax.random.split(key, 4)
    regimes = sample_regimes(regime_key, model.chain(params, data))
    at_bound = regimes == 1
    members = jax.nn.one_hot(regimes, 2, axis=0)
    # Each call of a generator is slow to compile, so there is one of each kind.
    gammas = _gammas(gamma_key, defaults, members, data)
    normals = _each(partial(jax.random.normal, normal_key), params | {"decay": jnp.zeros(_DECAY_STEPS)})
    uniforms = iter(jax.random.uniform(uniform_key, (len(params) + _DECAY_STEPS,)))

    def implied(params: Params) -> tuple[Array, Array, Array]:
        factors, errors, log_volume = (jnp.where(at_bound, part[1], part[0]) for part in model.inversion(params, data))
        return factors, errors * counted, log_volume @ moved

    def shocks(params: Params, factors: Array) -> Array:
        dynamics = model.physical(params, data)
        means = dynamics.intercept[..., None] + dynamics.transition @ jnp.roll(factors, 1, axis=1)
        return (factors - jnp.where(at_bound, means[1], means[0])) * moved

    def standardised(params: Params, factors: Array) -> Array:
        own = shocks(params, factors)
        root = jnp.linalg.cholesky(params["shock_cov"])
        return jnp.append(
            own[0] / jnp.sqrt(jnp.where(at_bound, params["bound_var"], params["normal_var"])),
            jnp.linalg.inv(root) @ own[1:],
        )

    def residuals(params: Params) -> Array:
        factors, errors, _ = implied(params)
        return jnp.append(standardised(params, factors), errors / jnp.sqrt(params["error_var"]))

    def accepted(name: str, proposal: Array, left_out: Callable[[Array], Any]) -> Params:
        """`left_out` is the log of the target over the density of proposing, but for the prior."""
        new, old = (log_prior(name, value) + left_out(value) for value in (proposal, params[name]))
        return params | {name: jnp.where(jnp.log(next(uniforms)) < new - old, proposal, params[name])}

    def conjugate(name: str, proposal: Array, more: Callable[[Array], Any] = lambda _: 0.0) -> Params:
        return accepted(name, proposal, lambda value: more(value) - defaults[name].log_prob(value).sum())

    def regression(name: str, linear: Callable[[Params], Array], limits: tuple | None = None) -> Params:
        mean, root = _normal(lambda value: linear(params | {name: value}), params[name], defaults[name])
        noise = normals[name].ravel()
        if limits is not None:
            low, high = (ndtr((limit - mean) * root[0]) for limit in limits)
            noise = ndtri(low + (high - low) * ndtr(noise))
        return conjugate(name, (mean + solve_triangular(root.T, noise)).reshape(params[name].shape))

    def variance(name: str, squares: Array) -> Params:
        return conjugate(name, (defaults[name].rate + squares / 2) / gammas[name])

    # Blocks 1 to 3: the short rate, the spreads and the errors.
    factors, errors, _ = implied(params)
    for name in ("short_rate_response", "bound", "bound_persistence", "transition"):
        limits = persistence_limits(data.grid) if name == "bound_persistence" else None
        params = regression(name, lambda params: standardised(params, factors), limits)
    own = shocks(params, factors)
    for name, member in zip(model.regime_names, members, strict=True):
        params = variance(f"{name}_var", member @ own[0] ** 2)
    bartlett = jnp.diag(jnp.sqrt(2 * gammas["shock_cov"])) + jnp.tril(normals["shock_cov"], -1)
    scale = jnp.linalg.cholesky(defaults["shock_cov"].scale_matrix + own[1:] @ own[1:].T)
    root = solve_triangular(bartlett, scale.T, lower=True)
    params = conjugate("shock_cov", root.T @ root)
    params = variance("error_var", (errors**2).sum())

    # Block 4.
    stay = gammas["stays"] / (gammas["stays"] + gammas["leaves"])
    params = conjugate("stay_probability", stay, lambda stay: jnp.log((1 - stay[1 - regimes[0]]) / (2 - stay.sum())))

    # Block 5, with Metropolis steps for the decay instead of a grid.
    for name in ("spread_mean", "shape"):
        params = regression(name, residuals)

    def step(now: tuple[Array, Array], noise: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        trial = params | {"decay": now[0] + noise[0]}
        value = log_prior("decay", trial["decay"]) - (residuals(trial) ** 2).sum() / 2 - implied(trial)[2]
        return jax.tree.map(partial(jnp.where, noise[1] < value - now[1]), (trial["decay"], value), now), None

    # The first step is of length zero, and finds the density at the current value.
    lengths = jnp.pad(2 * steps["decay"] * normals["decay"], (1, 0))
    noise = lengths, jnp.log(jnp.array([next(uniforms) for _ in lengths]))
    return params | {"decay": jax.lax.scan(step, (params["decay"], jnp.array(-jnp.inf)), noise)[0][0]}


def _gammas(key: PRNGKeyArray, priors: dict[str, Any], members: Array, data: RegimeData) -> Params:
    """The gamma variates of the conjugate draws, whose shapes depend on the regimes alone."""
    # The empty dates that pad the sample would only slow the chain down.
    moves = (members[:, :-1] * data.within[1:]) @ members[:, 1:].T
    errors = ((data.observations.mask.sum(axis=1) - 3) * data.counted).sum()
    beta = priors["stay_probability"]
    counts = {"normal_var": members[0] @ data.moved, "bound_var": members[1] @ data.moved, "error_var": errors}
    shapes = {name: priors[name].concentration + count / 2 for name, count in counts.items()} | {
        "shock_cov": (priors["shock_cov"].concentration + data.moved.sum() - jnp.arange(2)) / 2,
        "stays": beta.concentration1 + jnp.diag(moves),
        "leaves": beta.concentration0 + moves.sum(axis=1) - jnp.diag(moves),
    }
    flat, unravel = ravel_pytree(shapes)
    return unravel(jax.random.gamma(key, flat))


def _each(draw: Callable[[tuple[int, ...]], Array], like: Params) -> Params:
    flat, unravel = ravel_pytree(like)
    return unravel(draw(flat.shape))


def _normal(residuals: Callable[[Array], Array], value: Array, prior: Any) -> tuple[Array, Array]:
    """The mean, and the root of the precision, of coefficients in which the standard normal `residuals` are linear."""
    design = jax.jacfwd(residuals)(value).reshape(-1, value.size)
    gap, scale = (jnp.broadcast_to(part, value.shape).ravel() for part in (prior.loc - value, prior.scale))
    root = jnp.linalg.cholesky(design.T @ design + jnp.diag(scale**-2.0))
    return value.ravel() + cho_solve((root, True), gap / scale**2 - residuals(value) @ design), root
