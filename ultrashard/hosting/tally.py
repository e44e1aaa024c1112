"""Counts the reads of a served store by who coordinated them."""

import threading
from dataclasses import replace
from typing import Any

from ultrashard.errors import NotLeaderError
from ultrashard.service.direct import FETCHED, STREAMED
from ultrashard.service.interface import SERVICE, Store
from ultrashard.service.upkeep import StatusReply
from ultrashard.wire.codec import Empty
from ultrashard.wire.contract import methods_of

_READS = {m.rpc_name for m in methods_of(Store, SERVICE) if m.name in FETCHED | STREAMED}


class Tally:
    """Of the calls that a node could coordinate. Both counts cover this master's terms."""

    def __init__(self) -> None:
        self.by_master = self.by_nodes = 0
        self._lock = threading.Lock()

    def observe_call(self, rpc_name: str, outcome: str) -> None:
        if rpc_name in _READS and outcome != NotLeaderError.__name__:
            with self._lock:
                self.by_master += 1

    def add_node_reads(self, count: int) -> None:
        with self._lock:
            self.by_nodes += count


class TalliedStore:
    """Has the methods of `Store`, and puts the counts in its status."""

    def __init__(self, store: Store, tally: Tally) -> None:
        self._store = store
        self._tally = tally

    def __getattr__(self, name: str) -> Any:
        return getattr(self._store, name)

    def get_status(self, request: Empty) -> StatusReply:
        status, tally = self._store.get_status(request), self._tally
        return replace(status, master_reads=tally.by_master, node_reads=tally.by_nodes)
