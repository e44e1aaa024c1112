"""Makes a large move on hidden forks of the shards, so that no write has to wait for it.

1. One record has every node fork its shard. The fork is its **stage**.
2. The master reads what moves from that snapshot, and journals it in small transactions.
3. The nodes build their stages from it, with no lock held.
4. The writes that came meanwhile are staged too, as if they had come after the move.
5. One transaction stages the last of those, and puts each stage in the place of its shard.

Until then nothing has moved, so whatever goes wrong, the stages need only be dropped.
"""

import math
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial

import numpy as np

from ultrashard import limits
from ultrashard.bus import mutations
from ultrashard.bus.membership import StageOrder
from ultrashard.bus.mutations import BATCH_CODEC, Batch, Mutation
from ultrashard.columns.arrays import NO_INTS, IntArray, contains, distinct
from ultrashard.columns.rows import Vertices
from ultrashard.errors import Error, UnavailableError
from ultrashard.master.cluster.links import Link
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.state.recent import Arrears
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.rerouting import Moves, rerouted
from ultrashard.master.writes.shipments import SHIPMENT_BYTES, Shipment, shipments
from ultrashard.master.writes.transaction import Transaction

_LAST_WRITES = 16  # may be left for the transaction that adopts the stages
_WRITES_AT_ONCE = 64
_RECORDS_AT_ONCE = 8


class _OvertakenError(Exception):
    """The stages cannot be brought up to date, or might not fit their shards."""


def staged_move(
    ledger: Ledger, graph: Directory, moves: Moves, compacting: bool
) -> Generator[None, None, int | None]:
    """Returns how many vertices moved, or None if it gave up and a smaller move might do better.

    It yields wherever it can be closed. The caller holds `ledger.recent.moving`.
    """
    ledger.nodes.require_each(
        distinct(np.concatenate([moves.origins, moves.destinations])).tolist()
    )
    adopted = False
    try:
        with ExitStack() as following:
            with ExitStack() as reading:

                def open_stages(transaction: Transaction) -> tuple[PinnedView, Arrears]:
                    position = transaction.catalog.position
                    transaction.catalog.same_graph(graph)
                    transaction.append(graph.number, records.StageSet(True))
                    return (
                        reading.enter_context(ledger.read(graph.name)),
                        following.enter_context(ledger.recent.follow(graph.number, position)),
                    )

                view, arrears = ledger.write(open_stages, repeatable=True)
                moves = moves.take(view.directory.shards_of(moves.ids) == moves.origins)
                stages = _Stages(ledger, view, moves, arrears)
                yield from stages.fill(shipments(view, moves, compacting))
            del view
            stages.build()
            yield from stages.catch_up()
            moved = stages.adopt()
            adopted = True
            return moved
    except _OvertakenError:
        return None
    finally:
        if not adopted:
            with suppress(Error):  # `drop_abandoned_stages` will see to it
                ledger.append(graph, records.StageSet(False))


def drop_abandoned_stages(ledger: Ledger) -> None:
    """Frees those that a crash or a failure has left behind."""
    catalog = ledger.catalog
    for graph in catalog.graphs.values():
        staging = any(ledger.nodes.usage(shard, graph.number).staging for shard in catalog.live)
        if staging and (moving := ledger.recent.moving(graph.number)).acquire(blocking=False):
            try:
                ledger.append(graph, records.StageSet(False))
            finally:
                moving.release()


