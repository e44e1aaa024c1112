"""Answers clients' reads with the same coordinator as the master, on the node's last header."""

import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

from ultrashard.bus.interface import Dial, IBus
from ultrashard.bus.lookups import Snapshot
from ultrashard.coordinator.gates import Gate
from ultrashard.coordinator.queries import QueryHandlers, new_plans
from ultrashard.coordinator.reads import ReadHandlers
from ultrashard.coordinator.view import View
from ultrashard.errors import NotFoundError, StaleHeaderError, UnavailableError
from ultrashard.limits import CHUNK_BYTES, MAX_CONCURRENT_QUERIES
from ultrashard.service.direct import FETCHED, STREAMED, Answer, Read
from ultrashard.service.interface import SERVICE, Store
from ultrashard.service.statements import Statement, StatementPage
from ultrashard.storage_node.direct.names import NearbyNames
from ultrashard.storage_node.direct.peers import Connections, Peers
from ultrashard.storage_node.lease import Published
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.contract import Method, methods_of

if TYPE_CHECKING:
    from ultrashard.coordinator.plans import Plans

_Result = TypeVar("_Result")
_Pages: TypeAlias = Generator[StatementPage, None, None]
_ATTEMPTS = 4


@dataclass(frozen=True, slots=True)
class _LeasedView(View):
    nodes: Peers

    @property
    def position(self) -> int:
        return self.nodes.position

    def ask(self, shard: int, call: Callable[[IBus, Snapshot], _Result]) -> _Result:
        return self.nodes.ask(shard, call)


@dataclass(slots=True)
class _Attempt:
    """Implements `Host`, for one read on one header."""

    node: StorageNode
    connections: Connections
    published: Published
    hints: tuple[int, ...]
    streams: bool
    names: NearbyNames | None = None

    @contextmanager
    def read(self, graph: str) -> Iterator[View]:
        node, layout = self.node, self.published.layout
        if (known := layout.graphs.get(graph)) is None:
            raise NotFoundError(f"this node knows of no graph {graph!r}")
        query = node.desk.reads.begin(None)
        try:
            peers = Peers(node, self.connections, self.published, known.number, query)
            names = self.names = NearbyNames(known, peers, layout.live, self.hints)
            if self.streams:  # after its first page, it could not start again
                _ = names.vertex_count
            yield _LeasedView(
                names, peers, layout.live, query, node.desk.reads.holds, peers.own_meter
            )
        finally:
            node.end_read(query)

    def without_waiting(self, work: Callable[[], _Result]) -> _Result:
        return work()

    @property
    def misrouted(self) -> bool:
        return self.names is not None and self.names.misrouted


class _Coordinator(ReadHandlers, QueryHandlers):
    def __init__(self, host: _Attempt, gate: Gate, plans: Callable[[], "Plans"]) -> None:
        self.host, self._queries, self.plans = host, gate, plans


class NodeReader:
    """Implements `Reader`. What it cannot answer for sure, it leaves to the master."""

    def __init__(self, node: StorageNode, dial: Dial) -> None:
        self._node = node
        self._connections = Connections(dial)
        self._gate = Gate("queries", MAX_CONCURRENT_QUERIES)
        self._plans = cache(new_plans)
        served = (m for m in methods_of(Store, SERVICE) if m.name in FETCHED | STREAMED)
        self._methods = {method.rpc_name: method for method in served}

    def close(self) -> None:
        self._connections.close()

    def fetch(self, request: Read) -> Answer:
        def gather(attempt: _Attempt, replies: Iterator[bytes]) -> Answer:
            gathered, size_bytes = [], 0
            for reply in replies:
                gathered.append(reply)
                if (size_bytes := size_bytes + len(reply)) > CHUNK_BYTES:
                    return Answer(too_large=True)
            return Answer(tuple(gathered), misrouted=attempt.misrouted)

        if not request.rpc:
            self._published(request.store)
            return Answer()
        return self._begin(request, False, gather)

    def stream(self, request: Read) -> Iterator[Answer]:
        def first(attempt: _Attempt, replies: Iterator[bytes]) -> tuple[Answer, Any]:
            return Answer(tuple(itertools.islice(replies, 1)), misrouted=attempt.misrouted), replies

        answer, rest = self._begin(request, True, first)
        with closing(rest):
            yield answer
            yield from (Answer((reply,)) for reply in rest)

    def begin_statement(self, statement: Statement) -> tuple[StatementPage, _Pages]:
        """For a client of this process: the first page, and the rest."""

        def first(attempt: _Attempt, coordinator: _Coordinator) -> tuple[StatementPage, _Pages]:
            pages = cast(_Pages, coordinator.query(statement))
            with ExitStack() as on_failure:
                page = next(on_failure.enter_context(closing(pages)))
                if not page.last and attempt.names is not None:  # it could not start again later
                    _ = attempt.names.vertex_count
                on_failure.pop_all()
            return page, pages

        return self._attempt(None, (), False, first)

    def _begin(
        self, read: Read, streams: bool, take: Callable[[_Attempt, Iterator[bytes]], _Result]
    ) -> _Result:
        def run(attempt: _Attempt, coordinator: _Coordinator) -> _Result:
            if (method := self._methods.get(read.rpc)) is None:
                raise UnavailableError(f"a node does not answer {read.rpc!r:.60}")
            return take(attempt, _replies(coordinator, method, method.request.decode(read.request)))

        return self._attempt(read.store, read.shards, streams, run)

    def _attempt(
        self,
        store: str | None,
        hints: tuple[int, ...],
        streams: bool,
        run: Callable[[_Attempt, _Coordinator], _Result],
    ) -> _Result:
        """Starts again on the next header if a write has overtaken this one."""
        referred = False
        try:
            for attempts_left in reversed(range(_ATTEMPTS)):
                published = self._published(store)
                attempt = _Attempt(self._node, self._connections, published, hints, streams)
                try:
                    return run(attempt, _Coordinator(attempt, self._gate, self._plans))
                except StaleHeaderError:
                    if not (attempts_left and self._node.headers.wait_beyond(published)):
                        break
            raise UnavailableError("writes keep overtaking the read")
        except (UnavailableError, NotFoundError):
            referred = True
            raise
        finally:
            self._node.desk.count(referred)

    def _published(self, store: str | None) -> Published:
        if (published := self._node.headers.latest) is None:
            raise UnavailableError("the node has no header yet")
        if store not in (None, published.layout.store):
            raise UnavailableError("the node belongs to another store")
        return published


def _replies(coordinator: _Coordinator, method: Method, request: Any) -> Iterator[bytes]:
    reply = getattr(coordinator, method.name)(request)
    if not method.streams_replies:
        yield method.reply.encode(reply)
        return
    with closing(reply):
        yield from map(method.reply.encode, reply)
