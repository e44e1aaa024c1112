"""Moves vertices between shards, a bounded batch at a time.

A batch is an ordinary transaction. So a vertex is never in two places or in none, and other writes
go on between batches.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ultrashard.columns.arrays import IntArray, distinct
from ultrashard.columns.ordering import locate
from ultrashard.master import records
from ultrashard.master.directory import Directory
from ultrashard.master.ledger import Ledger
from ultrashard.master.lookups import request_nodes
from ultrashard.master.transaction import Transaction
from ultrashard.service.writes import Receipt

BATCH_EDGES = 2**20
_FIRST_BATCH_VERTICES = 1024


def move_in_batches(
    ledger: Ledger,
    graph: Directory,
    ids: IntArray,
    destinations: IntArray,
    largest_batch: int | None = None,
) -> Iterator[tuple[int, int]]:
    """After each batch, yields how many of the distinct ids it covered, and how many it moved.

    The directory knows no degrees, so each batch is sized by the edges that the last one carried.
    """
    start, size = 0, _FIRST_BATCH_VERTICES
    while start < len(ids):
        size = min(size, largest_batch or size)
        rows = start + np.argsort(ids[start : start + size])
        receipt = ledger.write(partial(_move, ledger, graph, ids[rows], destinations[rows]))
        yield len(rows), receipt.vertices
        start += size
        size = max(1, min(256 * size, size * BATCH_EDGES // (receipt.edges + len(rows))))


def _move(
    ledger: Ledger,
    graph: Directory,
    ids: IntArray,
    destinations: IntArray,
    transaction: Transaction,
) -> Receipt:
    with ledger.read(graph.name) as view:
        view.catalog.same_graph(graph)
        origins = view.directory.shards_of(ids)
        moving = (origins >= 0) & (origins != destinations)  # it may have been removed since
        moving &= np.isin(destinations, view.catalog.serving)  # or its shard may be draining
        ids, origins, destinations = ids[moving], origins[moving], destinations[moving]
        if not len(ids):
            return Receipt()
        vertices, before = request_nodes(view, ids, edges="all")

    shards = before.shards.copy()
    places = locate(ids, before.vertices).clip(max=len(ids) - 1)
    movers = ids[places] == before.vertices
    shards[movers] = destinations[places[movers]]
    after = replace(before, shards=shards)
    transaction.append(graph.number, records.VerticesMoved(vertices, origins, destinations))
    for shard in distinct(destinations).tolist():
        lacking = np.flatnonzero(after.touches(shard) & ~before.touches(shard))
        for edges in after.take(lacking).chunks():
            transaction.append(graph.number, records.EdgesCopied(edges, shard))
    return Receipt(len(ids), len(before))
