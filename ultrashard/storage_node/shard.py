"""One graph's shard: its state, and the translation between global and local ids."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ultrashard import limits
from ultrashard.bus.lookups import Census, Direction
from ultrashard.columns.arrays import NO_INTS, BoolArray, IntArray, distinct
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.key_index import KeyFinder
from ultrashard.persistence.property_map import PropertyMap
from ultrashard.spu_emulator import Spu
from ultrashard.spu_emulator.models import shard_widths
from ultrashard.spu_emulator.models.weighted_ultragraph import (
    INCOMING,
    OUTGOING,
    EdgeRecords,
    UltragraphFormat,
    WeightedUltragraph,
)
from ultrashard.storage_node.vertex_table import NO_VERTEX_TABLE, VertexTable
from ultrashard.storage_node.walks import Walks

# Structures 1 and 2 are the ultragraph. These two map global ids to local ones.
VERTEX_INDEX = 3
EDGE_INDEX = 4
# And `hubs` describes these.
HUB_COUNTS = 5
HUB_PAIRS = 6
# Structure 7 has the widths of the fields: see `shard_widths`.

# An edge's tag is its label, then this bit. Its data is its tag, then its global id.
UNDIRECTED = 1
_ID_BITS = limits.MAX_EDGE_ID.bit_length()


@dataclass(slots=True)
class Shard:
    """The vertices that live here, every edge that touches one, and ghosts for the other ends.

    A vertex's data in the ultragraph is its label. A ghost has none, but it knows its home and has
    its incidences, so the ghosts' slices are the index of external edges: a neighbour's move
    changes one entry of the table and no edge.

    A shard that readers can see never changes. A write changes a fork, which shares its arrays.
    """

    number: int
    spu: Spu = field(default_factory=Spu)
    table: VertexTable = NO_VERTEX_TABLE
    keys: KeyFinder = field(default_factory=KeyFinder)  # finds its own; has the ghosts' texts too
    # Both by global id. They have the labels too, since an index is of a label.
    vertex_properties: PropertyMap = field(default_factory=PropertyMap)
    edge_properties: PropertyMap = field(default_factory=PropertyMap)
    next_edge: int = 1
    undirected_edges: int = 0
    negative_edges: int = 0
    incidences: int = 0  # of its own vertices, in edges that wait too
    hubs: IntArray = field(default_factory=lambda: NO_INTS)  # local ids, in order
    format: UltragraphFormat = shard_widths.USUAL  # as the SPU records it
    walks: Walks | None = None  # kept for a transaction
    census: Census | None = None  # a cache
    edge_ids: IntArray | None = None  # a cache: the global ones, by local id
    derived: dict[object, Any] = field(default_factory=dict)  # a cache, of what queries work out
    tidy: bool = False  # nothing has changed since it was compacted
    # Work that is put off. No reader sees a shard that has any.
    unstored: tuple[Edges, ...] = ()
    unstored_edges: int = 0
    overgrown: bool = False  # it still has edges that no longer touch it
    readable: "Shard | None" = None  # a cache: the same with that work done

    @property
    def settled(self) -> bool:
        return not self.unstored and not self.overgrown

    @property
    def graph(self) -> WeightedUltragraph:
        return WeightedUltragraph(self.spu, self.format)

    def fork(self) -> "Shard":
        return replace(
            self,
            spu=self.spu.fork(),
            keys=self.keys.fork(),
            census=None,
            edge_ids=None,
            derived={},
            readable=None,
        )

    def start_afresh(self, vertices: int, edges: int) -> None:
        """Takes an empty SPU, with fields that are wide enough for that many."""
        self.spu, self.format = Spu(), shard_widths.format_for(vertices, edges)
        if self.format != shard_widths.USUAL:
            self.spu.ins_many(shard_widths.WIDTHS, [0], [shard_widths.value_of(self.format)])

    def has_ids_for(self, vertices: int, edges: int) -> bool:
        """Whether the fields have that many local ids left."""
        last_edge = self.next_edge - 1 + self.unstored_edges + edges
        return shard_widths.holds(self.format, len(self.table) - 1 + vertices, last_edge)

    def properties(self, of_edges: bool) -> PropertyMap:
        return self.edge_properties if of_edges else self.vertex_properties

    def note_walk(self, vertices: IntArray, direction: Direction, label: int | None) -> None:
        """Whatever follows edges for a query says so here."""
        if self.walks is not None:
            self.walks.note(self.table.ids[vertices], direction, label)

    def local_vertices(self, ids: IntArray) -> IntArray:
        """The local id of each global one, or 0."""
        return self.spu.srch_many(VERTEX_INDEX, ids)[1].view(np.int64)

    def local_vertex(self, vertex_id: int) -> int:
        return self.spu.srch(VERTEX_INDEX, vertex_id).value

    def local_edges(self, ids: IntArray) -> IntArray:
        """The local id of each global one, or 0."""
        return self.spu.srch_many(EDGE_INDEX, ids)[1].view(np.int64)

    def global_edges(self, edges: IntArray) -> IntArray:
        return self.graph.edge_data(edges) & limits.MAX_EDGE_ID

    def keys_of(self, vertices: IntArray) -> Keys:
        return Keys(self.table.numbers[vertices], self.keys.texts.get(self.table.ids[vertices]))

    def owns(self, vertices: IntArray) -> BoolArray:
        owned: BoolArray = self.table.homes[vertices] == self.number
        return owned

    def owned(self) -> IntArray:
        return np.flatnonzero(self.table.homes == self.number)

    def ghosts(self, home: int | None = None) -> IntArray:
        """The ghosts of one other shard's vertices, or all of them."""
        homes = self.table.homes
        return np.flatnonzero(
            (homes >= 0) & (homes != self.number) if home is None else homes == home
        )

    def edges_at(self, vertices: IntArray) -> IntArray:
        """The distinct local edges that have one of the vertices as a member."""
        graph = self.graph
        found = [graph.incidences(vertices, side).edges for side in (INCOMING, OUTGOING)]
        return distinct(np.concatenate(found))

    def degrees(self, vertices: IntArray) -> IntArray:
        return self.graph.degrees(vertices, INCOMING) + self.graph.degrees(vertices, OUTGOING)

    def count_incidences(self) -> int:
        return int(self.degrees(self.owned()).sum())

    def incidences_in(self, edges: Edges) -> int:
        """How many of the local members live here."""
        sides = edges.sources, edges.targets
        return sum(int(np.count_nonzero(self.owns(side.vertices))) for side in sides)

    def read_vertices(self, vertices: IntArray) -> Vertices:
        ids = self.table.ids[vertices]
        return Vertices(ids, self.graph.vertex_data(vertices), self.vertex_properties.get(ids))

    def read_edges(self, edges: IntArray) -> Edges:
        """Local edges, with their global ids and local members, and without properties."""
        return from_records(self.graph.edges(edges, with_tags=False))

    def all_edges(self) -> Edges:
        """`read_edges` of every edge, in order of local id."""
        return from_records(self.graph.all_edges(with_tags=False))

    def locate(self, edges: Edges, with_properties: bool = False) -> LocatedEdges:
        """Turns the result of `read_edges` into what other processes understand."""
        if with_properties:
            edges = replace(edges, properties=self.edge_properties.get(edges.ids))
        return LocatedEdges.trimmed(edges, self.table.ids, self.table.homes)

    def export(self) -> Tree:
        return {
            "spu": self.spu.export(packed=True),
            "table": self.table.export(),
            "keys": self.keys.export(),
            "vertex_properties": self.vertex_properties.export(),
            "edge_properties": self.edge_properties.export(),
            "next_edge": self.next_edge,
            "undirected_edges": self.undirected_edges,
            "negative_edges": self.negative_edges,
            "incidences": self.incidences,
            "hubs": self.hubs,
            "tidy": self.tidy,
        }

    @staticmethod
    def restore(number: int, tree: Tree) -> "Shard":
        spu = Spu.restore(tree["spu"])
        return Shard(
            number,
            spu,
            VertexTable.of(**tree["table"]),
            KeyFinder.restore(tree["keys"]),
            PropertyMap.restore(tree["vertex_properties"]),
            PropertyMap.restore(tree["edge_properties"]),
            tree["next_edge"],
            tree["undirected_edges"],
            tree["negative_edges"],
            tree["incidences"],
            tree["hubs"],
            shard_widths.format_of(spu.srch(shard_widths.WIDTHS, 0).value),
            tidy=tree["tidy"],
        )


def to_records(local_ids: IntArray, edges: Edges) -> EdgeRecords:
    tags = edges.labels << 1 | ~edges.directed
    data = tags << _ID_BITS | edges.ids
    return EdgeRecords(local_ids, edges.sources, edges.targets, edges.weights, tags, data)


def from_records(records: EdgeRecords) -> Edges:
    tags = records.data >> _ID_BITS
    ids = records.data & limits.MAX_EDGE_ID
    directed = tags & UNDIRECTED == 0
    return Edges(ids, records.sources, records.targets, records.weights, directed, tags >> 1)
