"""From files, DataFrames and the names of data sets to their tables."""

import datetime
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from atsmjax.data import limits
from atsmjax.data.datasets import NAMES, Dataset, datasets_named, names_dataset
from atsmjax.data.tables import Hints, Table, read_grids, read_tables
from atsmjax.data.tables.grid import Grid
from atsmjax.errors import InputError
from atsmjax.files import write_whole
from atsmjax.runtime.settings import cache_folder

OneSource: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]
Sources: TypeAlias = OneSource | Sequence[OneSource]

# Where each file that this process has read lies, and its name as a source, so that no output replaces it.
FILES_READ: set[tuple[Path, str]] = set()


@dataclass
class Source:
    """`units` are given for the bundled sample, whose rates are continuously compounded zero-coupon yields."""

    name: str
    tables: list[Table]
    notes: list[str] = field(default_factory=list)
    units: str | None = None
    origin: str = ""


def as_list(sources: object) -> list:
    items = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not items:
        raise InputError("The list of files is empty.")
    return items


def open_sources(sources: object, hints: Hints, *, redownload: bool) -> list[Source]:
    opened = []
    for source in as_list(sources):
        if isinstance(source, pd.DataFrame | pd.Series):
            frame = source.to_frame(source.name or "value") if isinstance(source, pd.Series) else source
            opened.append(Source("DataFrame", read_tables(frame, "DataFrame", hints)))
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"The data must be a file, a data set's name or a DataFrame, not {type(source).__name__}.")
        elif names_dataset(source):
            opened += [_dataset(name, found, hints, redownload) for name, found in datasets_named(str(source)).items()]
        elif os.path.exists(path := os.path.expanduser(source)):  # noqa: PTH110, PTH111 (`Path` raises on odd names)
            opened.append(Source(Path(path).name, read_tables(_content(Path(path)), Path(path).name, hints)))
        else:
            raise InputError(f"There is no file or data set named {source}. Data sets: {', '.join(NAMES)}.")
    return opened


def open_grids(source: object, hints: Hints) -> tuple[str, list[Grid]]:
    """Give the name and the cells of a file or a DataFrame, for a reader that finds the table itself."""
    if isinstance(source, pd.DataFrame):
        return "DataFrame", read_grids(source, "DataFrame", hints)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The data must be a file or a DataFrame, not {type(source).__name__}.")
    if not os.path.exists(path := os.path.expanduser(source)):  # noqa: PTH110, PTH111 (`Path` raises on odd names)
        raise InputError(f"There is no file named {source}.")
    return Path(path).name, read_grids(_content(Path(path)), Path(path).name, hints)


def _content(path: Path) -> bytes:
    try:
        limits.require_size(size := path.stat().st_size, str(path))
        with path.open("rb") as file:
            # A pipe does not know its size.
            content = file.read() if size else file.read(limits.most_bytes() + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    limits.require_size(len(content), str(path))
    FILES_READ.add((path.resolve(), path.name))
    return content


def _dataset(name: str, dataset: Dataset, hints: Hints, redownload: bool) -> Source:
    # What the user says of the form of their own files does not apply.
    hints = Hints(hints.rates, sheet=hints.sheet)
    credit = f"Source: {dataset.credit}."
    if isinstance(dataset.location, Path):
        return Source(name, read_tables(_content(dataset.location), name, hints), [credit], "percent", "bundled")
    kept = folder / "data" / dataset.file if (folder := cache_folder()) else None
    if kept and kept.is_file() and kept.stat().st_size and not redownload:
        day = datetime.date.fromtimestamp(kept.stat().st_mtime)
        try:
            tables = read_tables(_content(kept), name, hints)
        except InputError as error:
            raise InputError(f"{error} This is the copy in {kept}; --redownload downloads it again.") from error
        return Source(name, tables, [credit, f"Downloaded on {day}; --redownload gets newer data."])

    # Loading the HTTP modules takes as long as reading a file.
    from atsmjax.data.download import DownloadError, download

    try:
        content = download(dataset.location)
        try:
            tables = read_tables(content, "the reply", Hints(hints.rates))
        except InputError as error:
            raise DownloadError(f"no table could be read from {str(error).rstrip('.')}") from error
    except DownloadError as error:
        earlier = " Without --redownload, the earlier download is used." if kept and kept.is_file() else ""
        raise InputError(
            f"Cannot download {name}: {error}. Get {dataset.location} in a browser, save it as {dataset.file}, "
            f"and pass that file in place of {name}.{earlier}"
        ) from error
    notes = [credit, f"Downloaded on {datetime.date.today()}."]
    try:
        write_whole({kept: content} if kept else {})
    except InputError as error:
        notes.append(f"The download was not kept. {error}")
    for table in tables:
        table.source = name
    return Source(name, tables if hints.sheet is None else read_tables(content, name, hints), notes)
