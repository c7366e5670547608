"""Reading later data in the way that a panel was read."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.instruments import InstrumentPanel, instrument_panel
from atsmjax.data.labels import is_plain_label
from atsmjax.data.options import FORM, Options, lag_settings
from atsmjax.data.panel import Panel, reading_of
from atsmjax.data.publishers import is_boards_curve_file
from atsmjax.data.reader import open_yields, read_like, yield_panel
from atsmjax.data.reading import Reading
from atsmjax.data.series import lag_of
from atsmjax.data.sources import Source, open_sources
from atsmjax.data.two_curves import is_two_curves, two_curves
from atsmjax.data.wording import folded
from atsmjax.errors import InputError


def ways_to_read(like: Panel, source: Any, given: Mapping[str, Any]) -> Iterator[Options]:
    """Give the remembered options and then, since the new file may have another form, those that are not about form.

    What is `given` overrides both.
    """
    previous = reading_of(like)
    remembered = dict(previous.options)
    remembered.pop("maturities", None)
    if "rate_kind" in given:
        remembered.pop("compounding", None)
    if isinstance(source, Panel):
        _require_read_alike(like, source)
        # Its rates and series have been read already.
        remembered = {name: remembered[name] for name in remembered.keys() & {"resample"}}
    if given.get("frequency", like.frequency) != like.frequency:
        raise InputError(f"The fit's data are {like.frequency}, so an update cannot make them {given['frequency']}.")
    base: dict[str, Any] = {"frequency": like.frequency, "previous": previous}
    yield Options(**remembered | base | dict(given))
    if remembered.keys() & FORM:
        without_form = {name: value for name, value in remembered.items() if name not in FORM}
        base["previous"] = dataclasses.replace(previous, unit=None)
        yield Options(**without_form | base | dict(given))


def without_series(given: Mapping[str, Any]) -> dict[str, Any]:
    """Files of series are read apart from the rates, with the options that are about them."""
    apart = ("series", "series_columns", "lag") if given.get("series") is not None else ()
    return {name: value for name, value in given.items() if name not in apart}


def series_options(like: Panel, given: Mapping[str, Any]) -> Options:
    """Give the options for files of series. What is `given` overrides what the panel remembers."""
    earlier = like.quoted_bonds.options if isinstance(like, BondPanel) else reading_of(like).options
    remembered = {name: earlier[name] for name in earlier.keys() & {"series_columns", "lag", "resample", *FORM}}
    own = {
        name: given[name]
        for name in given.keys() & {"series", "series_columns", "lag", "resample", "redownload", *FORM}
    }
    return Options(**remembered | own, previous=Reading(Options(**remembered).lasting()))


def read_later(like: Panel, source: Any, options: Options, given: Mapping[str, Any]) -> Panel:
    """Read `source` with the columns of `like`."""
    is_ready = isinstance(source, Panel) and source.frequency == like.frequency and not given
    if is_ready or isinstance(source, InstrumentPanel):
        return read_like(source, like, static=True)
    if isinstance(like, InstrumentPanel) and is_two_curves(like):
        return read_like(two_curves(open_yields(source, options), options, like), like)
    if isinstance(like, InstrumentPanel):
        files = open_sources(source, options.hints(rates=True), redownload=options.redownload)
        return read_like(instrument_panel(files, options), like)
    sources = open_yields(source, options)
    tables = [table for each in sources if isinstance(each, Source) for table in each.tables]
    if all(is_plain_label(column.name) for table in tables for column in table.columns if column.has_numbers):
        # A file of just one labelled curve has no use for the choices that a publisher's file needed.
        unneeded: dict[str, Any] = dict.fromkeys({"columns", "labels"} - given.keys())
        if any(table.named(options.columns) for table in tables):
            unneeded.pop("columns", None)
        options = dataclasses.replace(options, **unneeded)
    as_published = any(is_boards_curve_file(folded(table.text)) for table in tables)
    as_published &= not (reading_of(like).from_notes or "maturities" in reading_of(like).options)
    return read_like(yield_panel(sources, options, None if as_published else like.months), like, static=True)


def _require_read_alike(like: Panel, panel: Panel) -> None:
    """Refuse a panel that its owner has resampled or lagged in another way than the earlier data."""
    old = reading_of(like)
    new = reading_of(panel)
    if old.resampled and new.resampled not in (None, old.resampled):
        raise InputError(
            f"The fit's data were read with resample={old.resampled!r}, but the new data with {new.resampled!r}. "
            "Read them alike, or pass the file itself."
        )
    if like.series is None or panel.series is None or panel.reading is None:
        return
    for name in like.series.columns.intersection(panel.series.columns):
        old_lag, new_lag = (lag_of(str(name), lag_settings(each.options.get("lag"))) for each in (old, new))
        if (old_lag == "0") != (new_lag == "0") or (old_lag != new_lag and old_lag[-1] == new_lag[-1]):
            raise InputError(
                f"The fit's series {name} has the lag {old_lag}, but in the new data it has {new_lag}. "
                "Read them alike, or pass the file itself."
            )
