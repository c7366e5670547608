"""Cells of a workbook whose formula is an error, such as `=NA()`, but whose stored result is a number.

Programs that write formulas without computing them store zeros. FRED's workbooks hold their holidays so.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

Cell = tuple[int, int]

_ERROR = rb"=?\s*(?:NA\(\)|#[A-Z/0]+[!?]?|\d+/0)\s*"
_FORMULA = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,3})(\d+)["'][^<>]*>\s*<(?:\w+:)?f\b([^<>]*)>([^<]*)""")
_SHARED_INDEX = re.compile(rb"""\bsi=["'](\d+)""")
# The records of an .xls file, and the tokens of `NA()` or of an error constant, perhaps after some attributes.
_SHEET_RECORD = 0x85
_FORMULA_RECORD = 0x06
_END_RECORD = 0x0A
_ERROR_TOKENS = re.compile(rb"(?:\x19...)*(?:[\x21\x41\x61]\x0a\x00|[\x22\x42\x62]\x00\x0a\x00|\x1c.)", re.DOTALL)


def error_cells(content: bytes, sheet: int) -> list[Cell]:
    """Give the rows and columns, from 0, of such cells in the sheet at this position of the workbook."""
    return list(_in_xlsx(content, sheet) if content.startswith(b"PK") else _in_xls(content, sheet))


def _in_xlsx(content: bytes, sheet: int) -> Iterator[Cell]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entry = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")[sheet]
        link = next(value for name, value in entry.attrib.items() if name.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        part = archive.read(posixpath.normpath(posixpath.join("/xl", target))[1:])
    shared_errors = set()
    for letters, row, attributes, formula in _FORMULA.findall(part):
        shared = _SHARED_INDEX.search(attributes)
        if re.fullmatch(_ERROR, formula, re.IGNORECASE) or (shared and shared[1] in shared_errors):
            shared_errors |= {shared[1]} if shared else set()
            yield int(row) - 1, column_number(letters) - 1


def column_number(letters: bytes) -> int:
    """Count from 1 for column A."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _in_xls(content: bytes, sheet: int) -> Iterator[Cell]:
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as file:
        stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    offsets = [struct.unpack_from("<I", body)[0] for kind, body in _records(stream, 0) if kind == _SHEET_RECORD]
    for kind, body in _records(stream, offsets[sheet]):
        if kind == _FORMULA_RECORD and _ERROR_TOKENS.fullmatch(body[22:]):
            row, column = struct.unpack_from("<HH", body)
            yield row, column


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    while offset + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, offset)
        if kind == _END_RECORD:
            return
        yield kind, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size
