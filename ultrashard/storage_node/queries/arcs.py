"""The ways that a query's hop can take from some vertices of a shard, read from the SPU.

A vertex has one arc for each edge and far end, so a loop counts once in any direction. An arc is
plain if its edge is directed and has two ends, which differ.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ultrashard.bus.lookups import Direction
from ultrashard.columns.arrays import (
    NO_INTS,
    BoolArray,
    IntArray,
    contains,
    distinct,
    ints,
    renumber,
)
from ultrashard.cypher.operators.context import Way
from ultrashard.cypher.values.entities import HOME_BITS, TYPE_BITS, TYPE_MASK
from ultrashard.spu_emulator.models.weighted_ultragraph import INCOMING, OUTGOING
from ultrashard.storage_node.hubs import HUB_DEGREE
from ultrashard.storage_node.queries.few_arcs import few_arcs
from ultrashard.storage_node.queries.local_ids import local_vertices
from ultrashard.storage_node.queries.sites import ANY_LABEL, SIDES, site_of
from ultrashard.storage_node.shard import EDGE_INDEX, UNDIRECTED, Shard

MOST_RESULTS = 2**18  # of one call, unless a single row has more
MOST_EDGES = 2**22  # that one call reads, about, unless a single vertex has more

_HYPER = 2 << TYPE_BITS  # in a tag
_TABLE_SPEEDUP = 16  # listing every edge's id, over searching for each
_FEW_VERTICES = 128
_SMALL_SHARD_EDGES = 2**12
_SAMPLED_VERTICES = 1024


class Arcs(NamedTuple):
    """From the vertex at `rows[i]` of some, in local ids. `rows` ascend."""

    rows: IntArray
    edges: IntArray
    ends: IntArray
    tags: IntArray
    outgoing: BoolArray

    def take(self, places: IntArray) -> "Arcs":
        return Arcs._make([column[places] for column in self])

    def where(self, chosen: BoolArray) -> "Arcs":
        (places,) = chosen.nonzero()
        return self if len(places) == len(chosen) else self.take(places)

    def followed_by(self, more: "Arcs") -> "Arcs":
        return Arcs._make([np.concatenate(pair) for pair in zip(self, more, strict=True)])

    def plain(self, vertices: IntArray) -> BoolArray:
        return np.asarray(
            (self.tags & (_HYPER | UNDIRECTED) == 0) & (self.ends != vertices[self.rows])
        )

    def marks(self, shard: Shard) -> IntArray:
        """The references of their edges."""
        return ints(global_edges(shard, self.edges) << TYPE_BITS | self.tags >> 1 & TYPE_MASK)


def arcs_at(shard: Shard, vertices: IntArray, way: Way) -> Arcs:
    """Local id 0 has none.

    A small shard is spared the kernel, and so a small program is spared Numba.
    """
    direction, types = way
    few = len(vertices) <= _FEW_VERTICES and shard.next_edge > _SMALL_SHARD_EDGES
    if few and (types is None or len(types)):
        sides, labels = (SIDES[direction], ANY_LABEL), NO_INTS if types is None else ints(types)
        columns, outgoing, count = few_arcs(site_of(shard), vertices.copy(), sides, labels)
        if count >= 0:
            return Arcs(columns[0], columns[1], columns[2], columns[3], outgoing)
    return _sliced_arcs(shard, vertices, way)


def _sliced_arcs(shard: Shard, vertices: IntArray, way: Way) -> Arcs:
    (direction, types), (numbers,) = way, vertices.nonzero()
    present = vertices if len(numbers) == len(vertices) else vertices[numbers]
    parts, hyper = list[Arcs](), False
    for side, along in sides_of(shard, direction):
        counts, edges, ends, tags = shard.graph.incidences(present, side)
        rows = numbers.repeat(counts)
        wanted = None if along else tags & UNDIRECTED != 0
        if types is not None:
            typed = tags >> 1 == types[0] if len(types) == 1 else np.isin(tags >> 1, types)
            wanted = typed if wanted is None else wanted & typed
        if wanted is not None and len(kept := wanted.nonzero()[0]) < len(rows):
            rows, edges, ends, tags = rows[kept], edges[kept], ends[kept], tags[kept]
        outgoing = np.empty(len(rows), np.bool_)
        outgoing.fill(side == OUTGOING)
        arcs = Arcs(rows, edges, ends, tags, outgoing)
        if np.count_nonzero(ends) < len(ends):
            arcs, hyper = _through_hyperedges(shard, arcs, vertices, side), True
        if side == INCOMING and parts:
            once = arcs.ends != vertices[arcs.rows]
            arcs = arcs.where(once if direction == "both" else once | (arcs.tags & UNDIRECTED == 0))
        parts.append(arcs)
    if len(parts) == 1 or not len(parts[1].rows):
        return parts[0]
    if not len(parts[0].rows):
        return parts[1]
    joined = parts[0].followed_by(parts[1])
    if hyper:
        joined = _without_repeats(joined)
    return joined if len(vertices) == 1 else joined.take(joined.rows.argsort(kind="stable"))


def sides_of(shard: Shard, direction: str) -> Iterator[tuple[int, bool]]:
    """The sides to read, and whether for all their edges or only for the undirected ones."""
    if direction != "in" or shard.undirected_edges:
        yield OUTGOING, direction != "in"
    if direction != "out" or shard.undirected_edges:
        yield INCOMING, direction != "out"


def walked(shard: Shard, nodes: IntArray, way: Way) -> IntArray:
    """The local ids of nodes whose edges a query follows, of which a transaction takes note."""
    vertices = local_ids(shard, nodes)
    if shard.walks is not None:
        direction: Direction = way.direction  # type: ignore[assignment]
        for label in way.types or (None,):
            shard.note_walk(vertices, direction, label)
    return vertices


def local_ids(shard: Shard, nodes: IntArray) -> IntArray:
    """0 for null, and for a node that the shard does not know."""
    if len(nodes) == 1:
        return np.array([shard.local_vertex(nodes.item() >> HOME_BITS)])
    return local_vertices(shard, nodes >> HOME_BITS)


def references(shard: Shard, vertices: IntArray) -> IntArray:
    return shard.table.ids[vertices] << HOME_BITS | shard.table.homes[vertices]


def global_edges(shard: Shard, edges: IntArray) -> IntArray:
    if (table := shard.edge_ids) is None:
        if _TABLE_SPEEDUP * len(edges) < shard.next_edge - 2**14:
            return shard.global_edges(edges)
        _, ids, local = shard.spu.slice_many(EDGE_INDEX, [0], [2**64 - 1])
        table = np.zeros(shard.next_edge, np.int64)
        table[local.view(np.int64)] = ids.view(np.int64)
        shard.edge_ids = table
    return table[edges]


def degrees(shard: Shard, vertices: IntArray) -> IntArray:
    found, (present,) = np.zeros(len(vertices), np.int64), vertices.nonzero()
    found[present] = shard.degrees(vertices[present])
    return found


def edges_about(shard: Shard, vertices: IntArray) -> int:
    """How many edges distinct vertices have: exactly for hubs, and for the rest by a sample."""
    hubs = contains(shard.hubs, vertices)
    stride = len(vertices) // _SAMPLED_VERTICES + 1
    sampled = stride * int(degrees(shard, vertices[~hubs][::stride]).sum())
    return sampled + (int(shard.degrees(vertices[hubs]).sum()) if hubs.any() else 0)


def within_room(shard: Shard, vertices: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct vertices of as many first rows as one call may read, and each row's place."""
    if len(vertices) == 1:
        return vertices, np.zeros(1, np.int64)
    while True:
        table, places = renumber(vertices)
        few = len(table) * HUB_DEGREE <= MOST_EDGES and not len(shard.hubs)
        if few or len(table) == 1 or shard.next_edge <= MOST_EDGES // 2:
            return table, places
        if (edges := edges_about(shard, table)) <= MOST_EDGES:
            return table, places
        vertices = vertices[: max(len(vertices) * MOST_EDGES // (2 * edges), 1)]


def _through_hyperedges(shard: Shard, arcs: Arcs, vertices: IntArray, side: int) -> Arcs:
    """A hyperedge leads to each member of its far side; an undirected one, to each other member."""
    places, ends = [np.flatnonzero(arcs.ends)], [arcs.ends[arcs.ends != 0]]
    for undirected, far_side in ((False, 1 - side), (True, OUTGOING)):
        entries = np.flatnonzero((arcs.ends == 0) & ((arcs.tags & UNDIRECTED != 0) == undirected))
        edges = distinct(arcs.edges[entries])
        members = shard.graph.members(edges, far_side).take(edges.searchsorted(arcs.edges[entries]))
        entries = entries[members.rows()]
        others = (members.vertices != vertices[arcs.rows[entries]]) | (not undirected)
        places.append(entries[others])
        ends.append(members.vertices[others])
    order = (every := np.concatenate(places)).argsort(kind="stable")
    arcs = arcs._replace(tags=arcs.tags | _HYPER * (arcs.ends == 0))
    return arcs.take(every[order])._replace(ends=np.concatenate(ends)[order])


def _without_repeats(arcs: Arcs) -> Arcs:
    """Two vertices that are each on both sides of a hyperedge are joined along it and against."""
    (hyper,) = (arcs.tags & _HYPER).nonzero()
    names = np.stack([arcs.rows[hyper], arcs.edges[hyper], arcs.ends[hyper]])
    order = np.lexsort(names)
    kept = np.ones(len(arcs.rows), np.bool_)
    kept[hyper[order[1:]]] = np.diff(names[:, order]).any(axis=0)
    return arcs.where(kept)
