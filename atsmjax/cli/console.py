"""Standard output that is written whole or reported as failed, and standard error that never stops a command."""

import io
import os
import sys
from typing import TextIO


class OutputError(Exception):
    """Standard output could not be written. It is no `OSError`, which `argparse` would pass over."""

    def __init__(self, cause: OSError) -> None:
        super().__init__(f"Cannot write to standard output: {cause.strerror or cause}. The output is incomplete.")
        self.reader_left = isinstance(cause, BrokenPipeError)


class _Stream(io.TextIOWrapper):
    """A standard stream with a buffer of its own: under `python -u`, Python's drops the rest of a partial write."""

    def __init__(self, stream: TextIO | None) -> None:
        # Writes to a file that is open for reading fail as those to a closed stream should.
        descriptor = stream.fileno() if stream else os.open(os.devnull, os.O_RDONLY)
        encoding = stream.encoding if stream and stream.isatty() else "utf-8"
        super().__init__(os.fdopen(descriptor, "wb", closefd=False), encoding, "backslashreplace")

    def write(self, text: str) -> int:
        try:
            super().write(text)
            super().flush()
        except OSError as error:
            if self is sys.stdout:
                raise OutputError(error) from error
        return len(text)

    def flush(self) -> None:
        """Each write has been flushed, and its failure dealt with."""


def check_streams() -> None:
    sys.stdout = _Stream(sys.stdout)
    sys.stderr = _Stream(sys.stderr)
