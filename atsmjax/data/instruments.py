"""Panels of several instruments, in columns named `<instrument>_<maturity>_<unit>`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from atsmjax.data.calendar import require_regular
from atsmjax.data.holidays import trading_days
from atsmjax.data.maturities import to_label, to_months
from atsmjax.data.options import Options
from atsmjax.data.outliers import Outlier
from atsmjax.data.panel import Panel, QuotedCurve, YieldPanel, reading_of
from atsmjax.data.reading import Reading
from atsmjax.data.series import Rows, aligned_series, is_series, observed_in
from atsmjax.data.sources import Source, Sources, open_sources
from atsmjax.data.timeline import Part, on_one_calendar, outliers_told, regular, screened
from atsmjax.data.units import PERCENT_PER_UNIT, suspicions
from atsmjax.data.wording import listed, matches
from atsmjax.errors import InputError, naming, require_choice
from atsmjax.notes import about

_UNITS = {"pct": "percent", "percent": "percent", "bp": "bp", "bps": "bp", "decimal": "decimal"}
_NAME = re.compile(rf"([a-z][a-z0-9_]*?)_(\d+(?:\.\d+)?(?:[dwm]|y(?:\d+m)?))(?:_({'|'.join(_UNITS)}))?")
_SETTLED_BY_NAMES = ("units", "rate_kind", "compounding", "maturity_unit", "labels")


class Quote(NamedTuple):
    """One column: `cds_5y_bp` is the instrument `cds` at 60 months in `bp`."""

    column: str
    instrument: str
    months: float
    unit: str


@dataclass(frozen=True, eq=False, repr=False)
class InstrumentPanel(Panel):
    """Quotes of several instruments. Made by `read_instruments`.

    `values` are in percent per year, and `to_frame` gives them under the input's names and in its units.

    Attributes:
        quotes: What each column holds.
    """

    layout: ClassVar[str] = "instruments"
    quotes: tuple[Quote, ...] = field(kw_only=True)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(quote.column for quote in self.quotes)

    @property
    def instruments(self) -> tuple[str, ...]:
        """The names of the instruments that have quotes, such as `treasury` and `cds`."""
        return tuple(dict.fromkeys(quote.instrument for quote in self.quotes))

    def to_frame(self) -> pd.DataFrame:
        # Fifteen digits undo the rounding of the way to percent and back.
        table = super().to_frame()
        converted = [quote.column for quote in self.quotes if quote.unit != "percent"]
        table[converted] = table[converted].map(lambda value: float(f"{value:.15g}"))
        return table

    def rates(self, instrument: str) -> pd.DataFrame:
        """One instrument's quotes in percent per year, by ascending maturity. Their compounding is unchanged."""
        require_choice("instrument", instrument, self.instruments)
        return _by_maturity(self, instrument).rename(columns=to_label)

    @property
    def percent_per_unit(self) -> pd.Series:
        return pd.Series({quote.column: float(PERCENT_PER_UNIT[quote.unit]) for quote in self.quotes})

    def quoted_curves(self) -> list[QuotedCurve]:
        groups: dict[tuple[str, str], list[Quote]] = {}
        for quote in self.quotes:
            groups.setdefault((quote.instrument, quote.unit), []).append(quote)
        return [
            QuotedCurve(*key, tuple(quote.column for quote in quotes), tuple(quote.months for quote in quotes))
            for key, quotes in groups.items()
        ]

    def blank(self, dates: pd.DatetimeIndex, source: str) -> "InstrumentPanel":
        return empty_panel(self.labels, dates, self.frequency, source)

    def only(self, kept: np.ndarray) -> Self:
        return replace(super().only(kept), quotes=tuple(compress(self.quotes, kept)))

    def __repr__(self) -> str:
        return f"{self.source}: {self._span}, {len(self.quotes)} quotes of {', '.join(self.instruments)}"


