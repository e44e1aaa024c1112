"""The transport of an embedded store: a message is a method call, and nothing is copied."""

import threading
from collections.abc import Callable
from typing import Protocol

from ultrashard.bus.interface import IBus


class LocalNode(IBus, Protocol):
    def close(self) -> None: ...


class InProcessTransport:
    """Opens each shard's node on first use, and closes them all at the end."""

    remote = False

    def __init__(self, open_node: Callable[[int], LocalNode]) -> None:
        self._open_node = open_node
        self._nodes: dict[int, LocalNode] = {}
        self._lock = threading.Lock()

    def link(self, shard: int) -> IBus:
        with self._lock:
            if shard not in self._nodes:
                self._nodes[shard] = self._open_node(shard)
            return self._nodes[shard]

    def close(self) -> None:
        with self._lock:
            while self._nodes:
                self._nodes.popitem()[1].close()
