"""How far a long piece of work has come, and how long the rest will take."""

import threading
import time
from collections import deque

# Only the latest steps count, since compiling delays the first ones and a resumed run passes over its old ones.
_STEPS_REMEMBERED = 24
_LEAST_SECONDS = 1.0


class Pace:
    def __init__(self, total: float) -> None:
        self._total = total
        self._done = 0.0
        self._latest: deque[tuple[float, float]] = deque(maxlen=_STEPS_REMEMBERED)
        self._lock = threading.Lock()

    def after(self, amount: float) -> str:
        """Record that so much more is done, and describe the progress."""
        with self._lock:
            now = time.monotonic()
            self._done += amount
            self._latest.append((now, self._done))
            then, before = self._latest[0]
            text = f"{min(self._done / self._total, 1):.0%}"
            if now - then < _LEAST_SECONDS or self._done >= self._total:
                return text
            left = (self._total - self._done) * (now - then) / (self._done - before)
        return f"{text}, about {_duration(left)} left"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
