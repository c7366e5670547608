"""Progress on standard error, for work that lasts."""

import sys
import threading
import time


class Progress:
    """Shows the latest message: in place each second on a terminal, and as a line every ten seconds in a log."""

    def __init__(self) -> None:
        self._message = "Starting"
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __call__(self, message: str) -> None:
        self._message = message

    def __enter__(self) -> "Progress":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()

    def _show(self) -> None:
        began = time.monotonic()
        terminal = sys.stderr.isatty()
        line = ""
        while not self._done.wait(1 if terminal else 10):
            line = f"[{time.monotonic() - began:3.0f} s] {self._message}".ljust(len(line) * terminal)
            print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
        if terminal and line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
