"""How a sample's rates move together from one date to the next, and what that predicts for each new cell."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.panel import Panel

_YEARS = 20
_MOST_DATES = 1000
_DAYS_IN_A_MONTH = 21
_LONGEST_GAP = 3
# Before any data: a month moves a rate by this many points, alike at near maturities, and a little by itself. That
# belief counts for so many dates, and carries a sample that is short or calm.
_MONTHLY_MOVE = 0.25
_OWN_SHARE = 0.01
_REACH_IN_LOG_MONTHS = 1.45
_PRIOR_DATES = 6
# Bills under three months move this much more by themselves, with the central bank's calendar and debt limits.
_MONTHLY_MOVE_OF_BILLS = 0.15
# In points. No quote is taken to be more precise.
_NOISE = 0.02
# Dates differ in how wild they are, as under a t distribution with these degrees of freedom.
_DEGREES = 4
# A stray misses its prediction by this many points, and by this many of its date's standard errors.
LEAST_STRAY = 0.25
_STRAY_ERRORS = 5.5


class Move(NamedTuple):
    """The change of a date's cells from another date, NaN where either lacks one, and its usual covariance."""

    change: np.ndarray
    cov: np.ndarray

    def misses(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Give each cell's distance from what the others predict, in points and in standard errors, and the squared
        Mahalanobis length of the whole move.
        """
        seen = np.isfinite(self.change)
        precision = np.linalg.inv(self.cov[np.ix_(seen, seen)])
        pull = precision @ self.change[seen]
        points, errors = np.full((2, len(seen)), np.nan)
        points[seen] = pull / np.diag(precision)
        errors[seen] = pull / np.sqrt(np.diag(precision))
        return points, errors, float(pull @ self.change[seen])

    def without(self, columns: list[int]) -> "Move":
        change = self.change.copy()
        change[columns] = np.nan
        return Move(change, self.cov)

    def strays(self, suspects: np.ndarray) -> list[int]:
        """Find those of the `suspects` that the other cells contradict.

        The worst are set aside in turn, so that they cannot hide each other. Each is measured against how wild the
        remaining cells are, so a crisis in which all of them jump has no strays.
        """
        count = int(np.isfinite(self.change).sum())
        worst: list[int] = []
        found = 0
        for _ in range(max(count // 4, count > 2)):
            points, errors, length = self.without(worst).misses()
            scores = np.where(suspects & (np.abs(points) > LEAST_STRAY), np.abs(errors), 0.0)
            if scores.max() < _STRAY_ERRORS:
                break
            worst.append(int(scores.argmax()))
            wildness = (_DEGREES + length - scores.max() ** 2) / (_DEGREES + count - len(worst))
            if scores.max() > _STRAY_ERRORS * np.sqrt(wildness):
                found = len(worst)
        return worst[:found]

    @property
    def surprise(self) -> float:
        """The size of the whole move, in usual moves."""
        return float(np.sqrt(self.misses()[2] / (_DEGREES + np.isfinite(self.change).sum())))


class UsualMoves:
    """The covariance of the recent changes in a panel's columns. Where a quote is missing, the `fitted` rate moves."""

    def __init__(self, panel: Panel, fitted: np.ndarray) -> None:
        self.months = np.array(panel.months)
        # A missing cell is where the fit puts it, if the fit was close to that column a short while ago.
        errors = pd.DataFrame(panel.values - fitted, panel.dates, panel.labels).ffill(limit=_LONGEST_GAP)
        self.completed = fitted + errors[errors.abs() < LEAST_STRAY / 2]
        self.curves = [np.flatnonzero(np.isin(panel.labels, curve.labels)) for curve in panel.quoted_curves()]
        rows = np.flatnonzero(np.isfinite(panel.values).any(axis=1))
        rows = rows[-min(_YEARS * panel.periods_per_year, _MOST_DATES) :]
        days = _business_days(panel.dates[rows])
        self._step = np.median(days) if len(days) else _DAYS_IN_A_MONTH * 12 / panel.periods_per_year
        quoted = np.diff(panel.values[rows], axis=0)
        changes = np.where(np.isnan(quoted), np.diff(fitted[rows], axis=0), quoted)
        changes /= np.sqrt(self.steps(panel.dates[rows]))[:, None]
        counts = np.isfinite(changes).sum(axis=0)
        changes = np.nan_to_num(changes)
        products = changes.T @ changes
        for own in self.curves:
            expected = _MONTHLY_MOVE**2 * self._step / _DAYS_IN_A_MONTH
            variance = (np.diag(products)[own] + expected).sum() / (counts[own] + 1).sum()
            products[np.ix_(own, own)] += _PRIOR_DATES * variance * _correlations(self.months[own])
        self._cov = products / np.sqrt(np.outer(counts + _PRIOR_DATES, counts + _PRIOR_DATES))
        self._cov += np.diag(self.months < 3) * _MONTHLY_MOVE_OF_BILLS**2 * self._step / _DAYS_IN_A_MONTH

    def steps(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Count the sample's usual steps between these dates, as at least one."""
        return np.maximum(_business_days(dates) / self._step, 1.0)

    def covariance(self, steps: float, months: np.ndarray | None = None) -> np.ndarray:
        """Give that of the panel's columns over so many steps, or of its one curve at other maturities."""
        cov = self._cov
        if months is not None:
            weights = np.array([np.interp(months, self.months, unit) for unit in np.eye(len(cov))])
            cov = weights.T @ cov @ weights
            cov += _OWN_SHARE * np.diag(np.diag(cov))
        return steps * cov + _NOISE**2 * np.eye(len(cov))


def _correlations(months: np.ndarray) -> np.ndarray:
    """A Matérn kernel. Half a year is added, as the shortest maturities do not differ as much as their logs."""
    places = np.log(months + 6)
    distances = np.abs(places[:, None] - places) / _REACH_IN_LOG_MONTHS
    return (1 + distances) * np.exp(-distances) + _OWN_SHARE * np.eye(len(months))


def _business_days(dates: pd.DatetimeIndex) -> np.ndarray:
    days = dates.to_numpy().astype("datetime64[D]")
    return np.maximum(np.busday_count(days[:-1], days[1:]), 1)
