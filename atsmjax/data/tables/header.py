"""Where a table starts among titles and notes, and what the rows above it say of each column."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from atsmjax.data.tables.dates import is_date, text_of
from atsmjax.data.tables.grid import Grid, Row
from atsmjax.data.tables.numbers import is_missing, is_number
from atsmjax.data.wording import folded

_DATE_NAME = re.compile(
    r"(?:(?:obs|observation|ref|reference|trade|quote|effective|curve|as of|new|sas|cal|m|q) ?)?dates?(?: ?\(.*\))?"
    r"|time(?: ?(?:period|stamp))?|date ?time|period[eo]?|datum|fecha|stichtag|zeit|(?:month|quarter|week) ?end(?:ing)?"
    r"|yyyymm(?:dd)?|[mq]?caldt|\u65e5\u671f|\u65e5\u4ed8|\u57fa\u6e96\u65e5"
)
_PART_NAMES = {
    "year": ("year", "yr", "jahr", "annee", "ano", "anno"),
    "quarter": ("quarter", "qtr", "quartal", "trimestre"),
    "month": ("month", "mon", "monat", "mois", "mes", "mese"),
    "day": ("day", "tag", "jour", "dia", "giorno"),
}
_CODE_ROW = re.compile(r"series(?: (?:id|key|code))?|mnemonics?|code|ticker")
_METADATA_ROW = re.compile(
    r"\b(units?|multiplier|currency|decimals|transform|factors|source|frequency|updated?|published|publication|notes?"
    r"|comment|einheit|dimension|dezimalstellen|stand)\b"
)


class Start(NamedTuple):
    """The first row of data and its column of dates. `confirmed` if the next row has a date there too."""

    row: int
    column: int
    confirmed: bool


class Header(NamedTuple):
    """It holds for each column its name and what else stands above it; `text` holds the titles and notes.

    `row` is -1 where the table has no header.
    """

    row: int
    names: list[str]
    details: list[tuple[str, ...]]
    text: str


def plain(name: str) -> str:
    return folded(name.replace("_", " ").replace("-", " ").replace(".", " ")).strip(" :#'")


def is_date_name(name: str) -> bool:
    return bool(_DATE_NAME.fullmatch(plain(name)))


def is_metadata(label: str) -> bool:
    return bool(_METADATA_ROW.search(plain(label)))


def date_parts(names: Sequence[str]) -> dict[str, int]:
    """The columns of a date that is split into its year and its quarter, month or day."""
    parts = {part: i for i, name in enumerate(names) for part, words in _PART_NAMES.items() if plain(name) in words}
    return parts if "year" in parts else {}


def is_written_date(cell: object) -> bool:
    return is_date(cell) and not is_number(cell)


def find_start(grid: Grid) -> Start | None:
    above: list[tuple[int, Row]] = []
    named = None
    unconfirmed = None
    rows = ((number, row) for number, row in grid.top() if any(map(text_of, row)))
    for (number, row), (_, following) in itertools.pairwise(itertools.chain(rows, [(0, ())])):
        if (column := _dated_column(row, named)) is not None:
            confirmed = _has_date(following, column)
            first = number
            while above and _has_date(above[-1][1], column) and not _is_labelled(above[-1][1], column):
                first = above.pop()[0]
            if confirmed:
                return Start(first, column, True)
            unconfirmed = unconfirmed or Start(first, column, False)
        elif len(row) > 1 and (position := _named_column(row)) is not None:
            named = position
        above.append((number, row))
    return unconfirmed


def find_dates_across(grid: Grid, is_date: Callable[[object], bool] = is_date) -> int | None:
    """The row of dates, in a table with one column for each."""
    for number, row in grid.top():
        filled = [cell for cell in row if text_of(cell)]
        if len(filled) >= 3 and all(map(is_date, filled[len(filled) // 2 :])):
            return number
    return None


def read_header(rows: list[list[str]], date_column: int, width: int) -> Header:
    """Read the rows above the data. Without any, the columns after the dates are called `column 2` and so on."""
    filled = [number for number, row in enumerate(rows) if any(cell for i, cell in enumerate(row) if i != date_column)]
    if not filled:
        numbered = [f"column {i + 1}" if i > date_column else "" for i in range(width)]
        return Header(-1, numbered, [()] * width, "\n".join(cell for row in rows for cell in row if cell))
    rows = [row + [""] * (width - len(row)) for row in rows]
    number = _name_row(rows, filled, date_column)
    names = [_unmangled(name, rows[number]) for name in rows[number]]
    named = [i for i, name in enumerate(names) if name and i != date_column]
    if len({names[i] for i in named}) < len(named) and number - 1 in filled:
        # A merged cell above a group of columns belongs to all of them.
        groups = list(rows[number - 1])
        for i in range(1, len(groups)):
            groups[i] = groups[i] or groups[i - 1]
        names = [
            f"{groups[i]} {name}".strip() if i in named and i < len(groups) else name for i, name in enumerate(names)
        ]

    details: list[list[str]] = [[] for _ in names]
    text = []
    # A legend above the table describes one column in each of its rows, under a header of its own.
    positions = {names[i]: i for i in named}
    legend = [other for other in range(number) if rows[other][0] in positions]
    for other, row in enumerate(rows):
        cells = {i: row[i] for i in named if i < len(row) and row[i]}
        if other == number:
            text.append(row[date_column])
        elif other in legend or other + 1 in legend:
            described = [cell for cell in row[1:] if cell]
            if other in legend:
                details[positions[row[0]]] += described
            text.append(" ".join(described) if other in legend else " ".join(row))
        elif cells and (other > number or len(cells) >= max(len(named) / 2, min(len(named), 2))):
            for i, cell in cells.items():
                details[i].append(with_unit(cell, row[date_column]))
            text.append(row[date_column])
        else:
            text.append(" ".join(cell for cell in row if cell))
    for i in named:
        if (labelled := with_unit(names[i], names[date_column])) != names[i]:
            details[i].insert(0, labelled)
    return Header(number, names, [tuple(cells) for cells in details], "\n".join(line for line in text if line))


def with_unit(cell: str, label: str) -> str:
    """0.5 in the row or column `Maturity (years)` is half a year. But `Year` or `Day` may name the dates."""
    unit = re.search(r"\b(days|weeks|months|years|yrs|jahren?|monaten?|(?<=[( ])[dwmy](?=\)?$))\b", plain(label))
    return f"{cell} {unit[1].removesuffix('n')}" if unit and is_number(cell) else cell


def _name_row(rows: list[list[str]], filled: list[int], date_column: int) -> int:
    def others(number: int) -> set[str]:
        return {cell for i, cell in enumerate(rows[number]) if cell and i != date_column}

    # Only the last block of rows can be the header, unless it holds nothing but metadata.
    plausible = [number for number in filled if not is_metadata(rows[number][date_column])] or filled
    plausible = [number for number in plausible if not all(map(is_written_date, others(number)))] or plausible
    blank = max((number for number in range(plausible[-1]) if not any(rows[number])), default=-1)
    block = [number for number in plausible if number > blank]
    most = max(len(others(number)) for number in block)

    def rank(number: int) -> tuple[bool, ...]:
        label = rows[number][date_column]
        count = len(others(number))
        names_dates = is_date_name(label) or bool(date_parts([label]))
        return names_dates and count >= most - 1, bool(_CODE_ROW.fullmatch(plain(label))), count == most, not label

    best = max(map(rank, block))
    candidates = [number for number in block if rank(number) == best]
    return candidates[0] if best[-1] or any(map(is_number, others(candidates[-1]))) else candidates[-1]


def _unmangled(name: str, names: list[str]) -> str:
    """Give the name without what pandas adds to a blank or repeated name."""
    if re.fullmatch(r"Unnamed: \d+(_level_\d+)?", name):
        return ""
    stem, _, count = name.rpartition(".")
    return stem if count.isdecimal() and len(count) == 1 and stem in names and not is_number(stem) and stem else name


def _has_date(row: Row, column: int) -> bool:
    return column < len(row) and is_date(row[column])


def _is_labelled(row: Row, column: int) -> bool:
    """Such as `Last update, 2018-05-02`, or a header whose names look like dates."""
    return any(text_of(cell) and not is_missing(cell) and not is_number(cell) for cell in row[:column])


def _named_column(row: Row) -> int | None:
    names = [text_of(cell) for cell in row]
    matches = [i for i, name in enumerate(names) if is_date_name(name)]
    exact = [i for i in matches if plain(names[i]) == "date"]
    return next(iter(exact + matches), date_parts(names).get("year"))


def _dated_column(row: Row, named: int | None) -> int | None:
    """The column of the date, if this is a row of data."""
    if len(row) < 2:
        return None
    if named is not None and _has_date(row, named):
        return named
    filled = [i for i, cell in enumerate(row) if text_of(cell)]
    column = next((i for i in filled if is_written_date(row[i])), None)
    if column is None:
        column = next(
            (i for i in filled[:2] if is_date(row[i]) and (i == filled[0] or is_number(row[filled[0]]))), None
        )
    has_values = column is not None and any(is_number(row[i]) or is_missing(row[i]) for i in filled if i != column)
    return column if has_values else None
