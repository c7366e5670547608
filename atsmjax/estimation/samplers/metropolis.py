"""Particle-marginal Metropolis-Hastings as a `lockstep` search.

The proposal is a Crank-Nicolson step that leaves a Student t around the approximate posterior's mode unchanged. Short
steps make it a random walk, and the longest one an independence sampler.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.estimators import Steps
from atsmjax.core.model import Model
from atsmjax.errors import InputError
from atsmjax.estimation.batching.lockstep import ask
from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.whitening import STRIDE, Whitening, scattered_starts
from atsmjax.filters import Particles, particle_filter

_DEGREES = 8.0
_PILOT_RUNS = 20
_FEWEST_PARTICLES = 64
_MOST_PARTICLES = 2**14
# The share of proposals to accept, of those that the noise alone would let through.
_ACCEPTED = 0.35


@dataclasses.dataclass(frozen=True)
class MetropolisChain:
    """Has the `warmup` and `chain` of the NUTS sampler. `noise` is the log likelihood's standard deviation."""

    warmup: int
    filters: tuple[Particles, ...]
    noise: float

    @staticmethod
    def tuned(
        model: Model, whitening: Whitening, warmup: int, count: int | None, seed: int
    ) -> Steps["MetropolisChain"]:
        """Pilot runs at the mode choose powers of two for which the stages' variances add up to about 1."""
        filters = tuple(stage.with_count(count) for stage in model.stages)
        variances = yield from _variances(filters, whitening, seed)
        if count is None:
            needed = np.array([own.count for own in filters]) * variances * len(filters)
            counts = 2 ** np.ceil(np.log2(np.clip(needed, _FEWEST_PARTICLES, _MOST_PARTICLES)))
            filters = tuple(stage.with_count(int(n)) for stage, n in zip(model.stages, counts, strict=True))
            variances = yield from _variances(filters, whitening, seed)
        return MetropolisChain(warmup, filters, float(variances.sum() ** 0.5))

    @property
    def note(self) -> str:
        counts = " and ".join(str(own.count) for own in self.filters)
        return f"With {counts} particles the log likelihood has a standard deviation of {self.noise:.2f} at the mode."

    def chain(
        self, whitening: Whitening, draws: int, seed: list[int], advanced: Callable[[int], None]
    ) -> Steps[dict[str, Any]]:
        rng = np.random.default_rng(seed)
        size = len(whitening.centre)
        target = max(_ACCEPTED * 2 * NormalDist().cdf(-self.noise / 2**0.5), 0.02)
        length = min(2 / size**0.5, 1.0)

        def log_density(z: np.ndarray) -> Steps[float]:
            parts = yield from ask(
                _kernel(self.filters), whitening.centre + whitening.root @ z, int(rng.integers(2**31))
            )
            return float(parts.sum()) if np.isfinite(parts).all() else -math.inf

        for z in scattered_starts(size, rng):
            if (value := (yield from log_density(z))) > -math.inf:
                break
        rows = []
        for step in range(self.warmup + draws):
            spread = math.sqrt((_DEGREES + z @ z) / rng.chisquare(_DEGREES + size))
            trial = math.sqrt(1 - length**2) * z + length * spread * rng.normal(size=size)
            trial_value = yield from log_density(trial)
            gain = (
                trial_value - value + (_DEGREES + size) / 2 * math.log((_DEGREES + trial @ trial) / (_DEGREES + z @ z))
            )
            if rng.random() < (chance := math.exp(min(gain, 0.0)) if trial_value > -math.inf else 0.0):
                z = trial
                value = trial_value
            if step < self.warmup:
                length = min(length * math.exp((chance - target) / (1 + step) ** 0.6), 1.0)
            rows.append((whitening.centre + whitening.root @ z, value, chance, length))
            if (step + 1) % STRIDE == 0:
                advanced(STRIDE)
        columns = map(np.array, zip(*rows[self.warmup :], strict=True))
        return dict(zip(("point", "lp", "acceptance_rate", "step_size"), columns, strict=True))


def _variances(filters: tuple[Particles, ...], whitening: Whitening, seed: int) -> Steps[np.ndarray]:
    runs = []
    for own_seed in np.random.default_rng(seed).integers(2**31, size=_PILOT_RUNS).tolist():
        runs.append((yield from ask(_kernel(filters), whitening.centre, own_seed))[:-1])
    if not np.isfinite(runs).all():
        raise InputError("The particle likelihood is not finite at the mode. See atsmjax.particle_likelihood.")
    return np.var(runs, axis=0, ddof=1)


@cache
def _kernel(filters: tuple[Particles, ...]) -> Callable[..., Array]:
    @jax.jit
    def parts(density: Density, point: Array, seed: Array) -> Array:
        """Each stage's log likelihood, and last the log prior."""
        entries, log_prior = density.entries(point)
        keys = jax.random.split(jax.random.key(seed), len(filters))
        spaces = (stage.state_space(density.space.assemble(entries), density.data) for stage in density.model.stages)
        runs = (particle_filter(key, *space, own) for key, space, own in zip(keys, spaces, filters, strict=True))
        return jnp.stack([*(run.loglik_terms.sum() for run in runs), log_prior])

    return parts
