"""The master: implements the client service, and keeps the nodes in step in the background."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path

from ultrashard.bus.interface import Transport
from ultrashard.bus.lookups import Direction, EdgeChoice
from ultrashard.columns.arrays import distinct, ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import NO_KEYS
from ultrashard.errors import Error, InvalidArgumentError
from ultrashard.limits import MAX_EDGE_ID
from ultrashard.master import checking, lookups, measuring, placing, presenting, records, searching
from ultrashard.master.ledger import Ledger
from ultrashard.master.moving import move_in_batches
from ultrashard.master.rebalancing.rebalancer import Rebalancer
from ultrashard.master.spool import Spool
from ultrashard.master.transaction import Transaction
from ultrashard.master.validation import check_graph_name, check_keys, check_shards, choose, require
from ultrashard.master.writing import Writer
from ultrashard.service import placement, reads, writes
from ultrashard.version import __version__
from ultrashard.wire.codec import Empty

_log = logging.getLogger(__name__)

_HEARTBEAT_S = 0.5
_DIRECTIONS: tuple[Direction, ...] = ("out", "in", "both")
_EDGE_CHOICES: tuple[EdgeChoice, ...] = ("all", "lightest", "heaviest")


class Master:
    """`connect` is given the store's number of shards, and returns the way to their nodes."""

    def __init__(
        self, path: Path | None, shards: int | None, connect: Callable[[int], Transport]
    ) -> None:
        self._path = path
        self.ledger = Ledger(path, shards, connect)
        self._rebalancer = Rebalancer(self.ledger)
        self._stopping = threading.Event()
        self._chores = [
            threading.Thread(target=self._repeat, args=(chore,), name=chore.__name__, daemon=True)
            for chore in (self.ledger.nodes.heartbeat, self.ledger.checkpoint_if_due)
        ]
        for thread in self._chores:
            thread.start()

    def close(self) -> None:
        self._stopping.set()
        for thread in self._chores:
            if thread is not threading.current_thread():
                thread.join()
        self.ledger.close()

    def _repeat(self, chore: Callable[[], None]) -> None:
        while not self._stopping.wait(_HEARTBEAT_S):
            try:
                chore()
            except Error as error:
                _log.warning("%s failed: %s", chore.__name__, error)
            except Exception:
                _log.exception("%s failed", chore.__name__)

    # Graphs

    def describe(self, request: Empty) -> writes.StoreInfo:
        catalog = self.ledger.catalog
        graphs = (writes.GraphInfo(g.name, g.placement) for g in catalog.graphs.values())
        return writes.StoreInfo(__version__, catalog.shard_count, tuple(graphs))

    def open_graph(self, request: writes.GraphOptions) -> writes.GraphInfo:
        check_graph_name(request.graph)
        rule = "fennel" if request.placement is None else request.placement
        choose("placement", rule, placing.RULES)

        def create(transaction: Transaction) -> writes.Receipt:
            catalog = transaction.catalog
            if request.graph not in catalog.graph_numbers:
                transaction.append(catalog.position + 1, records.GraphCreated(request.graph, rule))
            return writes.Receipt()

        if request.create and request.graph not in self.ledger.catalog.graph_numbers:
            self.ledger.write(create)
        graph = self.ledger.catalog.graph(request.graph)
        require(
            request.placement in (None, graph.placement),
            f"graph {graph.name!r} was made with placement {graph.placement!r}, not {rule!r}",
        )
        return writes.GraphInfo(graph.name, graph.placement)

    def drop_graph(self, request: writes.GraphName) -> Empty:
        self.ledger.append(request.graph, records.GraphDropped())
        return Empty()

    # Writes

    def write(self, request: writes.WriteRequest) -> writes.Receipt:
        return self.load([request])

    def load(self, requests: Iterable[writes.WriteRequest]) -> writes.Receipt:
        with closing(Spool(self._path)) as spool:
            for request in requests:
                self.ledger.catalog.graph(request.graph)
                for step in request.steps:
                    spool.add(step)
                if not request.more:
                    break
            else:
                raise InvalidArgumentError("the write ended early, and was discarded")
            require(len(request.request_id) <= 128, "a request id has at most 128 characters")

            def plan(transaction: Transaction) -> writes.Receipt:
                with self.ledger.read(request.graph) as before:
                    return Writer(transaction, before).run(spool.drain())

            return self.ledger.write(plan, request.request_id)

    def reserve_edge_ids(self, request: writes.Reservation) -> writes.Receipt:
        def reserve(transaction: Transaction) -> writes.Receipt:
            graph = transaction.catalog.graph(request.graph)
            require(
                0 < request.count <= min(2**28, MAX_EDGE_ID - graph.next_edge),
                f"cannot reserve {request.count:,} edge ids",
            )
            transaction.append(graph.number, records.EdgeIdsReserved(request.count))
            return writes.Receipt(0, request.count, graph.next_edge)

        return self.ledger.write(reserve)

    # Reads

    def get_vertex(self, request: reads.VertexQuery) -> Fragment:
        check_keys(request.key, 1)
        with self.ledger.read(request.graph) as view:
            vertices, _ = lookups.request_nodes(view, view.directory.require(request.key))
            return next(presenting.vertex_fragments(view.directory, vertices))

    def get_edge(self, request: reads.EdgeQuery) -> Fragment:
        with self.ledger.read(request.graph) as view:
            located = lookups.fetch_edges(view, ints([request.edge]))
            if not len(located):
                raise lookups.missing_edge(view.directory, request.edge)
            return next(presenting.edge_fragments(view.directory, located))

    def list_vertices(self, request: writes.GraphName) -> Iterator[Fragment]:
        with self.ledger.read(request.graph) as view:
            for vertices in lookups.scan_vertices(view):
                yield from presenting.vertex_fragments(view.directory, vertices)

    def list_edges(self, request: writes.GraphName) -> Iterator[Fragment]:
        with self.ledger.read(request.graph) as view:
            for located in lookups.scan_edges(view):
                yield from presenting.edge_fragments(view.directory, located)

    def list_incident_edges(self, request: reads.IncidenceQuery) -> Iterator[Fragment]:
        check_keys(request.key, 1)
        direction = choose("direction", request.direction, _DIRECTIONS)
        edges = choose("edges", request.edges, _EDGE_CHOICES)
        with self.ledger.read(request.graph) as view:
            vertex = view.directory.require(request.key)
            _, located = lookups.request_nodes(view, vertex, edges, direction)
        yield from presenting.edge_fragments(view.directory, located)

    def neighbors(self, request: reads.NeighborsQuery) -> Iterator[reads.KeyPage]:
        check_keys(request.key, 1)
        direction = choose("direction", request.direction, _DIRECTIONS)
        require(request.hops >= 0, f"hops must be 0 or more, not {request.hops}")
        with self.ledger.read(request.graph) as view:
            start = int(view.directory.require(request.key)[0])
            ids = searching.neighbourhood(view, start, direction, request.hops)
        for _, keys in presenting.key_pages(view.directory, ids):
            yield reads.KeyPage(keys)

    def shortest_path(self, request: reads.PathQuery) -> reads.PathReply:
        check_keys(request.ends, 2)
        with self.ledger.read(request.graph) as view:
            ends = view.directory.require(request.ends)
            path = searching.shortest_path(view, ends, request.weighted)
        if path is None:
            return reads.PathReply(NO_KEYS, 0.0)
        return reads.PathReply(view.directory.index.keys_of(path[0]), path[1])

    # Placement

    def get_stats(self, request: writes.GraphName) -> placement.StatsReply:
        with self.ledger.read(request.graph) as view:
            return measuring.stats(view)

    def locate(self, request: placement.LocateQuery) -> Iterator[placement.Placement]:
        directory = self.ledger.catalog.graph(request.graph)
        if request.keys is None:
            ids, shards = directory.all_vertices()
            for rows, keys in presenting.key_pages(directory, ids):
                yield placement.Placement(keys, shards[rows])
        else:
            check_keys(request.keys)
            yield placement.Placement(
                request.keys, directory.shards_of(directory.require(request.keys))
            )

    def get_gains(self, request: placement.GainsQuery) -> Iterator[placement.Gains]:
        weighted = choose("objective", request.objective, measuring.OBJECTIVES) == "weight"
        first, second = request.first_shard, request.second_shard
        require(first != second, "gains are between two different shards")
        with self.ledger.read(request.graph) as view:
            check_shards(ints([first, second]), view.catalog.shard_count)
            ids, gains = measuring.gains(view, first, second, weighted)
        for rows, keys in presenting.key_pages(view.directory, ids):
            yield placement.Gains(keys, gains[rows])

    def move(self, request: placement.MoveRequest) -> writes.Receipt:
        keys, shards = request.placement.keys, request.placement.shards
        catalog = self.ledger.catalog
        graph = catalog.graph(request.graph)
        check_keys(keys, len(shards))
        check_shards(shards, catalog.shard_count)
        ids = graph.require(keys)
        require(len(distinct(ids)) == len(ids), "a move names the same vertex twice")
        return writes.Receipt(
            sum(moved for _, moved in move_in_batches(self.ledger, graph, ids, shards))
        )

    def rebalance(
        self, request: placement.RebalanceRequest
    ) -> Iterator[placement.RebalanceProgress]:
        yield from self._rebalancer.run(request)

    def compact(self, request: writes.GraphName) -> Empty:
        self.ledger.append(request.graph, records.Compacted())
        self.ledger.checkpoint()
        return Empty()

    def check(self, request: writes.GraphName) -> Empty:
        with self.ledger.read(request.graph) as view:
            checking.check(view)
        return Empty()
