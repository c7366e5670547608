"""Kernel ridge regression on bond prices: Filipović, Pelger and Ye, Stripping the Discount Curve."""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from atsmjax.core.constraints import AtLeast
from atsmjax.core.description import Constants, States
from atsmjax.core.estimators import Direct, Estimator, PointEstimate
from atsmjax.core.hints import ReportSpec
from atsmjax.core.model import Model
from atsmjax.core.module import Module
from atsmjax.core.parameters import Parameter, ParameterSpace, Params
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.bonds.quotes import REACH, covers
from atsmjax.data.bonds.screening import FEWEST_BONDS
from atsmjax.data.bonds.smoothness import ALPHA
from atsmjax.data.kinds import BondKind, PanelKind
from atsmjax.errors import InputError, require_flag
from atsmjax.models.curves.ridge import Regression, knots_in_months
from atsmjax.pricing import MaturityGrid
from atsmjax.pricing.grid import cubic_weights
from atsmjax.processes import Gaussian

_CANDIDATES = 10.0 ** np.arange(-3, 3.5, 0.5)
_VALIDATED_DATES = 60
_SHOWN_MONTHS = (12, 60, 120)


class Discounts(Module):
    """Each date's discount factors at the months in `knots`, with their standard deviations and the fit's errors.

    Attributes:
        squares: The mean squared yield error of the bonds in the fit, and of each when it is left out.
        ends: As `Bonds.maturities_by_date` has them.
        validation: For each candidate for the ridge, the mean squared error of the bonds when left out.
    """

    factors: Any
    sd: Any
    squares: Any
    ends: Any
    ridge: Any
    validation: Any
    knots: tuple[float, ...] = eqx.field(static=True)

    def yields(self, months: tuple[float, ...]) -> tuple[Array, Array]:
        """Give the zero-coupon yields and their standard deviations, in percent."""
        wanted = np.array(months)
        rows, weights = cubic_weights(np.array(self.knots), wanted)
        picks = np.zeros((len(self.knots), len(wanted)))
        picks[rows, np.arange(len(wanted))[:, None]] = np.where(wanted[:, None] <= self.knots[-1], weights, np.nan)
        factors = jnp.matmul(self.factors, picks)
        return -1200 * jnp.log(factors) / wanted, 1200 * jnp.matmul(self.sd, picks) / (factors * wanted)


