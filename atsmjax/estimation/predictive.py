"""`prior_predictive`: the histories that a prior expects."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.model import Model
from atsmjax.data.reader import PanelSource
from atsmjax.errors import InputError, require_count, require_room
from atsmjax.estimation.problem import Setup, resolve_model_and_panel
from atsmjax.estimation.samplers.density import Density
from atsmjax.results.simulation import Simulation, draw_each
from atsmjax.runtime.hardware import on_host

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
    """Simulate histories, each from a draw of the prior that `sample` would use.

    Args:
        model: The model, such as `JSZ()`.
        data: A panel from `read_yields` or `read_instruments`, or anything that they read.
        count: The number of histories.
        priors, fixed: As for `sample`.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A list of `Simulation`s on the dates and maturities of `data`.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> histories = aj.prior_predictive(aj.DNS(), yields, 3)
        >>> histories[0].yields.values.shape
        (194, 5)
    """
    require_count("count", count)
    model, panel = resolve_model_and_panel(model, data)
    require_room(histories=count, dates=len(panel.dates), columns=len(panel.months))
    problem = Setup(model, fixed, seed=seed).pose(panel)
    density = Density.of(problem.likelihood, priors)
    space = problem.likelihood.space
    rng = np.random.default_rng(seed)
    kept = [np.empty((0, block.layout.size)) for block in space.blocks]
    # The blocks are independent, so each keeps its own admissible proposals.
    for _ in range(0, max(count, 10) * _MOST_PROPOSALS_EACH, _PROPOSALS):
        entries, admissible = jax.device_get(_propose(density, int(rng.integers(2**63))))
        kept = [
            np.vstack([so_far, entries[admissible[:, span].all(axis=1), span]])[:count]
            for so_far, (*_, span) in zip(kept, space.blocks, strict=True)
        ]
        if not (short := [name for name, rows in zip(space.block_names, kept, strict=True) if len(rows) < count]):
            return draw_each(model, space, problem.likelihood.data, np.hstack(kept), problem.prepared.sample, seed)
    raise InputError(f"The prior of {short[0]} puts almost no weight on admissible values.")


@jax.jit
def _propose(density: Density, seed: int) -> tuple[Array, Array]:
    space = density.space.space

    def one(key: Array) -> tuple[Array, Array]:
        entries = density.prior.propose(key, jnp.asarray(space.fixed_values))
        return entries, jnp.concatenate([block.constraint.admits(entries[block.span]) for block in space.blocks])

    return jax.vmap(one)(jax.random.split(jax.random.key(seed), _PROPOSALS))
