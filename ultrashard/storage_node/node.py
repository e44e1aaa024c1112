"""A storage node: the far end of the IBus."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ultrashard.bus import lookups, membership, queries, rows, searches
from ultrashard.columns.located import LocatedEdges
from ultrashard.errors import UnavailableError
from ultrashard.persistence.folder import Folder
from ultrashard.storage_node import audit, boundary, reading
from ultrashard.storage_node.history import History
from ultrashard.storage_node.queries.ranking import Ranking
from ultrashard.storage_node.queries.row_queue import RowQueue
from ultrashard.storage_node.queries.search import Search
from ultrashard.storage_node.queries.sessions import Sessions
from ultrashard.storage_node.shard import Shard
from ultrashard.wire.codec import Empty

_Reply = TypeVar("_Reply")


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
        begin = partial(Search, first=request)
        return self._step(request.turn, partial(Search.step, step=request), begin)

    def trace(self, request: searches.TraceRequest) -> searches.Trail:
        return self._step(
            request.turn, partial(Search.trace, end=request.end, vertex_id=request.vertex)
        )

    def open_routes(self, request: rows.RouteStart) -> rows.RouteOpening:
        from ultrashard.storage_node.queries.routes import Routes  # loads Numba

        begin = partial(Routes, memory_bytes=request.turn.memory_bytes)
        return self._step(request.turn, partial(Routes.open, request=request), begin)

    def open_match(self, request: rows.MatchStart) -> rows.Candidates:
        from ultrashard.storage_node.queries.matching import Matcher  # loads Numba

        return self._step(request.turn, Matcher.candidates, partial(Matcher, start=request))

    def pass_rows(self, request: rows.RowStep) -> rows.RowReply:
        return self._step(request.turn, partial(RowQueue.step, step=request))

    def rank(self, request: queries.RankStep) -> queries.RankReply:
        begin = partial(Ranking, walk=request.walk)
        return self._step(request.turn, partial(Ranking.step, step=request), begin)

    def find_components(self, request: queries.ComponentsRequest) -> Iterator[queries.Components]:
        from ultrashard.storage_node.queries.components import find_components  # loads Numba

        yield from find_components(self._shard(request.snapshot), request.walk)

    def _step(
        self,
        turn: queries.Turn,
        advance: Callable[[Any], _Reply],
        begin: Callable[[Shard], object] | None = None,
    ) -> _Reply:
        start = None if begin is None else lambda: begin(self._shard(turn.snapshot))
        return self._sessions.step(turn, advance, start)

    def _attached_history(self) -> History:
        """A restarted node answers nothing until the master has checked whose shard it holds."""
        if not self._attached:
            raise UnavailableError("the node has restarted and is not attached yet")
        return self._history

    def _shard(self, snapshot: lookups.Snapshot) -> Shard:
        return self._attached_history().shard_at(snapshot)
