"""`prior_predictive`: the histories that a prior expects."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.data.reader import PanelSource
from atsmjax.errors import InputError, require_count, require_room
from atsmjax.estimation.density import Density
from atsmjax.estimation.problem import Setup, settled
from atsmjax.hardware import on_host
from atsmjax.models.base import Model
from atsmjax.results.simulation import Simulation, draw_each

_PROPOSALS = 1000
_MOST_PROPOSALS_EACH = 10_000


@on_host()
def prior_predictive(
    model: Model,
    data: PanelSource,
    count: int = 100,
    *,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> list[Simulation]:
    """Histories on the dates and maturities of `data`, each from a draw of the prior that `sample` would use."""
    require_count("count", count)
    model, panel = settled(model, data)
    require_room(histories=count, dates=len(panel.dates), columns=len(panel.months))
    problem = Setup(model, fixed, seed=seed).pose(panel)
    density, space = Density.of(problem.likelihood, priors), problem.likelihood.space
    rng, kept = np.random.default_rng(seed), [np.empty((0, block.layout.size)) for block in space.blocks]
    # The blocks are independent, so each keeps its own admissible proposals.
    for _ in range(0, max(count, 10) * _MOST_PROPOSALS_EACH, _PROPOSALS):
        entries, admissible = jax.device_get(_propose(density, int(rng.integers(2**63))))
        kept = [
            np.vstack([so_far, entries[admissible[:, span].all(axis=1), span]])[:count]
            for so_far, (*_, span) in zip(kept, space.blocks, strict=True)
        ]
        if not (short := [name for name, rows in zip(space.block_names, kept, strict=True) if len(rows) < count]):
            return draw_each(model, space, problem.likelihood.data, np.hstack(kept), problem.panel, seed)
    raise InputError(f"The prior of {short[0]} puts almost no weight on admissible values.")


@jax.jit
def _propose(density: Density, seed: int) -> tuple[Array, Array]:
    space = density.space.space

    def one(key: Array) -> tuple[Array, Array]:
        entries = density.prior.propose(key, jnp.asarray(space.fixed_values))
        return entries, jnp.concatenate([block.constraint.admits(entries[block.span]) for block in space.blocks])

    return jax.vmap(one)(jax.random.split(jax.random.key(seed), _PROPOSALS))
