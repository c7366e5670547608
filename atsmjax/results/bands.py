"""A fit's bands, from the normal approximation to the distribution of its estimates.

Expected rates are far from linear in the dynamics near a unit root, so the curves are priced in full at draws of the
dynamics. Everything else enters by the delta method: the other parameters are known closely, or only in combinations
that a draw of full size would not keep.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from atsmjax.analysis.quantiles import balanced_normals, central_limits, normal_quantile
from atsmjax.analysis.scenarios import covariance_root
from atsmjax.core.constraints import Stable, StableRoots
from atsmjax.core.model import Model, estimator_of
from atsmjax.core.parameters import ParameterSpace
from atsmjax.data.panel import Panel
from atsmjax.data.wording import listed
from atsmjax.errors import InputError, require_share
from atsmjax.pricing import MaturityGrid
from atsmjax.results import kernels, paths
from atsmjax.results.records import FitRecord
from atsmjax.runtime.hardware import on_all_cores, on_host
from atsmjax.runtime.settings import one_blas_thread

Curves = dict[str, np.ndarray]
Pick = Callable[[Curves], np.ndarray]

_PAIRS = 100
# A step of the parameters, in standard errors, over which everything is linear.
_STEP = 1e-4
# Beyond so many dates or maturities, the draws are priced at some and the distances to the limits are interpolated.
_MOST_DATES = 1024
_SOME_DATES = 512
_MOST_MATURITIES = 20
_SOME_MATURITIES = 14
_LEAST_ADMISSIBLE = 0.25
# A direction belongs to the dynamics if it moves the fitted rates by less than this share of the most that any does.
_NO_EFFECT = 1e-3


class Sensitivity(NamedTuple):
    """How the states move with the parameters.

    Attributes:
        slopes: Their change for one standard error in each independent direction, on the dates that are priced.
        variance: The variance that follows for each state, on all dates.
    """

    slopes: np.ndarray
    variance: np.ndarray


class Deviations(NamedTuple):
    """What the parameters' uncertainty does to the curves at some `months`.

    Attributes:
        curves: The change of each, as draws by dates by columns.
        normals: Each draw's standard normal coordinates.
        dynamics: The change of the entries that is priced in full, for each draw.
        is_rough: Whether too few draws of the dynamics were admissible, so that the delta method stands in.
    """

    months: tuple[float, ...]
    curves: Curves
    normals: np.ndarray
    dynamics: np.ndarray
    is_rough: bool


@dataclass(frozen=True, eq=False)
class NormalBands:
    """The uncertainty of one fit's `filtered` or smoothed states, and of all that follows from them."""

    model: Model
    panel: Panel
    data: Any
    record: FitRecord
    filtered: bool
    _deviations: dict[tuple[float, ...], Deviations] = field(default_factory=dict)
    _at_state_limits: dict[tuple[tuple[float, ...], float], list[Curves]] = field(default_factory=dict)

    @on_host()
    def distances(self, pick: Pick, months: tuple[float, ...], level: float, *, is_curve: bool) -> np.ndarray:
        """Give the distances from a table down and up to its limits, as two tables of dates by columns.

        The parts that come from the parameters and from the states add in squares, on each side by itself.
        """
        require_share("level", level)
        deviations = self._drawn(months)
        lower, upper = central_limits(pick(deviations.curves), level)
        of_parameters = np.maximum([-lower, upper], 0.0)
        if is_curve and deviations.months != months:
            of_parameters = _interpolated(of_parameters, deviations.months, months, axis=2)
        dates = np.arange(len(self.panel.dates))
        squares = _interpolated(of_parameters, self._rows, dates, axis=1) ** 2
        for moved in self._states_moved(months, level):
            change = np.nan_to_num(pick(moved))
            squares += np.maximum([-change.min(axis=0), change.max(axis=0)], 0.0) ** 2
        return np.sqrt(squares)

    @on_host()
    def state_variances(self) -> np.ndarray:
        return np.maximum(np.einsum("tii->ti", self._moment("cov")), 0.0) + self._sensitivity.variance

    @on_host()
    def forecast_bands(self, horizon: int, level: float) -> pd.DataFrame:
        deviations = self._drawn(self.panel.months)
        if deviations.is_rough:
            raise InputError("Too few draws of these dynamics are admissible to forecast. Use sample or bootstrap.")
        means = self._moment("mean")[-1] + deviations.normals @ self._sensitivity.slopes[:, -1]
        covs = np.repeat(self._moment("cov")[-1:], len(means), axis=0)
        origins = paths.Origins(self._entries + deviations.dynamics, means, covs)
        return paths.forecast(self.model, self._space, self.data, self.panel, origins, horizon, level, 0).bands

    @on_host()
    def notes(self) -> list[str]:
        notes = []
        if self._drawn(self.panel.months).is_rough:
            notes.append(
                "The bands come from the delta method, as few draws of the dynamics are admissible. "
                "Take them as rough: sample or bootstrap gives better ones."
            )
        entries = self.record.estimates.table[: len(self._entries)]
        if (entries.status == "not identified").any():
            notes.append("The bands take the parameters that are not identified as known, and may be too narrow.")
        if len(fixed := entries.index[(entries.status == "fixed") & (entries.estimate != 0)]):
            notes.append(f"The bands take the fixed parameters as known: {listed(fixed, 4)}.")
        return notes

    def _drawn(self, months: tuple[float, ...]) -> Deviations:
        if months not in self._deviations:
            self._deviations[months] = self._draw(_some_maturities(months) if self.panel._is_one_curve else months)
        return self._deviations[months]

    def _draw(self, months: tuple[float, ...]) -> Deviations:
        """Add what the draws of the dynamics give beyond their linear effect to the linear effect of everything."""
        states = self._moment("mean")[self._rows]
        price = self._pricer(months, self.record.length if self._is_short else _SOME_DATES)
        base = price(self._entries, states)

        def changes(moves: Iterable[tuple[np.ndarray, Any]], step: float) -> Curves:
            def change(move: tuple[np.ndarray, Any]) -> Curves:
                curves = price(self._entries + step * move[0], states + step * move[1])
                with np.errstate(all="ignore"):
                    return {name: (curves[name] - base[name]).astype(np.float32) / step for name in base}

            found = _on_cores(change, moves)
            return {name: np.array([one[name] for one in found]) for name in base}

        def slopes(of_states: Iterable[Any]) -> Curves:
            found = changes(zip(self._root.T, of_states, strict=True), _STEP)
            return {name: np.nan_to_num(values, posinf=0.0, neginf=0.0) for name, values in found.items()}

        direct = slopes(np.zeros(self._root.shape[1]))
        total = slopes(self._sensitivity.slopes) if self._sensitivity.slopes.any() else direct
        normals = balanced_normals(_PAIRS, self._root.shape[1])
        curves = {name: _combined(normals, values) for name, values in total.items()}
        of_dynamics = normals @ self._projection_on_dynamics(direct["fitted"])
        dynamics = of_dynamics @ self._root.T
        if not dynamics.any():
            return Deviations(months, curves, normals, dynamics, False)
        kept = np.flatnonzero(self._is_stationary(self._entries + dynamics))
        if len(kept):
            dynamics[kept] = self._with_normal_intercept(dynamics[kept])
            full = changes(((change, 0.0) for change in dynamics[kept]), 1.0)
            known = {name: np.isfinite(values) for name, values in base.items()}
            is_priced = np.all([(np.isfinite(full[name]) | ~known[name]).all(axis=(1, 2)) for name in base], axis=0)
            kept = kept[is_priced]
        if len(kept) < _LEAST_ADMISSIBLE * len(normals):
            return Deviations(months, curves, normals, dynamics, True)
        for name, values in full.items():
            curves[name] = curves[name][kept] + values[is_priced] - _combined(of_dynamics[kept], direct[name])
        return Deviations(months, curves, normals[kept], dynamics[kept], False)

    def _projection_on_dynamics(self, of_fitted: np.ndarray) -> np.ndarray:
        """Project on the directions that move neither the fitted rates, at given states, nor an entry with a bound."""
        effects = of_fitted.reshape(len(of_fitted), -1).astype(float)
        moved = effects @ effects.T
        moved /= np.linalg.eigvalsh(moved)[-1] or 1.0
        for _, layout, constraint, span in self._space.blocks:
            if constraint.folds(layout.size).any():
                moved += sum(np.outer(row, row) / (row @ row) for row in self._root[span] if row.any())
        sizes, directions = np.linalg.eigh(moved)
        free = directions[:, sizes < _NO_EFFECT**2]
        return free @ free.T

    def _with_normal_intercept(self, changes: np.ndarray) -> np.ndarray:
        """Move a stationary VAR's `mean` so that its intercept is normal.

        The mean itself is far from normal: the slower the root, the less the data say about it.
        """
        blocks = {block.name: block for block in self._space.blocks}
        if not {"mean", "transition"} <= set(blocks):
            return changes
        _, layout, constraint, span = blocks["transition"]
        of_mean = blocks["mean"].span
        if not isinstance(constraint, Stable | StableRoots) or layout.shape != blocks["mean"].layout.shape * 2:
            return changes
        reversion = np.eye(layout.shape[0]) - layout.assemble(self._entries[span])
        drawn = reversion - np.array([layout.assemble(change[span]) for change in changes])
        moved = changes.copy()
        moved[:, of_mean] = np.linalg.solve(drawn, (changes[:, of_mean] @ reversion.T)[..., None])[..., 0]
        return moved * self._root.any(axis=1)

    def _is_stationary(self, entries: np.ndarray) -> np.ndarray:
        """Tell for each row whether the blocks that the model holds stationary are so."""
        kept = np.ones(len(entries), bool)
        for _, layout, constraint, span in self._space.blocks:
            if isinstance(constraint, StableRoots):
                kept &= np.abs(entries[:, span]).max(axis=1) < 1
            elif isinstance(constraint, Stable):
                matrices = np.array([layout.assemble(row) for row in entries[:, span]])
                kept &= np.abs(np.linalg.eigvals(matrices)).max(axis=1) < 1
        return kept

    def _states_moved(self, months: tuple[float, ...], level: float) -> list[Curves]:
        """Give, for each principal axis of the states' own uncertainty, the changes of the curves at its two limits."""
        if (months, level) not in self._at_state_limits:
            mean = self._moment("mean")
            axes = self._state_axes * normal_quantile(level)
            price = self._pricer(months, self.record.length)
            base = price(self._entries, mean) if len(axes) else {}

            def changes(axis: np.ndarray) -> Curves:
                ends = [price(self._entries, mean + sign * axis) for sign in (-1, 1)]
                return {name: np.array([end[name] - base[name] for end in ends], np.float32) for name in base}

            self._at_state_limits[months, level] = _on_cores(changes, axes)
        return self._at_state_limits[months, level]

    def _pricer(self, months: tuple[float, ...], length: int) -> Callable[[np.ndarray, np.ndarray], Curves]:
        grid = MaturityGrid(months, self.panel.periods_per_year)
        is_compiled = (months, length) == (self.panel.months, self.record.length)
        kernel = kernels.pricing if is_compiled else kernels.pricing_for_bands

        def price(entries: np.ndarray, states: np.ndarray) -> Curves:
            padded = states[np.minimum(np.arange(length), len(states) - 1)]
            curves = kernel(self.model, self._space.assemble(entries), self._resident, padded, grid)
            return {name: np.asarray(values)[: len(states)] for name, values in curves.items() if name in self._banded}

        return price

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        count = len(self.panel.dates)
        method = self.record.estimates.method
        # A particle smoother has no derivative, and the deterministic one stands in.
        if estimator_of(self.model, method).takes_particles:
            method = "mle"

        def states_at(direction: np.ndarray) -> np.ndarray:
            params = self._space.assemble(self._entries + _STEP * direction)
            found = kernels.filtering(self.model, method, params, self._resident)
            return np.asarray(found["by_date"][self._key("mean")])[:count]

        centre = states_at(np.zeros(len(self._root)))
        variance = np.zeros_like(centre)
        # Observed factors do not move at all, which one step in every direction at once shows.
        if (states_at(self._root.sum(axis=1)) == centre).all():
            return Sensitivity(np.zeros((self._root.shape[1], *centre[self._rows].shape)), variance)

        def slope(direction: np.ndarray) -> np.ndarray:
            forward = (states_at(direction) - centre) / _STEP
            # An estimate may be nearer to a limit than one step.
            return forward if np.isfinite(forward).all() else np.nan_to_num((centre - states_at(-direction)) / _STEP)

        slopes = np.array(_on_cores(slope, self._root.T))
        return Sensitivity(slopes[:, self._rows], (slopes**2).sum(axis=0))

    @cached_property
    def _state_axes(self) -> np.ndarray:
        """One standard deviation along each principal axis that has any, as axes by dates by states."""
        cov = self._moment("cov")
        if not cov.any():
            return np.zeros((0, *cov.shape[:2]))
        sd = np.sqrt(np.maximum(np.einsum("tii->ti", cov), 0.0))
        scale = np.where(sd > 0, sd, 1.0)
        shares, vectors = np.linalg.eigh(cov / scale[:, :, None] / scale[:, None])
        axes = scale[:, :, None] * vectors * np.sqrt(np.maximum(shares, 0.0))[:, None]
        return np.moveaxis(axes, 2, 0)[shares.max(axis=0) > 1e-10]

    @cached_property
    def _root(self) -> np.ndarray:
        """Parameters without a standard error stay where they are."""
        return covariance_root(np.nan_to_num(np.asarray(self.record.estimates.covariance)))

    @cached_property
    def _space(self) -> ParameterSpace:
        return ParameterSpace(self.model.parameters(self.data))

    @cached_property
    def _entries(self) -> np.ndarray:
        return self._space.flatten(self.record.estimates.blocks)

    @cached_property
    def _resident(self) -> Any:
        """The data, copied to the device once for all the calls."""
        return jax.device_put(self.data)

    @cached_property
    def _banded(self) -> set[str]:
        return {*kernels.PREMIUM_CURVES, "volatilities", *self.model.output_layout(self.data)}

    @property
    def _is_short(self) -> bool:
        return self.record.length <= _MOST_DATES

    @cached_property
    def _rows(self) -> np.ndarray:
        """The dates on which the draws are priced. They include the last."""
        count = len(self.panel.dates)
        return np.unique(np.linspace(0, count - 1, count if self._is_short else _SOME_DATES).round().astype(int))

    def _key(self, moment: str) -> str:
        return f"{'filtered' if self.filtered else 'smoothed'}_{moment}"

    def _moment(self, moment: str) -> np.ndarray:
        return self.record.by_date[self._key(moment)]


def _on_cores(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    with one_blas_thread():
        return on_all_cores(function, items)


def _combined(weights: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.tensordot(weights.astype(slopes.dtype), slopes, 1)


def _some_maturities(months: tuple[float, ...]) -> tuple[float, ...]:
    """Keep the ends, and the maturities nearest to two, five and ten years and to even steps in the square root."""
    if len(months) <= _MOST_MATURITIES:
        return months
    wanted = [24, 60, 120, *np.linspace(months[0] ** 0.5, months[-1] ** 0.5, _SOME_MATURITIES) ** 2]
    return tuple(sorted({min(months, key=lambda month: abs(month - near)) for near in wanted}))


def _interpolated(values: np.ndarray, known: Any, wanted: Any, axis: int) -> np.ndarray:
    if len(known) == len(wanted):
        return values
    places = np.interp(wanted, known, np.arange(len(known)))
    before = np.minimum(places.astype(int), len(known) - 2)
    values = np.moveaxis(values, axis, -1)
    between = values[..., before] + (places - before) * (values[..., before + 1] - values[..., before])
    return np.moveaxis(between, -1, axis)
