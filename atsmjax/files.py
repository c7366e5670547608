"""Writing files whole or not at all."""

import contextlib
import os
import re
import secrets
import stat
import threading
from collections.abc import Mapping
from pathlib import Path

from atsmjax.errors import InputError

FilePath = str | os.PathLike[str]

# So that two threads which write one folder leave the files of one of them, and no mixture.
WRITING = threading.RLock()
# The name of a file that is not yet in its place.
DRAFT = re.compile(r"\..+\.[0-9a-f]{12}\.part")


def as_path(path: FilePath) -> Path:
    """Expand a leading `~`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the name of a file or folder, not {path!r}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (`Path` raises on an unknown user)


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its destination first, so that a failure leaves the old ones as they were.

    A symbolic link stays, and its target is replaced. A replaced file keeps its mode. The files reach the disk before
    they replace the old ones.
    """
    drafts: dict[Path, tuple[Path, Path]] = {}
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder.")
            if path.exists() and not path.is_file():
                # A pipe or a device cannot be replaced.
                path.write_bytes(content)
                continue
            target = Path(os.path.realpath(path))
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(6)}.part")
            drafts[path] = draft, target
            _write_draft(draft, target, content)
        with WRITING:
            for path in drafts:
                draft, target = drafts[path]
                draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        for draft, _ in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def _write_draft(draft: Path, target: Path, content: bytes) -> None:
    with draft.open("xb") as file:
        # Some file systems have no modes, and there may be no old file.
        with contextlib.suppress(OSError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