class KernelRidge(Model):
    """The smoothest discount curve that fits each date's bond prices, after Filipović, Pelger and Ye.

    Args:
        ridge: The weight on smoothness beside the mean squared yield error, times the days to the longest maturity.
            With `cv` it is the one that best prices the bonds that are left out, one at a time.
        alpha: How fast the weight on smoothness grows with maturity, per year.
        delta: The share of that weight on the curve's slope, where the rest is on its curvature.
        extrapolate: Give rates beyond a date's own bonds.
    """

    name: ClassVar[str] = "kernel-ridge"
    title: ClassVar[str] = "Kernel ridge curves"
    first_chart: ClassVar[str] = "curves"
    any_frequency: ClassVar[bool] = True
    panel_kind: ClassVar[PanelKind] = BondKind(static=True)
    state_names: ClassVar[tuple[str, ...]] = tuple(f"yield_{months // 12}y" for months in _SHOWN_MONTHS)

    ridge: float | str = eqx.field(static=True, default=1.0)
    alpha: float = eqx.field(static=True, default=ALPHA)
    delta: float = eqx.field(static=True, default=0.0)
    extrapolate: bool = eqx.field(static=True, default=False)

    def __check_init__(self) -> None:
        require_flag("extrapolate", self.extrapolate)
        ranges = {"alpha": (1e-3, 1.0), "delta": (0.0, 1.0)} | ({} if self.ridge == "cv" else {"ridge": (1e-6, 1e6)})
        for name, (least, most) in ranges.items():
            given = getattr(self, name)
            if isinstance(given, bool) or not isinstance(given, int | float) or not least <= given <= most:
                or_cv = ", or cv" * (name == "ridge")
                raise InputError(f"{name} must be a number from {least:g} to {most:g}{or_cv}, not {given!r}.")

    def report_spec(self, panel: BondPanel) -> ReportSpec:
        return ReportSpec(has_own_bands=True)

    def estimators(self) -> dict[str, Estimator]:
        return {"least-squares": Direct(self._estimate)}

    def check(self, panel: BondPanel) -> None:
        """The reader has made sure that some date has enough bonds."""

    def constants(self, panel: BondPanel) -> Constants:
        """Give the ridge and each date's curve, so that a saved or updated fit solves only where the prices are new."""
        used = panel.quoted_bonds.quotes.query("weight > 0").date.value_counts().sort_index()
        dates = used.index[used >= FEWEST_BONDS]
        dates = pd.DatetimeIndex(dates[:: -(-len(dates) // _VALIDATED_DATES)])
        sample = (Regression(day, self.alpha, self.delta) for day in panel.quoted_bonds.on(dates).days(dates))
        validation = np.mean([[each.squares(ridge)[1] for ridge in _CANDIDATES] for each in sample], axis=0)
        ridge = _CANDIDATES[validation.argmin()] if self.ridge == "cv" else float(self.ridge)
        return self._solved(panel, {"ridge": np.array(ridge), "validation": validation})

    def prepare(self, panel: BondPanel, constants: Constants, length: int) -> Discounts:
        found = self._solved(panel, constants) | {"ends": panel.quoted_bonds.maturities_by_date(panel.dates)}
        more = (0, length - len(panel.dates)), (0, 0)
        by_date = (np.pad(found[name], more, constant_values=np.nan) for name in ("factors", "sd", "squares", "ends"))
        factors, sd, squares, ends = by_date
        return Discounts(
            factors, sd, squares, ends, found["ridge"], found["validation"], tuple(found["knots"].tolist())
        )

    def parameters(self, data: Discounts, precision: str = "float64") -> dict[str, Parameter]:
        return {"error_sd": Parameter(AtLeast(0.0, 1.0))}

    def states(self, params: Params, data: Discounts) -> States:
        yields, sd = (
            jnp.where(self._covered(data, _SHOWN_MONTHS), each, jnp.nan) for each in data.yields(_SHOWN_MONTHS)
        )
        each = Gaussian(yields, sd[:, :, None] ** 2 * jnp.eye(len(_SHOWN_MONTHS)))
        return States(each, each)

    def curves(self, params: Params, data: Discounts, states: Array, grid: MaturityGrid) -> dict[str, Array]:
        zeros, sd = data.yields(grid.months)
        later = grid.shifted(1)
        forwards = data.yields(later.months)[0] * later.periods - zeros * grid.periods
        found = {"fitted": zeros, "fitted_sd": sd, "forwards": forwards}
        covered = self._covered(data, grid.months)
        return {name: jnp.where(covered, values, jnp.nan) for name, values in found.items()} | {"extrapolated": zeros}

    def notes(self, params: Params, data: Discounts, states: np.ndarray) -> list[str]:
        notes = ["The bands take the bonds' errors as independent, and the measure of smoothness as a prior."]
        if self.ridge == "cv" and data.ridge in _CANDIDATES[[0, -1]]:
            notes.append(f"Cross-validation chose a ridge of {data.ridge:g}, at the end of its candidates.")
        return notes

    def tables(self, params: Params, data: Discounts, method: str, n_free: int) -> dict[str, pd.DataFrame]:
        errors = 100 * np.sqrt(np.nanmean(data.squares, axis=0))
        used = pd.DataFrame([[data.ridge, *errors]], ["used"], ["ridge", "rmse_bp", "leave_one_out_bp"], dtype=float)
        tried = pd.DataFrame({"leave_one_out_bp": 100 * np.sqrt(data.validation)}, [f"{c:.2g}" for c in _CANDIDATES])
        return {"The ridge and its errors": used.round(3), "Cross-validation by ridge": tried.round(3)}

    def _covered(self, data: Discounts, months: tuple[float, ...]) -> Any:
        return self.extrapolate or covers(data.ends[:, 0], data.ends[:, -1], jnp.array(months))

    def _estimate(self, data: Discounts, space: ParameterSpace) -> PointEstimate:
        squares = data.squares[np.isfinite(data.squares[:, 0]), 0]
        return PointEstimate({"error_sd": np.sqrt(squares.mean())}, message=f"solved on {len(squares)} dates")

    def _solved(self, panel: BondPanel, earlier: Constants) -> Constants:
        """Give each date's curve, from the `earlier` ones where its prices are the same."""
        bonds = panel.quoted_bonds
        longest = 60 * math.ceil(max(12 * bonds.years.max(), panel.months[-1]) * REACH / 60)
        knots = knots_in_months(longest)
        is_alike = np.array_equal(knots, earlier.get("knots", []))
        known = {key.tobytes(): row for row, key in enumerate(earlier["keys"])} if is_alike else {}
        widths = {"keys": 3, "factors": len(knots), "sd": len(knots), "squares": 2}
        found = {name: np.full((len(panel.dates), width), np.nan) for name, width in widths.items()}
        ridge = float(earlier["ridge"])
        for day in bonds.days(panel.dates):
            if len(day.rows) < FEWEST_BONDS:
                continue
            key = np.array([day.prices.sum(), day.weights.sum(), day.flows.years.sum()])
            if (row := known.get(key.tobytes())) is None:
                regression = Regression(day, self.alpha, self.delta)
                own = key, *regression.curve(ridge, knots / 12), regression.squares(ridge)
            else:
                own = tuple(earlier[name][row] for name in found)
            for table, values in zip(found.values(), own, strict=True):
                table[day.number] = values
        return earlier | found | {"knots": knots}
