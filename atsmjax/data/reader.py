"""`read_yields`: the one way from a user's data to a panel."""

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import pandas as pd

from atsmjax.data.benchmarks import require_known_kind
from atsmjax.data.bonds.headers import ARE_BONDS, BondFileError
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.calendar import IRREGULAR, NoFrequencyError, require_regular
from atsmjax.data.compounding import COMPOUNDINGS, PAYMENTS_PER_YEAR
from atsmjax.data.curves import Curve, read_curves
from atsmjax.data.datasets import SAMPLE
from atsmjax.data.instruments import InstrumentPanel, instruments_in, instruments_like
from atsmjax.data.labelling import labelled
from atsmjax.data.labels import is_no_yield
from atsmjax.data.maturities import MaturityList, to_label
from atsmjax.data.options import KINDS, Labels, Lags, Names, Options
from atsmjax.data.panel import Panel, YieldPanel, all_quotes, origin_of, reading_of
from atsmjax.data.parameters import with_parameters
from atsmjax.data.reading import Reading
from atsmjax.data.series import Rows, aligned_series, observed_beside
from atsmjax.data.sources import OneSource, Source, Sources, as_list, open_sources
from atsmjax.data.timeline import Part, on_one_calendar, outliers_told, regular, screened
from atsmjax.data.wording import listed
from atsmjax.errors import InputError
from atsmjax.notes import about

YieldSource: TypeAlias = YieldPanel | OneSource | Sequence[YieldPanel | OneSource]
PanelSource: TypeAlias = YieldSource | Panel


def read_yields(
    source: YieldSource = SAMPLE,
    *,
    maturities: MaturityList | None = None,
    start: object = None,
    end: object = None,
    frequency: str | None = None,
    resample: str = "last",
    units: str | None = None,
    rate_kind: str | None = None,
    compounding: str | None = None,
    maturity_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    columns: Names | None = None,
    labels: Labels | None = None,
    outliers: str | None = None,
    series: Sources | None = None,
    series_columns: Names | None = None,
    lag: Lags | None = None,
    redownload: bool = False,
) -> YieldPanel:
    """Read a yield curve's history. What is not given is inferred where the data settle it, and told in `notes`.

    Args:
        source: A text, Excel, Parquet, MATLAB, Stata or R file, a DataFrame, a panel or the name of a data set, or a
            list of these to merge; by default the bundled sample.
        maturities: Labels or numbers of months to keep, or at which to evaluate Svensson curves. With these, or
            with `all`, a model is estimated on every one of them.
        start, end: The first and last year, month or day to keep, such as `"1990"` or `"2007-12"`.
        frequency: `daily`, `weekly`, `monthly` or `quarterly`; or `irregular`, for curves without dynamics. If it
            is given, a model is estimated on every date.
        resample: Finer data give each period's `last` date or its `average`.
        units: `percent`, `decimal` or `bp`.
        rate_kind: `zero`, `par` or `forward`. In a file with several kinds, the one to read.
        compounding: `continuous`, `annual`, `semiannual`, `quarterly`, `monthly`, `simple`, `simple-360` or `discount`.
            For par yields, how often coupons are paid.
        maturity_unit: `days`, `weeks`, `months` or `years`, for maturities that are bare numbers.
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 01/02/03.
        decimal: `point` or `comma`.
        encoding: That of a text file, such as `cp1251`.
        sheet: A workbook's sheet or a workspace's variable, by name or by number from 1.
        columns: Names or patterns (`"US*"`) of the columns to read, in any row of the header.
        labels: The columns' maturities, in order (`"3m,1y,5y"`) or by name (`{"Close": "10y"}`).
        outliers: Cells that are grossly out of line are listed in the notes, and left out (`drop`) unless you `keep`
            them.
        series: Files, DataFrames or data sets of other series, to align with the panel as `panel.series`.
        series_columns: Names or patterns of the series to keep.
        lag: How long after its period a series is published: `"45d"`, `"1m"`, `"1q"`, or a number of its own periods. A
            mapping gives lags by name or pattern.
        redownload: Download named data sets again.

    Returns:
        A `YieldPanel`, in percent per year.

    Example:
        >>> import atsmjax as aj
        >>> yields = aj.read_yields(start="1990", maturities="3m,3y,10y")
        >>> yields.to_frame().head(2)
                       3m    36m   120m
        date
        1990-01-31  7.901  8.199  8.359
        1990-02-28  7.977  8.307  8.459
    """
    options = Options(**{name: value for name, value in locals().items() if name != "source"})
    return yield_panel(open_yields(source, options), options, options.months)


