"""What only a real-time report has: how its premia were revised, and the record of its windows."""

import numpy as np
import pandas as pd

from atsmjax.report import charts
from atsmjax.report.chart import BLACK, Chart, Trace
from atsmjax.report.maturities import key_maturities
from atsmjax.report.page import Paragraph, Part, Table
from atsmjax.report.words import day, readable
from atsmjax.results.view import ResultView, Series, half_lives

# A root at or above one has no half-life, and one just below would flatten the chart.
_LONGEST_HALF_LIFE = 100.0


def with_revisions(view: ResultView) -> dict[str, Series]:
    """Give a result's tables by date and, if it has vintages of the premium, the last of those."""
    series = view.series()
    if "vintages" not in view.details or (vintages := view.details["vintages"]()).empty:
        return series
    revised = vintages.loc[vintages.index[-1][0]].reindex(view.panel.dates)
    return series | {"term_premium_revised": Series(revised)}


def revision_parts(view: ResultView, series: dict[str, Series]) -> list[Part]:
    """Say how far the first estimates of the premium lie from those of the last window."""
    if "term_premium_revised" not in series:
        return []
    curves = key_maturities(view.panel)
    labels = [label for curve in curves for label in curve.longer]
    first = series["term_premium"].values
    revised = series["term_premium_revised"].values.loc[first.index]
    changes = (100 * (revised - first) * view.panel.percent_per_unit)[labels].dropna(how="all").iloc[:-1]
    if changes.empty:
        return []
    sizes = pd.DataFrame({"Mean": changes.mean(), "Root mean square": np.sqrt((changes**2).mean())})
    sizes["Largest"] = changes.abs().max()
    cells = sizes.dropna().map("{:z.0f}".format).rename(readable)
    table = Table("Revisions of the premium since its first estimate, basis points", cells)
    if (long := changes[curves[0].long].dropna()).empty:
        return [table]
    worst = long.abs().idxmax()
    text = (
        f"Later data revised the {readable(long.name)} premium by {sizes.loc[long.name, 'Root mean square']:.0f} "
        f"basis points in root mean square, and most for {day(worst)}, by {long[worst]:+z.0f}."
    )
    return [Paragraph(text, "lead"), table]


def premium_charts(view: ResultView, series: dict[str, Series]) -> list[Chart]:
    as_known = charts.premium_charts(view, series, " as known on each date")
    if "term_premium_revised" not in series:
        return as_known
    first = series["term_premium"].values
    revised = series["term_premium_revised"].values
    vintages = view.details["vintages"]()
    curves = key_maturities(view.panel)
    name = charts.premium_name(curves[0])

    def then_and_now(label: str) -> list[Trace]:
        now = Trace("As estimated now", revised[label].loc[first.index[0] :], colour=BLACK)
        return [Trace("As known on each date", first[label]), now]

    def revision(label: str) -> list[Trace]:
        return [Trace("Revision", revised[label].loc[first.index] - first[label], colour=1)]

    def by_vintage(label: str) -> list[Trace]:
        ends = vintages.index.unique("vintage")
        return [Trace(f"{end:%Y-%m-%d}", vintages.loc[end][label], colour=i) for i, end in enumerate(ends)]

    return [
        *(charts.by_maturity(f"{name}, then and now", curve, then_and_now) for curve in curves),
        charts.by_maturity("Revision since the first estimate", curves[0], revision)._replace(reference=0.0),
        charts.by_maturity(f"{name} as estimated on several dates", curves[0], by_vintage),
        *as_known[len(curves) :],
    ]


def record_charts(view: ResultView) -> list[Chart]:
    """Draw the forecasts against their outcomes and against a random walk, and the persistence of each window."""
    forecasts = view.details["forecasts"]()
    horizon = forecasts.index.get_level_values("horizon").max()
    longest = forecasts.xs(horizon, level="horizon")
    outcomes = view.panel.to_frame().shift(-horizon).reindex(longest.index).where(longest.notna())

    def against_outcome(label: str) -> list[Trace]:
        return [Trace("Forecast", longest[label]), Trace("Outcome", outcomes[label], colour=BLACK)]

    title = f"Forecasts {horizon} periods ahead, by the date made"
    found = [charts.by_maturity(title, key_maturities(view.panel)[-1], against_outcome)]
    if len(accuracy := view.details["forecast_accuracy"]()):
        ratios = accuracy["ratio"].unstack("horizon").reindex(list(view.panel.labels)).rename(readable)
        traces = [Trace(f"{ahead} ahead", ratios[ahead], "marked", i) for i, ahead in enumerate(ratios)]
        found.append(Chart("Forecast RMSE relative to a random walk's", "Ratio", {"": traces}, reference=1.0))
    if "p_roots" in view.details:
        roots = view.details["p_roots"]().iloc[:, :3][longest.notna().any(axis=1)]
        lives = np.minimum(half_lives(roots, view.periods_per_year), _LONGEST_HALF_LIFE)
        names = ("Slowest", "Second", "Third")
        traces = [Trace(names[i], pd.Series(life, roots.index), colour=i) for i, life in enumerate(lives.T)]
        found.append(Chart("Half-lives of shocks, as estimated on each date", "Years, up to 100", {"": traces}))
    return found
