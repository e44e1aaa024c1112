"""The writes since the oldest open transaction began, against which a commit is checked."""

import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ultrashard import limits
from ultrashard.master.state import records
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.pins import Pins

_WRITES = (
    records.Added,
    records.VerticesUpdated,
    records.EdgesUpdated,
    records.WeightsSet,
    records.EdgesRemoved,
    records.VerticesRemoved,
)
_ENTRY_BYTES = 4096  # of Python's objects


class _Entry(NamedTuple):
    position: int
    writes: list[records.Record]
    size_bytes: int


class RecentWrites:
    """A move is no write. While nobody watches, nothing is kept."""

    def __init__(self, pins: Pins) -> None:
        self._pins = pins
        self._lock = threading.RLock()
        self._watchers: dict[object, int] = {}  # from which position; the oldest first
        self._entries: deque[_Entry] = deque()
        self._size_bytes = 0
        self._forgotten: dict[int, int] = {}  # by graph, the last write that is not kept

    @contextmanager
    def watch(self) -> Iterator[None]:
        """Keeps what follows any snapshot that is taken inside the block."""
        with self._lock:
            self._watchers[token := object()] = self._pins.published.position
        try:
            yield
        finally:
            with self._lock:
                del self._watchers[token]
                self._trim()

    def add(
        self,
        before: Catalog,
        after: Catalog,
        committed: Sequence[tuple[int, records.Record]] | None = None,
        size_bytes: int = 0,
    ) -> None:
        """Takes a published transaction. Its records are None if they are too many."""
        with self._lock:
            if not self._watchers:
                return
            if committed is None:
                written = (g for g in after.graphs.values() if g.written_at > before.position)
                self._forgotten |= {graph.number: after.position for graph in written}
            elif writes := [
                record for _, record in committed if isinstance(record.change, _WRITES)
            ]:
                self._entries.append(_Entry(after.position, writes, size_bytes + _ENTRY_BYTES))
                self._size_bytes += size_bytes + _ENTRY_BYTES
                self._trim()

    def since(self, position: int, graph: int) -> list[records.Change] | None:
        """None if some are no longer known."""
        with self._lock:
            if self._forgotten.get(graph, 0) > position:
                return None
            changes = []
            for entry in reversed(self._entries.copy()):  # the collector may end a watch meanwhile
                if entry.position <= position:
                    break
                changes += [record.change for record in entry.writes if record.graph == graph]
            return changes

    def _trim(self) -> None:
        oldest = next(iter(self._watchers.values()), None)
        while self._entries and (
            oldest is None
            or self._entries[0].position <= oldest
            or self._size_bytes > limits.RECENT_WRITES_BYTES
        ):
            position, writes, size_bytes = self._entries.popleft()
            self._size_bytes -= size_bytes
            for graph in {record.graph for record in writes}:
                self._forgotten[graph] = max(position, self._forgotten.get(graph, 0))
