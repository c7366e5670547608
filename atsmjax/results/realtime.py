"""`RealTime`: each window's estimates, and what they implied on its last date."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from atsmjax.analysis.accuracy import diebold_mariano
from atsmjax.core.description import Output
from atsmjax.errors import InputError, require_count
from atsmjax.results.base import Result
from atsmjax.results.records import RealTimeRecord
from atsmjax.results.view import ResultView, Series
from atsmjax.results.vintages import premium_vintages

_ACCURACY = ["count", "rmse_bp", "random_walk_bp", "ratio", "dm_statistic", "p_value"]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RealTime(Result):
    """The result of `realtime`. Tables have a row for the end of each window, NaN where the window failed."""

    _kind: ClassVar[str] = "realtime"
    record: RealTimeRecord

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The last date of each window."""
        return self.data.dates[self.record.ends]

    @property
    def horizon(self) -> int:
        """The number of periods that the forecasts cover."""
        return self.record.by_window["forecasts"].shape[1]

    @property
    def converged(self) -> bool:
        """Whether the estimation converged in every window."""
        return bool(self.record.by_window["converged"].all())

    @property
    def message(self) -> str:
        bad = np.flatnonzero(~self.record.by_window["converged"])
        if len(bad) == 0:
            return f"all {len(self.record.ends)} windows converged"
        return (
            f"{len(bad)} of {len(self.record.ends)} windows failed or did not converge, first on "
            f"{self.dates[bad[0]]:%Y-%m-%d} ({self.record.messages[bad[0]].rstrip('.')})"
        )

    @property
    def params(self) -> pd.DataFrame:
        """Each window's estimates."""
        return self._table("params", self.record.parameter_names)

    @property
    def windows(self) -> pd.DataFrame:
        """`loglik`, `converged`, the parameters, and a `message` that gives the reason for `converged`."""
        verdict = pd.DataFrame({name: self.record.by_window[name] for name in ("loglik", "converged")}, self.dates)
        return pd.concat([verdict, self.params, pd.Series(self.record.messages, self.dates, name="message")], axis=1)

    def __repr__(self) -> str:
        return f"<RealTime of {self.model.name} on {self.data.source}: {self.message}>"

    def states(self) -> pd.DataFrame:
        """Factors that are principal components have each window's own weights."""
        return self._table("states", self.model.state_names)

    def fitted(self) -> pd.DataFrame:
        """Give the model's rates on the last date of each window, from that window's estimates."""
        return self._curve("fitted")

    def expected_rates(self) -> pd.DataFrame:
        """Give the average short rate expected over each maturity, on the last date of each window."""
        return self._curve("expected_rates")

    def term_premium(self, *, convexity: bool | None = None) -> pd.DataFrame:
        """Give the term premium on the last date of each window. It is defined as in `Fit.term_premium`."""
        return self.fitted() - self._curve(self._benchmark(convexity))

    def output(self, name: str) -> pd.DataFrame:
        """One of the model's own tables, which `output_names` lists."""
        return self._table(name, self._output_columns(name))

    def forecast(self, horizon: int) -> pd.DataFrame:
        """The yields expected `horizon` periods on, by the date on which the forecast was made."""
        require_count("horizon", horizon)
        if horizon > self.horizon:
            raise InputError(f"This run forecast up to {self.horizon} periods. Run it again with horizon={horizon}.")
        return self._blanked(self.data.labelled(self.record.by_window["forecasts"][:, horizon - 1], self.dates))

    def forecast_errors(self, horizon: int) -> pd.DataFrame:
        """Outcomes less forecasts, by the date on which the forecast was made."""
        return -self.forecast(horizon) + self.data.to_frame().shift(-horizon).iloc[self.record.ends]

    def accuracy(self, horizons: Sequence[int] | None = None) -> pd.DataFrame:
        """Root mean squared errors beside a random walk's, and Diebold-Mariano tests, from converged windows.

        A `ratio` below 1 and a negative `dm_statistic` favour the model.
        """
        observed = self.data.to_frame()
        found = {}
        for horizon in (
            sorted({h for h in (1, 3, 6, 12) if h < self.horizon} | {self.horizon}) if horizons is None else horizons
        ):
            errors = self.forecast_errors(horizon)
            walk = (observed.shift(-horizon) - observed).iloc[self.record.ends]
            for label, percent in self.data.percent_per_unit.items():
                both = 100 * percent * np.stack([errors[label], walk[label]])[:, self.record.by_window["converged"]]
                both = both[:, np.isfinite(both).all(axis=0)]
                if both[1].any():
                    rmse = np.sqrt((both**2).mean(axis=1))
                    overlap = -(-horizon // self.record.every)
                    test = diebold_mariano(both[0], both[1], int(overlap))
                    found[horizon, label] = [both.shape[1], *rmse, rmse[0] / rmse[1], *test]
        index = pd.MultiIndex.from_tuples(found, names=["horizon", "maturity"])
        return pd.DataFrame(list(found.values()), index, _ACCURACY)

    @property
    def _outputs(self) -> dict[str, Output]:
        return self.record.outputs

    def _curve(self, name: str) -> pd.DataFrame:
        return self._table(name, self.data.labels) / self.data.percent_per_unit

    def _table(self, name: str, columns: Sequence[str]) -> pd.DataFrame:
        if name not in self.record.by_window:
            raise InputError(f"The {self.model.name} model has no {name.replace('_', ' ')}.")
        return self._blanked(pd.DataFrame(self.record.by_window[name], self.dates, list(columns), copy=True))

    def view(self, bands: bool = True) -> ResultView:
        """The estimates are those of the last window that has any."""
        record = self.record
        arrays = record.by_window
        last = int(np.flatnonzero(np.isfinite(arrays["fitted"]).any(axis=1))[-1])
        details = {"windows": lambda: self.windows, "forecasts": self._forecasts, "forecast_accuracy": self.accuracy}
        if "expected_rates" in arrays:
            details["vintages"] = lambda: self._vintages
        if "p_transition" in arrays:
            details["p_roots"] = lambda: pd.DataFrame(_root_moduli(arrays["p_transition"]), self.dates)
        return self._view_with(
            {},
            settings={"method": record.method, "window": record.window, "every": record.every},
            statistics={
                "n_windows": len(self.dates),
                "n_converged": int(arrays["converged"].sum()),
                "loglik": float(arrays["loglik"][last]),
            },
            estimates=self.params.iloc[last].to_frame("estimate"),
            transitions={m: arrays[f"{m}_transition"][last] for m in "qp" if f"{m}_transition" in arrays},
            sample_years=(record.window or int(record.ends[last]) + 1) / self.data.periods_per_year,
            series=self._series,
            details=details,
        )

    def _series(self) -> dict[str, Series]:
        names = ["fitted", *["term_premium", "expected_rates"] * ("expected_rates" in self.record.by_window), "states"]
        found = {name: Series(getattr(self, name)()) for name in names}
        return found | {name: Series(self.output(name)) for name in self.output_names}

    @cached_property
    def _vintages(self) -> pd.DataFrame:
        return premium_vintages(self.model, self.data, self.record, self._benchmark())

    def _forecasts(self) -> pd.DataFrame:
        tables = {horizon: self.forecast(horizon) for horizon in range(1, self.horizon + 1)}
        return pd.concat(tables, names=["horizon"]).swaplevel().sort_index()


def stacked_windows(names: list[str], windows: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """Give arrays with a row for each window, which is NaN where the window failed. `names` are the parameters'."""
    example = next(window["values"] for window in windows if "values" in window)
    blank = {name: np.full(np.shape(value), np.nan) for name, value in example.items()}
    by_window = {name: np.array([w.get("values", blank)[name] for w in windows], float) for name in example}
    by_window["converged"] = np.array([window["converged"] for window in windows])
    by_window["params"] = np.array([[w.get("params", {}).get(name, np.nan) for name in names] for w in windows])
    return by_window


def window_notes(by_window: dict[str, np.ndarray]) -> tuple[str, ...]:
    if "p_transition" in by_window and (count := int((_root_moduli(by_window["p_transition"])[:, 0] > 1).sum())):
        windows = f"{count} window{'s' * (count != 1)}"
        return (f"A P root is above 1 in {windows}: there, forecasts explode and long premia are unreliable.",)
    return ()


def _root_moduli(transitions: np.ndarray) -> np.ndarray:
    """Give each window's moduli, the largest first. They are zero where the window failed."""
    return np.sort(np.abs(np.linalg.eigvals(np.nan_to_num(transitions))))[:, ::-1]
