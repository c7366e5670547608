"""Named blocks of parameters, and the flat vector of free coordinates that estimators work on."""

import itertools
from collections.abc import Mapping
from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.errors import InputError, unknown
from atsmjax.models.constraints import Constraint, Real

Params = dict[str, Any]


class Parameter(eqx.Module):
    """A scalar, vector or matrix, with labels for its axes and a constraint on its entries."""

    constraint: Constraint
    axes: tuple[tuple[str, ...], ...] = eqx.field(static=True, default=())
    structure: Literal["full", "symmetric", "diagonal"] = eqx.field(static=True, default="full")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def positions(self) -> list[tuple[int, ...]]:
        """Where the distinct entries are."""
        cells = list(itertools.product(*map(range, self.shape)))
        if self.structure == "full":
            return cells
        return [(i, j) for i, j in cells if i == j or (i > j and self.structure == "symmetric")]

    def labels(self, name: str, mirrored: bool = False) -> list[str]:
        """The entries' names; `mirrored` swaps rows and columns."""
        axes, order = self.axes, -1 if mirrored else 1
        inside = (",".join(axis[i] for axis, i in zip(axes, at[::order], strict=True)) for at in self.positions)
        return [f"{name}[{text}]" if axes else name for text in inside]

    def entries(self, value: Any) -> Any:
        return value[tuple(np.array(self.positions).T)] if self.structure != "full" else value.reshape(-1)

    def assemble(self, entries: Any) -> Any:
        if self.structure == "full":
            return entries.reshape(self.shape)
        source = np.full(self.shape, -1)
        rows, columns = np.array(self.positions).T
        source[rows, columns] = source[columns, rows] = np.arange(len(rows))
        return entries[source] * (source >= 0)


class ParameterSpace(eqx.Module):
    """All of a model's entries in one vector, some of them fixed by name."""

    blocks: tuple[Parameter, ...]
    fixed_values: Float[np.ndarray, " entry"]
    block_names: tuple[str, ...] = eqx.field(static=True)
    is_free: tuple[bool, ...] = eqx.field(static=True)

    def __init__(self, parameters: Mapping[str, Parameter], fixed: Mapping[str, Any] | None = None) -> None:
        self.block_names, self.blocks = tuple(parameters), tuple(parameters.values())
        chosen = _fixed_entries(parameters, fixed) if fixed else {}
        names = _entry_names(parameters)
        self.is_free = tuple(name not in chosen for name in names)
        self.fixed_values = np.array([chosen.get(name, 0.0) for name in names])

    @property
    def names(self) -> list[str]:
        return _entry_names(dict(zip(self.block_names, self.blocks, strict=True)))

    @property
    def free(self) -> np.ndarray:
        return np.flatnonzero(self.is_free)

    @property
    def folds(self) -> np.ndarray:
        """Which free coordinates put their entry on a bound when they are zero."""
        folds = [self._acting(block, span).folds(span.stop - span.start) for block, span in self._spans()]
        return np.concatenate(folds)[self.free]

    def flatten(self, params: Params) -> np.ndarray:
        """The entries of `params`, with the fixed ones put in."""
        blocks = zip(self.block_names, self.blocks, strict=True)
        entries = np.concatenate([block.entries(np.asarray(params[name], float)) for name, block in blocks])
        return np.where(self.is_free, entries, self.fixed_values)

    def assemble(self, entries: Any) -> Params:
        spans = zip(self.block_names, self._spans(), strict=True)
        return {name: block.assemble(entries[span]) for name, (block, span) in spans}

    def constrain(self, point: Float[Array, " free"]) -> Float[Array, " entry"]:
        """All entries. Those of a partly fixed block are NaN if together they break its constraint."""
        all_free = all(self.is_free)
        coordinates = point if all_free else jnp.ones(len(self.is_free)).at[self.free].set(point)
        parts = []
        for block, span in self._spans():
            entries = self._acting(block, span).constrain(coordinates[span])
            if not all(self.is_free[span]):
                entries = jnp.where(np.array(self.is_free[span]), entries, self.fixed_values[span])
                allowed = jnp.isfinite(block.constraint.unconstrain(entries)).all()
                entries = jnp.where(allowed, entries, jnp.nan)
            parts.append(entries)
        return jnp.concatenate(parts)

    def unconstrain(self, entries: Float[Array, " entry"]) -> Float[Array, " free"]:
        parts = [self._acting(block, span).unconstrain(entries[span]) for block, span in self._spans()]
        return jnp.concatenate(parts)[self.free]

    def require_admissible(self, entries: np.ndarray) -> None:
        for name, (block, span) in zip(self.block_names, self._spans(), strict=True):
            if not np.isfinite(block.constraint.unconstrain(jnp.asarray(entries[span]))).all():
                raise InputError(
                    f"These values of {name} are not admissible. Decays and errors must be positive, "
                    "covariances positive definite, and Q roots within their bound."
                )

    def _spans(self) -> list[tuple[Parameter, slice]]:
        ends = np.cumsum([0, *(len(block.positions) for block in self.blocks)]).tolist()
        return [(block, slice(ends[i], ends[i + 1])) for i, block in enumerate(self.blocks)]

    def _acting(self, block: Parameter, span: slice) -> Constraint:
        """A joint map cannot hold single entries still, so a partly fixed block is searched directly."""
        return block.constraint if block.constraint.elementwise or all(self.is_free[span]) else Real()


def _entry_names(parameters: Mapping[str, Parameter]) -> list[str]:
    return [label for name, block in parameters.items() for label in block.labels(name)]


def _fixed_entries(parameters: Mapping[str, Parameter], fixed: Mapping[str, Any]) -> dict[str, float]:
    entry_of = {name: name for name in _entry_names(parameters)}
    for name, block in parameters.items():
        if block.structure == "symmetric":
            entry_of |= dict(zip(block.labels(name, mirrored=True), block.labels(name), strict=True))
    chosen: dict[str, float] = {}
    for key, given in fixed.items():
        name = str(key).replace(" ", "")
        if name not in parameters and name not in entry_of:
            raise unknown(
                "option or parameter", key, [*parameters, *(n for n in entry_of if n[:4] == name[:4] and "[" in n)]
            )
        block = parameters.get(name, Parameter(Real()))
        value = _numbers(name, given, block.shape)
        if block.structure != "full" and np.ndim(given) and (block.assemble(block.entries(value)) != value).any():
            raise InputError(f"{name} must be a {block.structure} matrix.")
        labels = [entry_of[label] for label in block.labels(name)]
        chosen.update(zip(labels, block.entries(value), strict=True))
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