def read_instruments(source: Sources, **options: Any) -> InstrumentPanel:
    """Read quotes of several instruments, from columns such as `treasury_10y_pct` and `cds_5y_bp`.

    Args:
        source: A file or a DataFrame, or a list of them to merge.
        options: Those of `read_yields`, except the ones that the names settle: `units`, `rate_kind`, `compounding`,
            `maturity_unit` and `labels`.

    Returns:
        An `InstrumentPanel`. Columns that name no instrument become its `series`.

    Example:
        >>> import pandas as pd
        >>> import atsmjax as aj
        >>> quotes = {"treasury_10y_pct": [4.1, 4.2, 4.0], "cds_5y_bp": [31.0, 35.0, 33.0]}
        >>> frame = pd.DataFrame(quotes, pd.date_range("2024-01", periods=3, freq="ME"))
        >>> aj.read_instruments(frame).instruments
        ('treasury', 'cds')
    """
    settings = Options(**options)
    return instrument_panel(open_sources(source, settings.hints(rates=True), redownload=settings.redownload), settings)


def instruments_in(sources: list[Source], options: Options) -> list[str]:
    """The instruments, if the chosen columns hold more than one curve of yields."""
    names = [column.name for source in sources for table in source.tables for column in table.named(options.columns)]
    found = list(dict.fromkeys(match[1] for name in names if (match := _NAME.fullmatch(name.lower())) and match[3]))
    return found if len(found) > 1 or found in (["cds"], ["ils"]) else []


def instrument_panel(sources: list[Source], options: Options) -> InstrumentPanel:
    for name in (name for name in _SETTLED_BY_NAMES if getattr(options, name) is not None):
        raise InputError(f"{name} does not apply to a panel of instruments, whose columns name their units.")
    notes = [note for source in sources for note in source.notes]
    parts = []
    observed = []
    outliers: list[Outlier] = []
    quotes: dict[tuple[str, float], Quote] = {}
    for table in (table for source in sources for table in source.tables):
        with naming(table.title):
            columns = table.named(options.columns)
            found = [(column, quote) for column in columns if (quote := _quote(column.name))]
            for column, quote in found:
                if (first := quotes.setdefault(quote[1:3], quote)) != quote or [q for _, q in found].count(quote) > 1:
                    raise InputError(f"{first.column} and {quote.column} name the same quote.")
                if column.unit not in (None, quote.unit):
                    raise InputError(f"The cells of {column.name} are marked as {column.unit}.")
            others = [column for column in columns if is_series(column) and not _quote(column.name)]
            frame = table.frame([column for column, _ in found], [quote.column for _, quote in found])
        frame = _screened(frame, [quote for _, quote in found], options, outliers, notes)
        own = observed_in(table, others)
        observed += [series for series in own if matches(str(series.values.name), options.series_columns)]
        if found:
            # Dates with only macro data count too: a model may estimate its macro block on a longer sample.
            dates = frame.dropna(how="all").index.append([series.values.index for series in own]).unique()
            parts += [Part(table.title, frame.reindex(dates.sort_values()))] if len(dates) else []
        notes += table.notes
    if not parts:
        raise InputError("No column of numbers is named like treasury_10y_pct or cds_5y_bp.")

    kept = tuple(quote for quote in quotes.values() if options.months is None or quote.months in options.months)
    for months in set(options.months or []) - {quote.months for quote in kept}:
        raise InputError(f"No instrument has the maturity {to_label(months)}.")
    timeline = on_one_calendar(parts, options, str, notes)
    values, incomplete = regular(timeline, timeline.frame.reindex(columns=[quote.column for quote in kept]), notes)
    notes += outliers_told(outliers, timeline, values.columns, options, str, dropped=options.outliers == "drop")
    name = " + ".join(source.name for source in sources)
    panel = empty_panel([quote.column for quote in kept], values.index, timeline.frequency, name)
    panel = replace(panel, values=values.to_numpy(float) * panel.percent_per_unit.to_numpy())
    for instrument in panel.instruments:
        terms = [quote for quote in kept if quote.instrument == instrument]
        units = " and ".join(dict.fromkeys(quote.unit for quote in terms))
        notes.append(f"Instrument {instrument}: {listed(to_label(quote.months) for quote in terms)}, in {units}.")
        notes += [about(instrument, note) for note in suspicions(_by_maturity(panel, instrument))]
    series = aligned_series(observed, Rows(values.index, timeline.frequency, incomplete), options, notes)
    blank = tuple(compress(panel.months, np.isnan(panel.values).all(axis=0)))
    reading = Reading(
        options.lasting(), resampled=timeline.resampled, missing_at_start=timeline.missing_at_start, blank_months=blank
    )
    return replace(panel, notes=tuple(notes), series=series, last_incomplete=incomplete, reading=reading)


