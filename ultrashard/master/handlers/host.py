"""The master as the host of a coordinator."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeVar

from ultrashard.coordinator.view import View
from ultrashard.master.writes.ledger import Ledger
from ultrashard.wire.callers import caller_is_waiting

_Result = TypeVar("_Result")


class MasterHost:
    """Implements `Host`. If it is served, it counts its clients' reads, but not the dashboard's."""

    def __init__(self, ledger: Ledger, served: bool) -> None:
        self._served = served
        self.reads = 0
        self._ledger = ledger
        self._counting = threading.Lock()

    def read(self, graph: str) -> AbstractContextManager[View]:
        if self._served and caller_is_waiting.get() is not None:
            with self._counting:
                self.reads += 1
        return self._ledger.read(graph)

    def without_waiting(self, work: Callable[[], _Result]) -> _Result:
        nodes = self._ledger.nodes
        return nodes.without_waiting(work) if nodes.down_shards() else work()
