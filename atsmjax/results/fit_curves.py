"""The part of a `Fit` that prices its curves and their bands, as arrays by date."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np

from atsmjax.core.prepared import Prepared
from atsmjax.errors import InputError
from atsmjax.results import kernels
from atsmjax.results.bands import NormalBands
from atsmjax.results.records import FitRecord, is_named
from atsmjax.runtime.hardware import on_host


@dataclass(frozen=True, eq=False)
class FitCurves:
    prepared: Prepared
    record: FitRecord

    def values(self, name: str, months: tuple[float, ...], filtered: bool, less: str = "") -> np.ndarray:
        curves = self.priced(name, months, filtered)
        return self.among(curves, name) - (self.among(curves, less) if less else 0.0)

    @on_host()
    def priced(self, name: str, months: tuple[float, ...], filtered: bool) -> dict[str, np.ndarray]:
        """Give all curves: the stored ones, if they include `name`."""
        if name in self.record.by_date and not filtered and months == self.prepared.panel.months:
            return self.record.by_date
        states = self.record.by_date["filtered_mean" if filtered else "smoothed_mean"]
        padded = np.pad(states, ((0, self.prepared.table_length - len(states)), (0, 0)))
        grid = self.prepared.grid(months)
        curves = jax.device_get(
            kernels.curves(self.prepared.model, self.record.estimates.blocks, self.prepared.data, padded, grid)
        )
        return {name: values[: len(states)] for name, values in curves.items()}

    def among(self, tables: dict[str, np.ndarray], name: str) -> np.ndarray:
        if name not in tables:
            raise InputError(f"The {self.prepared.model.name} model has no {name.replace('_', ' ')}.")
        return tables[name]

    def uncertainty(self, filtered: bool = False) -> NormalBands:
        if reason := self.why_no_bands:
            raise InputError(reason)
        return self._by_kind_of_state[bool(filtered)]

    @property
    def why_no_bands(self) -> str:
        found = self.record.estimates
        if found.table.std_error[is_named(found.table.index, tuple(found.blocks))].isna().all():
            return f"These {found.method} estimates have no standard errors, and so no bands."
        if found.covariance is None:
            return f"These {found.method} estimates have no joint covariance, and so no bands. Use bootstrap."
        return "" if found.converged else "The estimation did not converge, so it has no bands."

    @cached_property
    def _by_kind_of_state(self) -> list[NormalBands]:
        return [NormalBands(self.prepared, self.record, filtered) for filtered in (False, True)]
