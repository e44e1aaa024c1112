"""A transaction's private versions of the shards, which nodes make only once it reads them."""

import threading
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeVar

from ultrashard.bus.drafts import Amendment, Walked
from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import DraftVersion, Snapshot
from ultrashard.bus.metering import metered
from ultrashard.bus.mutations import Mutation
from ultrashard.coordinator.readings import Reading
from ultrashard.errors import ConflictError, StateLostError, UnavailableError
from ultrashard.limits import CHUNK_BYTES
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.records import Change
from ultrashard.master.state.routing import mutations_for, touched_shards

_Result = TypeVar("_Result")


class Amended(NamedTuple):
    """A change that is not committed. Its position counts on from the snapshot's."""

    position: int
    change: Change
    size_bytes: int


class Branch:
    def __init__(self, base: PinnedView) -> None:
        self.base = base
        self.changes: list[Amended] = []
        self.readings: list[Reading] = []
        self._in_use: dict[object, Catalog] = {}  # by the reads in progress
        self._held: dict[tuple[int, IBus], set[int]] = {}  # the versions that each node has
        self._lock = threading.Lock()

    @contextmanager
    def using(self, latest: Callable[[], Catalog]) -> Iterator[Catalog]:
        """Nodes keep this catalog's versions until the block ends."""
        with self._lock:
            catalog = self._in_use[token := object()] = latest()
        try:
            yield catalog
        finally:
            del self._in_use[token]

    def ask(
        self, shard: int, catalog: Catalog, bus: IBus, call: Callable[[Snapshot], _Result]
    ) -> _Result:
        version = self._version(shard, catalog)
        if version:
            with self._lock:
                self._bring(shard, bus, version)
        result = call(self._snapshot(shard, bus, version))
        self._held.setdefault((shard, bus), {0})
        return result

    def walks(self) -> list[Walked]:
        """From every node that has been asked anything."""
        try:
            asked = list(self._held)
            return [w for s, bus in asked for w in bus.recall(self._snapshot(s, bus, 0)).walks]
        except UnavailableError as error:
            raise lost(error) from None

    def _version(self, shard: int, catalog: Catalog) -> int:
        position = catalog.shard_positions[shard]
        return position if position > self.base.catalog.position else 0

    def _snapshot(self, shard: int, bus: IBus, version: int) -> Snapshot:
        at, opening = self.base.snapshot(shard), (shard, bus) not in self._held
        draft = DraftVersion(self.base.query, version, opening)
        return Snapshot(at.epoch, at.graph, at.position, draft=draft)

    def _bring(self, shard: int, bus: IBus, version: int) -> None:
        reached = max(held for held in self._held.get((shard, bus), (0,)) if held <= version)
        mutations: list[Mutation] = []
        size_bytes, place = 0, bisect_right(self.changes, reached, key=lambda each: each.position)
        while reached < version:
            position, change, more_bytes = self.changes[place]
            place += 1
            if shard not in touched_shards(change, self.base.shards):
                continue
            mutations += mutations_for(change, shard)
            if (size_bytes := size_bytes + more_bytes) > CHUNK_BYTES or position == version:
                wanted = {self._version(shard, each) for each in list(self._in_use.values())}
                kept = wanted & self._held.get((shard, bus), set())
                at = self._snapshot(shard, bus, reached)
                bus.amend(Amendment(at, position, tuple(mutations), (*kept, reached)))
                self._held[shard, bus] = {0, position, *kept}
                reached, mutations, size_bytes = position, [], 0


@dataclass(frozen=True, slots=True)
class BranchView(PinnedView):
    """The snapshot with some of a transaction's own writes. `catalog` is the transaction's."""

    branch: Branch
    takes_notes: ClassVar[bool] = True

    def note(self, reading: Reading) -> None:
        self.branch.readings.append(reading)

    def ask(self, shard: int, call: Callable[[IBus, Snapshot], _Result]) -> _Result:
        def on(bus: IBus) -> _Result:
            counted = metered(bus, self.meter) if self.meter.running else bus
            return self.branch.ask(shard, self.catalog, bus, lambda at: call(counted, at))

        try:
            return self.nodes.ask(shard, on)
        except StateLostError as error:
            raise lost(error) from None


def lost(cause: Exception | str) -> ConflictError:
    return ConflictError(f"the transaction cannot go on, and changed nothing: {cause}")
