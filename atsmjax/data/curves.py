"""From a source's tables to curves in percent: which columns, which kind of rate, which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from atsmjax.data import calendar, limits, svensson, units
from atsmjax.data.compounding import COMPOUNDINGS
from atsmjax.data.holidays import trading_days
from atsmjax.data.labels import is_plain_label, meanings, words
from atsmjax.data.maturities import to_label
from atsmjax.data.options import KINDS, Options
from atsmjax.data.parameters import taus_in_years
from atsmjax.data.publishers import Meaning, is_boards_curve_file
from atsmjax.data.sources import Source
from atsmjax.data.tables import Column, NoTableError, Table
from atsmjax.data.wording import folded, listed, shortened
from atsmjax.errors import InputError, naming
from atsmjax.notes import caution

_LONGEST_USUAL_TAU = 15
_FEWEST_DATES_TO_CHANGE_UNIT = 3


@dataclass(frozen=True)
class Curve:
    """Rates in percent by date and months. `evidence` is what showed their kind; None where nothing did.

    `unit` is the one that the source had, if all its columns had the same.
    """

    rates: pd.DataFrame
    kind: str
    compounding: str | None
    evidence: str | None
    real: bool
    title: str
    notes: list[str]
    unit: str | None = None


@dataclass
class _Choice:
    """The columns of a table that make one curve."""

    table: Table
    columns: list[Column]
    meanings: list[Meaning]
    notes: list[str]

    @property
    def first(self) -> Meaning:
        return next((meaning for meaning in self.meanings if meaning.kind), self.meanings[0])


def read_curves(source: Source, options: Options, parameter_months: Sequence[float] | None) -> list[Curve]:
    """One curve for each table of the preferred kind and frequency. Svensson curves are evaluated at the months."""
    choices = []
    absences = []
    for table in source.tables:
        try:
            with naming(table.title):
                choices.append(_choose(table, options, evaluate=parameter_months is not None))
        except NoTableError as error:
            absences.append(error)
    if not choices:
        raise absences[0]
    best = min(_rank(choice.first, options) for choice in choices)
    choices = [choice for choice in choices if _rank(choice.first, options) == best]
    curves = []
    for choice in choices:
        with naming(choice.table.title):
            curves.append(_curve(choice, options, source.units, parameter_months))

    frequencies = [calendar.frequency_of(curve.rates.index) for curve in curves]
    chosen = next((name for name in (options.frequency, *frequencies) if name and name in frequencies), None)
    # Sheets that give the same maturities at another frequency are alternatives, and not parts.
    covered = {months for i, curve in enumerate(curves) if frequencies[i] == chosen for months in curve.rates.columns}
    kept = [i for i, own in enumerate(frequencies) if own in (chosen, None) or covered.isdisjoint(curves[i].rates)]
    notes = [*source.notes, *_tables_told(source, [choices[i].table for i in kept])]
    return [replace(curves[i], notes=notes + curves[i].notes) for i in kept]


def _tables_told(source: Source, used: list[Table]) -> list[str]:
    sheets = dict.fromkeys(table.sheet for table in used)
    unused = [table for table in source.tables if table not in used]
    notes = []
    if any(sheets):
        others = dict.fromkeys(repr(table.sheet) for table in unused if table.sheet not in sheets)
        rest = f"; not {listed(others)} (--sheet chooses)" if others else ""
        notes.append(f"Sheets read: {listed(map(repr, sheets))}{rest}.")
    if beside := [column.name for table in unused if table.sheet in sheets for column in table.columns]:
        notes.append(f"Columns left out: {listed(beside)}.")
    return notes


def _rank(meaning: Meaning, options: Options) -> tuple[bool, bool, bool, bool, int]:
    """Rank lowest the columns to read where a source has several kinds."""
    kind = meaning.kind or "zero"
    is_discount = meaning.compounding == "discount"
    other_compounding = options.compounding is not None and is_discount != (options.compounding == "discount")
    return kind != (options.rate_kind or kind), meaning.real, other_compounding, is_discount, list(KINDS).index(kind)


def _choose(table: Table, options: Options, *, evaluate: bool) -> _Choice:
    columns = table.named(options.columns)
    if not columns and options.columns:
        names = listed(column.name for column in table.columns)
        raise NoTableError(f"No column matches {listed(options.columns)}. The columns are: {names}.")
    notes: list[str] = []
    pairs = list(zip(columns, meanings(table, columns, options.maturity_unit, notes), strict=True))
    rates = _rate_columns(pairs)
    parameters = [(column, meaning) for column, meaning in pairs if meaning.parameter and column.has_numbers]
    missing = svensson.missing_parameters([str(meaning.parameter) for _, meaning in parameters])

    published = is_boards_curve_file(folded(table.text)) and not evaluate
    other_kind = options.rate_kind not in (None, "zero")
    if parameters and not (rates and (published or other_kind or missing)):
        if other_kind:
            raise InputError(f"Svensson parameters give zero-coupon yields, not {KINDS[str(options.rate_kind)]}.")
        if missing:
            raise InputError(
                f"The curve's parameters lack {listed(missing)}: a table of Svensson parameters needs one column "
                f"{missing[0]}. They may come in several files."
            )
        chosen = [(column, replace(meaning, real="tipsyxx" in folded(table.text))) for column, meaning in parameters]
        if is_boards_curve_file(folded(table.text)):
            notes.append("The Board's parameters also give yields at maturities and dates for which it publishes none.")
    elif rates:
        best = min(_rank(meaning, options) for _, meaning in rates)
        chosen = [(column, meaning) for column, meaning in rates if _rank(meaning, options) == best]
    else:
        raise _no_maturities(table, columns, notes)
    _require_distinct(chosen)
    _require_one_compounding(chosen)
    used = {id(column) for column, _ in chosen}
    if left := [column.name for column in columns if id(column) not in used and (column.has_numbers or column.fault)]:
        notes.append(f"Columns left out: {listed(left)}.")
    coded = sorted((m.months, c.name) for c, m in chosen if m.months and (c.label or not _is_plain_label(c.name)))
    if coded:
        notes.append(f"Maturities: {listed((f'{to_label(months)} is {name}' for months, name in coded), 3)}.")
    unofficial = [(column, meaning) for column, meaning in chosen if not meaning.publisher]
    if renamed := [f"{m.parameter} is {c.name}" for c, m in unofficial if m.parameter not in (None, c.name.upper())]:
        notes.append(f"Parameters: {listed(renamed, 6)}.")
    return _Choice(table, [column for column, _ in chosen], [meaning for _, meaning in chosen], notes)


def _rate_columns(pairs: list[tuple[Column, Meaning]]) -> list[tuple[Column, Meaning]]:
    rates = [(column, meaning) for column, meaning in pairs if meaning.months is not None]
    labelled = {meaning.months for column, meaning in rates if column.label}
    rates = [(column, meaning) for column, meaning in rates if column.label or meaning.months not in labelled]
    # A flag or a legend may bear a series' name, and has only text or nothing in it.
    filled = {meaning.months for column, meaning in rates if column.has_numbers}
    rates = [(c, m) for c, m in rates if c.has_numbers or not (m.months in filled or (filled and c.is_text))]

    # Beside "10-year benchmark bond", a "3-month bill" of which nothing is said belongs to the same curve.
    bonds = [meaning for _, meaning in rates if meaning.kind == "par" and not meaning.real]
    unsaid = [(column, meaning) for column, meaning in rates if meaning.kind is None and not meaning.real]
    are_bills = all(column.label or (meaning.months or 0) <= 12 for column, meaning in unsaid)
    if not (bonds and are_bills) or {m.months for m in bonds} & {m.months for _, m in unsaid}:
        return rates
    return [(c, replace(bonds[0], months=m.months) if m.kind is None and not m.real else m) for c, m in rates]


def _no_maturities(table: Table, columns: list[Column], notes: list[str]) -> NoTableError:
    if not table.has_header:
        return NoTableError(
            f"No row above the data names the columns. Give the maturities of its {len(columns)} columns in order, "
            "as in --label 3m,1y,5y."
        )
    name = shortened(columns[0].name) if columns else "date"
    advice = (
        "Name columns like '6m' or '10y'. If a column holds the yield of one maturity, say which with "
        "--label NAME=10y. Pass other series with --series."
    )
    # No advice can make yields of bands.
    return NoTableError(" ".join([f"Column {name!r} is not a maturity, nor is any other.", *(notes or [advice])]))


def _is_plain_label(name: str) -> bool:
    return is_plain_label(name) or bool(re.fullmatch(r"[\d.,]+", name))


def _require_one_compounding(chosen: list[tuple[Column, Meaning]]) -> None:
    stated = {meaning.compounding: column.name for column, meaning in chosen if meaning.compounding}
    if len(stated) > 1:
        columns = " and ".join(f"{name!r} is {COMPOUNDINGS[compounding]}" for compounding, name in stated.items())
        raise InputError(f"The columns are not quoted alike: {columns}. Choose one kind with --columns.")


def _require_distinct(chosen: list[tuple[Column, Meaning]]) -> None:
    seen: dict[str, str] = {}
    for column, meaning in chosen:
        what = meaning.parameter or f"Maturity {to_label(meaning.months or 0)}"
        if what in seen:
            raise InputError(
                f"{what} appears more than once, as {seen[what]!r} and {column.name!r}. "
                "Choose one curve with --columns, which takes names and patterns such as 'US*'."
            )
        seen[what] = column.name


def _curve(choice: _Choice, options: Options, known_unit: str | None, months: Sequence[float] | None) -> Curve:
    table = choice.table
    first = choice.first
    notes = choice.notes
    evidence: str | None
    if first.parameter:
        parameters = table.frame(choice.columns, [meaning.parameter for meaning in choice.meanings])
        parameters *= [taus_in_years(column) for column in choice.columns]
        if (tau := parameters["TAU1"].median()) > _LONGEST_USUAL_TAU:
            notes.append(caution(f"Check the units: TAU1 is taken to be in years, but is typically {tau:.3g}."))
        months = months or svensson.DEFAULT_MONTHS
        limits.require_cells(len(parameters), len(months))
        rates = svensson.svensson_yields(parameters, months)
        columns = [choice.columns[list(parameters).index("BETA0")]] * len(months)
        kind = "zero"
        evidence = "Svensson parameters, with taus in years"
    else:
        order = np.argsort([meaning.months or 0 for meaning in choice.meanings])
        columns = [choice.columns[i] for i in order]
        rates = table.frame(columns, [choice.meanings[i].months for i in order])
        kind = options.rate_kind or first.kind or "zero"
        evidence = first.publisher if first.kind else None
    if (empty := np.isnan(rates.to_numpy()).all(axis=1)).all():
        raise InputError("There are no rates in the table.")
    rates = rates[~empty] if empty.any() else rates
    column_units = _column_units(rates, columns, choice, options, known_unit)
    rates = trading_days(_scaled(rates, column_units), notes)
    stated = next((meaning.compounding for meaning in choice.meanings if meaning.compounding), None)
    compounding = stated if kind == (first.kind or kind) else None
    if known_unit and kind == "zero":
        compounding = "continuous"
        evidence = "the data set"
    notes = [*table.notes, *notes, *units.suspicions(rates)]
    unit = column_units[0] if len(set(column_units)) == 1 else None
    return Curve(rates, kind, compounding, evidence, first.real, table.title, notes, unit)


def _column_units(
    rates: pd.DataFrame, columns: list[Column], choice: _Choice, options: Options, known: str | None
) -> list[str]:
    """A unit in the cells comes first; then the user's, one in the file's words, and one that the numbers show."""
    given = options.units
    if known and given not in (None, known):
        raise InputError(f"The rates are in {known}, not {given}.")
    for column in (column for column in columns if given and column.unit not in (None, given)):
        raise InputError(f"The cells of {column.name} are marked as {column.unit}, not {given}.")
    if given or known:
        choice.notes.append(f"Units: {known}." if known else f"Units: {given} (given).")
        return [str(given or known)]

    of_table = units.stated_unit(words(choice.table.text))
    stated = [units.stated_unit(words(" ".join([c.name, *c.details]))) or of_table for c in columns]
    found = [column.unit or "" for column in columns]
    said = dict.fromkeys(f"{unit} (marked in the cells)" for unit in found if unit)
    for statement in dict.fromkeys(stated):
        group = [i for i, unit in enumerate(stated) if unit == statement and not columns[i].unit]
        part = rates if len(group) == len(columns) else rates.iloc[:, group]
        unit = "percent"
        if part.notna().to_numpy().any():
            others = {unit for unit in (*found, *stated) if unit}
            earlier = options.previous.unit if options.previous else None
            unit, how = _unit_of(part, statement, choice, others.pop() if len(others) == 1 else None, earlier)
            said[f"{unit} ({how})"] = None
        for i in group:
            found[i] = unit
    choice.notes.append(f"Units: {' and '.join(said)}.")
    return found


def _unit_of(
    rates: pd.DataFrame, stated: str | None, choice: _Choice, of_others: str | None, earlier: str | None
) -> tuple[str, str]:
    evident = units.evident_unit(rates)
    usual = choice.first.usual_unit
    if (
        stated == "percent"
        and choice.table.percent_formats
        and evident != "percent"
        and rates.abs().median(axis=None) < 1
    ):
        if evident != "decimal":
            raise units.unknown_unit(rates)
        return "decimal", "inferred: the cells are formatted as percentages"
    if stated:
        if evident not in (None, stated):
            choice.notes.append(
                caution(f"Check the units: the file says {stated}, but the numbers look like {evident}.")
            )
        return stated, "stated in the file"
    # A date or two say less than the history that they continue.
    if earlier and (evident is None or len(rates) < _FEWEST_DATES_TO_CHANGE_UNIT):
        return earlier, "as in the earlier data"
    if evident:
        return evident, "inferred"
    if usual or of_others:
        return str(usual or of_others), "the publisher's" if usual else "as in the other columns"
    raise units.unknown_unit(rates)


def _scaled(rates: pd.DataFrame, column_units: list[str]) -> pd.DataFrame:
    if set(column_units) == {"percent"}:
        return rates
    factors = np.array([units.PERCENT_PER_UNIT[unit] for unit in column_units])
    return pd.DataFrame(rates.to_numpy() * factors, index=rates.index, columns=rates.columns)
