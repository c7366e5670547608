"""Telling a nominal curve's columns from a real curve's."""

import re
from collections.abc import Sequence
from dataclasses import replace

from atsmjax.data.labelling import given_labels, labelled
from atsmjax.data.labels import coded, is_no_yield, is_real_table, meanings, words
from atsmjax.data.options import Options
from atsmjax.data.panel import YieldPanel, reading_of
from atsmjax.data.sources import Source
from atsmjax.data.tables import Column, Table
from atsmjax.data.wording import folded, listed
from atsmjax.errors import InputError

NOMINAL = "nominal"
REAL = "real"
SIDES = (NOMINAL, REAL)
Opened = Source | YieldPanel

_WORDS = {
    NOMINAL: r"nominal|nom|conventional|treasury",
    REAL: r"real|tips|linkers?|(?:(?:inflation|index)[ _.-]?)?(?:linked|indexed)|inflation[ _.-]?protected",
}
_MARKS = {side: re.compile(rf"(?<![a-z])(?:{text})(?![a-z])[ _.:-]*") for side, text in _WORDS.items()}
_HOW = (
    "Name the columns like nominal_10y and real_10y, say which is which as in --label 'A=10y,B=real 10y', "
    "or pass two files, the nominal one first."
)


def by_side(sources: Sequence[Opened], options: Options, notes: list[str]) -> dict[str, list[Opened]]:
    """Split the sources between the two curves, by labels, codes and words, or else by the files' names or order."""
    found: dict[str, list[Opened]] = {side: [] for side in SIDES}
    parts = _parts(sources, options)
    unsaid = [i for i, own in enumerate(parts) if set(own) == {None}]
    for own in (own for own in parts if set(own) != {None}):
        for side, part in own.items():
            found[side or NOMINAL].append(part)
    named = {i: _said_by(_name(sources[i])) for i in unsaid}
    taken = {side for side in SIDES if found[side]} | set(named.values())
    left = [i for i in unsaid if named[i] is None]
    if len(left) == len(sources) == 2:
        named |= dict(zip(left, SIDES, strict=True))
    elif NOMINAL in taken and REAL not in taken and len(left) == 1 and options.previous is None:
        named[left[0]] = REAL
    elif left and REAL not in taken and options.previous is not None:
        raise InputError(f"Nothing says which curve {listed(_name(sources[i]) for i in left)} holds. {_HOW}")
    for i in unsaid:
        found[named[i] or NOMINAL].append(parts[i][None])
        if REAL in named.values():
            why = "from its name" if i not in left else "assumed; a pair of files is nominal and then real"
            notes.append(f"The {named[i] or NOMINAL} curve is {_name(sources[i])} ({why}).")
    return found


def lacking(side: str, sources: Sequence[Opened]) -> InputError:
    what = "real (inflation-linked)" if side == REAL else side
    return InputError(f"No {what} yields were found in {listed(map(_name, sources))}. {_HOW}")


def _parts(sources: Sequence[Opened], options: Options) -> list[dict[str | None, Opened]]:
    """Give each source by the side that its columns are said to be on. None stands for those that do not say."""
    files = [source for source in sources if isinstance(source, Source)]
    said = {id(column): _said_by(label) for column, label in given_labels(files, options)}
    plain = labelled(files, replace(options, labels=_without_marks(options.labels)))
    relabelled = dict(zip(map(id, files), plain, strict=True))
    parts: list[dict[str | None, Opened]] = []
    for source in sources:
        if isinstance(source, YieldPanel):
            parts.append({REAL if reading_of(source).is_real else None: source})
            continue
        tables: dict[str | None, list[Table]] = {}
        for old, table in zip(source.tables, relabelled[id(source)].tables, strict=True):
            groups: dict[str | None, list[Column]] = {}
            chosen = set(map(id, old.named(options.columns)))
            of_table = REAL if is_real_table(table) else _said_by(table.sheet or "")
            for before, column in zip(old.columns, table.columns, strict=True):
                if id(before) in chosen:
                    side = said.get(id(before)) or _side_of(column) or of_table
                    groups.setdefault(side, []).append(_unmarked(column))
            for side, columns in _settled(table, groups, options).items():
                tables.setdefault(side, []).append(replace(table, columns=columns))
        if not tables:
            names = listed(column.name for table in source.tables for column in table.columns)
            raise InputError(f"No column of {source.name} matches {listed(options.columns or [])}. They are: {names}.")
        parts.append({side: replace(source, tables=own) for side, own in tables.items()})
    return parts


def _settled(table: Table, groups: dict[str | None, list[Column]], options: Options) -> dict[str | None, list[Column]]:
    """Yields beside real ones are nominal, and parameters beside real yields give way to those."""

    def rates(columns: list[Column]) -> list[Column]:
        found = meanings(table, columns, options.maturity_unit, [])
        return [column for column, meaning in zip(columns, found, strict=True) if meaning.months]

    if set(groups) <= {None}:
        return groups
    real = groups.get(REAL, [])
    rest = groups.get(None, [])
    nominal = groups.get(NOMINAL, [])
    settled: dict[str | None, list[Column]] = {
        NOMINAL: nominal + rest if nominal else rates(rest),
        REAL: rates(real) or real,
    }
    return {side: columns for side, columns in settled.items() if columns}


def _side_of(column: Column) -> str | None:
    if (code := coded(column)) and code.months:
        return REAL if code.real else NOMINAL
    text = " ".join([column.name, *column.details])
    return None if is_no_yield(column.name) else _said_by(text)


def _said_by(text: str) -> str | None:
    """A Treasury security may be inflation-indexed too, so the words for a real curve go first."""
    found = [side for side in (REAL, NOMINAL) if _MARKS[side].search(words(text))]
    return None if not found or (len(found) > 1 and "nominal" in folded(text)) else found[0]


def _unmarked(column: Column) -> Column:
    """Take the words for the curve out of the name, so that `real_10` reads as `10` does."""
    name = _stripped(column.name)
    return column if coded(column) or not name or is_no_yield(column.name) else replace(column, name=name)


def _stripped(text: str) -> str:
    bare = text.lower()
    for mark in _MARKS.values():
        bare = mark.sub("", bare)
    return text if bare == text.lower() else bare.strip(" _.:-()")


def _without_marks(labels: object) -> list[str] | dict[str, str] | None:
    if isinstance(labels, dict):
        return {name: _stripped(label) for name, label in labels.items()}
    return list(map(_stripped, labels)) if isinstance(labels, list) else None


def _name(source: Opened) -> str:
    return source.name if isinstance(source, Source) else source.source
