"""`write_comparison`: several results, and a published series, on one page."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from atsmjax.data.maturities import to_months
from atsmjax.data.published import read_published
from atsmjax.errors import InputError
from atsmjax.files import FilePath
from atsmjax.report import compared, page, tables
from atsmjax.report.answer import Quantity, answer_of
from atsmjax.report.bonds import rmse_by_year
from atsmjax.report.cautions import on_the_premium, other_cautions
from atsmjax.report.chart import BLACK, Chart, Trace, trace_of
from atsmjax.report.compared import Views
from atsmjax.report.csv import to_csv
from atsmjax.report.folders import Folder
from atsmjax.report.maturities import as_maturities, key_maturities, offered
from atsmjax.report.page import CHART_HELP, Facts, Paragraph, Part, Table
from atsmjax.report.words import ORIGINS, RATE, day, in_years, joined, readable
from atsmjax.results.base import Result
from atsmjax.results.checks import failures_of
from atsmjax.results.fit import Fit
from atsmjax.results.view import Series, errors_in_bp

_OF_FITS = {"rmse_bp": ".2f", "half_life_years": ".1f", "sample": ".0f", "n_dates": ".0f", "n_params": ".0f"}
_OF_FITS |= dict.fromkeys(("loglik", "aic", "bic"), ".1f")
_OF_DISTANCES = {"count": ".0f", "mean_bp": "+z.0f", "rms_bp": ".0f", "correlation": ".2f", "share_in_band": ".0%"}
_UNCERTAIN = (
    "The level of the premium is uncertain, as the band is wide or the sample holds few half-lives. Models that agree "
    "on one sample share that doubt, so their range understates it. Each result's own report names the remedies."
)


@dataclasses.dataclass(frozen=True)
class _Premia:
    """The results' premia, the label of the maturity that is compared, and any published series of it."""

    by_result: dict[str, Series]
    label: str
    published: pd.Series | None

    def at(self, label: str) -> dict[str, Series]:
        return {name: premium for name, premium in self.by_result.items() if label in premium.values}

    def table(self, label: str) -> pd.DataFrame:
        return compared.aligned({name: premium.values[label] for name, premium in self.at(label).items()})


def write_comparison(
    results: Mapping[str, Result],
    folder: FilePath | None,
    *,
    maturity: str | float | None = None,
    published: Any = None,
    column: str | None = None,
    units: str | None = None,
    overwrite: bool = False,
) -> str:
    """Compare results on one page: their premia with bands, the range across them, their fit and their forecasts.

    Args:
        results: Fits, posteriors, bootstraps and real-time runs, by name. Their data may differ.
        folder: Where to write `report.html` and the tables. With `None`, nothing is written.
        maturity: That of the premium to compare; by default the nearest to ten years that most results have.
        published: A file, DataFrame or Series with a published premium of that maturity.
        column: Its column, if the names do not tell.
        units: Those of the column: `percent`, which is the default, `bp` or `decimal`.
        overwrite: As for `Fit.write`. A result's own report is never replaced.

    Returns:
        The page's main sentences and tables, as text.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1975", maturities="3m,1y,3y,5y,10y")
        >>> models = {"separate": aj.DNS(), "common": aj.DNS(errors="common")}
        >>> fits = {name: aj.fit(model, yields, method="two-step") for name, model in models.items()}
        >>> aj.write_comparison(fits, "comparison").split("\\n\\n")[1][:47]
        'On 28 February 1991 the 10y term premium ranged'
    """
    if not isinstance(results, Mapping) or not results or not all(isinstance(r, Result) for r in results.values()):
        raise InputError('Give the results by name, such as {"first": one_fit, "second": another}.')
    if published is None and (column or units):
        raise InputError("column and units describe a published series, and none was given.")
    views = {str(name): result.view() for name, result in results.items()}
    views = {name: dataclasses.replace(view, series=functools.cache(view.series)) for name, view in views.items()}
    premia = _premia(views, maturity, published, column, units)
    fits = {str(name): result for name, result in results.items() if isinstance(result, Fit)}
    terms = {name: fit.likelihood_terms for name, fit in fits.items() if fit.model.has_likelihood}
    numbers = {"fit": compared.fit_statistics(views, terms), "forecast_accuracy": compared.forecast_accuracy(views)}
    if premia:
        numbers |= _premium_tables(premia)
    sections: dict[str, list[Part]] = {
        "": [*_origins(views), *_failures(views), *(_lead(premia, numbers) if premia else [])],
        "Cautions": [Paragraph(in_years(text), "caution") for text in _cautions(views, premia, numbers)],
        "Charts": [CHART_HELP, *_premium_charts(premia)] if premia else [],
        "Fit": _fit_parts(views, numbers["fit"]),
        "Forecasts": _forecast_parts(views, numbers["forecast_accuracy"]),
        "The results": [Facts({name: in_years(f"{v.model.title}. {v.panel!r}.") for name, v in views.items()})],
    }
    if folder is not None:
        files = {f"{stem}.csv": to_csv(table) for stem, table in numbers.items() if len(table)}
        files["report.html"] = page.render("Comparison of term structure models", joined(list(views)), sections)
        Folder.of(folder, overwrite, [view.panel for view in views.values()], published).write("comparison", files)
    return "\n\n".join(filter(None, map(page.as_text, (part for parts in sections.values() for part in parts))))


