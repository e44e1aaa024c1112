"""One graph at one pinned journal position, with all that the master knows of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import Snapshot
from ultrashard.bus.metering import metered
from ultrashard.columns.arrays import IntArray
from ultrashard.coordinator.view import View
from ultrashard.master.cluster.nodes import Nodes
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.directory import Directory

_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class PinnedView(View):
    directory: Directory
    nodes: Nodes
    catalog: Catalog

    @property
    def position(self) -> int:
        return self.catalog.position

    @property
    def shard_sizes(self) -> IntArray:
        return self.directory.sizes[: self.catalog.shard_count]

    def version(self, shard: int) -> int | None:
        return None if self.takes_notes else self.catalog.shard_positions[shard]

    def snapshot(self, shard: int) -> Snapshot:
        return Snapshot(
            self.nodes.epoch, self.directory.number, self.catalog.shard_positions[shard]
        )

    def ask(self, shard: int, call: Callable[[IBus, Snapshot], _Result]) -> _Result:
        snapshot, meter = self.snapshot(shard), self.meter
        return self.nodes.ask(
            shard, lambda bus: call(metered(bus, meter) if meter.running else bus, snapshot)
        )
