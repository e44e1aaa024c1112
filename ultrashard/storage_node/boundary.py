"""What a shard shares with others: boundary vertices, external edges, and its part of the cut."""

from collections.abc import Iterator

import numpy as np

from ultrashard.bus.lookups import Border, BoundaryVertices, Census
from ultrashard.columns.arrays import FloatArray, IntArray, contains, distinct, group_starts
from ultrashard.columns.located import LocatedEdges
from ultrashard.limits import CHUNK_ROWS, MAX_SHARDS, SHARD_VERTEX_BITS
from ultrashard.spu_emulator.models.weighted_ultragraph import INCOMING, OUTGOING
from ultrashard.storage_node.reading import stream_edges
from ultrashard.storage_node.shard import Shard


def external_edges(shard: Shard, target: int | None = None) -> IntArray:
    return shard.edges_at(shard.ghosts(target))


def ask_neighbours(shard: Shard, border: Border) -> Iterator[BoundaryVertices]:
    members = distinct(shard.read_edges(external_edges(shard, border.target)).members())
    boundary = members[shard.owns(members)]
    for start in range(0, len(boundary), CHUNK_ROWS):
        vertices = boundary[start : start + CHUNK_ROWS]
        weights = _inner_weights(shard, vertices, border.weighted)
        yield BoundaryVertices(shard.table.ids[vertices], weights)


def _inner_weights(shard: Shard, vertices: IntArray, weighted: bool) -> FloatArray:
    """For each of the sorted vertices, the weight of its edges to other vertices of this shard."""
    edges = shard.read_edges(shard.edges_at(vertices))
    members = edges.members()
    pins = distinct((edges.member_rows() << SHARD_VERTEX_BITS | members)[shard.owns(members)])
    rows, members = pins >> SHARD_VERTEX_BITS, pins & (2**SHARD_VERTEX_BITS - 1)
    counted = (np.bincount(rows)[rows] > 1) & contains(vertices, members)
    weights = edges.weights[rows[counted]] if weighted else None
    places = vertices.searchsorted(members[counted])
    return np.bincount(places, weights, len(vertices)).astype(np.float64)


def ask_edges(shard: Shard, border: Border) -> Iterator[LocatedEdges]:
    if border.target is None:
        homes = shard.table.homes
        higher = shard.edges_at(np.flatnonzero(homes > shard.number))
        lower = shard.edges_at(np.flatnonzero((homes >= 0) & (homes < shard.number)))
        edges = higher[~contains(lower, higher)]
    elif border.target != shard.number:
        edges = external_edges(shard, border.target)
    else:
        if border.around is None:
            edges = shard.graph.edge_ids()
        else:
            edges = shard.edges_at(np.sort(shard.local_vertices(border.around)))
        edges = edges[~contains(external_edges(shard), edges)]
    return stream_edges(shard, edges, with_properties=False)


def take_census(shard: Shard) -> Census:
    if shard.census is not None:
        return shard.census
    ghosts, graph = shard.ghosts(), shard.graph
    sides = [graph.incidences(ghosts, side) for side in (INCOMING, OUTGOING)]
    edges = np.concatenate([side.edges for side in sides])
    homes = np.concatenate([shard.table.homes[ghosts].repeat(side.counts) for side in sides])
    edges, homes = np.divmod(distinct(edges * MAX_SHARDS + homes), MAX_SHARDS)
    starts = np.flatnonzero(group_starts(edges))
    ours = homes[starts] > shard.number
    other_shards = np.diff(starts, append=len(edges))[ours]
    with np.errstate(over="ignore", invalid="ignore"):
        cut_weight = float((other_shards * graph.weights(edges[starts[ours]])).sum())
    shared = np.bincount(homes, minlength=shard.number + 1)
    shared[shard.number] = inner = graph.edge_count() - len(starts)
    shard.census = Census(
        edges=inner + len(other_shards),
        cut_edges=len(other_shards),
        connectivity=int(other_shards.sum()),
        cut_weight=cut_weight,
        negative_edges=shard.negative_edges,
        incidences=shard.incidences,
        shared_edges=shared,
    )
    return shard.census
