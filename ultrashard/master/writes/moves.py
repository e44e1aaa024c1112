"""Moves vertices between shards, a batch at a time.

One transaction makes a batch take effect, so a vertex is never in two places or in none. A small
batch travels in that transaction. A large one is staged beforehand, while other writes go on.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import NO_INTS, IntArray, contains, ints
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.ordering import stable_order
from ultrashard.columns.rows import Vertices
from ultrashard.columns.texts import text_sizes
from ultrashard.coordinator.lookups import request_nodes
from ultrashard.errors import CancelledError
from ultrashard.limits import CHUNK_BYTES
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.rerouting import Moves, copies
from ultrashard.master.writes.staging import staged_move
from ultrashard.master.writes.transaction import Transaction
from ultrashard.wire.callers import caller_has_gone

WORTH_COMPACTING = 0.05  # of the vertices moved

# A staged batch costs the nodes a rebuild, so batches are large. These bound what a crash can
# waste, and what waits on the nodes.
_MOST_BATCH_VERTICES = 2**24
_MOST_BATCH_INCIDENCES = 2**28
_SMALL_BYTES = 2**18  # of vertices and edges, which one transaction moves in some milliseconds
_ROW_BYTES = 40  # of a vertex or an edge without properties
_PATIENCE_S = 0.05


class Batch(NamedTuple):
    """What became of the vertices that it covered."""

    covered: int = 0
    moved: int = 0
    compacted: bool = False


class _Cargo(NamedTuple):
    moves: Moves
    vertices: Vertices
    edges: LocatedEdges
    written_at: int


def move_in_batches(
    ledger: Ledger,
    graph: Directory,
    ids: IntArray,
    destinations: IntArray,
    largest_batch: int | None = None,
) -> Generator[Batch | None, None, None]:
    """Moves distinct vertices. It yields None within a batch, which closing it then calls off."""
    incidences = sum(ledger.nodes.usage(s, graph.number).incidences for s in ledger.catalog.live)
    degree = incidences / max(ledger.catalog.same_graph(graph).vertex_count, 1)
    largest = min(_MOST_BATCH_VERTICES, int(_MOST_BATCH_INCIDENCES / (degree + 1)) + 1)
    start, size = 0, (largest := min(largest, largest_batch or largest))
    while start < len(ids):
        rows = slice(start, start + size)
        moving = ledger.recent.moving(graph.number)
        while not moving.acquire(timeout=_PATIENCE_S):
            if caller_has_gone():
                raise CancelledError("the caller has gone, so the move was dropped")
            yield None
        try:
            batch = yield from _move(ledger, graph, ids[rows], destinations[rows], degree)
        finally:
            moving.release()
        yield batch
        start += batch.covered
        size = min(4 * size, largest) if batch.covered else max(len(ids[rows]) // 4, 1)


def compact(ledger: Ledger, graph: Directory) -> None:
    """Compacts the shards while writes go on, unless those are too heavy to catch up with."""
    if _is_small(ledger, graph):
        ledger.append(graph, records.Compacted())
        return
    with ledger.recent.moving(graph.number):
        _compact_on_stages(ledger, graph)


def compact_without_fail(ledger: Ledger, graph: Directory) -> None:
    """The directory too. Writes wait only during another move, or if they outrun the stages."""
    staged, moving = False, ledger.recent.moving(graph.number)
    if not _is_small(ledger, graph) and moving.acquire(blocking=False):
        try:
            staged = _compact_on_stages(ledger, graph)
        finally:
            moving.release()
    if staged:
        _compact_directory(ledger, ledger.catalog.same_graph(graph))
    else:
        ledger.append(graph, records.Compacted())


def _is_small(ledger: Ledger, graph: Directory) -> bool:
    edges = sum(ledger.nodes.usage(shard, graph.number).edges for shard in ledger.catalog.live)
    return edges * _ROW_BYTES < _SMALL_BYTES


def _compact_on_stages(ledger: Ledger, graph: Directory) -> bool:
    steps = staged_move(ledger, graph, Moves(NO_INTS, NO_INTS, NO_INTS), compacting=True)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value is not None


def _compact_directory(ledger: Ledger, graph: Directory) -> None:
    """Its contents stay the same, so the journal needs no record of it.

    The work is done again under the lock if vertices have come, gone or moved meanwhile.
    """
    compacted = graph.after(records.Compacted(), 0)

    def plan(transaction: Transaction) -> None:
        catalog = transaction.catalog
        now = catalog.same_graph(graph)
        if now.index is graph.index and now.homes is graph.homes:
            now = replace(now, index=compacted.index, homes=compacted.homes)
        else:
            now = now.after(records.Compacted(), 0)
        transaction.catalog = replace(catalog, graphs={**catalog.graphs, now.number: now})

    ledger.write(plan, repeatable=True)


def _move(
    ledger: Ledger, graph: Directory, ids: IntArray, destinations: IntArray, degree: float
) -> Generator[None, None, Batch]:
    """Covers all of the vertices, or else none."""
    with ledger.read(graph.name) as view:
        view.catalog.same_graph(graph)
        if not len(moves := _possible(view, ids, destinations)):
            return Batch(len(ids))
        cargo = (
            _fetch(view, moves) if len(moves) * (degree + 1) * _ROW_BYTES < _SMALL_BYTES else None
        )
        compacting = len(moves) > WORTH_COMPACTING * view.directory.vertex_count
        small = cargo is not None and _size_bytes(view.directory, cargo) < _SMALL_BYTES
    del view
    if not small:
        moved = yield from staged_move(ledger, graph, moves, compacting)
        if moved is not None:
            return Batch(len(ids), moved, compacting)
        if len(ids) > 1:
            return Batch()
    plan = partial(_move_at_once, ledger, graph, moves, cargo)
    return Batch(len(ids), ledger.write(plan, repeatable=True))


def _possible(view: PinnedView, ids: IntArray, destinations: IntArray) -> Moves:
    order = stable_order(ids)
    ids, destinations = ids[order], destinations[order]
    origins = view.directory.shards_of(ids)
    moving = (origins >= 0) & (origins != destinations)  # it may have been removed since
    moving &= contains(ints(view.catalog.serving), destinations)  # or its shard may be draining
    return Moves(ids, origins, destinations).take(moving)


def _fetch(view: PinnedView, moves: Moves) -> _Cargo:
    vertices, edges = request_nodes(view, moves.ids, edges="all", homes=moves.origins)
    return _Cargo(moves, vertices, edges, view.directory.written_at)


def _size_bytes(graph: Directory, cargo: _Cargo) -> int:
    keys = graph.keys_of(cargo.moves.ids)
    sizes = cargo.vertices.sizes_bytes() + text_sizes(keys.texts, len(keys))
    return int(sizes.sum() + cargo.edges.edges.sizes_bytes().sum())


def _move_at_once(
    ledger: Ledger, graph: Directory, moves: Moves, cargo: _Cargo | None, transaction: Transaction
) -> int:
    """What was fetched beforehand will do, if nothing has been written since."""
    with ledger.read(graph.name) as view:
        graph = view.catalog.same_graph(graph)
        if not len(moves := _possible(view, moves.ids, moves.destinations)):
            return 0
        if cargo is None or (cargo.written_at, len(cargo.moves)) != (graph.written_at, len(moves)):
            cargo = _fetch(view, moves)
    keys = graph.keys_of(moves.ids)
    moved = records.VerticesMoved(cargo.vertices, moves.origins, moves.destinations, keys)
    transaction.append(graph.number, moved)
    for shard, lacking in copies(moves, cargo.edges):
        for edges in lacking.chunks():
            for copied in _with_keys(graph, edges, shard):
                transaction.append(graph.number, copied)
    return len(moves)


def _with_keys(graph: Directory, edges: LocatedEdges, shard: int) -> Iterator[records.EdgesCopied]:
    """Halves the edges until the keys of their members fit a record too."""
    keys = graph.keys_of(edges.vertices)
    if len(edges) == 1 or keys.texts is None or keys.texts.nbytes <= CHUNK_BYTES:
        yield records.EdgesCopied(edges, shard, keys)
        return
    for half in np.array_split(np.arange(len(edges)), 2):
        yield from _with_keys(graph, edges.take(half), shard)
