"""Which charts each kind of result gets, and in what order."""

from functools import partial
from typing import Any

import pandas as pd

from atsmjax.report import charts, plots
from atsmjax.report.charts import Chart
from atsmjax.report.maturities import key_maturities
from atsmjax.report.tables import fitting_errors
from atsmjax.results.view import ResultView, Series


def figure(view: ResultView) -> Any:
    from matplotlib import pyplot

    drawn = charts_of(view, view.series())
    rows = -(-len(drawn) // 2)
    whole = pyplot.figure(figsize=(13, 3.7 * rows), layout="constrained")
    for position, chart in enumerate(drawn, 1):
        chart(whole.add_subplot(rows, 2, position))
    return whole


def charts_of(view: ResultView, series: dict[str, Series]) -> list[Chart]:
    return _CHARTS[view.kind](view, series)


def _of_fit(view: ResultView, series: dict[str, Series]) -> list[Chart]:
    model = view.model
    fitted = series["fitted"].values
    errors = fitting_errors(view, series)["RMSE"]
    if len(fitted) == 1:
        bars = partial(plots.bars, values=errors, title="Absolute error", unit="Basis points")
        return [charts.latest_curves_chart(view.panel, fitted), bars]
    states = series["states"].values
    found = []
    if key := list(model.key_states):
        largest_error = view.details["state_std_errors"]()[key].to_numpy().max()
        is_uncertain = largest_error > 1e-6 * states[key].abs().to_numpy().max()
        shown = series["states"] if is_uncertain else Series(states)
        found.append(charts.series_chart(shown, key, model.key_title, model.state_unit))
    found += [
        *charts.output_charts(view, series),
        *charts.premium_charts(view, series),
        *charts.fitted_charts(view.panel, fitted),
        partial(plots.bars, values=errors, title="Root mean squared error", unit="Basis points"),
        charts.series_chart(Series(states), model.factor_names, "Factors", model.state_unit),
    ]
    named: dict[str, Chart] = {}
    if "volatilities" in series:
        ends = key_maturities(view.panel)[0].ends
        title = "Conditional volatility of yields"
        named["volatilities"] = charts.series_chart(series["volatilities"], ends, title, plots.RATE)
    if view.forecast:
        named["forecast"] = charts.forecast_chart(view.panel, view.forecast)
    if model.first_chart == "loadings":
        named["loadings"] = charts.loadings_chart(view.panel, view.tables["Loadings"][list(model.factor_names)])
    if model.first_chart == "curves":
        named["curves"] = charts.latest_curves_chart(view.panel, fitted)
    first = [named.pop(model.first_chart)] if model.first_chart in named else []
    return [*first, *found, *named.values()]


def _of_draws(view: ResultView, series: dict[str, Series]) -> list[Chart]:
    model = view.model
    return [
        *_key_states(view, series),
        *charts.output_charts(view, series),
        *charts.premium_charts(view, series),
        *charts.fitted_charts(view.panel, series["fitted"].values),
        charts.series_chart(series["states"], model.factor_names, "Factors", model.state_unit),
        *([charts.forecast_chart(view.panel, view.forecast)] if view.forecast else []),
    ]


def _of_posterior(view: ResultView, series: dict[str, Series]) -> list[Chart]:
    slowest = view.estimates.query("status == 'estimated'").ess_bulk.fillna(0).idxmin()
    chains = view.details["draws"]()[slowest].unstack("chain")
    title = f"The chains of {slowest}, which mixes slowest"
    return [*_of_draws(view, series), partial(plots.traces, table=chains, title=title, unit="Value")]


def _of_realtime(view: ResultView, series: dict[str, Series]) -> list[Chart]:
    when = " as known on each date"
    curve = key_maturities(view.panel)[-1]
    forecasts = view.details["forecasts"]()[curve.long].unstack("horizon")
    horizon = forecasts.columns[-1]
    forecast = forecasts[horizon]
    outcome = view.panel.to_frame()[curve.long].shift(-horizon).reindex(forecast.index).where(forecast.notna())
    outcomes = pd.DataFrame({"forecast": forecast, "outcome": outcome})
    first = view.estimates.index[0]
    found: list[Chart] = [
        *_key_states(view, series, when),
        *charts.output_charts(view, series, when),
        *charts.premium_charts(view, series, when),
        partial(plots.lines, table=outcomes, title=f"{curve.long}, {horizon} periods later", unit=curve.unit),
        partial(plots.lines, table=view.details["windows"]()[[first]], title=f"Estimates of {first}", unit="Estimate"),
    ]
    if "p_roots" in view.details:
        roots = view.details["p_roots"]().rename(columns=lambda i: f"root {i + 1}")[forecast.notna()]
        found.append(partial(plots.lines, table=roots, title="P roots", unit="Modulus per period"))
    if len(accuracy := view.details["forecast_accuracy"]()):
        ratios = accuracy["ratio"].unstack("horizon").reindex(list(view.panel.labels))
        title = "Forecast RMSE relative to a random walk's"
        found.append(partial(plots.by_maturity, table=ratios.add_prefix("horizon "), title=title, unit="Ratio"))
    return found


def _key_states(view: ResultView, series: dict[str, Series], when: str = "") -> list[Chart]:
    model = view.model
    if not model.key_states:
        return []
    return [charts.series_chart(series["states"], model.key_states, model.key_title + when, model.state_unit)]


_CHARTS = {"fit": _of_fit, "posterior": _of_posterior, "bootstrap": _of_draws, "realtime": _of_realtime}
