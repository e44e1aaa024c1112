"""Moves vertices between shards, a bounded batch at a time.

A batch is an ordinary transaction. So a vertex is never in two places or in none, and other writes
go on between batches.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray, contains, distinct, ints
from ultrashard.columns.fragment import chunk_rows
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.ordering import locate
from ultrashard.columns.texts import text_sizes
from ultrashard.coordinator.lookups import request_nodes
from ultrashard.errors import Error
from ultrashard.limits import CHUNK_BYTES
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.transaction import Transaction

_FIRST_BATCH_VERTICES = 1024
# A large batch makes the nodes rebuild their shards. With a bounded number of batches, the time
# stays in proportion to the graph; with a bounded size, so do the master's memory and its lock.
_BATCHES = 4
_LEAST_BATCH_EDGES, _MOST_BATCH_EDGES = 2**20, 2**22


class _Batch(NamedTuple):
    """What a transaction made of the vertices that it was offered."""

    covered: int
    moved: int = 0
    edges: int = 0
    vertex_bytes: int = 0


def move_in_batches(
    ledger: Ledger,
    graph: Directory,
    ids: IntArray,
    destinations: IntArray,
    largest_batch: int | None = None,
) -> Iterator[tuple[int, int]]:
    """After each batch, yields how many of the distinct ids it covered, and how many it moved.

    The directory knows no degrees or properties, so each batch is sized by what the last carried.
    """
    stored = sum(ledger.nodes.usage(shard, graph.number).edges for shard in ledger.catalog.live)
    wanted_edges = min(max(stored // _BATCHES, _LEAST_BATCH_EDGES), _MOST_BATCH_EDGES)
    start, size = 0, _FIRST_BATCH_VERTICES
    while start < len(ids):
        rows = slice(start, start + min(size, largest_batch or size))
        batch = _commit(ledger, graph, ids[rows], destinations[rows])
        yield batch.covered, batch.moved
        start += batch.covered
        if batch.edges > _MOST_BATCH_EDGES // 2 and start < len(ids):
            # The nodes hold two versions during a batch. This leaves the older one to its files.
            with suppress(Error):  # the next batch, or the next checkpoint, reports the cause
                ledger.checkpoint()
        room = min(
            wanted_edges / (batch.edges + batch.covered), CHUNK_BYTES / (batch.vertex_bytes + 1)
        )
        size = max(1, int(batch.covered * min(room, 256)))


def _commit(ledger: Ledger, graph: Directory, ids: IntArray, destinations: IntArray) -> _Batch:
    def plan(transaction: Transaction) -> _Batch:
        with ledger.read(graph.name) as view:
            view.catalog.same_graph(graph)
            return _move(transaction, view, ids, destinations)

    return ledger.write(plan, repeatable=True)


def _move(
    transaction: Transaction, view: PinnedView, ids: IntArray, destinations: IntArray
) -> _Batch:
    """Moves the first of the vertices: as many as one record has room for."""
    graph, origins = view.directory, view.directory.shards_of(ids)
    moving = (origins >= 0) & (origins != destinations)  # it may have been removed since
    moving &= contains(ints(view.catalog.serving), destinations)  # or its shard may be draining
    rows, covered = np.flatnonzero(moving), len(ids)
    if not len(rows):
        return _Batch(covered)
    rows = rows[np.argsort(ids[rows])]
    vertices, before = request_nodes(view, ids[rows], edges="all")
    sizes_bytes = np.zeros(covered, np.int64)
    keys = graph.keys_of(vertices.ids)
    sizes_bytes[rows] = vertices.sizes_bytes() + text_sizes(keys.texts, len(keys))
    if (
        sizes_bytes.sum() > 2 * CHUNK_BYTES
        and (fitting := len(next(chunk_rows(sizes_bytes)))) < covered
    ):
        return _move(transaction, view, ids[:fitting], destinations[:fitting])
    ids, origins, destinations = ids[rows], origins[rows], destinations[rows]

    shards = before.shards.copy()
    places = locate(ids, before.vertices).clip(max=len(ids) - 1)
    movers = ids[places] == before.vertices
    shards[movers] = destinations[places[movers]]
    after = replace(before, shards=shards)
    transaction.append(graph.number, records.VerticesMoved(vertices, origins, destinations, keys))
    for shard in distinct(destinations).tolist():
        lacking = np.flatnonzero(after.touches(shard) & ~before.touches(shard))
        for edges in after.take(lacking).chunks():
            for copied in _with_keys(graph, edges, shard):
                transaction.append(graph.number, copied)
    return _Batch(covered, len(ids), len(before), int(sizes_bytes.sum()))


def _with_keys(graph: Directory, edges: LocatedEdges, shard: int) -> Iterator[records.EdgesCopied]:
    """Halves the edges until the keys of their members fit a record too."""
    keys = graph.keys_of(edges.vertices)
    if len(edges) == 1 or keys.texts is None or keys.texts.nbytes <= CHUNK_BYTES:
        yield records.EdgesCopied(edges, shard, keys)
        return
    for half in np.array_split(np.arange(len(edges)), 2):
        yield from _with_keys(graph, edges.take(half), shard)
