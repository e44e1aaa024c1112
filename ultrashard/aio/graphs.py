"""Graphs, snapshots, transactions and batches. Each method is derived from the SDK's.

They are named one by one so that type checkers and editors see them.
"""

import asyncio
import inspect
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, Self, TypeVar

import ultrashard.client.api as sdk
from ultrashard.aio.proxies import Closable, Proxy, awaited, closing, opening
from ultrashard.aio.results import listing, stating, streaming
from ultrashard.client.calls.graph import Retries
from ultrashard.client.requests import arguments
from ultrashard.errors import ConflictError
from ultrashard.wire.callers import Caller

_Result = TypeVar("_Result")


class _Reads(Proxy):
    vertex = awaited(sdk.Graph.vertex)
    edge = awaited(sdk.Graph.edge)
    degree = awaited(sdk.Graph.degree)
    edges_between = awaited(sdk.Graph.edges_between)
    lightest_edge = awaited(sdk.Graph.lightest_edge)
    heaviest_edge = awaited(sdk.Graph.heaviest_edge)
    spu_structure = awaited(sdk.Graph.spu_structure)
    neighbors = awaited(sdk.Graph.neighbors)
    shortest_path = awaited(sdk.Graph.shortest_path)
    distances = awaited(sdk.Graph.distances)
    components = awaited(sdk.Graph.components)
    pagerank = awaited(sdk.Graph.pagerank)
    count_cycles = awaited(sdk.Graph.count_cycles)
    cheapest_cycle = awaited(sdk.Graph.cheapest_cycle)
    first_match = awaited(sdk.Graph.first_match)
    count_matches = awaited(sdk.Graph.count_matches)
    export = awaited(sdk.Graph.export)
    to_networkx = awaited(sdk.Graph.to_networkx)
    to_xgi = awaited(sdk.Graph.to_xgi)
    to_scipy = awaited(sdk.Graph.to_scipy)
    to_tables = awaited(sdk.Graph.to_tables)
    vertices = listing(sdk.Graph.vertices)
    edges = listing(sdk.Graph.edges)
    routes = streaming(sdk.Graph.routes)
    cycles = streaming(sdk.Graph.cycles)
    match = streaming(sdk.Graph.match)
    query = stating(sdk.Graph.query)

    @property
    def name(self) -> str:
        return str(self._sync.name)

    def _described(self) -> str:
        return f" {self.name!r}"


class _Writes(Proxy):
    add_vertex = awaited(sdk.Batch.add_vertex)
    add_vertices = awaited(sdk.Batch.add_vertices)
    update_vertex = awaited(sdk.Batch.update_vertex)
    update_vertices = awaited(sdk.Batch.update_vertices)
    remove_vertex = awaited(sdk.Batch.remove_vertex)
    add_edge = awaited(sdk.Batch.add_edge)
    add_edges = awaited(sdk.Batch.add_edges)
    add_hyperedge = awaited(sdk.Batch.add_hyperedge)
    update_edge = awaited(sdk.Batch.update_edge)
    update_edges = awaited(sdk.Batch.update_edges)
    set_weight = awaited(sdk.Batch.set_weight)
    remove_edge = awaited(sdk.Batch.remove_edge)


class _Loads(_Writes):
    load = awaited(sdk.Graph.load)
    add_graph = awaited(sdk.Graph.add_graph)


class Snapshot(_Reads, Closable):
    """Made by `Graph.snapshot`. Whatever is written meanwhile, it reads the same."""

    close = closing(sdk.Snapshot.close)


class Transaction(_Reads, _Loads, Closable):
    """Made by `Graph.transaction`. Its calls run one at a time, in the order they were made.

    It commits when its `async with` block ends, unless that ends in an error or is cancelled.
    """

    _in_turn = True

    commit = awaited(sdk.Transaction.commit, cancellable=False)
    rollback = closing(sdk.Transaction.rollback)

    async def __aexit__(self, kind: type[BaseException] | None, *error: Any) -> None:
        if kind is not None:
            await super().__aexit__(kind, *error)
            return
        await self._call("commit", lambda: self._sync.__exit__(kind, *error), None)
        self._finalizer.detach()

    def _closer(self) -> Callable[[], None]:
        rollback: Callable[[], None] = self._sync.rollback
        return rollback


class Batch(_Writes):
    """Writes that commit together when the `async with` block ends, unless it ends in an error."""

    _in_turn = True

    async def __aenter__(self) -> Self:
        await self._call("begin", self._sync.__enter__, None)
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *error: Any) -> None:
        end = partial(self._sync.__exit__, kind, *error)
        if kind is None:
            await self._run("commit", end, Caller())
        else:
            self._leave("discard", end)


class Graph(_Reads, _Loads):
    """Made by `Database.graph`. A write is durable when it returns. Tasks may share a graph."""

    create_index = awaited(sdk.Graph.create_index)
    indexes = awaited(sdk.Graph.indexes)
    drop_index = awaited(sdk.Graph.drop_index)
    stats = awaited(sdk.Graph.stats)
    cut_matrix = awaited(sdk.Graph.cut_matrix)
    traffic = awaited(sdk.Graph.traffic)
    placement = awaited(sdk.Graph.placement)
    shard_of = awaited(sdk.Graph.shard_of)
    gains = awaited(sdk.Graph.gains)
    move = awaited(sdk.Graph.move)
    compact = awaited(sdk.Graph.compact)
    check = awaited(sdk.Graph.check)
    rebalance = awaited(sdk.Graph.rebalance)
    rebalance_status = awaited(sdk.Graph.rebalance_status)
    cancel_rebalance = awaited(sdk.Graph.cancel_rebalance)
    auto_rebalance = awaited(sdk.Graph.auto_rebalance)
    snapshot = opening(Snapshot, sdk.Graph.snapshot)
    transaction = opening(Transaction, sdk.Graph.transaction)
    batch = opening(Batch, sdk.Graph.batch)

    async def run_transaction(
        self,
        function: Callable[[Transaction], Awaitable[_Result]],
        *,
        retry_s: float = 30.0,
        idle_s: float | None = None,
    ) -> _Result:
        """Awaits `function(tx)` and commits, again after each conflict, for up to `retry_s`.

        The function may run many times, so it should have no other effects.
        """
        retries = Retries(retry_s)
        while True:
            try:
                async with self.transaction(idle_s=idle_s) as transaction:
                    if not inspect.isawaitable(result := function(transaction)):
                        raise arguments.wrong_type("function", "an async function", function)
                    return await result
            except ConflictError:
                if retries.are_over():
                    raise
            await asyncio.sleep(retries.next_pause_s())
