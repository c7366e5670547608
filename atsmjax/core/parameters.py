"""Named blocks of parameters, and the flat vector of free coordinates that estimators work on."""

import re
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.constraints import Constraint, Real
from atsmjax.core.layout import Axes, Layout, Structure, layout_of
from atsmjax.core.module import Module
from atsmjax.errors import InputError, unknown
from atsmjax.runtime.compiling import program

Params = dict[str, Any]
FREE = "free"
# Reports write `error_sd[120m]` as `error_sd[10y]`.
_YEARS = re.compile(r"(?<=[\[,])(\d+)y(?=[\],])")


class Parameter(Module):
    """A scalar, vector or matrix of parameters.

    Args:
        constraint: What values its entries may have, such as `Real()`.
        axes: A tuple of labels for each axis; none for a scalar.
        structure: For a matrix, `full`, `symmetric` or `diagonal`.
        default: The value of every entry where starting values or a calibration leave the block out.

    Attributes:
        layout: The shape, and the names and places of the entries, that follow from `axes` and `structure`.
    """

    constraint: Constraint
    layout: Layout = eqx.field(static=True)
    default: float | None = eqx.field(static=True)

    def __init__(
        self, constraint: Constraint, axes: Axes = (), structure: Structure = "full", *, default: float | None = None
    ) -> None:
        self.default = default
        self.constraint = constraint
        self.layout = layout_of(axes, structure)


class Block(NamedTuple):
    """A parameter's place among all entries."""

    name: str
    layout: Layout
    constraint: Constraint
    span: slice


class ParameterSpace(Module):
    """All of a model's entries in one vector, some of them fixed by name."""

    parameters: tuple[Parameter, ...]
    fixed_values: Float[np.ndarray, " entry"]
    block_names: tuple[str, ...] = eqx.field(static=True)
    is_free: tuple[bool, ...] = eqx.field(static=True)

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        fixed: Mapping[str, Any] | None = None,
        default_fixed: Mapping[str, Any] | None = None,
    ) -> None:
        self.block_names = tuple(parameters)
        self.parameters = tuple(parameters.values())
        layouts = {name: parameter.layout for name, parameter in parameters.items()}
        chosen = _fixed_entries(layouts, [*(default_fixed or {}).items(), *(fixed or {}).items()])
        names = self.names
        self.is_free = tuple(name not in chosen for name in names)
        self.fixed_values = np.array([chosen.get(name, 0.0) for name in names])

    @property
    def blocks(self) -> list[Block]:
        blocks = []
        start = 0
        for name, parameter in zip(self.block_names, self.parameters, strict=True):
            layout = parameter.layout
            blocks.append(Block(name, layout, parameter.constraint, slice(start, start := start + layout.size)))
        return blocks

    @property
    def names(self) -> list[str]:
        return [label for block in self.blocks for label in block.layout.labels(block.name)]

    @property
    def defaults(self) -> Params:
        named = zip(self.block_names, self.parameters, strict=True)
        return {name: np.full(each.layout.shape, each.default) for name, each in named if each.default is not None}

    @property
    def free(self) -> np.ndarray:
        return np.flatnonzero(self.is_free)

    def holding(self, blocks: Container[str], entries: np.ndarray) -> "ParameterSpace":
        """Give the space with these blocks fixed too, at these entries."""
        held = ~np.array(self.is_free)
        names = self.names
        for block in (block for block in self.blocks if block.name in blocks):
            held[block.span] = True
        parameters = dict(zip(self.block_names, self.parameters, strict=True))
        return ParameterSpace(parameters, {names[i]: entries[i] for i in np.flatnonzero(held)})

    def nearest_folds(self, point: Any) -> Any:
        """For each free coordinate, the nearest value that puts its entry on a bound; NaN if there is none."""
        constraints = [(self.effective_constraint(block), block.layout.size) for block in self.blocks]
        of_blocks = [np.where(c.folds(size), c.fold_spacing, np.nan) for c, size in constraints]
        spacing = np.concatenate(of_blocks)[self.free]
        return (point / np.where(spacing > 0, spacing, 1.0)).round() * spacing

    def flatten(self, params: Params) -> np.ndarray:
        """The entries of `params`, with the fixed ones put in."""
        params = self.defaults | params
        entries = [block.layout.entries(np.asarray(params[block.name], float)) for block in self.blocks]
        return np.where(self.is_free, np.concatenate(entries), self.fixed_values)

    def assemble(self, entries: Any) -> Params:
        return {block.name: block.layout.assemble(entries[block.span]) for block in self.blocks}

    def covariance(self, responses: Params) -> np.ndarray:
        """Give the entries' covariance from the blocks' responses to standard normal noise, which is on a last axis.

        It is NaN for a block that has none.
        """
        noise = self.responses(responses)
        return noise @ noise.T

    def responses(self, responses: Params) -> np.ndarray:
        """Arrange such responses by entry."""
        noise = np.full((len(self.is_free), next(iter(responses.values())).shape[-1]), np.nan)
        for name, layout, _, span in self.blocks:
            if name in responses:
                flat = responses[name].reshape(-1, noise.shape[1])
                noise[span] = flat[layout.entries(np.arange(len(flat)).reshape(layout.shape))]
        return noise

    def assemble_for_gradient(self, entries: Array) -> Params:
        """Blocks without a free entry are constants, so nothing that depends on them alone is differentiated."""
        return {block.name: block.layout.assemble(self._constant_if_fixed(block, entries)) for block in self.blocks}

    def constrain(self, point: Float[Array, " free"]) -> Float[Array, " entry"]:
        """All entries. Those of a partly fixed block are NaN if together they break its constraint."""
        coordinates = point if all(self.is_free) else jnp.ones(len(self.is_free)).at[self.free].set(point)
        parts = [
            self.with_fixed(block, self.effective_constraint(block).constrain(coordinates[block.span]))
            for block in self.blocks
        ]
        return jnp.concatenate(parts)

    def unconstrain(self, entries: Float[Array, " entry"]) -> Float[Array, " free"]:
        parts = [self.effective_constraint(block).unconstrain(entries[block.span]) for block in self.blocks]
        return jnp.concatenate(parts)[self.free]

    def require_admissible(self, entries: np.ndarray) -> None:
        for name, admissible in zip(self.block_names, np.asarray(_admissible(self, entries)), strict=True):
            if not admissible:
                raise InputError(
                    f"These values of {name} are not admissible. Decays and errors must be positive, "
                    "covariances positive definite, and Q roots within their bound."
                )

    def with_fixed(self, block: Block, entries: Array) -> Array:
        if all(self.is_free[block.span]):
            return entries
        is_free = np.array(self.is_free[block.span])
        fixed = jnp.asarray(self.fixed_values[block.span])
        entries = jnp.where(is_free, entries, fixed) if is_free.any() else fixed
        return jnp.where(jnp.isfinite(block.constraint.unconstrain(entries)).all(), entries, jnp.nan)

    def effective_constraint(self, block: Block) -> Constraint:
        """A joint map cannot hold single entries still, so a partly fixed block is searched directly."""
        return block.constraint if block.constraint.elementwise or all(self.is_free[block.span]) else Real()

    def _constant_if_fixed(self, block: Block, entries: Array) -> Array:
        return entries[block.span] if any(self.is_free[block.span]) else self.with_fixed(block, entries[block.span])


