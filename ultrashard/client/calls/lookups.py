"""The reads of the SDK."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np

from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.calls.paging import Listing
from ultrashard.client.requests import arguments
from ultrashard.client.requests.conditions import conditions_of
from ultrashard.client.results.records import Edge, Vertex, edges_in, vertices_in
from ultrashard.columns.arrays import WordArray
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import KeyLike
from ultrashard.service import reads
from ultrashard.spu_emulator.words import checked_word

Direction = Literal["out", "in", "both"]


class Reads(GraphHandle):
    """Each read sees one snapshot, however long its iterator takes to finish."""

    def vertex(self, key: KeyLike) -> Vertex:
        """The vertex with this key. Raises `NotFoundError` if there is none."""
        fragment = self._store.get_vertex(
            reads.VertexQuery(self._target, arguments.keys(key), True)
        )
        return next(vertices_in(fragment))

    def vertices(
        self, label: str | None = None, where: Mapping[str, Any] | None = None
    ) -> Iterator[Vertex]:
        """Every vertex, or those with a label whose properties fit `where`, oldest first.

        `where` gives each name a value, a `Range` or a `Prefix`. An index is used if one helps.
        """
        return Listing(self._find(False, label, where), vertices_in)

    def edge(self, edge: int) -> Edge:
        """The edge with this id. Raises `NotFoundError` if there is none."""
        query = reads.EdgeQuery(self._target, arguments.integer("an edge id", edge), True)
        return next(edges_in(self._store.get_edge(query)))

    def edges(
        self,
        key: KeyLike | None = None,
        direction: Direction = "both",
        *,
        label: str | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Iterator[Edge]:
        """Every edge, or those at one vertex, in order of id. The rest is as in `vertices`."""
        if key is None:
            return Listing(self._find(True, label, where), edges_in)
        return self._incident_edges(key, direction, "all", label, where)

    def degree(self, key: KeyLike, direction: Direction = "both", label: str | None = None) -> int:
        """How many edges `edges` would list, so a loop counts once. A hub takes no longer."""
        fields = arguments.keys(key), arguments.text("direction", direction), arguments.label(label)
        return self._store.get_degree(reads.DegreeQuery(self._target, *fields)).edges

    def edges_between(
        self,
        first: KeyLike,
        second: KeyLike,
        direction: Direction = "both",
        label: str | None = None,
    ) -> list[Edge]:
        """The edges that join two vertices, in order of id. "out" is from first to second."""
        fields = arguments.text("direction", direction), arguments.label(label)
        query = reads.BetweenQuery(self._target, arguments.keys(first, second), *fields)
        return list(Listing(self._store.list_edges_between(query), edges_in))

    def lightest_edge(self, key: KeyLike, direction: Direction = "both") -> Edge | None:
        """The vertex's edge of least weight, the oldest of equals, or None if it has none."""
        return next(self._incident_edges(key, direction, "lightest"), None)

    def heaviest_edge(self, key: KeyLike, direction: Direction = "both") -> Edge | None:
        """The vertex's edge of greatest weight, the oldest of equals, or None if it has none."""
        return next(self._incident_edges(key, direction, "heaviest"), None)

    def spu_structure(
        self, shard: int, structure: int, start: int = 0, limit: int = 100
    ) -> tuple[WordArray, WordArray]:
        """The first keys from `start` up, and their values, in a structure of a shard's SPU."""
        where = arguments.integer("a shard", shard), arguments.integer("structure", structure)
        page = checked_word(start, "start"), arguments.integer("limit", limit)
        pairs = self._store.get_structure(reads.StructureQuery(self._target, *where, *page))
        return pairs.keys.view(np.uint64), pairs.values.view(np.uint64)

    def _find(
        self, of_edges: bool, label: str | None, where: Mapping[str, Any] | None
    ) -> Iterator[Fragment]:
        fields = arguments.label(label), conditions_of(where)
        return self._store.find(reads.FindQuery(self._target, of_edges, *fields))

    def _incident_edges(
        self,
        key: KeyLike,
        direction: Direction,
        edges: str,
        label: str | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Iterator[Edge]:
        at = arguments.keys(key), arguments.text("direction", direction)
        wanted = arguments.label(label), conditions_of(where)
        query = reads.IncidenceQuery(self._target, *at, edges, True, *wanted)
        return Listing(self._store.list_incident_edges(query), edges_in)
