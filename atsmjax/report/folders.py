"""Output folders. A run's report lists its tables, so that a later run removes those and nothing else."""

import contextlib
import hashlib
import json
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from atsmjax.files import WRITING, FilePath, as_path, write_whole

# The reports that a new one outdates. The others are of the result before them, but must leave it alone.
_OUTDATES = {
    "report.html": ("report.html", "analysis.html", "profile.html"),
    "analysis.html": ("analysis.html",),
    "profile.html": ("profile.html",),
}
_LISTING = re.compile(rb"\n<!-- atsmjax wrote (\{[^\n]*\}) -->\n\Z")
# A copy of a folder gives its files slightly different times.
_SECONDS_OF_ONE_RUN = 2


def write_output(
    folder: FilePath,
    contents: Mapping[str, str | bytes],
    *,
    inputs: str = "",
    unlisted: Callable[[Path], Iterable[Path]] = lambda folder: (),
) -> None:
    """Write the files of one run, and remove those of earlier runs that it outdates and that nobody has edited.

    Args:
        inputs: A text that names the files which this run read. They stay.
        unlisted: Finds the files of an earlier run that left no list.
    """
    folder = as_path(folder)
    files = {name: text.encode(errors="replace") if isinstance(text, str) else text for name, text in contents.items()}
    report = next((name for name in files if name in _OUTDATES), None)
    with WRITING:
        listings = {name: _listing(folder / name) for name in _OUTDATES.get(report or "", ())}
        stale = list(unlisted(folder)) if listings.get(report or "") is None else []
        for name, listing in listings.items():
            if listing is not None:
                stale += [folder / name, *(path for path, digest in listing.items() if _has_digest(path, digest))]
        if report:
            digests = {name: _digest(content) for name, content in files.items() if name.endswith(".csv")}
            files[report] += f"\n<!-- atsmjax wrote {json.dumps(digests)} -->\n".encode()
        write_whole({folder / name: content for name, content in files.items()})
        for path in stale:
            if path.name not in files and path.name not in inputs and not path.is_symlink():
                with contextlib.suppress(OSError):
                    path.unlink()


def written_with(last: Path, names: Iterable[str]) -> list[Path]:
    """Give the files of these names beside `last`, the last file of a run, unless they were changed after it."""
    latest = last.stat().st_mtime + _SECONDS_OF_ONE_RUN
    paths = (last.with_name(name) for name in names)
    return [path for path in paths if path.is_file() and path.stat().st_mtime <= latest]


def _listing(report: Path) -> dict[Path, str] | None:
    """Read the list at the end of a report. Only plain names count."""
    try:
        found = _LISTING.search(report.read_bytes())
        digests = json.loads(found[1]) if found else None
    except (OSError, ValueError):
        return None
    return digests and {report.parent / name: digest for name, digest in digests.items() if Path(name).name == name}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _has_digest(path: Path, digest: str) -> bool:
    try:
        return path.is_file() and _digest(path.read_bytes()) == digest
    except (OSError, ValueError):
        return False
