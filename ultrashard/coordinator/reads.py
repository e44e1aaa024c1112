"""The calls that read vertices and edges."""

from collections.abc import Iterator

from ultrashard.bus.lookups import DIRECTIONS, EdgeChoice, StructureScan
from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.pairs import Pairs
from ultrashard.coordinator import listings, lookups
from ultrashard.coordinator.view import Host
from ultrashard.limits import PAGE_ROWS
from ultrashard.service import reads, writes
from ultrashard.service.validation import check_keys, check_shards, choose, require

_EDGE_CHOICES: tuple[EdgeChoice, ...] = ("all", "lightest", "heaviest")


class ReadHandlers:
    host: Host

    def get_vertex(self, request: reads.VertexQuery) -> Fragment:
        check_keys(request.key, 1)
        with self.host.read(request.graph) as view:
            vertex = lookups.request_one_node(view, view.directory.require(request.key))
        return listings.vertex_fragment(view.directory, vertex, request.key)

    def get_edge(self, request: reads.EdgeQuery) -> Fragment:
        with self.host.read(request.graph) as view:
            located = lookups.fetch_edges(view, ints([request.edge]))
            if not len(located):
                raise lookups.missing_edge(view.directory, request.edge)
            return next(listings.edge_fragments(view.directory, located))

    def list_vertices(self, request: writes.GraphName) -> Iterator[Fragment]:
        with self.host.read(request.graph) as view:
            yield from listings.all_vertices(view)

    def list_edges(self, request: writes.GraphName) -> Iterator[Fragment]:
        with self.host.read(request.graph) as view:
            yield from listings.all_edges(view)

    def dump_graph(self, request: writes.GraphName) -> Iterator[Fragment]:
        with self.host.read(request.graph) as view:
            yield from listings.all_vertices(view)
            yield from listings.all_edges(view)

    def get_structure(self, request: reads.StructureQuery) -> Pairs:
        require(
            1 <= request.structure <= 7, f"structure must be from 1 to 7, not {request.structure}"
        )
        require(
            0 <= request.limit <= PAGE_ROWS,
            f"limit must be from 0 to {PAGE_ROWS:,}, not {request.limit}",
        )
        with self.host.read(request.graph) as view:
            check_shards(ints([request.shard]), view.shards)
            scan = request.structure, request.start, request.limit
            return view.ask(
                request.shard, lambda bus, at: bus.read_structure(StructureScan(at, *scan))
            )

    def list_incident_edges(self, request: reads.IncidenceQuery) -> Iterator[Fragment]:
        check_keys(request.key, 1)
        direction = choose("direction", request.direction, DIRECTIONS)
        edges = choose("edges", request.edges, _EDGE_CHOICES)
        with self.host.read(request.graph) as view:
            vertex = view.directory.require(request.key)
            _, located = lookups.request_nodes(view, vertex, edges, direction)
            yield from listings.edge_fragments(view.directory, located)
