"""Counts what crosses the bus."""

import threading

from ultrashard.wire.contract import Method

_UPKEEP = frozenset({"attach", "heartbeat", "checkpoint"})


class Meter:
    """Totals since `start`. Requests and replies count alike, and upkeep does not count."""

    def __init__(self) -> None:
        self.running = False  # sizing a message costs an encoding when it is not sent anywhere
        self._lock = threading.Lock()
        self._messages = self._bytes = self._rows = 0

    def start(self) -> None:
        self.running = True

    def totals(self) -> tuple[int, int, int]:
        """Messages, their bytes, and the rows that queries handed from shard to shard."""
        with self._lock:
            return self._messages, self._bytes, self._rows

    def count_message(self, method: Method, size_bytes: int) -> None:
        if self.running and method.name not in _UPKEEP:
            with self._lock:
                self._messages += 1
                self._bytes += size_bytes

    def count_rows(self, rows: int) -> None:
        if self.running:
            with self._lock:
                self._rows += rows
