"""The store behind JAX's compilation cache in our folder: whole entries, checked when read, and a limit on size.

JAX's own store writes in place and never replaces an entry, so one full disk would spoil it for good.
"""

import contextlib
import functools
import os
import struct
import time
import warnings
import zlib
from pathlib import Path
from typing import Any

from atsmjax.errors import InputError
from atsmjax.files import write_whole
from atsmjax.runtime.settings import cache_folder

_SUFFIX = "-cache"
_DEFAULT_MEGABYTES = 2_000
# Evicting below the limit spares the next entries a look at the whole folder.
_SHARE_AFTER_EVICTION = 0.8
_ABANDONED_SECONDS = 3_600
# The checksum follows the entry as a frame that decompressors skip, so JAX's own store can read the file too.
_TRAILER = struct.Struct("<III")
_SKIPPABLE_FRAME = 0x184D2A50


class CompilationCache:
    """Traced and compiled programs by key. A damaged entry counts as absent, and the least recently used go first."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._path = folder
        self._most_bytes = most_bytes
        self._bytes: int | None = None

    def get(self, key: str) -> bytes | None:
        path = self._path / f"{key}{_SUFFIX}"
        try:
            content = path.read_bytes()
        except OSError:
            return None
        program = content[: -_TRAILER.size]
        if not program or content[-_TRAILER.size :] != _trailer(program):
            return None
        with contextlib.suppress(OSError):
            path.touch()
        return program

    def put(self, key: str, value: bytes) -> None:
        """Keep the program if there is room. A fit does not depend on it, so a failure is passed over."""
        content = value + _trailer(value)
        if len(content) > self._most_bytes:
            return
        with contextlib.suppress(OSError, InputError):
            if self._bytes is None or self._bytes + len(content) > self._most_bytes:
                self._bytes = self._make_room(len(content))
            write_whole({self._path / f"{key}{_SUFFIX}": content}, durable=False)
            self._bytes += len(content)

    def _make_room(self, needed: int) -> int:
        """Remove empty entries, abandoned drafts and, if need be, the oldest entries. Give the bytes that remain."""
        entries = []
        for path in self._path.iterdir():
            # Another process may be doing the same.
            with contextlib.suppress(OSError):
                status = path.stat()
                is_entry = path.name.endswith(_SUFFIX)
                is_draft = path.name.startswith(".") and path.name.endswith(".part")
                if (is_entry and not status.st_size) or (
                    is_draft and status.st_mtime < time.time() - _ABANDONED_SECONDS
                ):
                    path.unlink()
                elif is_entry:
                    entries.append((status.st_mtime, status.st_size, path))
        total = sum(size for _, size, _ in entries)
        if total + needed > self._most_bytes:
            for _, size, path in sorted(entries):
                if total + needed <= _SHARE_AFTER_EVICTION * self._most_bytes:
                    break
                path.unlink(missing_ok=True)
                total -= size
        return total


def _trailer(program: bytes) -> bytes:
    return _TRAILER.pack(_SKIPPABLE_FRAME, 4, zlib.crc32(program))


def _most_bytes() -> int:
    text = os.environ.get("ATSMJAX_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    try:
        return int(float(text) * 1e6)
    except (ValueError, OverflowError):
        warnings.warn(f"ATSMJAX_CACHE_MB is not a number, so the limit is {_DEFAULT_MEGABYTES} MB.", stacklevel=1)
        return _DEFAULT_MEGABYTES * 10**6


def store() -> CompilationCache | None:
    """Give the store in our folder, unless that is turned off or cannot be written."""
    folder = cache_folder()
    return None if folder is None else _store_in(folder)


@functools.cache
def _store_in(folder: Path) -> CompilationCache:
    return CompilationCache(folder, _most_bytes())


def install() -> None:
    """Give JAX this store for our folder. A cache folder of the user's own keeps JAX's."""
    from jax._src import compilation_cache

    # JAX has no public way to supply a store. If this private one goes, its own store serves.
    jaxs_store = getattr(compilation_cache, "get_file_cache", None)
    if jaxs_store is None:
        return

    def store_at(path: str) -> Any:
        if Path(path) != cache_folder():
            return jaxs_store(path)
        return _store_in(Path(path)), path

    compilation_cache.get_file_cache = store_at
    compilation_cache.reset_cache()
