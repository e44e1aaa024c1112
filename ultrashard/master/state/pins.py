"""The snapshot that new reads see, and the snapshots and queries that are still in use."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

from ultrashard.bus.membership import Holds
from ultrashard.master.state.catalog import Catalog


class Pins:
    def __init__(self, published: Catalog) -> None:
        self.published = published
        self._lock = RLock()  # the collector may end an abandoned read on a thread that holds it
        self._reads: dict[int, Catalog] = {}
        self._next_read = time.time_ns()  # above the numbers that an earlier master used

    @contextmanager
    def pin(self) -> Iterator[tuple[int, Catalog]]:
        """A number for the read, and the snapshot that the nodes keep until it ends."""
        with self._lock:
            number, catalog = self._next_read, self.published
            self._reads[number] = catalog
            self._next_read += 1
        try:
            yield number, catalog
        finally:
            with self._lock:
                del self._reads[number]

    def positions(self, shard: int, horizon: int | None = None) -> Holds:
        """The versions of a shard to keep. The horizon defaults to the published one."""
        with self._lock:
            catalogs = [*self._reads.copy().values(), self.published]
        held = [c.shard_positions[shard] if shard < c.shard_count else 0 for c in catalogs]
        return Holds(tuple(set(held)), held[-1] if horizon is None else horizon)

    def live_shards(self) -> set[int]:
        """The shards that some read may still ask."""
        with self._lock:
            catalogs = [*self._reads.copy().values(), self.published]
        return {shard for catalog in catalogs for shard in catalog.live}

    def queries(self) -> Holds:
        with self._lock:
            return Holds(tuple(self._reads.copy()), self._next_read)
