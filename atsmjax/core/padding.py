"""A model's data and parameters with maturities added, up to the width that `runtime.padding` chooses."""

from typing import Any, NamedTuple

import numpy as np

from atsmjax.core.model import Model
from atsmjax.core.parameters import Params
from atsmjax.runtime.fingerprints import is_our_own
from atsmjax.runtime.padding import padded_width


class PaddedData(NamedTuple):
    """A model's `data` with its `own` maturities padded, and the blocks that have an entry for each maturity."""

    data: Any
    own: int
    blocks: tuple[str, ...]

    @staticmethod
    def of(model: Model, data: Any) -> "PaddedData | None":
        """A user's subclass may read the maturities as constants, and is left as it is."""
        if not (model.search_hints.pads_maturities and is_our_own(model)) or data.bonds is not None:
            return None
        count = len(data.grid.months)
        blocks = tuple(name for name, block in model.parameters(data).items() if block.layout.axes == (data.labels,))
        return PaddedData(data.with_width(padded_width(count)), count, blocks)

    @property
    def width(self) -> int:
        return len(self.data.grid.months)

    def params(self, params: Params) -> Params:
        source = np.minimum(np.arange(self.width), self.own - 1)
        return params | {name: np.asarray(params[name])[source] for name in self.blocks}
