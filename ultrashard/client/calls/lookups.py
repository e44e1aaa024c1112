"""The reads of the SDK."""

import itertools
from collections.abc import Callable, Iterator
from typing import Literal, TypeVar

import numpy as np

from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.requests import arguments
from ultrashard.client.results.records import Edge, Vertex, edges_in, vertices_in
from ultrashard.columns.arrays import WordArray
from ultrashard.columns.keys import KeyLike
from ultrashard.service import reads, writes
from ultrashard.spu_emulator.words import checked_word

Direction = Literal["out", "in", "both"]

_Page = TypeVar("_Page")
_Row = TypeVar("_Row")


class Reads(GraphHandle):
    """Each read sees one snapshot, however long its iterator takes to finish."""

    def vertex(self, key: KeyLike) -> Vertex:
        fragment = self._store.get_vertex(reads.VertexQuery(self.name, arguments.keys(key)))
        return next(vertices_in(fragment))

    def vertices(self) -> Iterator[Vertex]:
        """Every vertex, oldest first."""
        return rows_of(self._store.list_vertices(writes.GraphName(self.name)), vertices_in)

    def edge(self, edge: int) -> Edge:
        query = reads.EdgeQuery(self.name, arguments.integer("an edge id", edge))
        return next(edges_in(self._store.get_edge(query)))

    def edges(self, key: KeyLike | None = None, direction: Direction = "both") -> Iterator[Edge]:
        """Every edge, or those at one vertex, in order of id."""
        if key is None:
            return rows_of(self._store.list_edges(writes.GraphName(self.name)), edges_in)
        return self._incident_edges(key, direction, "all")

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
        pairs = self._store.get_structure(reads.StructureQuery(self.name, *where, *page))
        return pairs.keys.view(np.uint64), pairs.values.view(np.uint64)

    def _incident_edges(self, key: KeyLike, direction: Direction, edges: str) -> Iterator[Edge]:
        direction_name = arguments.text("direction", direction)
        query = reads.IncidenceQuery(self.name, arguments.keys(key), direction_name, edges)
        return rows_of(self._store.list_incident_edges(query), edges_in)


def rows_of(pages: Iterator[_Page], rows_in: Callable[[_Page], Iterator[_Row]]) -> Iterator[_Row]:
    """Fetches the first page now, so that the call itself takes the snapshot or raises."""
    first = list(itertools.islice(pages, 1))
    return (row for page in itertools.chain(first, pages) for row in rows_in(page))
