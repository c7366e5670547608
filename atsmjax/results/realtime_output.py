"""What a real-time run shows."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from atsmjax.results.estimates import sorted_eigenvalues
from atsmjax.results.presentation import (
    Chart,
    Presentation,
    eigenvalue_pairs,
    errors_summary,
    formatted,
    series_names,
)

if TYPE_CHECKING:
    from atsmjax.results.realtime import RealTime

_DIGITS = {
    "count": ".0f",
    "rmse_bp": ".1f",
    "random_walk_bp": ".1f",
    "ratio": ".3f",
    "dm_statistic": ".2f",
    "p_value": ".3f",
}


def present(history: "RealTime") -> Presentation:
    from atsmjax.results.charts import shown_curves

    window, dates, accuracy = history._options["window"], history.dates, history.accuracy()
    kind = "expanding" if window is None else f"rolling, {window} dates each"
    key = [label for curve in shown_curves(history.data) for label in (curve.short, *curve.longer)]
    shown = accuracy[accuracy.index.get_level_values("maturity").isin(key)]
    return Presentation(
        f"{history._options['method']} in real time",
        {"Windows": f"{len(dates)}, {kind}, ending from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"},
        ("Forecasts against a random walk", formatted(shown, _DIGITS)),
        lambda: {"Estimates over the windows": _paths(history)},
        partial(_summary, history),
        lambda: {
            **{name: getattr(history, name)() for name in series_names(history._by_window)},
            **{name: history.output(name) for name in history.output_names},
            "windows": history.windows,
            "forecasts": _forecasts(history),
            "forecast_accuracy": accuracy,
        },
        partial(_charts, history, accuracy),
    )


def _last(history: "RealTime") -> int:
    return int(np.flatnonzero(np.isfinite(history._by_window["fitted"]).any(axis=1))[-1])


def _summary(history: "RealTime") -> dict[str, Any]:
    """Estimates are those of the last window that has any."""
    arrays, last = history._by_window, _last(history)
    roots = {m: sorted_eigenvalues(arrays[f"{m}_transition"][last]) for m in "qp" if f"{m}_transition" in arrays}
    return {
        **history._options,
        "n_windows": len(history.dates),
        "n_converged": int(arrays["converged"].sum()),
        "loglik": float(arrays["loglik"][last]),
        **errors_summary(history.data, history.fitted()),
        "params": {name: {"estimate": value, "std_error": None} for name, value in history.params.iloc[last].items()},
        **eigenvalue_pairs(roots),
    }


def _paths(history: "RealTime") -> pd.DataFrame:
    params = history.params.dropna(how="all")
    table = pd.DataFrame(
        {"first": params.iloc[0], "lowest": params.min(), "highest": params.max(), "last": params.iloc[-1]}
    )
    return formatted(table, dict.fromkeys(table, ".5g"))


def _forecasts(history: "RealTime") -> pd.DataFrame:
    tables = {horizon: history.forecast(horizon) for horizon in range(1, history.horizon + 1)}
    return pd.concat(tables, names=["horizon"]).swaplevel().sort_index()


def _charts(history: "RealTime", accuracy: pd.DataFrame) -> list[Chart]:
    from atsmjax.report import plots
    from atsmjax.results.charts import output_charts, premium_charts, shown_curves

    curve, horizon, first = shown_curves(history.data)[-1], history.horizon, history._names[0]
    long, key, when = curve.long, list(history.model.key_states), " as known on each date"
    forecast = history.forecast(horizon)[long]
    outcome = {"forecast": forecast, "outcome": forecast + history.forecast_errors(horizon)[long]}
    charts: list[Chart] = [
        *output_charts(history, when),
        *(premium_charts(history, when) if "expected_rates" in history._by_window else ()),
        partial(plots.lines, table=pd.DataFrame(outcome), title=f"{long}, {horizon} periods later", unit=curve.unit),
        partial(plots.lines, table=history.params[[first]], title=f"Estimates of {first}", unit="Estimate"),
    ]
    if key:
        title = history.model.key_title + when
        charts.insert(0, partial(plots.lines, table=history.states()[key], title=title, unit=history.model.state_unit))
    if "p_transition" in history._by_window:
        moduli = np.sort(np.abs(np.linalg.eigvals(np.nan_to_num(history._by_window["p_transition"]))))[:, ::-1]
        roots = pd.DataFrame(moduli, history.dates).rename(columns=lambda i: f"root {i + 1}")
        charts.append(partial(plots.lines, table=roots[forecast.notna()], title="P roots", unit="Modulus per period"))
    if len(accuracy):
        ratios = accuracy["ratio"].unstack("horizon").reindex(list(history.data.labels))
        title = "Forecast RMSE relative to a random walk's"
        charts.append(partial(plots.by_maturity, table=ratios.add_prefix("horizon "), title=title, unit="Ratio"))
    return charts
