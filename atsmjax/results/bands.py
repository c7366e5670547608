"""A fit's bands, from the normal approximation to the distribution of its estimates and its states."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atsmjax.analysis.quantiles import central_limits, normal_quantile
from atsmjax.analysis.scenarios import correlation_axes
from atsmjax.core.model import estimator_of
from atsmjax.core.parameters import ParameterSpace
from atsmjax.core.prepared import Prepared
from atsmjax.data.wording import listed
from atsmjax.errors import InputError, require_share
from atsmjax.results import kernels, paths
from atsmjax.results.deviations import STEP, Curves, Deviations, NormalEstimates, Pick, Pricer, deviations
from atsmjax.results.horizons import Horizons
from atsmjax.results.programs import FitPrograms
from atsmjax.results.records import FitRecord
from atsmjax.runtime.hardware import on_all_cores, on_host
from atsmjax.runtime.settings import one_blas_thread

# Beyond so many dates or maturities, the draws are priced at some and the distances to the limits are interpolated.
_MOST_DATES = 1024
_SOME_DATES = 512
_MOST_MATURITIES = 20
_SOME_MATURITIES = 14


class Sensitivity(NamedTuple):
    """How the states move with the parameters.

    Attributes:
        slopes: Their change for one standard error in each independent direction, on the dates that are priced.
        variance: The variance that follows for each state, on all dates.
    """

    slopes: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True, eq=False)
class NormalBands:
    """The uncertainty of one fit's `filtered` or smoothed states, and of all that follows from them."""

    prepared: Prepared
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
        with one_blas_thread():
            lower, upper = central_limits(self._drawn(months).of(pick), level)
        of_parameters = np.maximum([-lower, upper], 0.0)
        if is_curve:
            of_parameters = _interpolated(of_parameters, self._priced_months(months), months, axis=2)
        dates = np.arange(len(self.prepared.panel.dates))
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
        drawn = self._drawn(self.prepared.panel.months)
        if drawn.is_rough:
            raise InputError("Too few draws of these dynamics are admissible to forecast. Use sample or bootstrap.")
        means = self._moment("mean")[-1] + drawn.normals @ self._sensitivity.slopes[:, -1]
        covs = np.repeat(self._moment("cov")[-1:], len(means), axis=0)
        origins = paths.Origins(self._estimates.entries + drawn.dynamics, means, covs)
        ahead = Horizons(self.prepared.panel, horizon, lambda: self.record.by_date["fitted"][-1])
        return paths.forecast(self._estimates.space, self.prepared, origins, ahead, level, 0).bands

    @on_host()
    def notes(self) -> list[str]:
        notes = []
        if self._drawn(self.prepared.panel.months).is_rough:
            notes.append(
                "The bands come from the delta method, as few draws of the dynamics are admissible. "
                "Take them as rough: sample or bootstrap gives better ones."
            )
        entries = self.record.estimates.table[: len(self._estimates.entries)]
        if (entries.status == "not identified").any():
            notes.append("The bands take the parameters that are not identified as known, and may be too narrow.")
        if len(
            fixed := entries.index[(entries.status == "fixed") & (entries.estimate != 0) & entries.std_error.isna()]
        ):
            notes.append(f"The bands take the fixed parameters as known: {listed(fixed, 4)}.")
        return notes

    def _drawn(self, months: tuple[float, ...]) -> Deviations:
        if months not in self._deviations:
            is_affine = self._programs.has_affine_curves
            length = self.prepared.table_length if self._is_short else _SOME_DATES
            price = self._affine_pricer(months) if is_affine else self._pricer(self._priced_months(months), length)
            states = self._moment("mean")[self._rows]
            with one_blas_thread():
                found = deviations(self._estimates, price, states, self._sensitivity.slopes, is_affine=is_affine)
            self._deviations[months] = found
        return self._deviations[months]

    def _states_moved(self, months: tuple[float, ...], level: float) -> list[Curves]:
        """Give, for each principal axis of the states' own uncertainty, the changes of the curves at its two limits."""
        if (months, level) not in self._at_state_limits:
            price = self._pricer(months, self.prepared.table_length)
            entries = np.array([self._estimates.entries] * 3)
            moved = []
            for axis in self._state_axes * normal_quantile(level):
                curves = price(entries, self._moment("mean") + np.array([0 * axis, -axis, axis]))
                moved.append({name: (values[1:] - values[0]).astype(np.float32) for name, values in curves.items()})
            self._at_state_limits[months, level] = moved
        return self._at_state_limits[months, level]

    def _pricer(self, months: tuple[float, ...], length: int) -> Pricer:
        is_compiled = (months, length) == (self.prepared.panel.months, self.prepared.table_length)
        program = self._programs.pricing if is_compiled else partial(self._programs.banded, months=months)
        names = {*kernels.PREMIUM_CURVES, "volatilities", *self.prepared.model.output_layout(self.prepared.data)}

        def price(entries: np.ndarray, states: np.ndarray) -> Curves:
            count = states.shape[1]
            rows = np.minimum(np.arange(length), count - 1)
            assemble = self._estimates.space.assemble
            found = _on_cores(lambda i: program(assemble(entries[i]), states[i][rows]), range(len(entries)))
            return {name: np.array([one[name][:count] for one in found]) for name in found[0] if name in names}

        return price

    def _affine_pricer(self, months: tuple[float, ...]) -> Pricer:
        columns = np.flatnonzero(np.isin(months, self._priced_months(months)))

        def price(entries: np.ndarray, states: np.ndarray) -> Curves:
            found = self._programs.at_each(list(map(self._estimates.space.assemble, entries)), states[0], months)
            return {name: values[..., columns] for name, values in found.items()}

        return price

    def _priced_months(self, months: tuple[float, ...]) -> tuple[float, ...]:
        """Keep the ends, and the maturities nearest to two, five and ten years and to even steps in the square root."""
        if len(months) <= _MOST_MATURITIES or not self.prepared.panel.is_one_curve:
            return months
        wanted = [24, 60, 120, *np.linspace(months[0] ** 0.5, months[-1] ** 0.5, _SOME_MATURITIES) ** 2]
        return tuple(sorted({months[np.abs(np.array(months) - near).argmin()] for near in wanted}))

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        space, entries, root, _ = self._estimates
        count = len(self.prepared.panel.dates)
        method = self.record.estimates.method
        # A particle smoother has no derivative, and the deterministic one stands in.
        if estimator_of(self.prepared.model, method).takes_particles:
            method = "mle"

        def states_at(direction: np.ndarray) -> np.ndarray:
            params = space.assemble(entries + STEP * direction)
            return self._programs.filtering(method, params)["by_date"][self._key("mean")][:count]

        centre = states_at(np.zeros(len(root)))
        variance = np.zeros_like(centre)
        # Observed factors do not move at all, which one step in every direction at once shows.
        if (states_at(root.sum(axis=1)) == centre).all():
            return Sensitivity(np.zeros((root.shape[1], *centre[self._rows].shape)), variance)

        def slope(direction: np.ndarray) -> np.ndarray:
            forward = (states_at(direction) - centre) / STEP
            # An estimate may be nearer to a limit than one step.
            return forward if np.isfinite(forward).all() else np.nan_to_num((centre - states_at(-direction)) / STEP)

        slopes = np.array(_on_cores(slope, root.T))
        return Sensitivity(slopes[:, self._rows], (slopes**2).sum(axis=0))

    @cached_property
    def _state_axes(self) -> np.ndarray:
        """One standard deviation along each principal axis that has any, as axes by dates by states."""
        cov = self._moment("cov")
        if not cov.any():
            return np.zeros((0, *cov.shape[:2]))
        sd, shares, vectors = correlation_axes(cov)
        axes = sd[:, :, None] * vectors * np.sqrt(shares)[:, None]
        return np.moveaxis(axes, 2, 0)[shares.max(axis=0) > 1e-10]

    @cached_property
    def _estimates(self) -> NormalEstimates:
        space = ParameterSpace(self.prepared.model.parameters(self.prepared.data))
        found = self.record.estimates
        per_year = self.prepared.model.periods_per_year(self.prepared.sample, self.prepared.constants)
        return NormalEstimates.of(space, space.flatten(found.blocks), np.asarray(found.covariance), per_year)

    @cached_property
    def _programs(self) -> FitPrograms:
        return FitPrograms(self.prepared)

    @property
    def _is_short(self) -> bool:
        return self.prepared.table_length <= _MOST_DATES

    @cached_property
    def _rows(self) -> np.ndarray:
        """The dates on which the draws are priced. They include the last."""
        count = len(self.prepared.panel.dates)
        return np.unique(np.linspace(0, count - 1, count if self._is_short else _SOME_DATES).round().astype(int))

    def _key(self, moment: str) -> str:
        return f"{'filtered' if self.filtered else 'smoothed'}_{moment}"

    def _moment(self, moment: str) -> np.ndarray:
        return self.record.by_date[self._key(moment)]


def _on_cores(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    with one_blas_thread():
        return on_all_cores(function, items)


def _interpolated(values: np.ndarray, known: Any, wanted: Any, axis: int) -> np.ndarray:
    if len(known) == len(wanted):
        return values
    places = np.interp(wanted, known, np.arange(len(known)))
    before = np.minimum(places.astype(int), len(known) - 2)
    values = np.moveaxis(values, axis, -1)
    between = values[..., before] + (places - before) * (values[..., before + 1] - values[..., before])
    return np.moveaxis(between, -1, axis)
