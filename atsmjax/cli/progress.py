"""Progress on standard error, for work that lasts."""

import sys
import threading

from tqdm import tqdm


class Progress(tqdm):
    """Shows the latest message: at once on a terminal, and in a log at most every ten seconds."""

    def __init__(self) -> None:
        # The default lock is one between processes, which an abrupt exit would leave behind.
        self.set_lock(threading.RLock())
        is_log = not sys.stderr.isatty()
        seconds = 10 if is_log else 0
        super().__init__(bar_format="[{elapsed}] {desc}", leave=is_log, delay=seconds, mininterval=seconds)

    def __call__(self, message: str) -> None:
        self.set_description_str(message, refresh=False)
        self.update(0)