def _premia(views: Views, maturity: Any, published: Any, column: str | None, units: str | None) -> _Premia | None:
    if not (by_result := compared.premia_of(views)):
        if published is not None or maturity is not None:
            raise InputError("None of these results has a term premium to compare.")
        return None
    label = compared.chosen_maturity(by_result, maturity)
    series = None if published is None else read_published(published, to_months(label), column, units)
    return _Premia(by_result, label, series)


def _premium_tables(premia: _Premia) -> dict[str, pd.DataFrame]:
    label = premia.label
    table = premia.table(label)
    found = {"term_premia": table, "term_premium_range": compared.range_across(table)}
    banded = {name: one.bands for name, one in premia.at(label).items() if one.bands is not None}
    for side in ("lower", "upper") * bool(banded):
        # The results without bands still decide the periods.
        limits = {name: one.values[label] for name, one in premia.at(label).items()}
        limits |= {name: bands[side, label] for name, bands in banded.items()}
        found[f"term_premia_{side}"] = compared.aligned(limits)[list(banded)]
    if premia.published is not None:
        found["against_published"] = compared.distances_to(premia.published, premia.at(label), label)
    return found


def _origins(views: Views) -> list[Paragraph]:
    names = {origin: [name for name, view in views.items() if view.panel.origin == origin] for origin in ORIGINS}
    return [
        Paragraph(f"The data of {joined(own)} are {ORIGINS[origin]}.", "lead") for origin, own in names.items() if own
    ]


def _failures(views: Views) -> list[Paragraph]:
    failed = {name: " ".join(failures_of(view)) for name, view in views.items()}
    return [Paragraph(f"Do not rely on {name}. {why}", "failure") for name, why in failed.items() if why]


def _lead(premia: _Premia, numbers: dict[str, pd.DataFrame]) -> list[Part]:
    maturity = readable(premia.label)
    parts: list[Part] = []
    common = numbers["term_premia"].dropna()
    if len(common) and len(common.columns) > 1:
        last = common.iloc[-1]
        spread = common.max(axis=1) - common.min(axis=1)
        text = (
            f"On {day(last.name)} the {maturity} term premium ranged from {last.min():z.2f}% ({last.idxmin()}) to "
            f"{last.max():z.2f}% ({last.idxmax()}). Over the {len(common)} dates that all results share, the highest "
            f"is on average {spread.mean():.2f} percentage points above the lowest."
        )
        parts.append(Paragraph(text, "lead"))
    series = premia.at(premia.label)
    if premia.published is not None:
        series[f"{premia.published.name} (published)"] = Series(premia.published.to_frame(premia.label))
    rows = {}
    for name, one in series.items():
        latest = Quantity(name, RATE, "term_premium", premia.label, one)
        band = " to ".join(map(latest.number, latest.band or ()))
        rows[name] = [f"{latest.history.index[-1]:%Y-%m-%d}", latest.number(latest.value), band]
    cells = pd.DataFrame(list(rows.values()), list(rows), ["Last date", "Premium", "90% band"])
    parts.append(Table(f"The {maturity} term premium, percent per year", cells))
    if premia.published is not None:
        cells = tables.with_headers(tables.formatted(numbers["against_published"], _OF_DISTANCES))
        parts.append(Table(f"Each result less {premia.published.name}", cells.rename_axis(None)))
    return parts


