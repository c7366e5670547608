"""Output folders. A run replaces or removes only what an earlier run wrote and nobody has changed."""

import contextlib
import hashlib
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from atsmjax.data.panel import Panel
from atsmjax.data.sources import FILES_READ
from atsmjax.errors import InputError, require_flag
from atsmjax.files import DRAFT, WRITING, FilePath, as_path, write_whole
from atsmjax.notes import Kind, of_kind

_RECORD = ".atsmjax-record"
# A new result outdates these runs too. Every other kind of run outdates only its own.
_COMPANIONS = ("analysis", "profile", "sensitivity", "comparison")
_LISTING = re.compile(rb"\n<!-- atsmjax wrote (\{[^\n]*\}) -->\n\Z")
# A copy of a folder gives its files slightly different times.
_SECONDS_OF_ONE_RUN = 2


class _Written(NamedTuple):
    """The kind of run that wrote a file, and its content's digest. A run that was killed may have left either."""

    kind: str
    digests: list[str]


@dataclass(frozen=True)
class Folder(os.PathLike[str]):
    """Where a run writes. Its `inputs` always stay."""

    path: Path
    overwrite: bool = False
    inputs: tuple[FilePath, ...] = ()

    @staticmethod
    def of(folder: FilePath, overwrite: bool, panels: Sequence[Panel] = (), source: object = None) -> "Folder":
        """Give the folder for a result on these panels and a further source, unless a command has made it."""
        if isinstance(folder, Folder):
            return folder
        require_flag("overwrite", overwrite)
        # Any file that was read may be an input, unless the panels name all their files. They name no series or update.
        names_all = bool(panels) and not any(p.series is not None or of_kind(p.notes, Kind.UPDATE) for p in panels)
        inputs: list[FilePath] = [
            file for file, name in list(FILES_READ) if not names_all or any(name in panel.source for panel in panels)
        ]
        if isinstance(source, str | os.PathLike):
            inputs.append(source)
        return Folder(as_path(folder), overwrite, tuple(inputs))

    def __fspath__(self) -> str:
        return str(self.path)

    def require_writable(self) -> None:
        existing = next(path for path in (self.path, *self.path.absolute().parents) if os.path.lexists(path))
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            raise InputError(f"Cannot write to {self.path}: {existing} is not a folder that you may write in.")

    def require_free(self, kind: str, names: Iterable[str]) -> None:
        """Refuse if this kind of run may not write these files."""
        if obstacles := self.obstacles(kind, names):
            name, reason = next(iter(obstacles.items()))
            others = f" Also in the way: {', '.join(list(obstacles)[1:])}." if len(obstacles) > 1 else ""
            raise InputError(f"This run would replace {self.path / name}, {reason}.{others}")

    def obstacles(self, kind: str, names: Iterable[str]) -> dict[str, str]:
        """Say why each of these files may not be replaced. Those that `overwrite` cannot lift come first."""
        record = self._record()
        kept = {}
        users = {}
        for name in names:
            path = self.path / name
            if not os.path.lexists(path):
                continue
            is_ours = name in record and _digest_of(path) in record[name].digests
            if _is_among(path, self.inputs) or (not is_ours and _is_among(path, dict(FILES_READ))):
                kept[name] = "which was read as an input. Choose another folder"
            elif path.is_dir():
                kept[name] = "which is a folder. Move it, or choose another folder"
            elif name in record and not _outdates(kind, record[name].kind):
                kept[name] = f"but that folder holds a {record[name].kind}, which needs it. Choose another folder"
            elif not (is_ours or self.overwrite):
                cause = "has changed since atsmjax wrote it" if name in record else "atsmjax has no record of writing"
                users[name] = f"which {cause}. Move it, choose another folder, or pass --overwrite (overwrite=True)"
        return kept | users

    def write(self, kind: str, contents: Mapping[str, str | bytes]) -> None:
        """Write the files of one run, and remove those of the runs that it outdates."""
        files = {
            name: text.encode(errors="replace") if isinstance(text, str) else text for name, text in contents.items()
        }
        with WRITING, _locked(self.path):
            self.require_free(kind, files)
            stale = [path for path in self.path.glob(".*") if DRAFT.fullmatch(path.name)]
            record = {name: _Written(kind, [_digest(content)]) for name, content in files.items()}
            for name, written in self._record().items():
                path = self.path / name
                if not _outdates(kind, written.kind):
                    record.setdefault(name, written)
                elif (digest := _digest_of(path)) in written.digests and not _is_among(path, self.inputs):
                    # The old content stays on record, in case this run is killed before it has dealt with the file.
                    record.setdefault(name, _Written(written.kind, [])).digests.append(digest)
                    if name not in files and not path.is_symlink():
                        stale.append(path)
            files = {_RECORD: json.dumps(record).encode()} | files
            write_whole({self.path / name: content for name, content in files.items()})
            for path in stale:
                with contextlib.suppress(OSError):
                    path.unlink()

    def _record(self) -> dict[str, _Written]:
        """Read what earlier runs wrote. Only plain names count."""
        path = self.path / _RECORD
        try:
            found = json.loads(path.read_bytes()) if path.is_file() else _listed_in_pages(self.path)
            return {name: _Written(kind, [*each]) for name, (kind, each) in found.items() if Path(name).name == name}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}


def _outdates(kind: str, earlier: str) -> bool:
    return earlier == kind or (kind == "result" and earlier in _COMPANIONS)


def _listed_in_pages(folder: Path) -> dict[str, Any]:
    """Make the record of a folder from release 20bf746, whose pages end with the digests of their tables.

    A run's other files count as unchanged if they are no newer than its unchanged tables.
    """
    record: dict[str, Any] = {}
    for kind, page in (("result", "report.html"), ("analysis", "analysis.html"), ("profile", "profile.html")):
        if not ((folder / page).is_file() and (listing := _LISTING.search((folder / page).read_bytes()))):
            continue
        digests = json.loads(listing[1])
        times = [(folder / name).stat().st_mtime for name in digests if _digest_of(folder / name) == digests[name]]
        for name in (page, "summary.json", "fit.atsm") if "fitted.csv" in digests else (page,):
            path = folder / name
            if path.is_file() and path.stat().st_mtime <= max(times, default=0) + _SECONDS_OF_ONE_RUN:
                digests[name] = _digest_of(path)
        run = "comparison" if "fit.csv" in digests else kind
        record |= {name: (run, [digest]) for name, digest in digests.items()}
    return record


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make commands that share a folder take turns at its record, where the system has such locks."""
    with contextlib.ExitStack() as undo:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                undo.callback(os.close, handle := os.open(folder, os.O_RDONLY | os.O_DIRECTORY))
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def _is_among(path: Path, files: Iterable[FilePath]) -> bool:
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            if path.samefile(as_path(file)):
                return True
    return False


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _digest_of(path: Path) -> str:
    """It is empty for anything but a file that can be read."""
    try:
        return _digest(path.read_bytes()) if path.is_file() else ""
    except OSError:
        return ""
