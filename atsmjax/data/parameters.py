"""The columns that hold a curve's parameters, in one table or spread over several. They are never yields."""

import re
from dataclasses import replace

from atsmjax.data.labelling import with_labels
from atsmjax.data.labels import coded
from atsmjax.data.maturities import UNIT_BY_WORD, find_term, in_months
from atsmjax.data.sources import Source
from atsmjax.data.svensson import PARAMETER_COLUMNS, missing_parameters
from atsmjax.data.tables import Column, Table
from atsmjax.data.timeline import Part, merged
from atsmjax.data.wording import folded, listed
from atsmjax.errors import InputError, naming

_NAME = re.compile(
    r"(?:(?:parameter|svensson|nss?)[ _.]?)?(?P<letter>beta|β|b|tau|τ|t|lambda|λ|decay)[ _.-]?(?P<number>[0-4])?"
    r"(?:[ _.]*\(?(?:in )?(?P<unit>%|pct|bp|years?|yrs?|y|months?|m|days?)\)?)?"
)
_IN_DESCRIPTION = re.compile(r"(?<![a-z])(?P<letter>beta|β|tau|τ)[ _]?(?P<number>[0-4])(?![\w.])")
_STEMS = {"beta": "BETA", "β": "BETA", "b": "BETA", "tau": "TAU", "τ": "TAU", "t": "TAU"}
_CORRECTION = re.compile(r"g\d")


def with_parameters(sources: list[Source]) -> list[Source]:
    """Label the parameters as `BETA0` to `TAU2`, and join the tables that hold only some of them."""
    tables = [table for source in sources for table in source.tables]
    named = [{id(c): name for c in table.columns if (name := _parameter(c, table))} for table in tables]
    # By themselves, T1 and T2 could be maturities.
    if not any(name.startswith("BETA") for names in named for name in names.values()):
        return sources
    labels: dict[int, str] = {}
    has_level = any("BETA0" in names.values() for names in named)
    for table, names in zip(tables, named, strict=True):
        own = [column for column in table.columns if id(column) in names]
        if any(_is_yield(column) for column in table.columns if id(column) not in names):
            labels |= {id(column): _beside_yields(column, names[id(column)]) for column in own}
            continue
        with naming(table.title):
            _require_svensson(table, own, names)
        counts_from_one = not has_level and not any(coded(column) or column.label for column in own)
        labels |= {key: _counted_from_zero(name) if counts_from_one else name for key, name in names.items()}
    return _joined(with_labels(sources, labels))


def taus_in_years(column: Column) -> float:
    """Give the factor that turns this column into years, where its name states another unit."""
    match = _NAME.fullmatch(folded(column.name))
    unit = UNIT_BY_WORD.get(match["unit"] or "") if match and str(column.label).startswith("TAU") else None
    return in_months(1.0, unit) / 12 if unit else 1.0


def _parameter(column: Column, table: Table) -> str | None:
    if column.label is not None or not column.has_numbers:
        return column.label if column.label in PARAMETER_COLUMNS else None
    match = _NAME.fullmatch(folded(column.name))
    if not match and not find_term(folded(column.name)):
        if meaning := coded(column):
            return meaning.parameter
        texts = [column.name, *column.details]
        if sum(other.has_numbers for other in table.columns) == 1:
            texts += [table.sheet or "", table.source.rpartition(".")[0]]
        texts = [folded(text) for text in texts]
        match = next(filter(None, (_IN_DESCRIPTION.search(text) for text in texts)), None)
    if not match or (not match["number"] and match["letter"] in ("b", "t", "beta", "β")):
        return None
    return _STEMS.get(match["letter"], "DECAY") + (match["number"] or "1")


def _is_yield(column: Column) -> bool:
    meaning = coded(column)
    return column.has_numbers and bool(column.label or (meaning.months if meaning else find_term(folded(column.name))))


def _beside_yields(column: Column, name: str) -> str:
    """In a table that has yields too, take only the parameters whose names leave no doubt."""
    is_spelled_out = column.label or coded(column) or re.fullmatch(r"(beta|β|tau|τ)[ _]?[0-3]", folded(column.name))
    return name if is_spelled_out and name in PARAMETER_COLUMNS else ""


def _counted_from_zero(name: str) -> str:
    return f"BETA{int(name[-1]) - 1}" if name.startswith("BETA") else name


def _require_svensson(table: Table, own: list[Column], names: dict[int, str]) -> None:
    if corrections := [column.name for column in table.columns if own and _CORRECTION.fullmatch(folded(column.name))]:
        raise InputError(
            f"{listed(column.name for column in own)} are the parameters of a curve, not yields, and with "
            f"{listed(corrections, 3)} it is not a Svensson curve. Pass the yields that its publisher computes."
        )
    for column in own:
        if names[id(column)].startswith("DECAY"):
            raise InputError(
                f"{column.name} may be a decay or its inverse, by the month or by the year. Turn it into a time in "
                "years, which is 1 / (12 * decay) for a decay per month, and name it TAU1, or TAU2 for the second."
            )
        if names[id(column)] not in (*PARAMETER_COLUMNS, "BETA4"):
            raise InputError(f"{column.name} is no parameter of a Svensson curve: {', '.join(PARAMETER_COLUMNS)}.")


def _parameter_columns(table: Table) -> list[Column]:
    for column in table.columns:
        if column.label == "BETA4":
            raise InputError(f"{table.title}: A Svensson curve has four betas, but {column.name} would be a fifth.")
    return [column for column in table.columns if column.label in PARAMETER_COLUMNS]


def _joined(sources: list[Source]) -> list[Source]:
    """Make one source of the tables that have some parameters each, as when every series is its own download."""
    partial = [
        table
        for source in sources
        for table in source.tables
        if (own := _parameter_columns(table)) and missing_parameters([str(column.label) for column in own])
        if not any(_is_yield(column) for column in table.columns if column.label is None)
    ]
    if len(partial) < 2:
        return sources
    originals: dict[str | None, Column] = {}
    parts = []
    for table in partial:
        own = _parameter_columns(table)
        originals |= {column.label: column for column in own}
        with naming(table.title):
            parts.append(Part(table.title, table.frame(own, [column.label for column in own])))
    title, frame = merged(parts, None, str)
    columns = [
        replace(originals[name], values=values.to_numpy(), cells=values.to_numpy()) for name, values in frame.items()
    ]
    text = "\n".join(table.text for table in partial)
    notes = list(dict.fromkeys(note for table in partial for note in table.notes))
    whole = Table(frame.index, columns, text, partial[0].period, notes, title)
    rest = [replace(s, tables=[t for t in s.tables if t not in partial]) for s in sources]
    return [Source(title, [whole]), *(source for source in rest if source.tables)]
