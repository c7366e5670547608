"""A model's data for a panel, whose estimation sample may be thinner than the dates and maturities of its tables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from atsmjax.core.description import Constants
from atsmjax.core.model import Model
from atsmjax.data.panel import Panel
from atsmjax.data.thinning import Thinning
from atsmjax.pricing import MaturityGrid
from atsmjax.runtime.padding import padded_length
from atsmjax.runtime.settings import one_blas_thread


@dataclass(frozen=True, eq=False)
class Prepared:
    """`length` is the padded number of dates in the estimation sample."""

    model: Model
    panel: Panel
    constants: Constants
    length: int

    @property
    def sample(self) -> Panel:
        return self.panel.estimation_sample

    @property
    def on_sample_dates(self) -> Panel:
        """The dates of the estimation sample, with all maturities."""
        return replace(self.panel, thinning=Thinning(self.panel.monthly_passes is not None)).estimation_sample

    @cached_property
    def data(self) -> Any:
        """What the model's `prepare` makes of the estimation sample."""
        return self._of(self.sample)

    @cached_property
    def passes(self) -> list[Any]:
        """The data of the monthly histories that together hold every date. The last is the estimation sample.

        So any monthly model gives each day its state, with the programs that estimated it.
        """
        if self.panel.monthly_passes is None:
            return [self.data]
        panels = map(self.panel.thinned_to, self.panel.monthly_passes.rows[:-1])
        return [*map(self._of, panels), self.data]

    @property
    def sample_rows(self) -> Any:
        """Index the panel's dates that are in the estimation sample."""
        passes = self.panel.monthly_passes
        return slice(len(self.panel.dates)) if passes is None else passes.rows[-1]

    @property
    def table_length(self) -> int:
        """The padded number of all dates."""
        return self.length if self.panel.monthly_passes is None else padded_length(len(self.panel.dates))

    def grid(self, months: Sequence[float] | None = None) -> MaturityGrid:
        """Give these maturities, or else all of the panel's, in the model's periods."""
        return MaturityGrid(self.panel.months if months is None else months, self.sample.periods_per_year)

    def _of(self, panel: Panel) -> Any:
        with one_blas_thread():
            return self.model.prepare(panel, self.constants, self.length)

    def on_all_dates(self, by_pass: Iterable[Any], axis: int = 0) -> Any:
        """Join each pass's arrays, whose `axis` has its dates, into arrays of `table_length` dates."""
        if self.panel.monthly_passes is None:
            return next(iter(by_pass))
        dates = np.minimum(np.arange(self.table_length), len(self.panel.dates) - 1)
        passes, months = (index[dates] for index in self.panel.monthly_passes.of_dates)
        return jax.tree.map(
            lambda *each: np.concatenate(each, axis).take(passes * self.length + months, axis), *by_pass
        )
