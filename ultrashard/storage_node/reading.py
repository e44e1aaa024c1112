"""Answers look-ups of vertices and edges from one shard."""

from collections.abc import Iterator

import numpy as np

from ultrashard.bus import lookups
from ultrashard.bus.selections import PairRequest, Tally
from ultrashard.columns.arrays import NO_INTS, IntArray, distinct, ints
from ultrashard.columns.fragment import chunk_rows
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.pairs import Pairs
from ultrashard.columns.rows import NO_VERTICES
from ultrashard.errors import InconsistencyError
from ultrashard.limits import CHUNK_ROWS
from ultrashard.spu_emulator.models.weighted_ultragraph import INCOMING, OUTGOING
from ultrashard.storage_node import hubs
from ultrashard.storage_node.shard import EDGE_INDEX, UNDIRECTED, Shard


def request_node(shard: Shard, request: lookups.NodeRequest) -> Iterator[lookups.NodeData]:
    vertices = shard.local_vertices(request.vertices)
    if np.count_nonzero(shard.owns(vertices)) < len(vertices):
        missing = request.vertices[~shard.owns(vertices)][0]
        raise InconsistencyError(f"shard {shard.number} does not hold vertex id {missing}")
    rows = shard.read_vertices(vertices) if request.with_properties else NO_VERTICES
    if rows.properties is None or len(rows) == 1:
        yield lookups.NodeData(rows)
    else:
        for chunk in chunk_rows(rows.sizes_bytes()):
            yield lookups.NodeData(rows.take(chunk))
    if request.edges == "none":
        return
    if request.edges == "all":
        edges = _incident_edges(shard, np.sort(vertices), request.direction)
    else:
        edges = _extreme_edge(shard, vertices, request.direction, request.edges == "lightest")
    for located in stream_edges(shard, edges, request.with_properties):
        yield lookups.NodeData(edges=located)


def stream_edges(shard: Shard, edges: IntArray, with_properties: bool) -> Iterator[LocatedEdges]:
    for start in range(0, len(edges), CHUNK_ROWS):
        rows = shard.read_edges(edges[start : start + CHUNK_ROWS])
        yield from shard.locate(rows, with_properties).chunks()


def count_edges(shard: Shard, request: PairRequest) -> Tally:
    vertex = shard.local_vertex(request.vertex)
    return Tally(hubs.degree(shard, vertex, request.direction, request.label))


def request_edges_between(shard: Shard, request: PairRequest) -> Iterator[LocatedEdges]:
    if other := shard.local_vertex(request.other):
        vertex = shard.local_vertex(request.vertex)
        edges = hubs.edges_between(shard, vertex, other, request.direction, request.label)
        yield from shard.locate(edges, with_properties=True).chunks()


def who_has(shard: Shard, request: lookups.WhoHas) -> lookups.Holdings:
    vertices, edges = request.vertices, request.edges
    return lookups.Holdings(
        vertices[shard.owns(shard.local_vertices(vertices))] if len(vertices) else vertices,
        edges[shard.local_edges(edges) > 0] if len(edges) else edges,
        shard.keys.find(request.keys),
    )


def known_keys(shard: Shard, ids: IntArray) -> lookups.KnownKeys:
    vertices = shard.local_vertices(ids)
    rows = np.flatnonzero(vertices)
    return lookups.KnownKeys(rows, shard.table.homes[vertices[rows]], shard.keys_of(vertices[rows]))


def call_roll(shard: Shard, listed: bool) -> lookups.Roll:
    return lookups.Roll(len(shard.keys), shard.table.ids[shard.owned()] if listed else NO_INTS)


def scan_edges(shard: Shard, scan: lookups.EdgeScan) -> Iterator[lookups.EdgePage]:
    _, _, local_ids = shard.spu.slice_many(EDGE_INDEX, ints([scan.start]), ints([scan.stop - 1]))
    edges = shard.read_edges(local_ids.view(np.int64))
    ours = ~edges.any_member(shard.table.homes[edges.members()] < shard.number)
    for located in shard.locate(edges.take(np.flatnonzero(ours)), with_properties=True).chunks():
        yield lookups.EdgePage(located)
    following = shard.spu.ngr(EDGE_INDEX, scan.stop - 1)
    yield lookups.EdgePage(next_id=following.key if following else None)


def read_structure(shard: Shard, scan: lookups.StructureScan) -> Pairs:
    """Widens a slice until it has enough pairs, so that a page does not cost a whole scan."""
    for bits in range(16, 65, 2):
        stop = min(scan.start + 2**bits, 2**64) - 1
        _, keys, values = shard.spu.slice_many(scan.structure, [scan.start], [stop])
        if len(keys) >= scan.limit:
            break
    return Pairs(keys[: scan.limit].view(np.int64), values[: scan.limit].view(np.int64))


def _incident_edges(shard: Shard, vertices: IntArray, direction: lookups.Direction) -> IntArray:
    """An undirected edge is both incoming and outgoing, whichever way it is stored."""
    if direction == "both":
        return shard.edges_at(vertices)
    along, against = (OUTGOING, INCOMING) if direction == "out" else (INCOMING, OUTGOING)
    found = [shard.graph.incidences(vertices, along).edges]
    if shard.undirected_edges:
        reverse = shard.graph.incidences(vertices, against)
        found.append(reverse.edges[reverse.tags & UNDIRECTED != 0])
    return distinct(np.concatenate(found))


def _extreme_edge(
    shard: Shard, vertices: IntArray, direction: lookups.Direction, lightest: bool
) -> IntArray:
    """The lightest or heaviest edge of one vertex. Of equals, the one with the lowest id."""
    if direction != "both" and shard.undirected_edges:
        candidates = _incident_edges(shard, vertices, direction)
    else:
        search = shard.graph.lightest if lightest else shard.graph.heaviest
        sides = {"out": [OUTGOING], "in": [INCOMING], "both": [OUTGOING, INCOMING]}[direction]
        candidates = distinct(np.concatenate([search(int(vertices[0]), side) for side in sides]))
    if not len(candidates):
        return NO_INTS
    edges = shard.read_edges(candidates)
    return candidates[np.lexsort((edges.ids, edges.weights if lightest else -edges.weights))[:1]]
