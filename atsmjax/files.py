"""Writing files whole or not at all."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path

from atsmjax.errors import InputError


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its destination first, so that a failure leaves the old ones as they were."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in contents if path.name}
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder.")
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
