"""Coordinates for sampling: one to one with the admissible values, whose bounds lie at infinity."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.constraints import Constraint, Real, Stable
from atsmjax.core.module import Module
from atsmjax.core.parameters import Block, ParameterSpace, Params

# A start outside an entry's limits is moved this share inside them.
_MARGIN = 1e-3


class InteriorSpace(Module):
    """The members of `ParameterSpace` that a search uses, and the volume that a density needs.

    A block with a joint constraint has that constraint's map. Any other entry stays between its constraint's
    limits and the `lower` and `upper` ones given, which are its prior's.

    The map onto stationary matrices has a ridge where two roots meet, which attracts a search and spoils its
    Hessian. So it is left out unless the space is `for_sampling`.
    """

    space: ParameterSpace
    lower: Float[np.ndarray, " entry"]
    upper: Float[np.ndarray, " entry"]
    for_sampling: bool = eqx.field(static=True)

    def __init__(self, space: ParameterSpace, lower: np.ndarray, upper: np.ndarray, for_sampling: bool) -> None:
        self.for_sampling = for_sampling
        self.space = space
        self.lower = np.full_like(lower, -np.inf)
        self.upper = np.full_like(upper, np.inf)
        for block in space.blocks:
            span = block.span
            if (constraint := space.effective_constraint(block)).elementwise:
                self.lower[span] = np.maximum(lower[span], constraint.limits[0])
                self.upper[span] = np.minimum(upper[span], constraint.limits[1])

    def nearest_folds(self, point: Any) -> np.ndarray:
        return np.full(len(point), np.nan)

    @property
    def is_free(self) -> tuple[bool, ...]:
        return self.space.is_free

    def flatten(self, params: Params) -> np.ndarray:
        return self.space.flatten(params)

    def assemble(self, entries: Any) -> Params:
        return self.space.assemble(entries)

    def constrain(self, point: Float[Array, " free"]) -> Float[Array, " entry"]:
        return self.constrain_with_volume(point)[0]

    def constrain_with_volume(self, point: Float[Array, " free"]) -> tuple[Float[Array, " entry"], Float[Array, ""]]:
        """All entries, and the log determinant of the map's Jacobian."""
        space = self.space
        free = np.array(self.space.is_free)
        limited, volumes = self._between(jnp.zeros(len(free)).at[space.free].set(point))
        parts = []
        volume = jnp.where(free, volumes, 0.0).sum()
        for block in space.blocks:
            entries = limited[block.span]
            if not (constraint := self._effective_constraint(block)).elementwise:
                entries, joint_volume = constraint.from_interior(entries)
                volume += joint_volume
            parts.append(space.with_fixed(block, entries))
        return jnp.concatenate(parts), volume

    def unconstrain(self, entries: Float[Array, " entry"]) -> Float[Array, " free"]:
        gaps = jnp.stack([entries - self.lower, self.upper - entries])
        margin = _MARGIN * jnp.minimum(self.upper - self.lower, jnp.abs(entries) + jnp.abs(gaps).min(axis=0))
        above, below = jnp.where(jnp.isfinite(gaps), jnp.log(jnp.where(gaps > 0, gaps, margin)), 0.0)
        coordinates = jnp.where(jnp.isfinite(self.lower) | jnp.isfinite(self.upper), above - below, entries)
        constraints = [(self._effective_constraint(block), block.span) for block in self.space.blocks]
        parts = [coordinates[span] if c.elementwise else c.to_interior(entries[span]) for c, span in constraints]
        return jnp.concatenate(parts)[self.space.free]

    def _effective_constraint(self, block: Block) -> Constraint:
        constraint = self.space.effective_constraint(block)
        return Real() if isinstance(constraint, Stable) and not self.for_sampling else constraint

    def _between(self, z: Array) -> tuple[Array, Array]:
        """Logistic between two limits, exponential beside one; and the logs of the slopes."""
        has_lower = jnp.isfinite(self.lower)
        has_upper = jnp.isfinite(self.upper)
        both = has_lower & has_upper
        one = has_lower ^ has_upper
        lower = jnp.where(has_lower, self.lower, 0.0)
        upper = jnp.where(has_upper, self.upper, 0.0)
        width = jnp.where(both, upper - lower, 1.0)
        sign = jnp.where(has_lower, 1.0, -1.0)
        exponent = jnp.where(one, sign * z, 0.0)
        values = jnp.where(
            both, lower + width * jax.nn.sigmoid(z), jnp.where(one, lower + upper + sign * jnp.exp(exponent), z)
        )
        return values, jnp.where(both, jnp.log(width) + jax.nn.log_sigmoid(z) + jax.nn.log_sigmoid(-z), exponent)
