"""A storage node: the far end of the IBus."""

from collections.abc import Iterator
from pathlib import Path

from ultrashard.bus import lookups, membership, searches
from ultrashard.columns.located import LocatedEdges
from ultrashard.errors import InvalidArgumentError, UnavailableError
from ultrashard.persistence.folder import Folder
from ultrashard.storage_node import audit, boundary, reading
from ultrashard.storage_node.history import History
from ultrashard.storage_node.search import Search
from ultrashard.storage_node.sessions import Sessions
from ultrashard.storage_node.shard import Shard
from ultrashard.wire.codec import Empty


class StorageNode:
    """Implements `IBus`, where each method is described. With no path it lives in memory."""

    def __init__(self, path: Path | None) -> None:
        self._folder = None if path is None else Folder(path)
        try:
            self._history = History(path)
        except BaseException:
            self.close()
            raise
        self._sessions = Sessions()
        self._attached = False

    def close(self) -> None:
        if self._folder is not None:
            self._folder.close()

    def attach(self, request: membership.Attachment) -> membership.NodeStatus:
        self._history.adopt(request)
        self._attached = True
        return self._history.status()

    def heartbeat(self, request: membership.Pulse) -> membership.NodeStatus:
        self._attached_history().keep(request.positions)
        self._sessions.keep(request.queries)
        return self._history.status()

    def checkpoint(self, request: Empty) -> membership.NodeStatus:
        self._attached_history().checkpoint()
        return self._history.status()

    def deliver(self, request: membership.Delivery) -> membership.NodeStatus:
        self._attached_history().apply(request)
        return self._history.status()

    def request_node(self, request: lookups.NodeRequest) -> Iterator[lookups.NodeData]:
        yield from reading.request_node(self._shard(request.snapshot), request)

    def ask_who_has(self, request: lookups.WhoHas) -> lookups.Holdings:
        return reading.who_has(self._shard(request.snapshot), request)

    def ask_neighbours_to_storage(
        self, request: lookups.Border
    ) -> Iterator[lookups.BoundaryVertices]:
        yield from boundary.ask_neighbours(self._shard(request.snapshot), request)

    def ask_edges_to_storage(self, request: lookups.Border) -> Iterator[LocatedEdges]:
        yield from boundary.ask_edges(self._shard(request.snapshot), request)

    def request_edges(self, request: lookups.EdgeRequest) -> Iterator[LocatedEdges]:
        shard = self._shard(request.snapshot)
        edges = shard.local_edges(request.edges)
        yield from reading.stream_edges(shard, edges[edges > 0], with_properties=True)

    def scan_edges(self, request: lookups.EdgeScan) -> Iterator[lookups.EdgePage]:
        yield from reading.scan_edges(self._shard(request.snapshot), request)

    def take_census(self, request: lookups.Snapshot) -> lookups.Census:
        return boundary.take_census(self._shard(request))

    def audit(self, request: lookups.Snapshot) -> Iterator[lookups.AuditPage]:
        yield from audit.audit(self._shard(request))

    def contract(self, request: lookups.ContractionRequest) -> Iterator[lookups.Contraction]:
        from ultrashard.storage_node.contraction import contract  # loads Numba

        yield from contract(self._shard(request.snapshot), request)

    def search(self, request: searches.SearchStep) -> searches.SearchReply:
        def begin() -> Search:
            shard = self._shard(request.snapshot)
            if request.rule.weighted and shard.negative_edges:
                raise InvalidArgumentError(
                    "the graph has an edge of negative weight, so weighted paths are undefined"
                )
            return Search(shard, request)

        def advance(search: Search) -> searches.SearchReply:
            return search.step(request)

        self._sessions.keep(request.queries)
        return self._sessions.step(request.query, request.sequence, begin, advance)

    def trace(self, request: searches.TraceRequest) -> searches.Trail:
        search: Search = self._sessions.state(request.query)
        return search.trace(request.end, request.vertex)

    def _attached_history(self) -> History:
        """A restarted node answers nothing until the master has checked whose shard it holds."""
        if not self._attached:
            raise UnavailableError("the node has restarted and is not attached yet")
        return self._history

    def _shard(self, snapshot: lookups.Snapshot) -> Shard:
        return self._attached_history().shard_at(snapshot)
