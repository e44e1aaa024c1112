"""The writes since the oldest open transaction began, and those that a move has to catch up on."""

import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ultrashard import limits
from ultrashard.master.state import records
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.pins import Pins
from ultrashard.persistence.files import FORMAT_VERSION

_WRITES = (
    records.Added,
    records.VerticesUpdated,
    records.EdgesUpdated,
    records.WeightsSet,
    records.EdgesRemoved,
    records.VerticesRemoved,
)
# All that can change a shard while a move is under way.
_FOLLOWED = (*_WRITES, records.IndexesSet, records.KeysShared, records.Compacted)
_ENTRY_BYTES = 4096  # of Python's objects
_ARREARS_BYTES = 2**29


class _Entry(NamedTuple):
    position: int
    writes: list[records.Record]
    size_bytes: int


class Arrears:
    """One graph's changes in order, until they are taken. It is `lost` once it has missed one."""

    def __init__(self, graph: int, position: int) -> None:
        self.graph = graph
        self.position = position  # it has heard of all up to here
        self.lost = False
        self._entries: deque[_Entry] = deque()
        self._added_bytes = self._taken_bytes = 0  # each has one thread that writes it

    def __len__(self) -> int:
        """In transactions."""
        return len(self._entries)

    def take(self, transactions: int, size_bytes: float) -> list[records.Change]:
        """The oldest, until either limit is reached."""
        changes, goal_bytes = list[records.Change](), self._taken_bytes + size_bytes
        for _ in range(min(transactions, len(self))):
            entry = self._entries.popleft()
            self._taken_bytes += entry.size_bytes
            changes += [record.change for record in entry.writes]
            if self._taken_bytes >= goal_bytes:
                break
        return changes

    def add(
        self,
        before: Catalog,
        after: Catalog,
        committed: Sequence[tuple[int, records.Record]] | None,
        size_bytes: int,
    ) -> None:
        if self.lost or (graph := after.graphs.get(self.graph)) is None:
            return
        if committed is None:
            changed = max(graph.written_at, graph.indexes_at) > self.position
            self.lost = changed or before.format < FORMAT_VERSION
        elif changes := [
            record
            for position, record in committed
            if position > self.position
            and record.graph == self.graph
            and isinstance(record.change, _FOLLOWED)
        ]:
            self._entries.append(_Entry(after.position, changes, size_bytes + _ENTRY_BYTES))
            self._added_bytes += size_bytes + _ENTRY_BYTES
            self.lost = self._added_bytes - self._taken_bytes > _ARREARS_BYTES
        self.position = max(self.position, after.position)


class RecentWrites:
    """A move is no write. While nobody watches, nothing is kept."""

    def __init__(self, pins: Pins) -> None:
        self._pins = pins
        self._lock = threading.RLock()
        self._watchers: dict[object, int] = {}  # from which position; the oldest first
        self._entries: deque[_Entry] = deque()
        self._size_bytes = 0
        self._forgotten: dict[int, int] = {}  # by graph, the last write that is not kept
        self._followers: list[Arrears] = []
        self._movers: dict[int, threading.Lock] = {}

    def moving(self, graph: int) -> threading.Lock:
        """Held by whoever moves a graph's vertices, since arrears cannot follow another move."""
        return self._movers.setdefault(graph, threading.Lock())

    @contextmanager
    def follow(self, graph: int, position: int) -> Iterator[Arrears]:
        """To be entered with the write lock, at the position of the last commit."""
        with self._lock:
            self._followers.append(arrears := Arrears(graph, position))
        try:
            yield arrears
        finally:
            with self._lock:
                self._followers.remove(arrears)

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
            for arrears in self._followers:
                arrears.add(before, after, committed, size_bytes)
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
