"""One graph at one pinned journal position, and the way to ask its shards."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import Snapshot
from ultrashard.bus.membership import Holds
from ultrashard.columns.arrays import IntArray
from ultrashard.master.catalog import Catalog
from ultrashard.master.directory import Directory
from ultrashard.master.nodes import Nodes

_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class View:
    catalog: Catalog
    directory: Directory
    nodes: Nodes
    query: int  # names this read's state on the nodes
    running_queries: Callable[[], Holds]

    @property
    def shards(self) -> list[int]:
        return self.catalog.live

    @property
    def shard_sizes(self) -> IntArray:
        return self.directory.sizes[: self.catalog.shard_count]

    def snapshot(self, shard: int) -> Snapshot:
        return Snapshot(
            self.nodes.epoch, self.directory.number, self.catalog.shard_positions[shard]
        )

    def ask(self, shard: int, call: Callable[[IBus, Snapshot], _Result]) -> _Result:
        """A call may be repeated, so one that streams must collect its replies itself."""
        snapshot = self.snapshot(shard)
        return self.nodes.ask(shard, lambda bus: call(bus, snapshot))

    def ask_each(
        self,
        shards: Iterable[int],
        call: Callable[[int, IBus, Snapshot], _Result],
        heavy: bool = True,
    ) -> list[_Result]:
        calls = [partial(self.ask, shard, partial(call, shard)) for shard in shards]
        return self.nodes.together(calls, heavy)
