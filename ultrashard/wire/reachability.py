"""Keeps callers from waiting for a peer that they can do without."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from ultrashard.errors import Error

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 60.0


class Reachability:
    """After a failure, only probes in the background try the peer, ever more rarely."""

    def __init__(self, probe: Callable[[], object], reached: bool) -> None:
        self._probe = probe
        self._reached = reached
        self._probing = threading.Lock()
        self._pause_s = _FIRST_PAUSE_S
        self._due_at = 0.0

    def check(self) -> bool:
        """Whether to call the peer. It never waits."""
        if not self._reached and time.monotonic() >= self._due_at and not self._probing.locked():
            in_background(self._try)
        return self._reached

    def lose(self) -> None:
        if self._reached:
            self._reached, self._due_at = False, time.monotonic() + self._pause_s

    def _try(self) -> None:
        if self._probing.acquire(blocking=False):
            try:
                self._probe()
                self._reached, self._pause_s = True, _FIRST_PAUSE_S
            except Error:
                self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
                self._due_at = time.monotonic() + self._pause_s
            finally:
                self._probing.release()


def in_background(work: Callable[[], object], name: str = "probe") -> None:
    with suppress(RuntimeError):  # the interpreter is exiting
        threading.Thread(target=work, name=name, daemon=True).start()
