"""The `atsmjax` program as a process: ending soon after Ctrl-C, and without a slow shutdown."""

import contextlib
import os
import signal
import socket
import sys
import threading
import time

from atsmjax.files import WRITING

INTERRUPTED = 130
# Python hears of an interrupt only between calls of compiled code. It gets this long to stop in good order.
_GRACE_SECONDS = 0.7


def end_soon_after_an_interrupt() -> None:
    """Watch for Ctrl-C in a thread, which runs while XLA compiles or computes."""
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.fileno())
    threading.Thread(target=_watch, args=(heard, told), daemon=True).start()


def end(status: int) -> None:
    """Skip the freeing of all that JAX holds, and the wait for threads whose work nobody needs any more."""
    jax = sys.modules.get("jax")
    # Processes that share work must take leave of each other, and a tool that traces this one writes at its exit.
    if (jax and jax.distributed.is_initialized() and status != INTERRUPTED) or sys.gettrace() or sys.getprofile():
        sys.exit(status)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    with WRITING:
        os._exit(status)


def _watch(heard: socket.socket, told: socket.socket) -> None:
    with heard, told:
        while heard.recv(1) != bytes([signal.SIGINT]):
            pass
        time.sleep(_GRACE_SECONDS)
        with contextlib.suppress(OSError):
            os.write(2, b"atsmjax: Interrupted.\n")
        # Files that are being put in place are finished first.
        with WRITING:
            os._exit(INTERRUPTED)
