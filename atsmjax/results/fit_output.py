"""What a fit shows."""

from functools import partial
from typing import TYPE_CHECKING, Any

from atsmjax.results.presentation import (
    Chart,
    Presentation,
    eigenvalue_pairs,
    errors_summary,
    fitting_errors,
    formatted,
    series_names,
)

if TYPE_CHECKING:
    from atsmjax.results.fit import Fit

_MOST_ZEROS = 10


def present(fit: "Fit") -> Presentation:
    roots = {"Q eigenvalues": fit.q_eigenvalues, "P eigenvalues": fit.p_eigenvalues}
    by_instrument = errors_summary(fit.data, fit.fitted()).get("rmse_bp_by_instrument", {})
    facts = {
        **({"Log likelihood": f"{fit.loglik:.3f}"} if fit.model.has_likelihood else {}),
        "RMSE": f"{fit.rmse_bp:.2f} bp" + "".join(f"; {name} {rmse:.2f}" for name, rmse in by_instrument.items()),
        **{
            name: ", ".join(f"{v.real:.5f}" + (f"{v.imag:+.5f}i" if abs(v.imag) > 5e-6 else "") for v in values)
            for name, values in roots.items()
            if values is not None
        },
    }
    table = formatted(fit.table, {"estimate": ".6g", "std_error": ".3g"}).rename(columns={"std_error": "std. error"})
    table[""] = fit.table.status.replace("estimated", "")
    if (zeros := (fit.table.status == "fixed") & (fit.table.estimate == 0)).sum() > _MOST_ZEROS:
        table, facts["Not shown"] = table[~zeros], f"{zeros.sum()} parameters that are fixed at zero"
    errors = f", {fit._estimates.std_error_kind} standard errors" if fit.table.std_error.notna().any() else ""
    more = ["risk_neutral_yields"] * fit.model.convexity + ["zero_yields"] * fit._of_par_yields
    more += ["volatilities"] * ("volatilities" in fit._by_date)
    return Presentation(
        fit.method + errors,
        facts,
        ("Estimates", table),
        lambda: {"Fitting errors, basis points": fitting_errors(fit.data, fit.fitted()).round(2)},
        partial(_summary, fit),
        lambda: {name: getattr(fit, name)() for name in (*series_names(fit._by_date), *more)} | _own_series(fit),
        partial(_charts, fit),
        fit._tables,
    )


def _own_series(fit: "Fit") -> dict[str, Any]:
    outputs = {name: fit.output(name) for name in fit.output_names}
    if not fit.model.key_states:
        return outputs
    bands = fit.state_bands()
    return outputs | {
        "states_lower": bands["lower"],
        "states_upper": bands["upper"],
        "states_filtered": fit.states(filtered=True),
    }


def _summary(fit: "Fit") -> dict[str, Any]:
    return {
        "method": fit.method,
        "loglik": fit.loglik,
        **errors_summary(fit.data, fit.fitted()),
        "params": fit.table.loc[fit.params.index].to_dict("index"),
        "derived": fit.table.drop(fit.params.index).to_dict("index"),
        **eigenvalue_pairs({"q": fit.q_eigenvalues, "p": fit.p_eigenvalues}),
    }


def _charts(fit: "Fit") -> list[Chart]:
    from atsmjax.report import plots
    from atsmjax.results import charts

    model, fitted, found = fit.model, fit.fitted(), list[Chart]()
    if key := list(model.key_states):
        uncertain = fit.state_std_errors()[key].to_numpy().max() > 1e-6 * fit.states()[key].abs().to_numpy().max()
        title = model.key_title + ", with 90% bands" * int(uncertain)
        found.append(
            partial(plots.banded, mean=fit.states()[key], bands=fit.state_bands(), title=title, unit=model.state_unit)
        )
    found += charts.output_charts(fit)
    found += charts.premium_charts(fit) if "expected_rates" in fit._by_date else []
    errors = fitting_errors(fit.data, fitted)["RMSE"]
    if len(fitted) == 1:
        bars = partial(plots.bars, values=errors, title="Absolute error", unit="Basis points")
        return [charts.latest_curves_chart(fit.data, fitted), bars]
    found += [
        *charts.fitted_charts(fit.data, fitted),
        partial(plots.bars, values=errors, title="Root mean squared error", unit="Basis points"),
        partial(plots.lines, table=fit.states()[list(model.factor_names)], title="Factors", unit=model.state_unit),
    ]
    named: dict[str, Chart] = {}
    if "volatilities" in fit._by_date:
        table = fit.volatilities()[charts.shown_curves(fit.data)[0].ends]
        named["volatilities"] = partial(plots.lines, table=table, title="Conditional volatility of yields")
    if model.has_forecasts:
        horizon = 2 * fit.data.periods_per_year
        named["forecast"] = charts.forecast_chart(fit.data, fit.forecast(horizon), fit.forecast_bands(horizon))
    if model.first_chart == "loadings":
        named["loadings"] = charts.loadings_chart(fit.data, fit.tables["Loadings"][list(model.factor_names)])
    if model.first_chart == "curves":
        named["curves"] = charts.latest_curves_chart(fit.data, fitted)
    first = [named.pop(model.first_chart)] if model.first_chart in named else []
    return [*first, *found, *named.values()]
