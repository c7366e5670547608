"""Where the distinct entries of a scalar, vector or matrix are, and what they are called."""

import functools
import itertools
from typing import Any, Literal

import numpy as np

Axes = tuple[tuple[str, ...], ...]
Structure = Literal["full", "symmetric", "diagonal"]


class Layout:
    """Get one from `layout_of`, which makes each once: searches ask for these thousands of times a second."""

    def __init__(self, axes: Axes, structure: Structure) -> None:
        self.axes = axes
        self.structure = structure
        self.shape = tuple(map(len, axes))
        self._positions = list(itertools.product(*map(range, self.shape)))
        if structure != "full":
            self._positions = [(i, j) for i, j in self._positions if i == j or (i > j and structure == "symmetric")]
            # 32 bits in either precision: JAX remembers the type that it first gave an array.
            self._rows, self._columns = np.array(self._positions, np.int32).T
            self._source = np.full(self.shape, -1, np.int32)
            self._source[self._rows, self._columns] = self._source[self._columns, self._rows] = range(len(self._rows))
        self.size = len(self._positions)
        self._suffixes = list(map(self._suffix, self._positions))

    def labels(self, name: str) -> list[str]:
        return [name + suffix for suffix in self._suffixes]

    def mirrored_labels(self, name: str) -> list[str]:
        return [name + self._suffix(position[::-1]) for position in self._positions]

    def entries(self, value: Any) -> Any:
        return value.reshape(-1) if self.structure == "full" else value[self._rows, self._columns]

    def assemble(self, entries: Any) -> Any:
        return entries.reshape(self.shape) if self.structure == "full" else entries[self._source] * (self._source >= 0)

    def _suffix(self, position: tuple[int, ...]) -> str:
        inside = ",".join(axis[i] for axis, i in zip(self.axes, position, strict=True))
        return f"[{inside}]" if self.axes else ""


@functools.cache
def layout_of(axes: Axes = (), structure: Structure = "full") -> Layout:
    return Layout(axes, structure)
