"""The snapshot that new reads see, and the snapshots and queries that are still in use."""

from collections.abc import Iterator
from contextlib import contextmanager

from ultrashard.bus.membership import Holds
from ultrashard.coordinator.numbers import RunningReads
from ultrashard.master.state.catalog import Catalog


class Pins:
    def __init__(self, published: Catalog) -> None:
        self.published = published
        self._reads = RunningReads[Catalog]()
        self.queries = self._reads.holds
        self.end = self._reads.end

    @contextmanager
    def pin(self, pinned: Catalog | None = None) -> Iterator[tuple[int, Catalog]]:
        """A number for the read, and the snapshot that the nodes keep until it ends.

        That is the published one, or one that is `pinned` already.
        """
        number, catalog = self.begin(pinned)
        try:
            yield number, catalog
        finally:
            self.end(number)

    def begin(self, pinned: Catalog | None = None) -> tuple[int, Catalog]:
        """As `pin`, until `end` is given the number."""
        with self._reads.lock:
            return self._reads.begin(catalog := pinned or self.published), catalog

    def positions(self, shard: int, horizon: int | None = None) -> Holds:
        """The versions of a shard to keep. The horizon defaults to the published one."""
        held = [c.shard_positions[shard] if shard < len(c.shards) else 0 for c in self._in_use()]
        return Holds(tuple(set(held)), held[-1] if horizon is None else horizon)

    def live_shards(self) -> set[int]:
        """The shards that some read may still ask."""
        return {shard for catalog in self._in_use() for shard in catalog.live}

    def _in_use(self) -> list[Catalog]:
        with self._reads.lock:
            return [*self._reads.states(), self.published]
