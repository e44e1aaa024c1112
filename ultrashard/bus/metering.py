"""Counts what crosses the bus."""

import threading
from collections.abc import Iterator
from functools import partial
from typing import Any, cast

from ultrashard.bus.interface import SERVICE, IBus
from ultrashard.wire.contract import Method, methods_of

_UPKEEP = frozenset(
    {"attach", "heartbeat", "publish", "checkpoint", "send_copy", "fetch_copy", "install_copy"}
    | {"take_errands"}
)


class Meter:
    """Totals since `start`. Requests and replies count alike, and upkeep does not count."""

    def __init__(self, running: bool = False) -> None:
        self.running = running  # sizing a message that is not sent anywhere costs an encoding
        self._lock = threading.Lock()
        self._messages = self._bytes = self._rows = 0

    def start(self) -> None:
        self.running = True

    def totals(self) -> tuple[int, int, int]:
        """Messages, their bytes, and the rows that queries handed from shard to shard."""
        with self._lock:
            return self._messages, self._bytes, self._rows

    def count_message(self, method: Method, size_bytes: int) -> None:
        if method.name not in _UPKEEP:
            self.add(1, size_bytes, 0)

    def count_rows(self, rows: int) -> None:
        self.add(0, 0, rows)

    def add(self, messages: int, size_bytes: int, rows: int) -> None:
        if self.running:
            with self._lock:
                self._messages += messages
                self._bytes += size_bytes
                self._rows += rows


def metered(node: IBus, meter: Meter) -> IBus:
    return cast(IBus, _MeteredNode(node, meter))


class _MeteredNode:
    """Has the methods of `IBus`. While the meter runs, it counts what gRPC would have sent."""

    def __init__(self, node: IBus, meter: Meter) -> None:
        self._node, self._meter = node, meter

    def __getattr__(self, name: str) -> Any:
        """Nothing is kept, since a cycle would hold the node's mapped files after it has closed."""
        if not self._meter.running or name in _UPKEEP:
            return getattr(self._node, name)
        return partial(self._call, next(m for m in methods_of(IBus, SERVICE) if m.name == name))

    def _call(self, method: Method, request: Any) -> Any:
        reply = getattr(self._node, method.name)(request)
        self._meter.count_message(method, len(method.request.encode(request)))
        if method.streams_replies:
            return self._counted(method, reply)
        return next(self._counted(method, iter([reply])))

    def _counted(self, method: Method, replies: Iterator[Any]) -> Iterator[Any]:
        for reply in replies:
            self._meter.count_message(method, len(method.reply.encode(reply)))
            yield reply
