"""A model's own Gibbs sampler as a `lockstep` search."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from atsmjax.core import capabilities as can
from atsmjax.core.estimators import Steps
from atsmjax.core.model import samplers_of
from atsmjax.core.samplers import Gibbs
from atsmjax.errors import InputError
from atsmjax.estimation.batching.lockstep import ask
from atsmjax.estimation.samplers.density import Density
from atsmjax.estimation.samplers.whitening import STRIDE, Whitening, scattered_starts


@dataclass(frozen=True)
class GibbsChain:
    """Has the `warmup` and `chain` of the NUTS sampler."""

    method: str
    warmup: int

    def chain(
        self, whitening: Whitening, draws: int, seed: list[int], advanced: Callable[[int], None]
    ) -> Steps[dict[str, Any]]:
        rng = np.random.default_rng(seed)
        for z in scattered_starts(len(whitening.centre), rng):
            entries, steps, exists = yield from ask(_start, whitening, z, plain=True)
            if exists:
                break
        strides = []
        for _ in range(0, self.warmup + draws, STRIDE):
            strides.append((yield from ask(self, entries, steps, int(rng.integers(2**31)))))
            entries = strides[-1]["entries"][-1]
            advanced(STRIDE)
        return jax.tree.map(lambda *parts: np.concatenate(parts)[self.warmup : self.warmup + draws], *strides)

    @partial(jax.jit, static_argnums=0)
    def __call__(self, density: Density, entries: Array, steps: Array, seed: int) -> dict[str, Array]:
        model = density.model
        data = density.data
        space = density.space.space
        sweep = cast(Gibbs, samplers_of(model)[self.method]).sweep
        blocks = {block.name: block for block in space.blocks}

        def step(entries: Array, key: Array) -> tuple[Array, dict[str, Array]]:
            def log_prior(name: str, value: Array) -> Array:
                _, layout, constraint, span = blocks[name]
                own = layout.entries(value)
                allowed = constraint.admits(own).all() if all(space.is_free[span]) else (own == entries[span]).all()
                return jnp.where(allowed, density.prior.of_block(entries.at[span].set(own), span), -jnp.inf)

            params = sweep(key, space.assemble(entries), data, log_prior, space.assemble(steps))
            entries = jnp.concatenate([block.layout.entries(params[name]) for name, block in blocks.items()])
            loglik = can.having(can.LogLikelihood, model).loglik_terms(params, data).sum()
            return entries, {"entries": entries, "loglik": loglik, "lp": loglik + density.prior(entries)}

        return lax.scan(step, entries, jax.random.split(jax.random.key(seed), STRIDE))[1]


def require_whole_blocks(density: Density, method: str) -> None:
    space = density.space.space
    for block in space.blocks:
        if len(set(space.is_free[block.span])) > 1:
            raise InputError(f"{method} draws {block.name} as a whole, so fix all of it or none, or use nuts.")


@jax.jit
def _start(density: Density, whitening: Whitening, z: Array) -> tuple[Array, Array, Array]:
    """The entries at `z`, their rough standard deviations, and whether the posterior exists there."""

    def entries(z: Array) -> Array:
        return density.entries(whitening.centre + whitening.root @ z)[0]

    return (
        entries(z),
        jnp.linalg.norm(jax.jacfwd(entries)(0 * z), axis=1),
        jnp.isfinite(whitening.potential(density, z)),
    )
