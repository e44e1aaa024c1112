"""Spaces out the attempts at work that is costly even when it fails."""

import time
from collections.abc import Callable

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 60.0


class Backoff:
    """Only one thread at a time may call it."""

    def __init__(self) -> None:
        self._pause_s, self._due_at = _FIRST_PAUSE_S, time.monotonic()

    def attempt(self, work: Callable[[], object]) -> None:
        """Does nothing during the pause after a failure. Each failure doubles that pause."""
        if time.monotonic() < self._due_at:
            return
        try:
            work()
        except Exception:
            self._due_at = time.monotonic() + self._pause_s
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
            raise