def _screened(
    frame: pd.DataFrame, quotes: list[Quote], options: Options, outliers: list[Outlier], notes: list[str]
) -> pd.DataFrame:
    """Blank the holidays and any outliers to be dropped, and add all outliers to the list."""
    if frame.dropna(how="all").empty:
        return frame
    rates = trading_days(frame.dropna(how="all") * [PERCENT_PER_UNIT[quote.unit] for quote in quotes], notes)
    kept = []
    for instrument in dict.fromkeys(quote.instrument for quote in quotes):
        own = sorted((quote for quote in quotes if quote.instrument == instrument), key=lambda quote: quote.months)
        (part,), found = screened([Part("", rates[[quote.column for quote in own]])], drop=options.outliers == "drop")
        kept.append(part.frame.reindex(frame.index))
        outliers += found
    return frame.where(pd.concat(kept, axis="columns", sort=False)[frame.columns].notna())


def empty_panel(columns: Sequence[str], dates: pd.DatetimeIndex, frequency: str, source: str) -> InstrumentPanel:
    quotes = tuple(quote for name in columns if (quote := _quote(name)))
    months = tuple(quote.months for quote in quotes)
    return InstrumentPanel(np.zeros((len(dates), len(quotes))), dates, months, frequency, source, quotes=quotes)


def as_instruments(source: Any, instruments: Sequence[str]) -> InstrumentPanel:
    """The columns of these instruments that have any quote, with a note on the others."""
    if isinstance(source, YieldPanel):
        raise InputError(f"This model needs quotes of {listed(instruments)}. Read them with read_instruments.")
    panel = source if isinstance(source, InstrumentPanel) else read_instruments(source)
    require_regular(panel.frequency)
    kept = np.isin([quote.instrument for quote in panel.quotes], instruments) & np.isfinite(panel.values).any(axis=0)
    if not kept.any():
        raise InputError(f"The data have no quotes of {listed(instruments)} on these dates.")
    if kept.all():
        return panel
    note = f"Left out, as they are empty or the model does not price them: {listed(compress(panel.labels, ~kept))}."
    return replace(panel.only(kept), notes=(*panel.notes, note))


def instruments_like(source: Any, like: InstrumentPanel) -> InstrumentPanel:
    """Read quotes with the frequency, columns and units of `like`; the quotes that `source` lacks are missing."""
    resample = reading_of(like).resampled or "last"
    panel = (
        source if isinstance(source, Panel) else read_instruments(source, frequency=like.frequency, resample=resample)
    )
    if not isinstance(panel, InstrumentPanel) or panel.frequency != like.frequency:
        raise InputError(f"The new data must be {like.frequency} quotes of {listed(like.instruments)}, like the old.")
    found = {quote[1:3]: column for quote, column in zip(panel.quotes, panel.values.T, strict=True)}
    if not any(quote[1:3] in found for quote in like.quotes):
        raise InputError(f"The new data have none of the quotes {listed(like.labels)}.")
    values = np.column_stack([found.get(quote[1:3], np.full(len(panel.dates), np.nan)) for quote in like.quotes])
    return replace(panel, values=values, months=like.months, quotes=like.quotes)


def _quote(name: str) -> Quote | None:
    if not (match := _NAME.fullmatch(name.lower())):
        return None
    if not match[3]:
        raise InputError(f"Column {name} names no unit. End it in _pct, _bp or _decimal.")
    return Quote(name, match[1], to_months(match[2]), _UNITS[match[3]])


def _by_maturity(panel: InstrumentPanel, instrument: str) -> pd.DataFrame:
    own = np.array([quote.instrument == instrument for quote in panel.quotes])
    return pd.DataFrame(panel.values, panel.dates, list(panel.months)).loc[:, own].sort_index(axis="columns")
