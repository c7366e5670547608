"""One tolerant reader of tables by date. It knows formats and layouts, and nothing of rates.

A file becomes grids of cells (`text`, `packed`, `statistical`), and a grid becomes tables
(`header`, `layout`, `body`, `long`).
"""

import pandas as pd

from atsmjax.data.tables import packed, statistical
from atsmjax.data.tables.body import Hints
from atsmjax.data.tables.grid import Grid, grid_of_frame
from atsmjax.data.tables.layout import read_grid
from atsmjax.data.tables.table import Column, NoTableError, Table
from atsmjax.data.tables.text import read_text
from atsmjax.errors import InputError, naming

__all__ = ["Column", "Hints", "NoTableError", "Table", "read_grids", "read_tables"]


def read_grids(content: bytes | pd.DataFrame, source: str, hints: Hints) -> list[Grid]:
    """Give the cells of every sheet in a file, whose format is told from its content and not from its name."""
    with naming(source):
        grids: list[Grid] = [grid_of_frame(content)] if isinstance(content, pd.DataFrame) else _grids(content, hints)
        if not grids:
            raise InputError("There is no table in this file.")
    return grids


def read_tables(content: bytes | pd.DataFrame, source: str, hints: Hints) -> list[Table]:
    """Give every table by date in a file."""
    grids = read_grids(content, source, hints)
    tables = []
    absences = []
    for grid in grids:
        try:
            with naming(source if len(grids) == 1 else f"{source}, sheet {grid.sheet!r} (--sheet chooses another)"):
                if hints.vet:
                    hints.vet(grid)
                found = read_grid(grid, hints)
        except NoTableError as error:
            absences.append((len(grid), error))
            continue
        for table in found:
            table.source = source
            table.sheet = grid.sheet
            table.percent_formats = grid.percent_formats
            if grid.sheet:
                table.text += f"\n{grid.sheet}"
        tables += found
    if not tables:
        raise max(absences, key=lambda absence: absence[0])[1]
    return tables


def _grids(content: bytes, hints: Hints) -> list[Grid]:
    content = packed.decompressed(content)
    if not content.startswith(b"PK\x03\x04") or packed.is_workbook(content):
        return _unarchived(content, hints.sheet, hints.encoding)
    grids = []
    for name, part in packed.tables_in_zip(content).items():
        with naming(name):
            for grid in _unarchived(packed.decompressed(part), None, hints.encoding):
                grid.sheet = name if grid.sheet is None else f"{name}/{grid.sheet}"
                grids.append(grid)
    return _on_sheet(grids, hints.sheet)


def _on_sheet(grids: list[Grid], sheet: str | None) -> list[Grid]:
    if sheet is None or not any(grid.sheet for grid in grids):
        return grids
    chosen = packed.chosen_sheet(sheet, [str(grid.sheet) for grid in grids])
    return [grid for grid in grids if grid.sheet == chosen]


def _unarchived(content: bytes, sheet: str | None, encoding: str | None) -> list[Grid]:
    if packed.is_workbook(content):
        return packed.read_workbook(content, sheet)
    if (grids := statistical.read_grids(content)) is not None:
        return _on_sheet(grids, sheet)
    return [packed.read_parquet(content) if content.startswith(b"PAR1") else read_text(content, encoding)]
