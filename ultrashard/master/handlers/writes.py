"""The calls that make graphs and write to them."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from ultrashard.coordinator.gates import Gate
from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import CHUNK_BYTES, MAX_EDGE_ID
from ultrashard.master.state import records
from ultrashard.master.writes import arrivals
from ultrashard.master.writes.drafts import Drafts
from ultrashard.master.writes.group_commit import GroupCommit, small_addition
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.moves import compact_without_fail
from ultrashard.master.writes.spool import Spool
from ultrashard.master.writes.steps import plan_write
from ultrashard.master.writes.transaction import Transaction
from ultrashard.service import writes
from ultrashard.service.validation import (
    check_graph_name,
    check_request_id,
    check_step,
    choose,
    require,
)
from ultrashard.version import __version__
from ultrashard.wire.codec import Empty

_LIGHT_BYTES = 2**20  # a write this small holds no place among the loads once it has arrived


class WriteHandlers:
    ledger: Ledger
    drafts: Drafts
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
        choose("placement", rule, arrivals.RULES)

        def create(transaction: Transaction) -> None:
            catalog = transaction.catalog
            if request.graph not in catalog.graph_numbers:
                transaction.append(catalog.position + 1, records.GraphCreated(request.graph, rule))

        self.ledger.write(create, repeatable=True)
        return self.get_graph(writes.GraphName(request.graph))

    def drop_graph(self, request: writes.GraphName) -> Empty:
        self.ledger.append(self.ledger.catalog.graph(request.graph), records.GraphDropped())
        return Empty()

    def write(self, request: writes.WriteRequest) -> writes.Receipt:
        if (step := small_addition(request)) is None or request.more:
            return self._commit([request])
        check_request_id(request)
        check_step(step)
        return self._groups.commit(request, step, partial(self._plan_and_commit, request, [step]))

    def load(self, requests: Iterable[writes.WriteRequest]) -> writes.Receipt:
        with ExitStack() as place:
            place.enter_context(self._loads)
            return self._commit(requests, place.close)

    def _commit(
        self,
        requests: Iterable[writes.WriteRequest],
        give_up_place: Callable[[], None] = lambda: None,
    ) -> writes.Receipt:
        """Keeps the steps of a write of up to one chunk, so that it can be planned again."""
        kept: list[writes.Step] = []
        size_bytes = count = 0
        with ExitStack() as resources:
            spool, draft = resources.enter_context(closing(Spool(self._path))), None
            for request in requests:
                if not writes.is_handle(request.graph):
                    self.ledger.catalog.graph(request.graph)
                elif draft is None:
                    draft = resources.enter_context(self.drafts.use(request.graph))
                for step in request.steps:
                    spool.add(step)
                    size_bytes, count = size_bytes + writes.size_bytes(step), count + 1
                    kept.append(step)
                    if count > 1 and size_bytes > CHUNK_BYTES:
                        kept.clear()
                if not request.more:
                    break
            else:
                raise InvalidArgumentError("the write ended early, and was discarded")
            check_request_id(request)
            if size_bytes <= _LIGHT_BYTES:
                give_up_place()
            steps = kept if len(kept) == count else spool.drain()
            if draft is not None:
                return draft.write(request.request_id, steps)
            return self._plan_and_commit(request, steps)

    def _plan_and_commit(
        self, request: writes.WriteRequest, steps: Iterable[writes.Step]
    ) -> writes.Receipt:
        def plan(transaction: Transaction) -> writes.Receipt:
            receipt = self.ledger.receipts.find(request.request_id, request.retry_age_s)
            if receipt is None:
                with self.ledger.read(request.graph) as before:
                    receipt = plan_write(transaction, before, steps)
                if request.request_id:
                    transaction.receipts[request.request_id] = receipt
            return receipt

        return self.ledger.write(plan, repeatable=isinstance(steps, Sequence))

    def reserve_edge_ids(self, request: writes.Reservation) -> writes.Receipt:
        def reserve(transaction: Transaction) -> writes.Receipt:
            graph = transaction.catalog.graph(request.graph)
            require(
                0 < request.count <= min(2**28, MAX_EDGE_ID - graph.next_edge),
                f"cannot reserve {request.count:,} edge ids",
            )
            transaction.append(graph.number, records.EdgeIdsReserved(request.count))
            return writes.Receipt(0, request.count, graph.next_edge)

        return self.ledger.write(reserve, repeatable=True)

    def compact(self, request: writes.GraphName) -> Empty:
        compact_without_fail(self.ledger, self.ledger.catalog.graph(request.graph))
        self.ledger.checkpoint()
        return Empty()
