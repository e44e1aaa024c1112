"""What a shard shares with others: boundary vertices, external edges, and its part of the cut."""

from collections.abc import Iterator

import numpy as np

from ultrashard.bus.lookups import Border, BoundaryVertices, Census
from ultrashard.columns.arrays import (
    NO_INTS,
    BoolArray,
    FloatArray,
    IntArray,
    contains,
    distinct,
    group_starts,
)
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.traffic import Fans, Objective
from ultrashard.limits import CHUNK_ROWS, LOCAL_VERTEX_BITS, MAX_SHARDS
from ultrashard.spu_emulator.models.weighted_ultragraph import INCOMING, OUTGOING, Incidences
from ultrashard.storage_node.reading import stream_edges
from ultrashard.storage_node.shard import UNDIRECTED, Shard

_BLOCK_VERTICES = 2**15  # whose incidences are read at once, so that a shard's never all are
_SIDES = "boundary sides"


def external_edges(shard: Shard, target: int | None = None) -> IntArray:
    return np.flatnonzero(_touching(shard, shard.ghosts(target)))


def inner_edges(shard: Shard) -> IntArray:
    """The edges that have no ghost as a member."""
    inner = ~np.logical_or(*_sides(shard))
    if shard.graph.edge_count() == shard.next_edge - 1:  # no id has been given up
        return np.flatnonzero(inner)[1:]
    edges = shard.graph.edge_ids()
    return edges[inner[edges]]


def _sides(shard: Shard) -> tuple[BoolArray, BoolArray]:
    """By local id, whether an edge touches a lower shard, and whether a higher.

    A rebalance asks several times, so a version remembers what its census found, in two bits each.
    """
    if _SIDES not in shard.derived:
        shard.census = _count(shard)
    lower, higher = np.unpackbits(shard.derived[_SIDES], axis=1, count=shard.next_edge).view(bool)
    return lower, higher


def _touching(shard: Shard, vertices: IntArray) -> BoolArray:
    """By local id, whether an edge has one of the vertices as a member."""
    marked = np.zeros(shard.next_edge, np.bool_)
    for _, incidences in _incidences(shard, vertices):
        marked[incidences.edges] = True
    return marked


def _incidences(shard: Shard, vertices: IntArray) -> Iterator[tuple[IntArray, Incidences]]:
    for start in range(0, len(vertices), _BLOCK_VERTICES):
        block = vertices[start : start + _BLOCK_VERTICES]
        for side in (INCOMING, OUTGOING):
            yield block, shard.graph.incidences(block, side)


def ask_neighbours(shard: Shard, border: Border) -> Iterator[BoundaryVertices]:
    members = distinct(shard.read_edges(external_edges(shard, border.target)).members())
    boundary = members[shard.owns(members)]
    for start in range(0, len(boundary), CHUNK_ROWS):
        vertices = boundary[start : start + CHUNK_ROWS]
        weights = _inner_weights(shard, vertices, border.objective)
        yield BoundaryVertices(shard.table.ids[vertices], weights)


def _inner_weights(shard: Shard, vertices: IntArray, objective: Objective) -> FloatArray:
    """For each of the sorted vertices, the weight of its edges to other vertices of this shard."""
    edges = shard.read_edges(shard.edges_at(vertices))
    members = edges.members()
    pins = distinct((edges.member_rows() << LOCAL_VERTEX_BITS | members)[shard.owns(members)])
    rows, members = pins >> LOCAL_VERTEX_BITS, pins & (2**LOCAL_VERTEX_BITS - 1)
    counted = (np.bincount(rows)[rows] > 1) & contains(vertices, members)
    weights = objective.costs(edges, shard.table.ids)[rows[counted]]
    places = vertices.searchsorted(members[counted])
    return np.bincount(places, weights, len(vertices)).astype(np.float64)


def ask_edges(shard: Shard, border: Border) -> Iterator[LocatedEdges]:
    if border.target is None:
        lower, higher = _sides(shard)
        edges = np.flatnonzero(higher & ~lower)
    elif border.target != shard.number:
        edges = external_edges(shard, border.target)
    elif border.around is None:
        edges = inner_edges(shard)
    else:
        edges = shard.edges_at(np.sort(shard.local_vertices(border.around)))
        edges = edges[~np.logical_or(*_sides(shard))[edges]]
    return stream_edges(shard, edges, with_properties=False)


def list_fans(shard: Shard) -> Iterator[Fans]:
    owned = shard.owned()
    for start in range(0, len(owned), _BLOCK_VERTICES):
        block = owned[start : start + _BLOCK_VERTICES]
        for side in (INCOMING, OUTGOING):
            counts, _, _, tags = shard.graph.incidences(block, side)
            ids = shard.table.ids[block].repeat(counts)
            keys = np.sort(Fans.keys_for(ids, tags >> 1, tags & UNDIRECTED, int(side == OUTGOING)))
            (firsts,) = group_starts(keys).nonzero()
            yield Fans(keys[firsts], np.diff(firsts, append=len(keys)))


def take_census(shard: Shard) -> Census:
    if shard.census is None:
        shard.census = _count(shard)
    return shard.census


def _count(shard: Shard) -> Census:
    """A cut edge is counted by the lowest of its shards. Also notes the `_sides`."""
    shared = np.zeros(MAX_SHARDS, np.int64)
    sides = np.zeros((2, shard.next_edge), np.bool_)
    spans = [NO_INTS]
    for ghosts, incidences in _incidences(shard, shard.ghosts()):
        edges, homes = incidences.edges, shard.table.homes[ghosts].repeat(incidences.counts)
        sides.put((homes > shard.number) * shard.next_edge + edges, True)
        if not (plain := incidences.others != 0).all():  # only a hyperedge can have two ghosts
            spans.append(edges[~plain] * MAX_SHARDS + homes[~plain])
            homes = homes[plain]
        shared += np.bincount(homes, minlength=MAX_SHARDS)
    shard.derived[_SIDES] = np.packbits(sides, axis=1)

    edges, homes = np.divmod(distinct(np.concatenate(spans)), MAX_SHARDS)
    sides[1, edges] = False
    external, pairs = int(shared.sum()), np.flatnonzero(sides[1])
    starts = np.flatnonzero(group_starts(edges))
    lowest = homes[starts] > shard.number
    other_shards = np.diff(starts, append=len(edges))[lowest]
    shared += np.bincount(homes, minlength=MAX_SHARDS)
    shared[shard.number] = inner = shard.graph.edge_count() - external - len(starts)

    with np.errstate(over="ignore", invalid="ignore"):
        cut_weight = (other_shards * shard.graph.weights(edges[starts[lowest]])).sum()
        for start in range(0, len(pairs), CHUNK_ROWS):
            cut_weight += shard.graph.weights(pairs[start : start + CHUNK_ROWS]).sum()
    return Census(
        edges=inner + len(pairs) + len(other_shards),
        cut_edges=len(pairs) + len(other_shards),
        connectivity=len(pairs) + int(other_shards.sum()),
        cut_weight=float(cut_weight),
        negative_edges=shard.negative_edges,
        incidences=shard.incidences,
        shared_edges=shared[: np.flatnonzero(shared).max(initial=shard.number) + 1],
    )
