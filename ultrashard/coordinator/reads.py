"""The calls that read vertices and edges."""

from collections.abc import Callable, Iterator

from ultrashard.bus.lookups import DIRECTIONS, EdgeChoice, Snapshot, StructureScan
from ultrashard.bus.selections import PairRequest
from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.pairs import Pairs
from ultrashard.coordinator import listings, lookups, selections
from ultrashard.coordinator.readings import SawEdgesAt, SawEdgesBetween, SawRows, SawSelection
from ultrashard.coordinator.view import Host, View
from ultrashard.limits import PAGE_ROWS
from ultrashard.service import reads, writes
from ultrashard.service.untyped import untyped
from ultrashard.service.validation import check_keys, check_shards, choose, require
from ultrashard.service.value_checks import check_conditions

_EDGE_CHOICES: tuple[EdgeChoice, ...] = ("all", "lightest", "heaviest")


class ReadHandlers:
    host: Host

    def get_vertex(self, request: reads.VertexQuery) -> Fragment:
        check_keys(request.key, 1)
        with self.host.read(request.graph) as view:
            view.note(SawRows(False, ids := view.require(request.key)))
            vertex = lookups.request_one_node(view, ids)
        fragment = listings.vertex_fragment(view.directory, vertex, request.key)
        return fragment if request.typed else untyped(fragment)

    def get_edge(self, request: reads.EdgeQuery) -> Fragment:
        with self.host.read(request.graph) as view:
            view.note(SawRows(True, ids := ints([request.edge])))
            if not len(located := lookups.fetch_edges(view, ids)):
                raise lookups.missing_edge(view.directory, request.edge)
            return next(_as_asked(listings.edge_fragments(view.directory, located), request.typed))

    def list_vertices(self, request: writes.GraphName) -> Iterator[Fragment]:
        return self._list(request, SawSelection(of_edges=False))

    def list_edges(self, request: writes.GraphName) -> Iterator[Fragment]:
        return self._list(request, SawSelection(of_edges=True))

    def dump_graph(self, request: writes.GraphName) -> Iterator[Fragment]:
        return self._list(request, SawSelection(of_edges=False), SawSelection(of_edges=True))

    def find(self, request: reads.FindQuery) -> Iterator[Fragment]:
        check_conditions(request.conditions)
        wanted = SawSelection(request.of_edges, request.label, request.conditions)
        return self._list(writes.GraphName(request.graph, typed=True), wanted)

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
        check_conditions(request.conditions)
        choosy = request.label is not None or request.conditions
        require(edges == "all" or not choosy, "a label and conditions go with all edges")
        with self.host.read(request.graph) as view:
            view.note(SawEdgesAt(vertex := view.require(request.key), direction, request.label))
            _, located = lookups.request_nodes(view, vertex, edges, direction)
            if choosy:
                wanted = SawSelection(True, request.label, request.conditions)
                located = located.take(selections.among(view.directory, wanted, located.edges))
            yield from _as_asked(listings.edge_fragments(view.directory, located), request.typed)

    def get_degree(self, request: reads.DegreeQuery) -> reads.Degree:
        check_keys(request.key, 1)
        with self.host.read(request.graph) as view:
            home, pair = _at_first(view, request.key, request.direction, request.label)
            return reads.Degree(view.ask(home, lambda bus, at: bus.count_edges(pair(at))).edges)

    def list_edges_between(self, request: reads.BetweenQuery) -> Iterator[Fragment]:
        check_keys(request.ends, 2)
        with self.host.read(request.graph) as view:
            home, pair = _at_first(view, request.ends, request.direction, request.label)
            parts = view.ask(home, lambda bus, at: list(bus.request_edges_between(pair(at))))
            yield from listings.edge_fragments(view.directory, LocatedEdges.union(parts))

    def _list(self, request: writes.GraphName, *wanted: SawSelection) -> Iterator[Fragment]:
        with self.host.read(request.graph) as view:
            for each in wanted:
                yield from _as_asked(selections.find(view, each), request.typed)


def _at_first(
    view: View, keys: Keys, direction: str, label: str | None
) -> tuple[int, Callable[[Snapshot], PairRequest]]:
    """The shard of the first key, and the request for its edges."""
    way, ids = choose("direction", direction, DIRECTIONS), view.require(keys)
    view.note(
        SawEdgesAt(ids, way, label) if len(ids) == 1 else SawEdgesBetween(ids[:1], ids[1:], label)
    )
    fields = int(ids[0]), way, view.edge_label(label), int(ids[-1])
    return int(view.directory.shards_of(ids[:1])[0]), lambda at: PairRequest(at, *fields)


def _as_asked(fragments: Iterator[Fragment], typed: bool) -> Iterator[Fragment]:
    return fragments if typed else map(untyped, fragments)
