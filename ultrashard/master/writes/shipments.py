"""Reads what a large move carries from a snapshot, and packs it in small pieces for the stages."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from ultrashard.bus import lookups, mutations
from ultrashard.bus.interface import IBus
from ultrashard.bus.mutations import BATCH_CODEC, Batch, Mutation
from ultrashard.columns.arrays import IntArray, contains, distinct
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.rows import Vertices
from ultrashard.coordinator.lookups import request_nodes
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.rerouting import Moves, copies

Shipment: TypeAlias = tuple[int, Mutation, bytes]  # a shard, what it gets, and that encoded
_KeysOf: TypeAlias = Callable[[IntArray], Keys]

SHIPMENT_BYTES = 2**21  # what a write may have to wait for
_SHIPMENT_ROWS = 2**16
_FIRST_PAGE_ROWS = 1024
_PAGE_BYTES = 2**25
_WORTH_SCANNING = 0.1  # of the vertices move
_SPARSEST_IDS = 2  # for each live vertex, at which a table by id is still small


def shipments(view: PinnedView, moves: Moves, compacting: bool) -> Iterator[Shipment]:
    """Arrivals, departures and then edges, which lets a node rebuild its shard just once."""
    graph = view.directory
    for vertices in _vertices(view, moves):
        destinations = moves.homes_after(vertices.ids, np.zeros(len(vertices), np.int64))
        for shard in distinct(destinations).tolist():
            arriving = vertices.take(np.flatnonzero(destinations == shard))
            yield from _arrivals(shard, arriving, graph.keys_of(arriving.ids))
    for start in range(0, len(moves), SHIPMENT_BYTES // 8):
        part = moves.take(slice(start, start + SHIPMENT_BYTES // 8))
        _, news, batch = _packed(0, mutations.AnnounceAdd(part.ids, part.destinations))
        yield from ((shard, news, batch) for shard in view.shards)
    for shard in distinct(moves.origins).tolist():
        leaving = moves.take(moves.origins == shard)
        yield _packed(shard, mutations.SendRemoveNode(leaving.ids, leaving.destinations))
    scanning = len(moves) > _WORTH_SCANNING * graph.vertex_count
    keys_of = _tabled_keys(graph) if scanning else graph.keys_of
    for edges in _all_edges(view) if scanning else _edges_at(view, moves):
        for shard, lacking in copies(moves, edges):
            yield from _edge_copies(keys_of, shard, lacking)
    if compacting:
        yield from (_packed(shard, mutations.SendCompact()) for shard in view.shards)


def _tabled_keys(graph: Directory) -> _KeysOf:
    """`graph.keys_of`, for a scan, which asks for a vertex's key about once for each edge."""
    if graph.next_vertex > _SPARSEST_IDS * graph.vertex_count:
        return graph.keys_of
    numbers = graph.index.numbers.search_many(np.arange(graph.next_vertex))[1].view(np.int64)
    return lambda ids: Keys(numbers[ids], graph.index.texts.get(ids))


def _vertices(view: PinnedView, moves: Moves) -> Iterator[Vertices]:
    start, size = 0, _FIRST_PAGE_ROWS
    while start < len(moves):
        page = moves.take(slice(start, start + size))
        vertices, _ = request_nodes(view, page.ids, homes=page.origins)
        yield vertices
        start, size = start + size, _next_page(size, int(vertices.sizes_bytes().sum()))


def _edges_at(view: PinnedView, moves: Moves) -> Iterator[LocatedEdges]:
    """Each once: with the page of its first member that moves."""
    start, size = 0, _FIRST_PAGE_ROWS
    while start < len(moves):
        page = moves.take(slice(start, start + size))
        _, located = request_nodes(view, page.ids, edges="all", homes=page.origins)
        seen = contains(moves.ids[:start], located.vertices)
        yield located.take(np.flatnonzero(~located.edges.any_member(seen[located.edges.members()])))
        start, size = start + size, _next_page(size, int(located.edges.sizes_bytes().sum()))


def _all_edges(view: PinnedView) -> Iterator[LocatedEdges]:
    def scan(ids: range, _: int, bus: IBus, snapshot: lookups.Snapshot) -> list[lookups.EdgePage]:
        return list(bus.scan_edges(lookups.EdgeScan(snapshot, ids.start, ids.stop)))

    start: int | None = 1
    size = _FIRST_PAGE_ROWS
    while start is not None:
        replies = view.ask_each(view.shards, partial(scan, range(start, start + size)))
        pages = [page for reply in replies for page in reply]
        yield from (page.edges for page in pages if len(page.edges))
        start = min((page.next_id for page in pages if page.next_id is not None), default=None)
        size = _next_page(size, sum(int(page.edges.edges.sizes_bytes().sum()) for page in pages))


def _next_page(rows: int, size_bytes: int) -> int:
    """The directory knows no degrees or properties, so a page is sized by what the last held."""
    return max(1, min(32 * rows, rows * _PAGE_BYTES // (size_bytes + 1), _PAGE_BYTES // 32))


def _arrivals(shard: int, vertices: Vertices, keys: Keys) -> Iterator[Shipment]:
    shipment = _packed(shard, mutations.SendAddNode(vertices, keys=keys))
    if len(pieces := _pieces(len(vertices), len(shipment[2]))) == 1:
        yield shipment
    else:
        for rows in pieces:
            yield from _arrivals(shard, vertices.take(rows), keys.take(rows))


def _edge_copies(keys_of: _KeysOf, shard: int, edges: LocatedEdges) -> Iterator[Shipment]:
    size_bytes = len(edges) * SHIPMENT_BYTES // _SHIPMENT_ROWS  # a guess, to spare an encoding
    if len(edges) <= _SHIPMENT_ROWS:
        shipment = _packed(shard, mutations.SendAddEdges(edges, keys_of(edges.vertices)))
        if len(edges) == 1 or (size_bytes := len(shipment[2])) <= SHIPMENT_BYTES:
            yield shipment
            return
    for rows in _pieces(len(edges), size_bytes):
        yield from _edge_copies(keys_of, shard, edges.take(rows))


def _pieces(rows: int, size_bytes: int) -> list[IntArray]:
    return np.array_split(np.arange(rows), min(rows, size_bytes // SHIPMENT_BYTES + 1))


def _packed(shard: int, mutation: Mutation) -> Shipment:
    return shard, mutation, BATCH_CODEC.encode(Batch((mutation,)))
