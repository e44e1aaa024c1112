"""A write in the making: its records, and the state that they will lead to."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ultrashard import limits
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.located import LocatedEdges
from ultrashard.errors import CancelledError, LimitError
from ultrashard.master.cluster.nodes import Nodes
from ultrashard.master.state import records
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.routing import needed_shards
from ultrashard.service.writes import Receipt
from ultrashard.wire.callers import caller_has_gone

_FEW_ROWS = 1024
_KEPT_BYTES = 64 * 2**20  # beyond this, delivery reads the records back from the journal


class Plan(Protocol):
    """Takes records, and shows the state that they lead to."""

    catalog: Catalog

    def append(self, graph: int, change: records.Change) -> None: ...


def renumber_indexes(plan: Plan, number: int) -> None:
    """Called once a graph has new labels, which its indexes may have to cover."""
    graph = plan.catalog.graphs[number]
    indexes = tuple(graph.numbered(each.index) for each in graph.indexes)
    if indexes != graph.indexes:
        plan.append(number, records.IndexesSet(indexes))


class Transaction:
    """Nobody else sees `catalog`, and no node sees a record, until the journal commits.

    Every reason to refuse a write must surface here: a committed record can always be applied.
    """

    def __init__(self, catalog: Catalog, nodes: Nodes, journal: Callable[[int, bytes], None]):
        self.catalog = catalog
        self.size_bytes = 0
        self.receipts: dict[str, Receipt] = {}  # by request id, to be remembered
        self.records: list[tuple[int, records.Record]] | None = []
        self._nodes = nodes
        self._journal = journal
        self._uncounted: records.Record | None = None  # a small addition, not yet in `_growth`
        self._growth: dict[int, IntArray] = defaultdict(  # of each graph's vertices and edges
            lambda: np.zeros((2, catalog.shard_count), np.int64)
        )

    def append(self, graph: int, change: records.Change, ghosts: IntArray | None = None) -> None:
        """`ghosts` is how many an addition brings to each shard, if the caller has counted."""
        if caller_has_gone():
            raise CancelledError("the caller has gone, so the write was dropped")
        if shards := needed_shards(change):
            self._nodes.require_each(shards)
        record = records.Record(graph, change)
        after = self.catalog.after(record)
        if shards and not self._clearly_fits(record, shards):
            if (first := self._uncounted) is not None:
                self._uncounted = None
                self._check_room(first, after, None)
            self._check_room(record, after, ghosts)
        body = records.RECORD_CODEC.encode(record)
        if len(body) > limits.MAX_MESSAGE_BYTES // 2:
            raise LimitError(f"one step of the write has {len(body):,} bytes; send smaller ones")
        self._journal(after.position, body)
        self.catalog = after
        self.size_bytes += len(body)
        if self.records is not None and self.size_bytes <= _KEPT_BYTES:
            self.records.append((after.position, record))
        else:
            self.records = None

    def _clearly_fits(self, record: records.Record, shards: Sequence[int]) -> bool:
        """Spares most writes the counting: they are one small addition, far from any limit."""
        if self._growth or self._uncounted or not isinstance(record.change, records.Added):
            return False
        located = record.change.edges
        vertices, edges = len(located.vertices), len(located.edges.ids)
        if vertices + edges > _FEW_ROWS:
            return False
        for shard in shards:
            usage = self._nodes.usage(shard, record.graph)
            if (
                usage.vertices + vertices > limits.MAX_SHARD_VERTICES
                or usage.edges + edges > limits.MAX_SHARD_EDGES
            ):
                return False
        self._uncounted = record
        return True

    def _check_room(self, record: records.Record, after: Catalog, ghosts: IntArray | None) -> None:
        """Refuses to overfill a shard's local ids. Uncounted ghosts get an upper bound."""
        vertices, edges = self._growth[record.graph]
        count = after.shard_count
        match record.change:
            case records.Added(located, created):
                stored = located.counts_by_shard(count)
                edges += stored
                vertices += np.bincount(located.shards[created], minlength=count)
                vertices += _most_ghosts(located, stored) if ghosts is None else ghosts
            case records.VerticesMoved(destinations=destinations):
                vertices += np.bincount(destinations, minlength=count)
            case records.EdgesCopied(located, shard):
                edges[shard] += len(located)
                vertices[shard] += len(located.vertices)
            case _:
                return
        # No shard holds more vertices than the graph has.
        everyone = after.graphs[record.graph].vertex_count
        for shard in needed_shards(record.change):
            usage = self._nodes.usage(shard, record.graph)
            for what, wanted, limit in (
                (
                    "vertices",
                    min(usage.vertices + vertices[shard], everyone),
                    limits.MAX_SHARD_VERTICES,
                ),
                ("edges", usage.edges + edges[shard], limits.MAX_SHARD_EDGES),
            ):
                if wanted > limit:
                    raise LimitError(
                        f"shard {shard} is full: it can hold {limit:,} {what} of a graph"
                    )


def _most_ghosts(located: LocatedEdges, stored: IntArray) -> IntArray:
    foreign = len(located.vertices) - np.bincount(located.shards, minlength=len(stored))
    return np.minimum(foreign, stored) if located.edges.plain else foreign * (stored > 0)
