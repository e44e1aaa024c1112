"""The calls that read vertices and edges."""

from collections.abc import Iterator

from ultrashard.bus.lookups import DIRECTIONS, EdgeChoice, StructureScan
from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.pairs import Pairs
from ultrashard.limits import PAGE_ROWS
from ultrashard.master import lookups, presenting
from ultrashard.master.ledger import Ledger
from ultrashard.master.validation import check_keys, check_shards, choose, require
from ultrashard.service import reads, writes

_EDGE_CHOICES: tuple[EdgeChoice, ...] = ("all", "lightest", "heaviest")


class ReadHandlers:
    ledger: Ledger

    def get_vertex(self, request: reads.VertexQuery) -> Fragment:
        check_keys(request.key, 1)
        with self.ledger.read(request.graph) as view:
            vertex = lookups.request_one_node(view, view.directory.require(request.key))
        return presenting.vertex_fragment(view.directory, vertex, request.key)

    def get_edge(self, request: reads.EdgeQuery) -> Fragment:
        with self.ledger.read(request.graph) as view:
            located = lookups.fetch_edges(view, ints([request.edge]))
            if not len(located):
                raise lookups.missing_edge(view.directory, request.edge)
            return next(presenting.edge_fragments(view.directory, located))

    def list_vertices(self, request: writes.GraphName) -> Iterator[Fragment]:
        with self.ledger.read(request.graph) as view:
            yield from presenting.all_vertices(view)

    def list_edges(self, request: writes.GraphName) -> Iterator[Fragment]:
        with self.ledger.read(request.graph) as view:
            yield from presenting.all_edges(view)

    def dump_graph(self, request: writes.GraphName) -> Iterator[Fragment]:
        with self.ledger.read(request.graph) as view:
            yield from presenting.all_vertices(view)
            yield from presenting.all_edges(view)

    def get_structure(self, request: reads.StructureQuery) -> Pairs:
        require(
            1 <= request.structure <= 7, f"structure must be from 1 to 7, not {request.structure}"
        )
        require(
            0 <= request.limit <= PAGE_ROWS,
            f"limit must be from 0 to {PAGE_ROWS:,}, not {request.limit}",
        )
        with self.ledger.read(request.graph) as view:
            check_shards(ints([request.shard]), view.shards)
            scan = request.structure, request.start, request.limit
            return view.ask(
                request.shard, lambda bus, at: bus.read_structure(StructureScan(at, *scan))
            )

    def list_incident_edges(self, request: reads.IncidenceQuery) -> Iterator[Fragment]:
        check_keys(request.key, 1)
        direction = choose("direction", request.direction, DIRECTIONS)
        edges = choose("edges", request.edges, _EDGE_CHOICES)
        with self.ledger.read(request.graph) as view:
            vertex = view.directory.require(request.key)
            _, located = lookups.request_nodes(view, vertex, edges, direction)
        yield from presenting.edge_fragments(view.directory, located)
