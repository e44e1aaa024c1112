"""The master's whole state at one journal position."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ultrashard.errors import NotFoundError
from ultrashard.master import records
from ultrashard.master.directory import Directory
from ultrashard.master.routing import touched_shards
from ultrashard.persistence.checkpoints import Tree


@dataclass(frozen=True, slots=True, eq=False)
class Catalog:
    """Immutable, so holding one is holding a snapshot.

    `shard_positions` gives, for each shard, the last record that touched it. A read asks each node
    for exactly that version, and so sees every shard and the directory at the same point.
    """

    store: str
    position: int
    shard_positions: tuple[int, ...]
    graphs: Mapping[int, Directory]
    graph_numbers: Mapping[str, int]

    @staticmethod
    def new(shard_count: int) -> "Catalog":
        return Catalog(uuid.uuid4().hex, 0, (0,) * shard_count, {}, {})

    @property
    def shard_count(self) -> int:
        return len(self.shard_positions)

    def graph(self, name: str) -> Directory:
        if name not in self.graph_numbers:
            raise NotFoundError(f"there is no graph {name!r}")
        return self.graphs[self.graph_numbers[name]]

    def after(self, record: records.Record) -> "Catalog":
        position, change = self.position + 1, record.change
        if isinstance(change, records.Committed):
            return replace(self, position=position)
        graphs, numbers = dict(self.graphs), self.graph_numbers
        if isinstance(change, records.GraphCreated):
            graphs[record.graph] = Directory(record.graph, change.name, change.placement)
            numbers = {**numbers, change.name: record.graph}
        elif isinstance(change, records.GraphDropped):
            del graphs[record.graph]
            numbers = {name: number for name, number in numbers.items() if number in graphs}
        else:
            graphs[record.graph] = graphs[record.graph].after(change)
        shard_positions = list(self.shard_positions)
        for shard in touched_shards(change, self.shard_count):
            shard_positions[shard] = position
        return Catalog(self.store, position, tuple(shard_positions), graphs, numbers)

    def export(self) -> Tree:
        return {
            "store": self.store,
            "position": self.position,
            "shard_positions": self.shard_positions,
            "graphs": [directory.export() for directory in self.graphs.values()],
        }

    @staticmethod
    def restore(tree: Tree) -> "Catalog":
        directories = [Directory.restore(graph) for graph in tree["graphs"]]
        return Catalog(
            tree["store"],
            tree["position"],
            tuple(tree["shard_positions"]),
            {directory.number: directory for directory in directories},
            {directory.name: directory.number for directory in directories},
        )
