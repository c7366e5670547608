"""Standard output that is written whole or reported as failed, and standard error that never stops a command."""

import contextlib
import errno
import io
import os
import sys
import time
from collections.abc import Iterator
from typing import TextIO


class OutputError(Exception):
    """Standard output could not be written. It is no `OSError`, which `argparse` would pass over."""

    def __init__(self, cause: OSError) -> None:
        super().__init__(f"Cannot write to standard output: {cause.strerror or cause}. The output is incomplete.")
        self.reader_left = isinstance(cause, BrokenPipeError)


class _Stream(io.TextIOBase):
    """Writes through at once, so that nothing is left in a buffer to fail when Python exits."""

    def __init__(self, stream: TextIO | None, *, essential: bool) -> None:
        self._stream = stream
        self._essential = essential

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def write(self, text: str) -> int:
        try:
            self._write(text)
        except OSError as error:
            if self._essential:
                raise OutputError(error) from error
        return len(text)

    def _write(self, text: str) -> None:
        if self._stream is None:
            raise OSError(errno.EBADF, "it is closed")
        buffer = getattr(self._stream, "buffer", None)
        if buffer is None:
            self._stream.write(text)
            return
        self._stream.flush()
        raw = getattr(buffer, "raw", buffer)
        rest = memoryview(self._encoded(text.replace("\n", os.linesep), self._stream.encoding))
        # A write may take only a part, or for the moment nothing.
        while rest:
            if (count := raw.write(rest)) is None:
                time.sleep(0.01)
            rest = rest[count or 0 :]

    def _encoded(self, text: str, encoding: str) -> bytes:
        """Where the encoding lacks a letter, give a file UTF-8, and a terminal an escape such as `\\u56fd`."""
        try:
            return text.encode(encoding)
        except UnicodeEncodeError:
            return text.encode(encoding if self.isatty() else "utf-8", "backslashreplace")


@contextlib.contextmanager
def checked_streams() -> Iterator[None]:
    with (
        contextlib.redirect_stdout(_Stream(sys.stdout, essential=True)),  # type: ignore[type-var]
        contextlib.redirect_stderr(_Stream(sys.stderr, essential=False)),  # type: ignore[type-var]
    ):
        yield
