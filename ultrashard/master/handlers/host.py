"""The master as the host of a coordinator."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

from ultrashard.coordinator.view import View
from ultrashard.master.writes.drafts import Drafts
from ultrashard.master.writes.ledger import Ledger
from ultrashard.service.writes import EMPTY_GRAPH, is_handle
from ultrashard.wire.callers import caller_is_waiting

_Result = TypeVar("_Result")


class MasterHost:
    """Implements `Host`. If it is served, it counts the reads of clients and of the console."""

    def __init__(self, ledger: Ledger, drafts: Drafts, served: bool) -> None:
        self._served = served
        self.reads = 0
        self._ledger = ledger
        self._drafts = drafts
        self._counting = threading.Lock()

    def read(self, graph: str) -> AbstractContextManager[View]:
        if self._served and caller_is_waiting.get() is not None:
            with self._counting:
                self.reads += 1
        if graph == EMPTY_GRAPH:
            return self._ledger.read_empty()
        return self._read_draft(graph) if is_handle(graph) else self._ledger.read(graph)

    def without_waiting(self, work: Callable[[], _Result]) -> _Result:
        nodes = self._ledger.nodes
        return nodes.without_waiting(work) if nodes.down_shards() else work()

    @contextmanager
    def _read_draft(self, handle: str) -> Iterator[View]:
        with self._drafts.use(handle) as draft, draft.read() as view:
            yield view
