"""Answers clients' reads with the same coordinator as the master, on the node's last header."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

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
from ultrashard.storage_node.direct.names import NearbyNames
from ultrashard.storage_node.direct.peers import Connections, Peers
from ultrashard.storage_node.lease import Published
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.contract import Method, methods_of

if TYPE_CHECKING:
    from ultrashard.coordinator.plans import Plans

_Result = TypeVar("_Result")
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
            self._published(request)
            return Answer()
        return self._begin(request, False, gather)

    def stream(self, request: Read) -> Iterator[Answer]:
        def first(attempt: _Attempt, replies: Iterator[bytes]) -> tuple[Answer, Any]:
            return Answer(tuple(itertools.islice(replies, 1)), misrouted=attempt.misrouted), replies

        answer, rest = self._begin(request, True, first)
        with closing(rest):
            yield answer
            yield from (Answer((reply,)) for reply in rest)

    def _begin(
        self, read: Read, streams: bool, take: Callable[[_Attempt, Iterator[bytes]], _Result]
    ) -> _Result:
        """Starts again on the next header if a write has overtaken this one."""
        referred = False
        try:
            if (method := self._methods.get(read.rpc)) is None:
                raise UnavailableError(f"a node does not answer {read.rpc!r:.60}")
            request = method.request.decode(read.request)
            for attempts_left in reversed(range(_ATTEMPTS)):
                published = self._published(read)
                attempt = _Attempt(self._node, self._connections, published, read.shards, streams)
                try:
                    return take(
                        attempt,
                        _replies(_Coordinator(attempt, self._gate, self._plans), method, request),
                    )
                except StaleHeaderError:
                    if not (attempts_left and self._node.headers.wait_beyond(published)):
                        break
            raise UnavailableError("writes keep overtaking the read")
        except (UnavailableError, NotFoundError):
            referred = True
            raise
        finally:
            self._node.desk.count(referred)

    def _published(self, read: Read) -> Published:
        if (published := self._node.headers.latest) is None:
            raise UnavailableError("the node has no header yet")
        if published.layout.store != read.store:
            raise UnavailableError("the node belongs to another store")
        return published


def _replies(coordinator: _Coordinator, method: Method, request: Any) -> Iterator[bytes]:
    reply = getattr(coordinator, method.name)(request)
    if not method.streams_replies:
        yield method.reply.encode(reply)
        return
    with closing(reply):
        yield from map(method.reply.encode, reply)
