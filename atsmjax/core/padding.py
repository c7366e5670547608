"""Padding a sample's dates and maturities, so that similar ones share compiled code."""

from typing import Any, NamedTuple

import numpy as np

from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.runtime.fingerprints import is_our_own

_SPARE_DATES = 12
_LEAST_WIDTH = 12
_MOST_WIDTH = 48


def padded_length(dates: int) -> int:
    """One of four sizes in each doubling, so that similar samples share compiled code, with room for updates."""
    wanted = dates + _SPARE_DATES
    step = max(2 ** (wanted.bit_length() - 3), 32)
    return -(-wanted // step) * step


def padded_width(maturities: int) -> int:
    """Give 12, 24 or 48. More maturities than that are not padded."""
    width = _LEAST_WIDTH
    while width < maturities:
        width *= 2
    return width if width <= _MOST_WIDTH else maturities


class PaddedData(NamedTuple):
    """A model's `data` with its `own` maturities padded, and the blocks that have an entry for each maturity."""

    data: Any
    own: int
    blocks: tuple[str, ...]

    @staticmethod
    def of(model: Model, data: Any) -> "PaddedData | None":
        """A user's subclass may read the maturities as constants, and is left as it is."""
        if not (model._pads_maturities and is_our_own(model)) or data.bonds is not None:
            return None
        count = len(data.grid.months)
        blocks = tuple(name for name, block in model.parameters(data).items() if block.layout.axes == (data.labels,))
        return PaddedData(data._padded(padded_width(count)), count, blocks)

    @property
    def width(self) -> int:
        return len(self.data.grid.months)

    def params(self, params: Params) -> Params:
        source = np.minimum(np.arange(self.width), self.own - 1)
        return params | {name: np.asarray(params[name])[source] for name in self.blocks}