def read_curves_by_date(source: YieldSource, **options: Any) -> YieldPanel:
    """Read as `read_yields` does, but accept dates that keep no frequency, which a static curve does not need."""
    settings = Options(**options)
    sources = open_yields(source, settings)
    try:
        return yield_panel(sources, settings, settings.months)
    except NoFrequencyError:
        return yield_panel(sources, dataclasses.replace(settings, frequency=IRREGULAR), settings.months)


def as_panel(source: PanelSource, kinds: Sequence[str] = ("zero",), *, static: bool = False) -> YieldPanel:
    """Give par yields or forwards if they are among `kinds`, and else continuously compounded zeros, with a note.

    Unless the use is `static`, the dates must have a frequency.
    """
    if isinstance(source, BondPanel):
        raise BondFileError(ARE_BONDS)
    if isinstance(source, InstrumentPanel):
        choice = _choose_one(source.instruments, "read_yields(..., columns='{}_*')")
        raise InputError(f"This takes one curve of yields. {choice}")
    read = read_curves_by_date if static else read_yields
    panel = source if isinstance(source, YieldPanel) else read(cast(YieldSource, source))
    if not static:
        require_regular(panel.frequency)
    require_known_kind(panel)
    return panel if panel.kind in kinds and panel.kind != "zero" else panel.to_zero()


def _choose_one(instruments: Sequence[str], example: str = "--columns '{}_*'") -> str:
    curves = [name for name in instruments if not is_no_yield(name)]
    return f"Choose one, as in {example.format(curves[0])}." if curves else "None of these is one."


def read_like(source: Any, like: Any, *, any_frequency: bool = False, static: bool = False) -> Panel:
    """Read with the kind of rate, frequency and maturities of `like`. Those that `source` lacks are missing."""
    if isinstance(like, InstrumentPanel):
        return instruments_like(source, like)
    if not isinstance(source, Panel) or not (any_frequency or source.frequency == like.frequency):
        options = Options()
        if not any_frequency:
            options = Options(frequency=like.frequency, resample=reading_of(like).resampled or "last")
        sources = open_yields(source, options)
        try:
            source = yield_panel(sources, options, like.months)
        except NoFrequencyError:
            if not static:
                raise
            source = yield_panel(sources, Options(frequency=IRREGULAR), like.months)
    if source.reading is not None:
        # The earlier data settle the kind of rate.
        source = dataclasses.replace(source, reading=dataclasses.replace(source.reading, kind_assumed=False))
    panel = as_panel(source, [like.kind], static=static)
    if (panel.kind, panel.compounding) != (like.kind, like.compounding):
        raise InputError(f"The new data must be {like.kind} rates with {like.compounding} compounding, like the old.")
    if not set(panel.months) & set(like.months):
        raise InputError(f"The new data have none of the maturities {', '.join(like.maturities)}.")
    values = panel.to_frame().reindex(columns=list(like.maturities)).to_numpy()
    return dataclasses.replace(panel, values=values, months=like.months)


def open_yields(source: YieldSource, options: Options) -> list[Source | YieldPanel]:
    opened: list[Source | YieldPanel] = []
    for item in as_list(source):
        if isinstance(item, BondPanel):
            raise BondFileError(ARE_BONDS)
        is_panel = isinstance(item, YieldPanel)
        opened += [item] if is_panel else open_sources(item, options.hints(rates=True), redownload=options.redownload)
    return opened


