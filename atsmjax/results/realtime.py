"""`RealTime`: each window's estimates, and what they implied on its last date."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from atsmjax.analysis.accuracy import diebold_mariano
from atsmjax.data.panel import Panel
from atsmjax.errors import InputError, require_count
from atsmjax.models.base import Model, Output
from atsmjax.results import realtime_output
from atsmjax.results.base import Result
from atsmjax.results.presentation import Presentation

_ACCURACY = ["count", "rmse_bp", "random_walk_bp", "ratio", "dm_statistic", "p_value"]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RealTime(Result):
    """The result of `realtime`. Tables have a row for the end of each window, NaN where the window failed."""

    _kind: ClassVar[str] = "realtime"

    _options: dict[str, Any]
    _ends: np.ndarray
    _names: list[str]
    _messages: list[str]
    _by_window: dict[str, np.ndarray]
    _layouts: dict[str, Output]

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.data.dates[self._ends]

    @property
    def horizon(self) -> int:
        return self._by_window["forecasts"].shape[1]

    @property
    def converged(self) -> bool:
        """In every window."""
        return bool(self._by_window["converged"].all())

    @property
    def message(self) -> str:
        bad = np.flatnonzero(~self._by_window["converged"])
        if len(bad) == 0:
            return f"all {len(self._ends)} windows converged"
        return (
            f"{len(bad)} of {len(self._ends)} windows failed or did not converge, first on "
            f"{self.dates[bad[0]]:%Y-%m-%d} ({self._messages[bad[0]].rstrip('.')})"
        )

    @property
    def params(self) -> pd.DataFrame:
        return self._table("params", self._names)

    @property
    def windows(self) -> pd.DataFrame:
        """`loglik`, `converged`, the parameters, and a `message` that gives the reason for `converged`."""
        verdict = pd.DataFrame({name: self._by_window[name] for name in ("loglik", "converged")}, self.dates)
        return pd.concat([verdict, self.params, pd.Series(self._messages, self.dates, name="message")], axis=1)

    def __repr__(self) -> str:
        return f"<RealTime of {self.model.name} on {self.data.source}: {self.message}>"

    def states(self) -> pd.DataFrame:
        """Factors that are principal components have each window's own weights."""
        return self._table("states", self.model.state_names)

    def fitted(self) -> pd.DataFrame:
        return self._curve("fitted")

    def expected_rates(self) -> pd.DataFrame:
        return self._curve("expected_rates")

    def term_premium(self, *, convexity: bool | None = None) -> pd.DataFrame:
        return self.fitted() - self._curve(self._benchmark(convexity))

    def output(self, name: str) -> pd.DataFrame:
        """One of the model's own tables, which `output_names` lists."""
        return self._table(name, self._output_columns(name))

    def forecast(self, horizon: int) -> pd.DataFrame:
        """The yields expected `horizon` periods on, by the date on which the forecast was made."""
        require_count("horizon", horizon)
        if horizon > self.horizon:
            raise InputError(f"This run forecast up to {self.horizon} periods. Run it again with horizon={horizon}.")
        return self.data._labelled(self._by_window["forecasts"][:, horizon - 1], self.dates)

    def forecast_errors(self, horizon: int) -> pd.DataFrame:
        """Outcomes less forecasts, by the date on which the forecast was made."""
        return -self.forecast(horizon) + self.data.to_frame().shift(-horizon).iloc[self._ends]

    def accuracy(self, horizons: Sequence[int] | None = None) -> pd.DataFrame:
        """Root mean squared errors beside a random walk's, and Diebold-Mariano tests, from converged windows.

        A `ratio` below 1 and a negative `dm_statistic` favour the model.
        """
        observed, found = self.data.to_frame(), {}
        for horizon in (
            sorted({h for h in (1, 3, 6, 12) if h < self.horizon} | {self.horizon}) if horizons is None else horizons
        ):
            errors, walk = self.forecast_errors(horizon), (observed.shift(-horizon) - observed).iloc[self._ends]
            for label, percent in self.data._percent_per_unit.items():
                both = 100 * percent * np.stack([errors[label], walk[label]])[:, self._by_window["converged"]]
                both = both[:, np.isfinite(both).all(axis=0)]
                if both[1].any():
                    rmse, overlap = np.sqrt((both**2).mean(axis=1)), -(-horizon // self._options["every"])
                    test = diebold_mariano(both[0], both[1], int(overlap))
                    found[horizon, label] = [both.shape[1], *rmse, rmse[0] / rmse[1], *test]
        index = pd.MultiIndex.from_tuples(found, names=["horizon", "maturity"])
        return pd.DataFrame(list(found.values()), index, _ACCURACY)

    @property
    def _outputs(self) -> dict[str, Output]:
        return self._layouts

    def _curve(self, name: str) -> pd.DataFrame:
        return self._table(name, self.data.labels) / self.data._percent_per_unit

    def _table(self, name: str, columns: Sequence[str]) -> pd.DataFrame:
        if name not in self._by_window:
            raise InputError(f"The {self.model.name} model has no {name.replace('_', ' ')}.")
        return pd.DataFrame(self._by_window[name], self.dates, list(columns), copy=True)

    def _presentation(self) -> Presentation:
        return realtime_output.present(self)

    @classmethod
    def _of_windows(
        cls,
        model: Model,
        data: Panel,
        seconds: float,
        options: dict[str, Any],
        ends: np.ndarray,
        names: list[str],
        windows: list[dict[str, Any]],
        outputs: dict[str, Output],
    ) -> "RealTime":
        example = next(window["values"] for window in windows if "values" in window)
        blank = {name: np.full(np.shape(value), np.nan) for name, value in example.items()}
        by_window = {name: np.array([w.get("values", blank)[name] for w in windows], float) for name in example}
        by_window["converged"] = np.array([window["converged"] for window in windows])
        by_window["params"] = np.array([[w.get("params", {}).get(name, np.nan) for name in names] for w in windows])
        notes = []
        if "p_transition" in by_window:
            roots = np.abs(np.linalg.eigvals(np.nan_to_num(by_window["p_transition"]))).max(axis=1)
            if count := (roots > 1).sum():
                notes.append(
                    f"A P root is above 1 in {count} windows: there, forecasts explode and long premia are unreliable."
                )
        return cls(
            model,
            data,
            tuple(notes),
            seconds,
            options,
            ends,
            names,
            [w["message"] for w in windows],
            by_window,
            outputs,
        )

    def _to_saved(self) -> dict[str, Any]:
        outputs = [[name, *layout] for name, layout in self._layouts.items()]
        return super()._to_saved() | {name: getattr(self, f"_{name}") for name in _SAVED} | {"outputs": outputs}

    @classmethod
    def _own_fields(cls, saved: dict[str, Any]) -> tuple[Any, ...]:
        outputs = {
            name: Output(title, unit, tuple(columns), *more) for name, title, unit, columns, *more in saved["outputs"]
        }
        return *(saved[name] for name in _SAVED), outputs


_SAVED = ("options", "ends", "names", "messages", "by_window")
