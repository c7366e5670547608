"""What a fit, a posterior and a bootstrap share, as each holds parameters for one whole sample."""

import abc
import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.analysis import impulses
from atsmjax.data.maturities import MaturityList
from atsmjax.errors import InputError, as_names, require_choice, require_count, require_room, require_share
from atsmjax.pricing import MaturityGrid
from atsmjax.results.base import Result
from atsmjax.results.bonds import FittedBonds
from atsmjax.results.responses import OUTPUTS, ResponseFunction, rate_labels
from atsmjax.runtime.hardware import on_host


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Estimated(Result):
    """A result with one set of parameters, or many. A posterior's bonds are priced on its mean curves."""

    @abc.abstractmethod
    def fitted(self, maturities: MaturityList | None = None) -> pd.DataFrame: ...

    def impulse_responses(
        self,
        horizon: int = 60,
        *,
        of: str = "yields",
        maturities: MaturityList | None = None,
        kind: str = "orthogonalised",
        order: Sequence[str] | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Responses to a shock of one standard deviation to each state, with a row for each shock and horizon.

        Args:
            of: `yields`, `term_premium`, `expected_rates` or `states`.
            kind: `orthogonalised`, or `generalised`, for which the order does not matter.
            order: States to put first in the orthogonalisation; the others follow in their own order.
            level: If given, the columns come under `lower`, `estimate` and `upper`, for bands of this coverage.
        """
        return self._responses(horizon, of, maturities, kind, order, level, shares=False)

    def variance_decomposition(
        self,
        horizon: int = 60,
        *,
        of: str = "yields",
        maturities: MaturityList | None = None,
        kind: str = "orthogonalised",
        order: Sequence[str] | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Each shock's share in the variance of forecast errors, without measurement errors. Arguments as above."""
        return self._responses(horizon, of, maturities, kind, order, level, shares=True)

    def bonds(self) -> pd.DataFrame:
        """Give the panel's `quotes` with each bond's clean `fitted_price`, its `fitted_yield`, and `error_bp`.

        The error is the quoted yield less the fitted one, so a cheap bond's is positive.
        """
        return self._require_bonds().table.copy()

    def par_yields(self, maturities: MaturityList | None = None) -> pd.DataFrame:
        """Give the coupons of bonds that would be worth par, paid as often as those of the panel's bonds."""
        return self._require_bonds().par_yields(self.fitted(maturities), self._months(maturities))

    def instantaneous_forwards(self, maturities: MaturityList | None = None) -> pd.DataFrame:
        """Give the instantaneous forward rates of a result on bond prices."""
        return self._require_bonds().instantaneous_forwards(self.fitted(maturities), self._months(maturities))

    @abc.abstractmethod
    def _outcomes(self, response_function: ResponseFunction, level: float | None) -> list[np.ndarray]:
        """The estimate alone or, with a level, between its limits."""

    @on_host()
    def _responses(
        self, horizon: int, of: str, maturities: Any, kind: str, order: Any, level: float | None, shares: bool
    ) -> pd.DataFrame:
        require_count("horizon", horizon)
        require_choice("output", of, OUTPUTS)
        require_choice("kind of shock", kind, impulses.KINDS)
        if level is not None:
            require_share("level", level)
        names = self.model.state_names
        for name in (first := as_names("order", order)):
            require_choice("state", name, names)
        shocks = list(dict.fromkeys([*first, *names]))
        grid = MaturityGrid(self._months(maturities), self.data.estimation_sample.periods_per_year)
        # A fit's bands take one outcome at a time, but draws keep them all.
        require_room(
            draws=len(getattr(self, "draws", [0])), periods=horizon, shocks=len(names), columns=len(grid.months)
        )
        response_function = ResponseFunction(
            self.model, of, self._benchmark(), grid, kind, tuple(map(names.index, shocks)), int(horizon), shares
        )
        index = pd.MultiIndex.from_product([shocks, range(shares, horizon + 1)], names=["shock", "horizon"])
        columns = list(names) if of == "states" else rate_labels(self.data, grid)
        tables = [
            pd.DataFrame(np.concatenate(part.swapaxes(0, 1)), index, columns)
            for part in self._outcomes(response_function, level)
        ]
        return tables[0] if level is None else pd.concat(tables, axis="columns", keys=["lower", "estimate", "upper"])

    @cached_property
    def _bonds(self) -> FittedBonds | None:
        return None if self.data.quoted_bonds is None else FittedBonds(self.data, self._extrapolated)

    def _extrapolated(self, months: tuple[float, ...]) -> np.ndarray:
        return self.fitted(months).to_numpy()

    def _require_bonds(self) -> FittedBonds:
        if self._bonds is None:
            raise InputError("This needs a result on bond prices, from read_bonds.")
        return self._bonds

    def _bond_curves(self) -> dict[str, pd.DataFrame]:
        """Give the tables by date that a result on bond prices adds to its output."""
        if self._bonds is None:
            return {}
        return {
            "zero_yields": self.fitted(),
            "par_yields": self.par_yields(),
            "forwards": self.instantaneous_forwards(),
        }
