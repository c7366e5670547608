"""`Profile`: profile likelihoods and their intervals."""

import dataclasses
from typing import Any

import pandas as pd

from atsmjax.errors import InputError, unknown
from atsmjax.files import FilePath
from atsmjax.results.reporting import reports


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """The result of `profile`.

    Attributes:
        title, source: The model, and the data.
        level: The intervals' coverage.
        converged: Whether every point is a verified maximum, and none lies above the fit's.
        notes: What to know before quoting the intervals.
        origin: That of the fit's panel: `simulated`, `bundled` or empty.
    """

    title: str
    source: str
    level: float
    converged: bool
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _points: dict[str, pd.DataFrame]
    origin: str

    @property
    def table(self) -> pd.DataFrame:
        """Each quantity's `estimate`, `std_error`, interval from `lower` to `upper`, and highest `loglik`.

        `lower_limit` and `upper_limit` say what ends the interval: the `likelihood`, a `bound` of the model, or nothing
        that the search reached, in which case it is `open` and the limit is NaN.
        """
        return self._table.copy()

    def points(self, name: str | None = None) -> pd.DataFrame:
        """Give, by value of a quantity, the highest `loglik`, whether it `converged`, and the parameters there."""
        if name is None and len(self._points) > 1:
            raise InputError(f"Name one of: {', '.join(self._points)}.")
        name = name or next(iter(self._points))
        if name not in self._points:
            raise unknown("quantity", name, list(self._points))
        return self._points[name].copy()

    def summary(self) -> str:
        """Give the intervals and the notes as text."""
        return reports().profile_summary(self)

    def plot(self) -> Any:
        """Give a matplotlib figure of each profile, beside the parabola that the standard error implies."""
        return reports().profile_figure(self)

    def write(self, folder: FilePath, *, overwrite: bool = False) -> None:
        """Write `profile.html`, `profile_intervals.csv` and `profile_points.csv`. `overwrite` is as for a fit."""
        reports().write_profile(self, folder, overwrite)

    def __repr__(self) -> str:
        return f"<Profile of {', '.join(self._points)}{'' if self.converged else ', NOT CONVERGED'}>"
