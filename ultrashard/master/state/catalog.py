"""The master's whole state at one journal position."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from ultrashard.errors import NotFoundError
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.state.routing import touched_shards
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.files import FORMAT_VERSION


class ShardEntry(NamedTuple):
    state: records.ShardState = "serving"
    addresses: tuple[str, ...] = ()  # if it was added with any


@dataclass(frozen=True, slots=True, eq=False)
class Catalog:
    """Immutable, so holding one is holding a snapshot.

    `shard_positions` gives, for each shard, the last record that touched it. A read asks each node
    for exactly that version, and so sees every shard and the directory at the same point.
    """

    store: str
    position: int
    shards: tuple[ShardEntry, ...]
    shard_positions: tuple[int, ...]
    graphs: Mapping[int, Directory]
    graph_numbers: Mapping[str, int]
    format: int = FORMAT_VERSION  # of what the nodes hold

    @staticmethod
    def new(shard_count: int) -> "Catalog":
        return Catalog(
            uuid.uuid4().hex, 0, (ShardEntry(),) * shard_count, (0,) * shard_count, {}, {}
        )

    @property
    def shard_count(self) -> int:
        """How many shard numbers have been used. A retired shard keeps its number."""
        return len(self.shards)

    @property
    def live(self) -> list[int]:
        """The shards that may hold data."""
        return [number for number, shard in enumerate(self.shards) if shard.state != "retired"]

    @property
    def serving(self) -> list[int]:
        """The shards that take new vertices."""
        return [number for number in self.live if self.shards[number].state != "draining"]

    def answers_to(self, shards: int) -> bool:
        """Whether a caller who expects so many shards has the right store, resizing aside."""
        configured = sum(not shard.addresses for shard in self.shards)
        return shards in (len(self.serving), self.shard_count, configured)

    def graph(self, name: str) -> Directory:
        if name not in self.graph_numbers:
            raise NotFoundError(f"there is no graph {name!r}")
        return self.graphs[self.graph_numbers[name]]

    def same_graph(self, earlier: Directory) -> Directory:
        """The graph as it is now, and not a new one of the same name."""
        if earlier.number not in self.graphs:
            raise NotFoundError(f"graph {earlier.name!r} has been dropped")
        return self.graphs[earlier.number]

    def after(self, record: records.Record) -> "Catalog":
        position, change = self.position + 1, record.change
        if isinstance(change, records.Committed):
            unchanged = self.shards, self.shard_positions, self.graphs, self.graph_numbers
            return Catalog(self.store, position, *unchanged, self.format)
        if isinstance(change, records.FormatRaised):
            return replace(self, position=position, format=change.version)
        positions = list(self.shard_positions)
        for shard in touched_shards(change, self.live):
            positions[shard] = position
        if isinstance(change, records.ShardChanged):
            entry = ShardEntry(change.state, change.addresses)
            shards = (*self.shards[: change.shard], entry, *self.shards[change.shard + 1 :])
            grown = (*positions, 0)[: len(shards)]
            return replace(self, position=position, shards=shards, shard_positions=grown)
        graphs, numbers = dict(self.graphs), self.graph_numbers
        if isinstance(change, records.GraphCreated):
            graphs[record.graph] = Directory(record.graph, change.name, change.placement)
            numbers = {**numbers, change.name: record.graph}
        elif isinstance(change, records.GraphDropped):
            del graphs[record.graph]
            numbers = {name: number for name, number in numbers.items() if number in graphs}
        else:
            graphs[record.graph] = graphs[record.graph].after(change, position)
        return Catalog(
            self.store, position, self.shards, tuple(positions), graphs, numbers, self.format
        )

    def export(self) -> Tree:
        return {
            "store": self.store,
            "format": self.format,
            "position": self.position,
            "shards": self.shards,
            "shard_positions": self.shard_positions,
            "graphs": [directory.export() for directory in self.graphs.values()],
        }

    @staticmethod
    def restore(tree: Tree) -> "Catalog":
        directories = [Directory.restore(graph) for graph in tree["graphs"]]
        return Catalog(
            tree["store"],
            tree["position"],
            tuple(ShardEntry(state, tuple(addresses)) for state, addresses in tree["shards"]),
            tuple(tree["shard_positions"]),
            {directory.number: directory for directory in directories},
            {directory.name: directory.number for directory in directories},
            tree.get("format", 1),
        )
