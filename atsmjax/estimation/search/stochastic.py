"""Climbing a particle likelihood with Adam, from the optimum of a deterministic one and in its whitened coordinates."""

from collections.abc import Callable

import equinox as eqx
import jax
import numpy as np
from jax import Array

from atsmjax.core.estimators import Steps
from atsmjax.core.model import stage_named
from atsmjax.estimation.batching.lockstep import Request, ask
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.search.quadratic import QuadraticApproximation
from atsmjax.filters import Particles, particle_filter

# In standard errors of the deterministic optimum.
_FIRST_STEP = 0.3
_LAST_STEP = 0.03
_STEPS = 90
_AVERAGED = 40
_ROUNDS = 3
# What a Newton step on the mean gradient may gain beyond its noise, in log likelihood.
_SETTLED = 0.5


class NoisyLikelihood(eqx.Module):
    likelihood: Likelihood
    stage: str = eqx.field(static=True)
    particles: Particles = eqx.field(static=True)

    def __call__(self, point: Array, seed: Array) -> Array:
        params = self.likelihood.params(point)
        data = self.likelihood.data
        stage = stage_named(self.likelihood.model, self.stage)
        found = particle_filter(jax.random.key(seed), *stage.state_space(params, data), self.particles)
        return found.loglik_terms.sum() + (0.0 if stage.rest is None else stage.rest(params, data).sum())


def ascend_noisy(
    quadratic: QuadraticApproximation, rng: np.random.Generator, report: Callable[[str], None]
) -> Steps[tuple[np.ndarray, bool, str]]:
    """Run the ascent for a `NoisyLikelihood` member, and give the entries, whether it converged, and why.

    The estimate is the mean of the last iterates, and their gradients judge it.
    """
    import optax

    adam = optax.scale_by_adam(b1=0.7, b2=0.9)
    update = jax.jit(adam.update)
    whitening = _along_coordinates(quadratic)
    z = np.zeros(len(whitening))
    memory = adam.init(np.zeros(len(whitening)))
    for attempt in range(_ROUNDS):
        path = []
        gradients = []
        valid = z
        for step, length in enumerate(np.geomspace(_FIRST_STEP / 2**attempt, _LAST_STEP, _STEPS)):
            report(f"Particle gradient {attempt * _STEPS + step + 1}")
            arguments = quadratic.point + whitening @ z, int(rng.integers(2**31))
            value, gradient = yield Request(_gradient, arguments, unfused=True)
            if not np.isfinite(value + gradient).all():
                z = (z + valid) / 2
                continue
            path.append(valid := z)
            gradients.append(gradient @ whitening)
            direction, memory = update(gradients[-1], memory)
            z = z + length * np.asarray(direction)
        if len(path) < _AVERAGED:
            return (yield from ask(_entries, quadratic.point)), False, "the particle likelihood is not finite"
        z = np.mean(path[-_AVERAGED:], axis=0)
        last = np.array(gradients[-_AVERAGED:])
        noise = last.var(axis=0, ddof=1) / _AVERAGED
        gain = (last.mean(axis=0) ** 2).sum() / 2
        allowed = _SETTLED + noise.sum() / 2 + 2 * np.linalg.norm(noise)
        if gain < allowed:
            break
    verdict = f"the particle gradient {'is' if gain < allowed else 'is still not'} zero within its noise"
    entries = yield from ask(_entries, quadratic.point + whitening @ z)
    return entries.astype(float), bool(gain < allowed), f"{verdict} after {(attempt + 1) * _STEPS} steps"


def _along_coordinates(quadratic: QuadraticApproximation) -> np.ndarray:
    """Adam scales each direction by itself. That helps most if a parameter that only particles can see has its own."""
    curved = quadratic.eigenvalues >= quadratic.limits.flat
    return quadratic.whitening[:, curved] @ quadratic.vectors[:, curved].T


@jax.jit
def _gradient(noisy: NoisyLikelihood, point: Array, seed: Array) -> tuple[Array, Array]:
    return jax.value_and_grad(noisy)(point, seed)


@jax.jit
def _entries(noisy: NoisyLikelihood, point: Array) -> Array:
    return noisy.likelihood.space.constrain(point)
