"""Which charts each kind of result gets, and in what order."""

from atsmjax.report import bonds, charts, revisions
from atsmjax.report.chart import AnyChart, Chart, Trace
from atsmjax.report.tables import fitting_errors
from atsmjax.report.words import RATE, readable
from atsmjax.results.view import ResultView, Series


def charts_of(view: ResultView, series: dict[str, Series]) -> tuple[list[AnyChart], list[AnyChart]]:
    """Give the charts of a result's answers, and those of how well it fits."""
    if view.kind == "realtime":
        own = _own_question(view, series, " as known on each date")
        return [*own, *revisions.premium_charts(view, series)], list(revisions.record_charts(view))
    model = view.model
    fitted = series["fitted"].values
    errors = fitting_errors(view, series)["RMSE"]
    if view.bonds is None:
        curves = charts.curve_charts(view, series)
    else:
        curves = [bonds.curve_through(view.bonds, series, view.panel.months)]
    if len(fitted) == 1:
        return list(curves), [charts.errors_chart(errors, "Absolute error")]
    named: dict[str, list] = {"curves": curves if view.panel.is_one_curve else []}
    if view.bonds is not None:
        named["zero_yields"] = [charts.maturities_chart(series["zero_yields"], "Zero-coupon yields", RATE)]
    if "volatilities" in series:
        title = "Conditional volatility of yields"
        named["volatilities"] = [charts.maturities_chart(series["volatilities"], title, RATE)]
    if view.forecast:
        named["forecast"] = [charts.forecast_chart(view.panel, view.forecast)]
    if "Loadings" in view.tables:
        named["loadings"] = [charts.loadings_chart(view.panel, view.tables["Loadings"][list(model.factor_names)])]
    answers = [*named.pop(model.first_chart, []), *_own_question(view, series), *charts.premium_charts(view, series)]
    states = Series(series["states"].values) if view.kind == "fit" else series["states"]
    of_fit: list[AnyChart] = [
        *(charts.fitted_charts(view.panel, fitted) if view.bonds is None else bonds.errors_through_time(view.bonds)),
        *([] if view.panel.is_one_curve else curves),
        charts.errors_chart(errors, "Root mean squared error"),
        charts.columns_chart(states, model.factor_names, "Factors", model.state_unit),
        *([_slowest_chains(view)] if view.kind == "posterior" else []),
    ]
    return [*answers, *(chart for group in named.values() for chart in group)], of_fit


def _own_question(view: ResultView, series: dict[str, Series], when: str = "") -> list[Chart]:
    model = view.model
    found = [charts.output_chart(series[name], layout, when) for name, layout in view.outputs.items()]
    if not model.key_states:
        return found
    states = series.get("key_states", series["states"])
    before = int(model.first_chart == "outputs")
    key = charts.columns_chart(states, model.key_states, model.key_title + when, model.state_unit)
    return [*found[:before], key, *found[before:]]


def _slowest_chains(view: ResultView) -> Chart:
    slowest = view.estimates.query("status == 'estimated'").ess_bulk.fillna(0).idxmin()
    chains = view.details["draws"]()[slowest].unstack("chain")
    traces = [Trace(f"Chain {chain + 1}", chains[chain], "thin", chain) for chain in chains]
    return Chart(
        f"The chains of the parameter that mixes slowest: {readable(slowest)}", "Value", {"": traces}, "", "Draw"
    )