def yield_panel(
    sources: Sequence[Source | YieldPanel], options: Options, parameter_months: Sequence[float] | None
) -> YieldPanel:
    """Svensson curves are evaluated at `parameter_months`."""
    panels = [source for source in sources if isinstance(source, YieldPanel)]
    curves = _curves(sources, options, parameter_months)
    frequency_given = bool(options.frequency)
    if len(panels) == len(sources) == 1 and not frequency_given:
        options = dataclasses.replace(options, frequency=panels[0].frequency)
    notes = _notes_of(curves)
    kind, compounding = _convention(curves, options, notes)

    drops = options.outliers != "keep"
    parts, outliers = screened([Part(curve.title, curve.rates) for curve in curves], drop=drops)
    timeline = on_one_calendar(parts, options, to_label, notes)
    for panel in (panel for panel in panels if panel.last_incomplete and panel.dates[-1] == timeline.frame.index[-1]):
        timeline = timeline._replace(unfinished=panel.dates[-1])
    quotes = timeline.frame if len(curves) == 1 else timeline.frame.sort_index(axis="columns")
    rates, incomplete = regular(timeline, _selected(quotes, options.months, notes), notes)
    others = quotes.drop(columns=rates.columns).reindex(rates.index) if kind != "zero" and options.months else None
    # Par yields at maturities that were not chosen still shape the zeros.
    used = options.months if others is None and options.months else quotes.columns
    notes += outliers_told(outliers, timeline, used, options, to_label, dropped=drops)

    own_series = [series for panel in panels for series in observed_beside(panel)]
    series = aligned_series(own_series, Rows(rates.index, timeline.frequency, incomplete), options, notes)
    reading = Reading(
        options.lasting(),
        kind,
        compounding,
        curves[0].unit,
        timeline.resampled,
        timeline.missing_at_start,
        is_real=curves[0].real,
        frequency_given=frequency_given,
        kind_assumed=not (options.rate_kind or options.compounding or any(curve.evidence for curve in curves)),
        blank_months=tuple(quotes.columns[quotes.isna().all()]),
    )
    if len(panels) == len(sources) == 1:
        reading = _read_again(reading_of(panels[0]), reading)

    values = rates.to_numpy(copy=True)
    values.flags.writeable = False
    name = listed(dict.fromkeys(s.name if isinstance(s, Source) else s.source for s in sources), 3)
    months = tuple(float(column) for column in rates.columns)
    layout = (values, rates.index, months, timeline.frequency, name, tuple(notes))
    return YieldPanel(
        *layout,
        kind,
        compounding,
        others,
        series=series,
        last_incomplete=incomplete,
        origin=origin_of(*sources),
        reading=reading,
    )


def _curves(
    sources: Sequence[Source | YieldPanel], options: Options, parameter_months: Sequence[float] | None
) -> list[Curve]:
    files = [source for source in sources if isinstance(source, Source)]
    if not options.labels and (found := instruments_in(files, options)):
        raise InputError(
            f"The data hold quotes of {listed(found)}, not one curve of yields. {_choose_one(found)} "
            "In Python, read_instruments reads them all."
        )
    files = with_parameters(labelled(files, options))
    curves = [curve for source in files for curve in read_curves(source, options, parameter_months)]
    curves += [_curve_of(source, options) for source in sources if isinstance(source, YieldPanel)]
    if options.previous is None or options.previous.kind is None or options.rate_kind:
        return curves
    return [_as_before(curve, options.previous) for curve in curves]


def _as_before(curve: Curve, previous: Reading) -> Curve:
    """Take the kind of rate and the compounding of the earlier data where the new data do not say."""
    if curve.evidence is None:
        curve = dataclasses.replace(curve, kind=str(previous.kind), evidence="the earlier data")
    if curve.compounding is None and curve.kind == previous.kind:
        curve = dataclasses.replace(curve, compounding=previous.compounding)
    return curve


