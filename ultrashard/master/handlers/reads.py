"""The calls that read vertices and edges, and walk from them."""

from collections.abc import Iterator

from ultrashard.bus.lookups import Direction, EdgeChoice
from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import NO_KEYS
from ultrashard.master import lookups, presenting, searching
from ultrashard.master.ledger import Ledger
from ultrashard.master.validation import check_keys, choose, require
from ultrashard.service import reads, writes

_DIRECTIONS: tuple[Direction, ...] = ("out", "in", "both")
_EDGE_CHOICES: tuple[EdgeChoice, ...] = ("all", "lightest", "heaviest")


class ReadHandlers:
    ledger: Ledger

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
