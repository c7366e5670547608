"""Workbooks, Parquet files and archives. What they unpack to is measured before it is held in memory."""

import contextlib
import importlib
import io
import json
import lzma
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree.ElementTree import ParseError

import pandas as pd

from atsmjax.data import limits
from atsmjax.data.tables.error_formulas import column_number, error_cells
from atsmjax.data.tables.grid import CellGrid, Grid, grid_of_frame, grid_of_rows
from atsmjax.data.wording import shortened
from atsmjax.errors import InputError, unknown

_MOST_PARTS = 2_000
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
_PERCENT_FORMAT = re.compile(rb'<xf [^>]*numFmtId="(9|10)"|formatCode="[^"]*0%')
_ERROR_VALUE = re.compile(rb"<v>(#(?:DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!))</v>")
_UNCOMPUTED = re.compile(rb'<f>(?<!t="str"><f>)[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_TABLE_ENDINGS = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xls",
    ".xlsx",
    ".xlsm",
    ".parquet",
    ".mat",
    ".dta",
    ".rds",
    ".rda",
    ".rdata",
)
_COMPRESSIONS = {rb"\x1f\x8b": ("gzip", "gzip"), rb"BZh\d1AY": ("bzip2", "bz2"), rb"\xfd7zXZ\0": ("xz", "lzma")}
# What parsers raise on bytes that are not what they should be.
_BAD_BYTES = (ValueError, LookupError, EOFError, OSError, struct.error, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def is_workbook(content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04"):
        return content.startswith(b"\xd0\xcf\x11\xe0")
    with refusing("zip archive or workbook", RuntimeError), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = set(archive.namelist())
    if names & {"xl/workbook.bin", "content.xml"}:
        raise InputError("Workbooks in .xlsb or .ods format are not read. Save this one as .xlsx or CSV.")
    return "[Content_Types].xml" in names or "xl/workbook.xml" in names


def read_workbook(content: bytes, sheet: str | None) -> list[Grid]:
    """The sheet of this name or number; by default every sheet that is not hidden."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    # The formats in an old .xls file are not looked at, so there any cell may be a percentage.
    percent_formats = not content.startswith(b"PK")
    cells = 0
    notes = []
    for name, part in _unzipped(content) if content.startswith(b"PK") else ():
        percent_formats |= name.endswith("styles.xml") and bool(_PERCENT_FORMAT.search(part))
        if error := _ERROR_VALUE.search(part):
            notes = [f"The workbook has errors such as {error[1].decode()}, which are read as missing."]
        elif _UNCOMPUTED.search(part):
            notes = ["The workbook has formulas without results, which are read as missing. Open and save it."]
        # The library holds the whole rectangle around a sheet's values, and dies if that does not fit in memory.
        if (cells := cells + _spanned_cells(part)) > limits.CELLS:
            raise InputError(f"The sheets span {cells:,} cells; the limit is {limits.CELLS:,}. Look for stray values.")
    grids: list[Grid] = []
    with (
        refusing("workbook", CalamineError, ParseError),
        _without_stderr(),
        CalamineWorkbook.from_filelike(io.BytesIO(content)) as book,
    ):
        sheets = [found for found in book.sheets_metadata if found.typ == SheetTypeEnum.WorkSheet]
        names = [found.name for found in sheets if found.visible == SheetVisibleEnum.Visible]
        for name in names if sheet is None else [chosen_sheet(sheet, [found.name for found in sheets])]:
            rows = book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
            errors = error_cells(content, book.sheet_names.index(name)) if any(0 in row for row in rows) else []
            for row, column in errors:
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = ""
            grid = grid_of_rows(rows)
            grid.sheet = name
            grid.percent_formats = percent_formats
            grid.notes = notes + [f"Formulas such as =NA() are read as missing: {len(errors)}."] * bool(errors)
            grids.append(grid)
    return grids


def chosen_sheet(sheet: str, names: list[str]) -> str:
    for name in names:
        if name.strip().lower() == sheet.strip().lower():
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise unknown("sheet", sheet, names)


def read_parquet(content: bytes) -> CellGrid:
    # Not pyarrow: where that is installed, every `import pandas` loads it and takes a fifth longer.
    from arro3.io import read_parquet

    with refusing("Parquet file"), _without_stderr():
        reader = read_parquet(io.BytesIO(content), batch_size=4096)
        fields = [reader.schema.field(i) for i in range(len(reader.schema))]
        batches = []
        rows = 0
        size = 0
        limits.require_shape(0, len(fields))
        for batch in reader:
            rows = rows + batch.num_rows
            size = size + batch.nbytes
            limits.require_cells(rows, len(fields))
            limits.require_size(size, "Unpacked, the file")
            batches.append(batch)
        columns = {}
        for position, field in enumerate(fields):
            column = pd.Series([cell for batch in batches for cell in batch.column(position).to_pylist()])
            if field.metadata_str.get("ARROW:extension:name") == "pandas.period":
                frequency = json.loads(field.metadata_str["ARROW:extension:metadata"])["freq"]
                column = pd.Series(pd.PeriodIndex.from_ordinals(column, freq=frequency))
            columns[field.name] = column
    frame = pd.DataFrame(columns)
    if index := [name for name in frame.columns if name.startswith("__index_level_")]:
        frame = frame.set_index(index).rename_axis([None] * len(index))
    return grid_of_frame(frame)


def decompressed(content: bytes) -> bytes:
    """Undo gzip, bzip2 or xz, the three with which R saves data. Other content stays as it is."""
    for signature, (name, module) in _COMPRESSIONS.items():
        if re.match(signature, content):
            with refusing(f"{name} file"), importlib.import_module(module).open(io.BytesIO(content)) as file:
                content = file.read(limits.most_bytes() + 1)
            limits.require_size(len(content), "Unpacked, the file")
            break
    return content


def tables_in_zip(content: bytes) -> dict[str, bytes]:
    parts = _unzipped(content)
    return {name: part for name, part in parts if name.lower().endswith(_TABLE_ENDINGS) and "__MACOSX" not in name}


def _unzipped(content: bytes) -> Iterator[tuple[str, bytes]]:
    with refusing("zip archive or workbook", RuntimeError), zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if len(parts) > _MOST_PARTS:
            raise InputError(f"The archive has {len(parts):,} parts; the limit is {_MOST_PARTS:,}.")
        limits.require_size(sum(part.file_size for part in parts), "Unpacked, the file")
        for part in parts:
            with archive.open(part) as file:
                # A part that is longer than it declares fails its checksum here.
                yield part.filename, file.read(part.file_size + 1)


def _spanned_cells(part: bytes) -> int:
    if b"sheetData" not in part:
        return 0
    letters = set()
    last_row = 0
    for match in _FILLED_CELL.finditer(part):
        letters.add(match[1])
        last_row = max(last_row, int(match[2]))
    return last_row * max(map(column_number, letters), default=0)


@contextlib.contextmanager
def refusing(kind: str, *own_errors: type[Exception]) -> Iterator[None]:
    """Turn what a library raises on a bad file into an `InputError`. Other errors are not the file's, and pass."""
    try:
        yield
    except BaseException as error:
        # Rust libraries panic or raise a bare `Exception`, and neither has a class to import.
        is_from_rust = type(error).__name__ in ("PanicException", "Exception")
        if isinstance(error, InputError) or not (is_from_rust or isinstance(error, _BAD_BYTES + own_errors)):
            raise
        raise InputError(
            f"This {kind} cannot be read ({shortened(str(error))}). It may be damaged, cut off or protected by a "
            "password."
        ) from error


@contextlib.contextmanager
def _without_stderr() -> Iterator[None]:
    """On some damaged files the Rust libraries print a backtrace, which Python cannot catch."""
    with contextlib.ExitStack() as undo:
        with contextlib.suppress(OSError):
            undo.callback(os.close, kept := os.dup(2))
            undo.callback(os.close, nowhere := os.open(os.devnull, os.O_WRONLY))
            undo.callback(os.dup2, kept, 2)
            os.dup2(nowhere, 2)
        yield