@program(plain=True)
def _admissible(space: ParameterSpace, entries: Array) -> Array:
    return jnp.array([jnp.isfinite(block.constraint.unconstrain(entries[block.span])).all() for block in space.blocks])


def known_name(kind: str, given: object, layouts: Mapping[str, Layout]) -> str:
    """The block or entry that a user means."""
    known = {label: label for name, layout in layouts.items() for label in (name, *layout.labels(name))}
    for name, layout in layouts.items():
        if layout.structure == "symmetric":
            known |= dict(zip(layout.mirrored_labels(name), layout.labels(name), strict=True))
    name = str(given).replace(" ", "")
    if name not in known:
        name = _YEARS.sub(lambda found: f"{12 * int(found[1])}m", name)
    if name not in known:
        raise unknown(kind, given, [*layouts, *(other for other in known if other[:4] == name[:4] and "[" in other)])
    return known[name]


def _fixed_entries(layouts: Mapping[str, Layout], fixed: list[tuple[str, Any]]) -> dict[str, float]:
    """Later names override earlier ones."""
    chosen: dict[str, float] = {}
    for key, given in fixed:
        name = known_name("option or parameter", key, layouts)
        layout = layouts.get(name, layout_of())
        if isinstance(given, str) and given == FREE:
            chosen = {label: value for label, value in chosen.items() if label not in layout.labels(name)}
            continue
        value = _numbers(name, given, layout.shape)
        if layout.structure != "full" and np.ndim(given) and (layout.assemble(layout.entries(value)) != value).any():
            raise InputError(f"{name} must be a {layout.structure} matrix.")
        chosen.update(zip(layout.labels(name), layout.entries(value), strict=True))
    return chosen


def _numbers(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        value = np.asarray(given)
        if value.dtype.kind in "iuf" and value.shape in ((), shape) and np.isfinite(value).all():
            return np.broadcast_to(value.astype(float), shape)
    except ValueError:
        pass
    wanted = f"a finite number or an array of shape {shape}" if shape else "a finite number"
    raise InputError(f"{name} must be fixed at {wanted}, not {given!r}.")
