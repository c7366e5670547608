"""`read_bonds`: from files of bond prices to a panel."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data import calendar
from atsmjax.data.bonds import screening
from atsmjax.data.bonds.cells import read_cells
from atsmjax.data.bonds.conventions import AS_GIVEN, MARKETS
from atsmjax.data.bonds.headers import NAMES
from atsmjax.data.bonds.nodes import Nodes
from atsmjax.data.bonds.panel import BondPanel
from atsmjax.data.bonds.quotes import REACH, Bonds, covers
from atsmjax.data.bonds.selection import FAULTS
from atsmjax.data.bonds.valuation import Places, valued
from atsmjax.data.options import Options
from atsmjax.data.reading import Reading
from atsmjax.data.series import Rows, aligned_series
from atsmjax.data.sources import Sources, as_list, open_grids
from atsmjax.data.tables import NoTableError
from atsmjax.data.wording import listed
from atsmjax.errors import InputError, naming, require_choice
from atsmjax.notes import caution
from atsmjax.runtime.settings import one_blas_thread

# The options that `read_yields` has too, and the others.
SHARED = (
    *("start", "end", "frequency", "maturities", "units", "date_order", "decimal", "encoding", "sheet", "labels"),
    *("series", "series_columns", "lag", "redownload"),
)
OWN = ("market", "select", "outliers", *vars(AS_GIVEN.conventions), *vars(AS_GIVEN.filters))
_PASSING = ("start", "end", "series", "redownload")
_OUTLIERS = ("weight", "keep", "drop")
# A row's label is its number in its grid, plus the grid's number times this.
_STRIDE = 10**9
_NAMED = 4
# By the panel's row: the nodes of a date's rough curve, and its discount factors there less 1.
Curves = dict[int, tuple[Nodes, np.ndarray]]


def read_bonds(source: Sources, market: str | None = None, **options: Any) -> BondPanel:
    """Read prices of coupon bonds: a row for each date and bond, or for each of their payments.

    Args:
        source: A file or a DataFrame, or a list of them to join.
        market: `us-treasury`, `us-tips`, `uk-gilts` or `euro-government`. It sets the defaults of the conventions and
            the filters. Without it, the identifiers must tell it.
        options: The conventions `day_count`, `coupons_per_year`, `settlement_days`, `holidays`, `first_coupon`,
            `ex_dividend_days` and `end_of_month`. The filters `min_maturity`, `max_maturity`, `newest`, `kinds`, and
            `select`, such as `country=France`. `outliers`, which lose `weight` by default, or else are all to `keep` or
            to `drop`. And of `read_yields`: `start`, `end`, `frequency`, `maturities` (of the results), `units` (of
            coupons and yields), `date_order`, `decimal`, `encoding`, `sheet`, `labels` (such as `PX=clean_price`),
            `series`, `series_columns`, `lag` and `redownload`.

    Returns:
        A `BondPanel`, which `fit` takes as data. Its `notes` say what was inferred and what was left out.

    Example:
        >>> import pandas as pd
        >>> import atsmjax as aj
        >>> terms = {"coupon": [4, 3, 4.5, 5], "maturity": ["2026-05-15", "2029-02-15", "2034-05-15", "2044-08-15"]}
        >>> frame = pd.DataFrame({"date": "2024-06-28", **terms, "price": ["98-24", "94-08+", "100-30", "104-16"]})
        >>> aj.read_bonds(frame, market="us-treasury").quotes["yield"].round(3).tolist()
        [4.703, 4.383, 4.381, 4.653]
    """
    panel, places = unscreened_bonds(source, options | {"market": market})
    with naming(panel.source):
        bonds, curves = weighed(panel.quoted_bonds, panel.dates)
        notes = (*panel.notes, *notes_on_left_out(bonds, panel.dates, curves, places))
        if not curves:
            raise InputError(" ".join([f"No date has {screening.FEWEST_BONDS} bonds that can be used.", *notes]))
    bonds = dataclasses.replace(bonds, quotes=bonds.quotes.reset_index(drop=True))
    longest = np.nanmax(bonds.maturities_by_date(panel.dates)[list(curves), -1])
    months = np.array(bonds.options.get("maturities", [3, 6, *range(12, int(REACH * longest) + 1, 12)]), float)
    values = rough_yields(bonds, panel.dates, curves, months)
    return dataclasses.replace(panel, values=values, months=tuple(months.tolist()), notes=notes, all_bonds=bonds)


def unscreened_bonds(source: Sources, options: Mapping[str, Any]) -> tuple[BondPanel, Places]:
    """Give a panel whose quotes are not yet weighed and give no curve, and what names its rows for the user."""
    options = {name: value for name, value in options.items() if value is not None}
    settings = _checked(options)
    notes: list[str] = []
    table, places, names = _table(source, settings, _selection(options.get("select")), notes)
    with naming(", ".join(names)), one_blas_thread():
        dates, frequency = _dates(table["date" if "date" in table else "settlement"], settings)
        notes.append(f"Frequency: {frequency} ({'given' if settings.frequency else 'inferred'}).")
        if not (wanted := table["date" if "date" in table else "settlement"].isin(dates)).all():
            table = table[wanted]
        lasting = {name: value for name, value in options.items() if name not in _PASSING}
        lasting |= {name: getattr(settings, name) for name in ("labels", "series_columns") if name in lasting}
        lasting |= {"maturities": settings.months} if settings.months else {}
        bonds = valued(table, json.loads(json.dumps(lasting, default=_plain)), places, notes)
    series = aligned_series([], Rows(dates, frequency, False), settings, notes)
    layout = np.zeros((len(dates), 0)), dates, (), frequency, ", ".join(names), tuple(notes)
    reading = Reading(frequency_given=bool(settings.frequency))
    return BondPanel(*layout, series=series, reading=reading, all_bonds=bonds), places


def is_for_bonds(options: Mapping[str, Any]) -> bool:
    """Tell whether any of these reading options applies to bond prices alone."""
    return any(name in OWN and (name != "outliers" or value == "weight") for name, value in options.items())


def weighed(bonds: Bonds, dates: pd.DatetimeIndex) -> tuple[Bonds, Curves]:
    """Weigh the bonds of each date by how far they stray from the others."""
    treatment = bonds.options.get("outliers", "weight")
    weights = np.array(bonds.quotes.weight)
    curves = {}
    with one_blas_thread():
        for day in bonds.days(dates):
            if len(day.rows) >= screening.FEWEST_BONDS:
                errors = day.nodes.errors(day.flows, day.prices, day.durations)
                curve, own = screening.screen(day.nodes, *errors, day.longest, robust=treatment != "keep")
                weights[day.rows] = np.floor(own) if treatment == "drop" else own
                curves[day.number] = day.nodes, curve
    reasons = bonds.quotes.reason.mask((weights == 0) & (bonds.quotes.reason == ""), "outlier")
    return dataclasses.replace(bonds, quotes=bonds.quotes.assign(weight=weights, reason=reasons)), curves


def rough_yields(bonds: Bonds, dates: pd.DatetimeIndex, curves: Curves, months: np.ndarray) -> np.ndarray:
    """Give the zero-coupon yields of the curves, where their bonds reach."""
    shortest, _, longest = bonds.maturities_by_date(dates).T
    values = np.full((len(dates), len(months)), np.nan)
    with np.errstate(all="ignore"):
        for number, (nodes, curve) in curves.items():
            values[number] = -1200 * np.log1p(nodes.weights(months / 12) @ curve) / months
    return np.where(covers(shortest, longest, months) & np.isfinite(values), values, np.nan)


def _checked(options: dict[str, Any]) -> Options:
    for name in options:
        require_choice("option for bond prices", name, (*SHARED, *OWN))
    if "market" in options:
        require_choice("market", options["market"], MARKETS)
    require_choice("treatment of outliers", options.get("outliers", "weight"), _OUTLIERS)
    require_choice("unit of coupons", options.get("units", "percent"), ("percent", "decimal"))
    AS_GIVEN.overridden(options)
    settings = Options(**{name: options[name] for name in SHARED if name in options})
    if isinstance(settings.labels, list):
        raise InputError("Give the columns of bonds their labels by name, such as PX=clean_price.")
    for field in filter(None, dict(settings.labels or {}).values()):  # type: ignore[arg-type]
        require_choice("field of a bond", field, NAMES)
    return settings


def _selection(given: Any) -> dict[str, str]:
    if given is None or isinstance(given, Mapping):
        return {str(name): str(value) for name, value in (given or {}).items()}
    pairs = [str(item).partition("=") for item in as_list(given)]
    if not all(name and equals for name, equals, _ in pairs):
        raise InputError(f"select takes COLUMN=VALUE, such as country=France, not {given!r}.")
    return {name.strip(): value.strip() for name, _, value in pairs}


def _table(
    source: Sources, settings: Options, select: dict[str, str], notes: list[str]
) -> tuple[pd.DataFrame, Places, list[str]]:
    """Give the rows of every file, what names them for the user, and the files' names."""
    hints = settings.hints(rates=True)
    tables = []
    names = []
    origins: list[tuple[str, Any]] = []
    for item in as_list(source):
        name, grids = open_grids(item, hints)
        names.append(name)
        absences = []
        for grid in grids:
            title = name if len(grids) == 1 else f"{name}, sheet {grid.sheet!r}"
            try:
                with naming(title):
                    table = read_cells(grid, hints, settings.labels or {}, select)  # type: ignore[arg-type]
            except NoTableError as error:
                absences.append(error)
                continue
            tables.append(table.set_axis(table.index + _STRIDE * len(origins)))
            origins.append((title, grid.without_cells().place))
            notes += grid.notes
        if len(absences) == len(grids):
            raise absences[0]

    def places(labels: pd.Index) -> str:
        each = [(*origins[label // _STRIDE], label % _STRIDE) for label in labels[:_NAMED]]
        texts = [place(row).lower() + f" of {title}" * (len(origins) > 1) for title, place, row in each]
        return ", ".join(texts) + f" and {len(labels) - _NAMED} more" * (len(labels) > _NAMED)

    if len(tables) == 1:
        return tables[0], places, names
    joined = pd.concat(tables)
    texts = {name for table in tables for name in table.select_dtypes("category")}
    categories = {name: joined[name].astype(object).fillna("").astype("category") for name in texts}
    return joined.assign(**categories), places, names


def _dates(cells: pd.Series, settings: Options) -> tuple[pd.DatetimeIndex, str]:
    """Give the panel's dates and frequency. Dates that keep no frequency suit the static curves."""
    table = pd.DataFrame(index=pd.DatetimeIndex(np.sort(cells.unique()), name="date"))
    table = calendar.between(table, settings.start, settings.end)
    if settings.frequency:
        table = calendar.to_frequency(table, settings.frequency)
        return calendar.with_skipped_periods(table, settings.frequency).index, settings.frequency
    try:
        frequency = calendar.infer_frequency(table.index)
        regular = calendar.with_skipped_periods(table, frequency).index
    except calendar.NoFrequencyError:
        return table.index, calendar.IRREGULAR
    return (regular, frequency) if len(regular) <= 2 * len(table) else (table.index, calendar.IRREGULAR)


def notes_on_left_out(bonds: Bonds, dates: pd.DatetimeIndex, curves: Curves, places: Places) -> list[str]:
    quotes = bonds.quotes
    counts = quotes.reason.value_counts(sort=False).drop("")
    counts = counts[counts > 0]
    notes: list[str] = [
        caution(f"Check the bonds: left out ({reason}): {places(quotes.index[quotes.reason == reason].sort_values())}.")
        for reason in counts.index.intersection(FAULTS)
    ]
    if len(filtered := counts.drop(list(FAULTS), errors="ignore")):
        notes.append(f"Left out by the filters: {', '.join(f'{n} {reason}' for reason, n in filtered.items())}.")
    if len(doubted := quotes.weight[quotes.weight.between(0, 1, "neither")]):
        notes.append(f"Down-weighted for straying from the curve: {places(doubted.sort_values().index)}.")
    if curves and (thin := [date.date() for date in quotes.date.unique() if dates.get_loc(date) not in curves]):
        notes.append(
            caution(f"Check the bonds: fewer than {screening.FEWEST_BONDS} can be used on {listed(thin, _NAMED)}.")
        )
    return notes


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else list(value)