def _read_again(first: Reading, second: Reading) -> Reading:
    """Combine the reading of a file with that of the panel made from it, as an update meets the file."""
    return dataclasses.replace(
        first,
        options=first.options | second.options,
        kind=second.options.get("rate_kind", first.kind),
        compounding=second.options.get("compounding", None if "rate_kind" in second.options else first.compounding),
        resampled=second.resampled or first.resampled,
        frequency_given=first.frequency_given or second.frequency_given,
        kind_assumed=first.kind_assumed and not second.options.keys() & {"rate_kind", "compounding"},
        blank_months=first.blank_months + second.blank_months,
        missing_at_start=second.missing_at_start if second.resampled else first.missing_at_start,
    )


def _curve_of(panel: YieldPanel, options: Options) -> Curve:
    if options.units not in (None, "percent"):
        raise InputError(f"{panel.source} is in percent, not {options.units}.")
    rates = all_quotes(panel).dropna(how="all")
    kind = options.rate_kind or panel.kind
    if rates.empty:
        raise InputError(f"{panel.source} has no rates.")
    return Curve(rates, kind, panel.compounding if kind == panel.kind else None, "the panel", False, panel.source, [])


def _notes_of(curves: list[Curve]) -> list[str]:
    """Once if they hold for every table, and else with the table's name."""
    shared = [note for note in curves[0].notes if all(note in curve.notes for curve in curves)]
    own = [about(curve.title, note) for curve in curves for note in curve.notes if note not in shared]
    return list(dict.fromkeys(shared + own))


def _convention(curves: list[Curve], options: Options, notes: list[str]) -> tuple[str, str]:
    """The kind of rate and its compounding, on which all tables must agree."""
    first = next((curve for curve in curves if curve.compounding), curves[0])
    compounding = options.compounding or first.compounding or _usual_compounding(first)
    for curve in curves:
        own = options.compounding or curve.compounding or _usual_compounding(curve)
        if (curve.kind, own, curve.real) != (first.kind, compounding, first.real):
            hint = " Read one of them."
            if curve.real == first.real and not all(each.evidence and each.compounding for each in (curve, first)):
                hint = " Part of that is assumed. If they are alike, say so with --rate-kind and --compounding."
            raise InputError(
                f"{first.title} holds {_described(first, compounding)}, but {curve.title} holds "
                f"{_described(curve, own)}.{hint}"
            )
    if first.kind == "par" and compounding not in PAYMENTS_PER_YEAR:
        raise InputError(f"The compounding of par yields is that of their coupons: {', '.join(PAYMENTS_PER_YEAR)}.")
    if first.kind == "forward" and compounding != "continuous" and compounding not in PAYMENTS_PER_YEAR:
        raise InputError(f"Instantaneous forward rates cannot be quoted {COMPOUNDINGS[compounding]}.")

    how = "given" if options.rate_kind else first.evidence and f"from {first.evidence}"
    if not how:
        how = "assumed, as the data do not say; see --rate-kind" + ("" if options.compounding else " and --compounding")
    elif not (options.compounding or first.compounding):
        how += "; the compounding is assumed, see --compounding"
    notes.append(f"Kind of rate: {_described(first, compounding)} ({how}).")
    return first.kind, compounding


def _usual_compounding(curve: Curve) -> str:
    return "semiannual" if curve.kind == "par" else "continuous"


def _described(curve: Curve, compounding: str) -> str:
    quoted = f"with {compounding} coupons" if curve.kind == "par" else COMPOUNDINGS[compounding]
    return f"{'real ' * curve.real}{KINDS[curve.kind]}, {quoted}"


def _selected(table: pd.DataFrame, wanted: list[float] | None, notes: list[str]) -> pd.DataFrame:
    filled = table.dropna(axis="columns", how="all")
    if wanted is None:
        if empty := [to_label(months) for months in table.columns if months not in filled]:
            notes.append(f"Left out for having no data on these dates: {listed(empty)}.")
        return filled
    if absent := [to_label(months) for months in wanted if months not in filled]:
        raise InputError(
            f"The data have no {listed(absent)} yields on these dates. "
            f"They have: {listed(map(to_label, filled.columns), 30)}."
        )
    return filled[wanted].dropna(how="all")
