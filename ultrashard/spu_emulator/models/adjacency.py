"""What models 1 to 4 share: one structure, in which an edge is a key under its source."""

from typing import NamedTuple

from ultrashard.spu_emulator.layout import KeyLayout
from ultrashard.spu_emulator.models.model import Direction, Model, incidence_of
from ultrashard.spu_emulator.models.table import Condition, Fields
from ultrashard.spu_emulator.models.ultragraph_format import OUTGOING, A
from ultrashard.spu_emulator.processor import Spu


class Arc(NamedTuple):
    """An edge of models 1 to 4. A model without weights gives 1, and one without edge ids 0."""

    source: int
    target: int
    weight: int = 1
    id: int = 0

    def reversed(self) -> "Arc":
        return self._replace(source=self.target, target=self.source)


class AdjacencyModel(Model):
    """An edge is a key in which no field is 0. Unless `directed`, it is stored from both ends."""

    def __init__(self, spu: Spu | None, directed: bool, **widths: int) -> None:
        super().__init__(spu, {A: KeyLayout(**widths, target=widths["vertex"])})
        self.directed = directed

    def edges(self) -> list[Arc]:
        """All edges in key order, an undirected one from its lesser end. A scan."""
        return [arc for arc in self._arcs() if self.directed or arc.source <= arc.target]

    def edge_count(self) -> int:
        """A scan."""
        return len(self.edges())

    def edges_at(self, vertex: int, direction: Direction = "out") -> list[Arc]:
        """A vertex's edges in key order. One slice, but a scan for directed incoming ones."""
        self._require_vertex(vertex)
        if incidence_of(direction) == OUTGOING:
            return self._arcs(vertex=vertex)
        if self.directed:
            return self._arcs(target=vertex)
        return [arc.reversed() for arc in self._arcs(vertex=vertex)]

    def neighbors(self, vertex: int, direction: Direction = "out") -> list[int]:
        """The distinct far ends of `edges_at`, ascending."""
        arcs = self.edges_at(vertex, direction)
        return sorted({arc.target if direction == "out" else arc.source for arc in arcs})

    def degree(self, vertex: int, direction: Direction = "out") -> int:
        """The number of `edges_at`."""
        return len(self.edges_at(vertex, direction))

    def _index_records(self, arc: Arc) -> list[tuple[Fields, int]]:
        """The records that lead to an arc's key."""
        return []

    def _records(self, arc: Arc) -> list[tuple[Fields, int]]:
        records = []
        for end in {arc} if self.directed else {arc, arc.reversed()}:
            fields = {"vertex": end.source, "weight": end.weight, "edge": end.id}
            key = {name: fields.get(name, end.target) for name in self._a.layout}
            records += [(key, 0), *self._index_records(end)]
        return records

    def _write(self, arc: Arc) -> None:
        for key, value in self._records(arc):
            self._a.put(value, **key)

    def _erase(self, arc: Arc) -> None:
        for key, _ in self._records(arc):
            self._a.delete(**key)

    def _detach(self, vertex: int) -> None:
        incoming = self._arcs(target=vertex) if self.directed else []
        for arc in {*self._arcs(vertex=vertex), *incoming}:
            self._erase(arc)

    def _arcs(self, **conditions: Condition) -> list[Arc]:
        nonzero: dict[str, Condition] = {name: self._ids(name) for name in self._a.layout}
        return [_arc(key) for key, _ in self._a.rows(**nonzero | conditions)]


class WeightOrdered(AdjacencyModel):
    """The weight follows the vertex in the key, so a vertex's edges lie lightest first."""

    def lightest_edge(self, vertex: int) -> Arc | None:
        """The first outgoing edge, if there is one. SRCH and NGR."""
        self._require_vertex(vertex)
        found = self._a.first(vertex=vertex, weight=self._ids("weight"))
        return _arc(found[0]) if found else None

    def heaviest_edge(self, vertex: int) -> Arc | None:
        """The last outgoing edge, if there is one. SRCH and NSM."""
        self._require_vertex(vertex)
        found = self._a.last(vertex=vertex, weight=self._ids("weight"))
        return _arc(found[0]) if found else None

    def _reweight(self, arc: Arc, weight: int) -> None:
        changed = arc._replace(weight=self._weight(weight))
        self._erase(arc)
        self._write(changed)


def _arc(key: Fields) -> Arc:
    return Arc(key["vertex"], key["target"], key.get("weight", 1), key.get("edge", 0))
