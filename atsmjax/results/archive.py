"""The `.atsm` file: a zip archive of `result.json` and one `.npy` file for each array."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from atsmjax import __version__
from atsmjax.data.wording import shortened
from atsmjax.errors import InputError
from atsmjax.results.migrations import migrated
from atsmjax.results.saved_format import FORMAT_VERSION

_MANIFEST = "result.json"
_ARRAY = "$array"
# A file may unpack to so many bytes, and so many times its own size. Results take well under ten times.
_ALWAYS_ALLOWED = 32_000_000
_MOST_EXPANSION = 100


def pack(kind: str, content: dict[str, Any]) -> bytes:
    """`content` is JSON with NumPy arrays anywhere in it."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def store(value: Any) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            name = f"arrays/{len(archive.namelist())}.npy"
            with archive.open(name, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, value, allow_pickle=False)
            return {_ARRAY: name}

        header = {"format_version": FORMAT_VERSION, "written_by": f"atsmjax {__version__}", "kind": kind}
        archive.writestr(_MANIFEST, json.dumps(header | {"content": content}, default=store, indent=1))
    return buffer.getvalue()


def unpack(source: Path | bytes, *kinds: str) -> tuple[str, dict[str, Any]]:
    """Give the kind, which must be one of `kinds`, and the content in the current format."""
    path = source if isinstance(source, Path) else Path("The message")
    try:
        with zipfile.ZipFile(source if isinstance(source, Path) else io.BytesIO(source)) as archive:
            if isinstance(source, Path):
                _require_modest(archive, source)
            # Each array is read at most once.
            entries = {entry.filename: entry for entry in archive.infolist()}

            def restore(node: dict[str, Any]) -> Any:
                return _array(archive, entries.pop(node[_ARRAY])) if _ARRAY in node else node

            with archive.open(_MANIFEST) as file:
                text = file.read(entries[_MANIFEST].file_size)
            version = json.loads(text)["format_version"]
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this atsmjax reads up to {FORMAT_VERSION}. "
                    "Upgrade atsmjax to open it."
                )
            manifest = json.loads(text, object_hook=restore)
            if manifest["kind"] not in kinds:
                raise InputError(f"{path} holds a {manifest['kind']}, not a {' or '.join(kinds)}.")
            return manifest["kind"], migrated(version, manifest["kind"], manifest["content"])
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise damaged(path, error) from error


def _require_modest(archive: zipfile.ZipFile, path: Path) -> None:
    # Only with these two methods does `zipfile` stop unpacking at the size that is asked for.
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in archive.infolist()):
        raise ValueError("it is compressed by another method")
    size = path.stat().st_size
    if (unpacked := sum(entry.file_size for entry in archive.infolist())) > _ALWAYS_ALLOWED + _MOST_EXPANSION * size:
        raise InputError(
            f"{path} has {size:,} bytes but would unpack to {unpacked:,}, which no result saved by atsmjax does."
        )


def _array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> np.ndarray:
    npy = np.lib.format
    with archive.open(entry) as file:
        npy.read_magic(file)
        shape, _, dtype = npy.read_array_header_1_0(file)
        if not dtype.itemsize or file.tell() + math.prod(shape) * dtype.itemsize != entry.file_size:
            raise ValueError(f"{entry.filename} is not of the size that it declares")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def damaged(path: Path, error: Exception) -> InputError:
    cause = shortened(f"{type(error).__name__}: {error}", 90)
    return InputError(f"{path} cannot be opened ({cause}). It may be damaged, or not a result saved by atsmjax.")