def _cautions(views: Views, premia: _Premia | None, numbers: dict[str, pd.DataFrame]) -> list[str]:
    found = []
    if premia:
        if absent := [name for name in views if name not in premia.at(premia.label)]:
            found.append(f"There is no {premia.label} term premium from {joined(absent)}.")
        if numbers["term_premium_range"].empty:
            found.append("The results share no dates, so there is no range across them.")
        if premia.published is not None and not numbers["against_published"]["count"].any():
            found.append(f"{premia.published.name} shares no dates with the results.")
        convex = [name for name in premia.by_result if views[name].model.convexity]
        if 0 < len(convex) < len(premia.by_result):
            found.append(f"The premium of {joined(convex)} leaves out convexity, which the others' include.")
    if len({repr(view.panel).partition(": ")[2] for view in views.values()}) > 1:
        found.append("The results differ in their dates or maturities, so part of any difference is the data's.")
    by_text: dict[str, list[str]] = {}
    for name, view in views.items():
        answer = answer_of(view, view.series())
        for text in [*[_UNCERTAIN] * bool(on_the_premium(view, answer.premium)), *other_cautions(view, answer)]:
            by_text.setdefault(text, []).append(name)
    return found + [f"{joined(names)}: {text}" for text, names in by_text.items()]


def _premium_charts(premia: _Premia) -> list[Chart]:
    colours = {name: i for i, name in enumerate(premia.by_result)}
    shown = premia.at(premia.label)
    shared = [label for label in next(iter(shown.values())).values if shown.keys() <= premia.at(label).keys()]
    n_dates = sum(len(premium.values) for premium in premia.by_result.values())
    labels = sorted({*offered(as_maturities(shared), n_dates), premia.label}, key=to_months)

    def published(label: str) -> list[Trace]:
        if premia.published is None or label != premia.label:
            return []
        first = min(premium.values.index[0] for premium in premia.by_result.values())
        return [Trace(str(premia.published.name), premia.published[first:], colour=BLACK)]

    def lines(label: str, names: list[str], banded: bool) -> list[Trace]:
        traces = [trace_of(premia.by_result[name], label, name, colour=colours[name]) for name in names]
        return [*(trace if banded else trace._replace(band=None) for trace in traces), *published(label)]

    def across(label: str) -> list[Trace]:
        limits = compared.range_across(premia.table(label))
        return [Trace(name.capitalize(), limits[name], colour=i) for i, name in enumerate(limits)] + published(label)

    def chart(title: str, traces: Any) -> Chart:
        return Chart(title, RATE, {readable(label): traces(label) for label in labels}, readable(premia.label))

    names = list(shown)
    found = [chart("Term premia", functools.partial(lines, names=names, banded=False))]
    if len(names) > 1 and len(premia.table(premia.label).dropna()):
        found.append(chart("The range across the results", across))
    return found + [
        chart(name, functools.partial(lines, names=[name], banded=True))
        for name in names
        if premia.by_result[name].bands is not None
    ]


def _fit_parts(views: Views, statistics: pd.DataFrame) -> list[Part]:
    cells = tables.formatted(statistics, {name: digits for name, digits in _OF_FITS.items() if name in statistics})
    cells = cells.replace("inf", "none").loc[:, (cells != "").any()]
    cells.insert(0, "model", statistics.model + statistics.kind.map(lambda kind: f", {kind}" * (kind != "fit")))
    parts: list[Part] = [Table("Fit and information criteria", tables.with_headers(cells).rename_axis(None))]
    if "sample" in statistics:
        text = (
            "Smaller criteria are better. They compare only among results with the same sample number, which explain "
            "the same data, and cover the dates that all of those explain."
        )
        parts.append(Paragraph(text, "small"))
    traces = []
    for i, (name, view) in enumerate(views.items()):
        if view.bonds is not None:
            traces.append(Trace(name, rmse_by_year(view.bonds), "marked", i))
        elif view.panel.is_one_curve:
            errors = (errors_in_bp(view.panel, view.series()["fitted"].values) ** 2).mean() ** 0.5
            traces.append(Trace(name, errors.set_axis([months / 12 for months in view.panel.months]), "marked", i))
    chart = Chart("Root mean squared error", "Basis points", {"": traces}, across="Maturity, years")
    return [*parts, *[chart] * bool(traces)]


def _forecast_parts(views: Views, accuracy: pd.DataFrame) -> list[Part]:
    if accuracy.empty:
        return []
    panels = (view.panel for view in views.values())
    key = {label for panel in panels for curve in key_maturities(panel) for label in (curve.short, *curve.longer)}
    shown = accuracy[accuracy.index.get_level_values("maturity").isin(key)]
    texts = shown.ratio.map("{:.3f}".format) + shown.p_value.map(" ({:.2f})".format).replace(" (nan)", "")
    cells = texts.unstack("result", sort=False).fillna("").sort_index(level="horizon", sort_remaining=False)
    text = (
        "A ratio below 1 beats a random walk. In parentheses is the p-value of the Diebold-Mariano test. "
        "Each result is judged on its own windows."
    )
    return [Table("Forecast RMSE relative to a random walk's", cells.rename(index=readable)), Paragraph(text, "small")]
