"""The `.atsm` file: a zip archive of `result.json` and one `.npy` file for each array."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from atsmjax import __version__
from atsmjax.errors import InputError
from atsmjax.results.saved_format import FORMAT_VERSION, migrated

_MANIFEST = "result.json"
_ARRAY = "$array"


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

            def restore(node: dict[str, Any]) -> Any:
                if _ARRAY not in node:
                    return node
                return np.lib.format.read_array(io.BytesIO(archive.read(node[_ARRAY])), allow_pickle=False)

            text = archive.read(_MANIFEST)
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
        raise damaged(path) from error


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged, or is not a result saved by atsmjax.")
