"""Our cache folder, in which JAX keeps compiled programs and we keep traced ones. Both are compressed with a checksum.

JAX writes an entry in place and never replaces it, so without `tidy` one full disk would slow a program for good.
"""

import contextlib
import os
import warnings
import zlib
from pathlib import Path

_SUFFIX = "-cache"
_DEFAULT_MEGABYTES = 2_000
# JAX compresses with Zstandard where that is installed. Such an entry cannot be checked here.
_ZSTANDARD = b"\x28\xb5\x2f\xfd"


def read(folder: Path, key: str) -> bytes | None:
    """A damaged entry counts as absent."""
    try:
        return zlib.decompress((folder / f"{key}{_SUFFIX}").read_bytes())
    except (OSError, zlib.error):
        return None


def write(folder: Path, key: str, content: bytes) -> None:
    """A fit does not depend on the entry, so a failure is passed over."""
    with contextlib.suppress(OSError):
        (folder / f"{key}{_SUFFIX}").write_bytes(zlib.compress(content, 1))


def tidy(folder: Path) -> None:
    """If there are new entries, remove the damaged among them, and what was used longest ago beyond the limit."""
    stamp = folder / "tidied"
    # Another process may be doing the same.
    with contextlib.suppress(OSError):
        if not stamp.exists():
            stamp.touch()
        if (last_time := stamp.stat().st_mtime) > folder.stat().st_mtime:
            return
        stamp.touch()
        room = _most_bytes()
        entries = {path: path.stat() for path in folder.glob(f"*{_SUFFIX}")}
        for path, status in sorted(entries.items(), key=lambda entry: -max(entry[1].st_atime, entry[1].st_mtime)):
            room -= status.st_size
            if room < 0 or (status.st_mtime >= last_time and _is_damaged(path)):
                path.unlink()


def _is_damaged(path: Path) -> bool:
    return not path.read_bytes().startswith(_ZSTANDARD) and not read(path.parent, path.name.removesuffix(_SUFFIX))


def _most_bytes() -> float:
    try:
        return 1e6 * float(os.environ.get("ATSMJAX_CACHE_MB") or _DEFAULT_MEGABYTES)
    except ValueError:
        warnings.warn(f"ATSMJAX_CACHE_MB is not a number, so the limit is {_DEFAULT_MEGABYTES} MB.", stacklevel=1)
        return 1e6 * _DEFAULT_MEGABYTES