class _Stages:
    """The master's side of one graph's open stages."""

    def __init__(self, ledger: Ledger, view: PinnedView, moves: Moves, arrears: Arrears) -> None:
        self._ledger = ledger
        self._graph = view.directory
        self._catalog = view.catalog
        self._moves = moves
        self._arrears = arrears
        self._removed: list[IntArray] = []  # vertices, since the snapshot
        self._most_vertices = view.directory.vertex_count
        usages = {shard: ledger.nodes.usage(shard, self._graph.number) for shard in view.shards}
        # Upper bounds on what each stage holds.
        self._vertices = {shard: usage.vertices for shard, usage in usages.items()}
        self._edges = {shard: usage.edges for shard, usage in usages.items()}

    def fill(self, parts: Iterable[Shipment]) -> Generator[None, None, None]:
        """Sends the move, and then the writes that came meanwhile, all to wait for `build`."""
        held, size_bytes = list[records.Staged](), 0
        for change in self._with_writes_last(parts):
            size = sum(map(len, change.batches))
            if held and (size_bytes + size > SHIPMENT_BYTES or len(held) == _RECORDS_AT_ONCE):
                self._commit(held)
                held, size_bytes = [], 0
                yield
            held.append(change)
            size_bytes += size
        self._commit(held)
        yield

    def build(self) -> None:
        """A replica that misses this builds its stage when it must."""
        nodes = self._ledger.nodes

        def build(link: Link) -> None:
            with suppress(UnavailableError):
                link.bus.build_stage(StageOrder(nodes.epoch, self._graph.number))

        up = [link for link in nodes.links(self._catalog) if link.failure is None]
        nodes.together([partial(build, link) for link in up], heavy=True)

    def catch_up(self) -> Generator[None, None, None]:
        """It ends under any load: whenever it fails to gain on the writers, it takes more."""
        scale = 1
        while (behind := len(self._arrears)) > _LAST_WRITES * scale:
            yield
            self._commit(self._take_arrears(_WRITES_AT_ONCE * scale, SHIPMENT_BYTES * scale))
            if len(self._arrears) >= behind:
                scale *= 2

    def adopt(self) -> int:
        def plan(transaction: Transaction) -> int:
            graph = self._check(transaction)
            assert max(graph.written_at, graph.indexes_at) <= self._arrears.position
            pending.extend(self._take_arrears(len(self._arrears), math.inf))
            for change in pending:
                transaction.append(graph.number, change)
            moves = self._moves
            if len(removed := distinct(np.concatenate([NO_INTS, *self._removed]))):
                moves = moves.take(~contains(removed, moves.ids))
            bare = Vertices.bare(moves.ids)
            moved = records.VerticesMoved(bare, moves.origins, moves.destinations, staged=True)
            transaction.append(graph.number, moved)
            return len(moves)

        pending: list[records.Staged] = []  # outlives a plan that is refused and run again
        return self._ledger.write(plan, repeatable=True)

    def _with_writes_last(self, parts: Iterable[Shipment]) -> Iterator[records.Staged]:
        """Writes are encoded as they come, since they then take a fraction of the memory."""
        writes: list[records.Staged] = []
        for shard, mutation, batch in parts:
            self._check_room(shard, mutation)
            yield records.Staged((shard,), (batch,))
            if len(self._arrears) >= _WRITES_AT_ONCE:
                writes += self._take_arrears(4 * _WRITES_AT_ONCE, SHIPMENT_BYTES, at_once=False)
        yield from writes

    def _take_arrears(
        self, transactions: int, size_bytes: float, at_once: bool = True
    ) -> list[records.Staged]:
        changes = self._arrears.take(transactions, size_bytes)
        for change in changes:
            if isinstance(change, records.VerticesRemoved):
                self._removed.append(change.vertices)
            elif isinstance(change, records.Added):
                self._most_vertices += len(change.created)
        sent: Mapping[int, Sequence[Mutation]] = rerouted(self._moves, changes, self._catalog.live)
        for shard, batch in sent.items():
            for mutation in batch:
                self._check_room(shard, mutation)
        batches = {shard: BATCH_CODEC.encode(Batch(tuple(batch))) for shard, batch in sent.items()}
        if sum(map(len, batches.values())) > SHIPMENT_BYTES:
            return [records.Staged((shard,), (batch,), at_once) for shard, batch in batches.items()]
        return [records.Staged(tuple(batches), tuple(batches.values()), at_once)] if batches else []

    def _commit(self, changes: Sequence[records.Staged]) -> None:
        def plan(transaction: Transaction) -> None:
            self._check(transaction)
            for change in changes:
                transaction.append(self._graph.number, change)

        self._ledger.write(plan, repeatable=True)

    def _check(self, transaction: Transaction) -> Directory:
        graph = transaction.catalog.same_graph(self._graph)
        if self._arrears.lost or transaction.catalog.shards != self._catalog.shards:
            raise _OvertakenError
        return graph

    def _check_room(self, shard: int, mutation: Mutation) -> None:
        if isinstance(mutation, mutations.SendAddNode):
            self._vertices[shard] += len(mutation.vertices)
        elif isinstance(mutation, mutations.SendAddEdges):
            self._vertices[shard] += len(mutation.edges.vertices)
            self._edges[shard] += len(mutation.edges)
        else:
            return
        vertices = min(self._vertices[shard], self._most_vertices)
        if vertices > limits.MAX_SHARD_VERTICES or self._edges[shard] > limits.MAX_SHARD_EDGES:
            raise _OvertakenError
