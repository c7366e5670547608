"""Delimited text, in any common encoding and with any common separator."""

import codecs
import csv
import io
import itertools
import re
import warnings
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from charset_normalizer import CharsetMatch, from_bytes

from atsmjax.data import limits
from atsmjax.data.tables.grid import MOST_ROWS_ABOVE, Body, Grid, Row
from atsmjax.data.tables.header import find_dates_across, find_start
from atsmjax.data.tables.numbers import MISSING
from atsmjax.errors import InputError

# The comma comes after the others, because in their files it may be the decimal mark.
_SEPARATORS = ("\t", ";", "|", ",")
_QUOTE = ord('"')
_STRAY_QUOTES = "The lines cannot be split into cells. Look for stray quotation marks."
_NO_TABLE = "This is not a table in text, Excel, Parquet, MATLAB, Stata or R format. If it is text, set --encoding."
_SPACES = (re.compile(r"\s{2,}|\t"), re.compile(r"\s+"))
# Unicode, and the code pages of the languages in which maturities can be read.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp932", "gb18030", "cp950", "cp949"]
_MISSING_SPELLINGS = [text + end for mark in MISSING for text in (mark, mark.upper()) for end in ("", " ")] + ["NaN"]
# Before 3.1, pandas' fast parser can miss the nearest float when a number has more than 15 digits.
_INEXACT_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


@dataclass
class TextGrid(Grid):
    """Lines in UTF-8. Only the rows around the table are split here; pandas parses the table itself."""

    lines: list[bytes]

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, number: int) -> Row:
        line = self.lines[number].decode()
        if '"' not in line:
            return line.split(self.separator)
        try:
            return next(csv.reader([line], delimiter=self.separator or ",", skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self.place(number)} cannot be split into cells: {error}.") from error

    def body(self, first: int, decimal: str, as_text: Collection[int]) -> Body:
        separator = self.separator or ","
        mark = separator.encode()
        unquoted = (b"".join(line.split(b'"')[::2]) if _QUOTE in line else line for line in self.lines[first:])
        widths = np.array([line.count(mark) for line in unquoted]) + 1
        width = int(widths.max())
        limits.require_shape(len(self) - first, width)
        sample = b"\n".join(self.lines[first :: max(1, len(widths) // 20)])
        exact = _INEXACT_PANDAS and re.search(rb"[\d.]{17}", sample)
        # The first line tells pandas the width, however short the next is.
        text = b"\n".join([separator.join(map(str, range(width))).encode(), *self.lines[first:], b""])
        try:
            # A column of numbers with some text comes as a mixture, which is expected.
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    io.BytesIO(text),
                    sep=separator,
                    decimal=decimal,
                    dtype={str(column): object for column in as_text},
                    na_values=_MISSING_SPELLINGS,
                    keep_default_na=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    **({"float_precision": "round_trip"} if exact else {}),
                )
        except (pd.errors.ParserError, OverflowError) as error:
            raise InputError(_STRAY_QUOTES) from error
        if not (isinstance(frame.index, pd.RangeIndex) and frame.index.equals(pd.RangeIndex(len(widths)))):
            raise InputError(_STRAY_QUOTES)
        columns = [column.to_numpy(dtype=None if column.dtype.kind in "if" else object) for _, column in frame.items()]
        return Body(columns, widths)

    def place(self, number: int) -> str:
        return f"Line {number + 1}"

    def without_cells(self) -> "TextGrid":
        return TextGrid([])


def read_text(content: bytes, encoding: str | None) -> TextGrid:
    name = encoding or _encoding_of(content)
    content = _to_utf8(content, name).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in content:
        raise InputError(_NO_TABLE)
    if re.match(rb"\s*(<[!?a-zA-Z]|\{\s*\"|\[\s*[\[{])", content):
        raise InputError("This is a web page, XML or JSON, not a table. Download or save the data as CSV or Excel.")
    if b"\r" in content and re.search(rb"\r(?!\n)", content):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # A stream finds line ends much faster than `split`, and can stop at the limit.
    lines = [line.rstrip(b"\r\n") for line in itertools.islice(io.BytesIO(content), limits.ROWS + 1)]
    limits.require_rows(len(lines))
    limits.require_line(max(map(len, lines), default=0))
    if b'"' in content:
        _close_quotes(lines)
    grid = _separated(lines)
    if not encoding and not name.startswith("utf"):
        grid.notes = [f"Encoding: not UTF-8, so taken to be {name}. If names look wrong, set --encoding."]
    return grid


def _to_utf8(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, cp1252 or shift-jis.") from None
    except ValueError:
        raise InputError(f"This is not text in {encoding}, or it is cut off.") from None


def _encoding_of(content: bytes) -> str:
    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=2, preemptive_behaviour=False)
    if not matches:
        raise InputError(_NO_TABLE)
    return max(matches, key=_plausibility).encoding


def _plausibility(match: CharsetMatch) -> tuple[bool, bool, bool, float]:
    """Rank the encodings that fit. A table has too few letters for the library's ranking, which takes a Spanish
    header for Chinese. Asian tables of rates show themselves by their word for "year" after a digit.
    """
    names_years = bool(re.search(r"\d[\u5e74\ub144]", str(match)[:100_000]))
    return match.encoding == "utf_8", names_years, match.encoding == "cp1252", -match.chaos


def _close_quotes(lines: list[bytes]) -> None:
    """Make each row one line. A cell that spans lines moves to the last of them, so lines keep their numbers."""
    unpaired = deque(number for number, line in enumerate(lines) if _QUOTE in line and line.count(b'"') % 2)
    while unpaired:
        first = unpaired.popleft()
        last = unpaired[0] if unpaired else first
        opens = re.search(rb'(^|[,;|\t] *)"([^"]|"")*$', lines[first][-2000:])
        closes = re.match(rb'([^"]|"")*" *($|[,;|\t])', lines[last][:2000])
        swallows_data = any(re.match(rb"[\d./-]{6,}[,;|\t]", line) for line in lines[first + 1 : last + 1])
        if last > first and opens and closes and not swallows_data:
            lines[first : last + 1] = [b""] * (last - first) + [b" ".join(lines[first : last + 1])]
            unpaired.popleft()
        else:
            lines[first] = lines[first].replace(b'"', b"'")


def _separated(lines: list[bytes]) -> TextGrid:
    """The lines with the first separator that yields rows of dates and numbers."""
    sizes = np.cumsum([len(line) for line in lines[:MOST_ROWS_ABOVE]])
    top = lines[: min(len(sizes), int(np.searchsorted(sizes, 2**20)) + 2)]
    uses = {mark: sum(mark.encode() in line for line in top) for mark in _SEPARATORS}
    grids = [TextGrid(lines, separator=mark) for mark in _SEPARATORS if uses[mark]]
    unconfirmed = []
    for grid in grids:
        if ((start := find_start(grid)) and start.confirmed) or find_dates_across(grid) is not None:
            return grid
        if start:
            unconfirmed.append(grid)
    if unconfirmed:
        return unconfirmed[0]
    for spaces in _SPACES:
        if find_start(_spaced(top, spaces)):
            return _spaced(lines, spaces)
    if not any(uses.values()):
        wide = sum(bool(_SPACES[0].search(line.decode().strip())) for line in top) > len(top) / 2
        return _spaced(lines, _SPACES[0] if wide else _SPACES[1])
    return TextGrid(lines, separator=max(uses, key=lambda mark: uses[mark]))


def _spaced(lines: list[bytes], spaces: re.Pattern[str]) -> TextGrid:
    return TextGrid([spaces.sub("\t", line.decode().strip()).encode() for line in lines], separator="\t")
