"""The calls that make graphs and write to them."""

from collections.abc import Iterable
from contextlib import closing
from functools import partial
from pathlib import Path

from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import MAX_EDGE_ID
from ultrashard.master import placing, records
from ultrashard.master.gates import Gate
from ultrashard.master.grouping import GroupCommit, small_addition
from ultrashard.master.ledger import Ledger
from ultrashard.master.spool import Spool
from ultrashard.master.transaction import Transaction
from ultrashard.master.validation import check_graph_name, check_step, choose, require
from ultrashard.master.writing import Writer
from ultrashard.service import writes
from ultrashard.version import __version__
from ultrashard.wire.codec import Empty


class WriteHandlers:
    ledger: Ledger
    _path: Path | None
    _loads: Gate
    _groups: GroupCommit

    def describe(self, request: Empty) -> writes.StoreInfo:
        catalog = self.ledger.catalog
        graphs = (writes.GraphInfo(g.name, g.placement) for g in catalog.graphs.values())
        return writes.StoreInfo(__version__, tuple(catalog.serving), tuple(graphs))

    def get_graph(self, request: writes.GraphName) -> writes.GraphInfo:
        graph = self.ledger.catalog.graph(request.graph)
        return writes.GraphInfo(graph.name, graph.placement)

    def create_graph(self, request: writes.GraphOptions) -> writes.GraphInfo:
        check_graph_name(request.graph)
        rule = "fennel" if request.placement is None else request.placement
        choose("placement", rule, placing.RULES)

        def create(transaction: Transaction) -> writes.Receipt:
            catalog = transaction.catalog
            if request.graph not in catalog.graph_numbers:
                transaction.append(catalog.position + 1, records.GraphCreated(request.graph, rule))
            return writes.Receipt()

        self.ledger.write(create)
        return self.get_graph(writes.GraphName(request.graph))

    def drop_graph(self, request: writes.GraphName) -> Empty:
        self.ledger.append(self.ledger.catalog.graph(request.graph), records.GraphDropped())
        return Empty()

    def write(self, request: writes.WriteRequest) -> writes.Receipt:
        if (step := small_addition(request)) is None or request.more:
            return self._commit([request])
        _check_request_id(request)
        check_step(step)
        return self._groups.commit(request, step, partial(self._plan_and_commit, request, [step]))

    def load(self, requests: Iterable[writes.WriteRequest]) -> writes.Receipt:
        with self._loads:
            return self._commit(requests)

    def _commit(self, requests: Iterable[writes.WriteRequest]) -> writes.Receipt:
        with closing(Spool(self._path)) as spool:
            for request in requests:
                self.ledger.catalog.graph(request.graph)
                for step in request.steps:
                    spool.add(step)
                if not request.more:
                    break
            else:
                raise InvalidArgumentError("the write ended early, and was discarded")
            _check_request_id(request)
            return self._plan_and_commit(request, spool.drain())

    def _plan_and_commit(
        self, request: writes.WriteRequest, steps: Iterable[writes.Step]
    ) -> writes.Receipt:
        def plan(transaction: Transaction) -> writes.Receipt:
            receipt = self.ledger.receipts.find(request.request_id, request.retry_age_s)
            if receipt is None:
                with self.ledger.read(request.graph) as before:
                    receipt = Writer(transaction, before).run(steps)
                if request.request_id:
                    transaction.receipts[request.request_id] = receipt
            return receipt

        return self.ledger.write(plan)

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

    def compact(self, request: writes.GraphName) -> Empty:
        self.ledger.append(self.ledger.catalog.graph(request.graph), records.Compacted())
        self.ledger.checkpoint()
        return Empty()


def _check_request_id(request: writes.WriteRequest) -> None:
    require(len(request.request_id) <= 128, "a request id has at most 128 characters")
