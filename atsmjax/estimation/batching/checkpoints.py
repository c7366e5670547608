"""Work that is kept on disk, under a name made from all that determines it, so that an interrupted run resumes."""

import contextlib
import hashlib
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from atsmjax import __version__
from atsmjax.core.estimators import Steps
from atsmjax.errors import InputError
from atsmjax.files import write_whole
from atsmjax.results import archive

T = TypeVar("T")
Content = dict[str, Any]

SUFFIX = ".chunk"
# A search is saved after so many seconds, and then whenever its time has grown by this share.
_LEAST_SECONDS = 3.0
_SHARE_OF_TIME = 0.05


def digest_of(inputs: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in (__version__, *inputs):
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:32]


def keep(path: Path, content: Content) -> None:
    write_whole({path: archive.pack("chunk", content)})


def kept(path: Path) -> Content | None:
    """A chunk that is absent or damaged is computed again."""
    try:
        return archive.unpack(path, "chunk")[1]
    except InputError:
        return None


def resumable(member: Any, search: Steps[T], path: Path) -> Steps[T]:
    """Keep the replies to a search's requests. Run again, it gets those that were kept without any computing."""
    replies = (kept(path) or {"replies": []})["replies"]
    structures: dict[Any, Any] = {}
    began = time.monotonic()
    saved = began
    reply = None
    done = 0
    while True:
        try:
            request = search.send(reply)
        except StopIteration as stop:
            return stop.value
        if done < len(replies):
            if request.kernel not in structures:
                shapes = jax.eval_shape(request.kernel, member, *request.arguments)
                structures[request.kernel] = jax.tree.structure(shapes)
            reply = jax.tree.unflatten(structures[request.kernel], replies[done])
        else:
            reply = yield request
            replies.append([np.asarray(leaf) for leaf in jax.tree.leaves(reply)])
            if (now := time.monotonic()) - saved > max(_LEAST_SECONDS, _SHARE_OF_TIME * (now - began)):
                keep(path, {"replies": replies})
                saved = now
        done += 1


def discard_checkpoint(folder: Path) -> None:
    """Remove the chunks, half-written ones too, and the folder if they were all that it held."""
    with contextlib.suppress(OSError):
        chunk = "[0-9a-f]" * 32 + SUFFIX
        for path in (*folder.glob(chunk), *folder.glob(f".{chunk}.*.part")):
            path.unlink()
        folder.rmdir()
