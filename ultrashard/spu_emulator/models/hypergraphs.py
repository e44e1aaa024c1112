"""Models 5 and 6, the hypergraph and the ultragraph: a weight is one record, outside the keys."""

from collections.abc import Iterable

from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.layout import KeyLayout
from ultrashard.spu_emulator.models.incidence import IncidenceModel, Sides, UltragraphModel
from ultrashard.spu_emulator.models.model import missing, require_new
from ultrashard.spu_emulator.processor import Spu


class _WeightRecords(IncidenceModel):
    def weight(self, edge: int) -> int:
        """One SRCH."""
        weight = self._b.get(edge=self._id("edge", edge))
        if weight is None:
            raise missing("edge", edge)
        return weight

    def set_weight(self, edge: int, weight: int) -> None:
        """NGR and INS."""
        self._require_edge(edge)
        self._b.put(self._weight(weight), edge=edge)


class Model5(_WeightRecords):
    """The hypergraph.

    A  v, e   an incidence
       v, 0   the vertex's data
    B  e, v   a member
       e, 0   the edge's weight
    """

    def __init__(
        self, spu: Spu | None = None, *, vertex_bits: int = 32, edge_bits: int = 32
    ) -> None:
        a = KeyLayout(vertex=vertex_bits, edge=edge_bits)
        super().__init__(spu, a, KeyLayout(edge=edge_bits, vertex=vertex_bits))

    def add_edge(self, edge: int, members: Iterable[int], weight: int = 1) -> None:
        """Joins one or more existing vertices by an edge with a new id."""
        require_new("edge", edge, self.has_edge)
        members = self._checked_members(members, edge)
        if not members:
            raise InvalidArgumentError(f"edge {edge} has no member")
        self._b.put(self._weight(weight), edge=edge)
        for vertex in members:
            for table in (self._a, self._b):
                table.put(0, vertex=vertex, edge=edge)

    def members(self, edge: int) -> list[int]:
        """Ascending. One slice."""
        self._require_edge(edge)
        return self._members(edge)

    def edges_at(self, vertex: int) -> list[int]:
        """Ascending. One slice."""
        self._require_vertex(vertex)
        return self._a.column("edge", vertex=vertex, edge=self._ids("edge"))

    def neighbors(self, vertex: int) -> list[int]:
        """The other members of `edges_at`, ascending. A slice for each edge."""
        members = {member for edge in self.edges_at(vertex) for member in self._members(edge)}
        return sorted(members - {vertex})

    def degree(self, vertex: int) -> int:
        """The number of `edges_at`."""
        return len(self.edges_at(vertex))

    def _members(self, edge: int) -> list[int]:
        return self._b.column("vertex", edge=edge, vertex=self._ids("vertex"))

    def _erase_edge(self, edge: int) -> None:
        for vertex in self._members(edge):
            self._a.delete(vertex=vertex, edge=edge)
        self._b.clear(edge=edge)

    def _detach(self, vertex: int) -> None:
        for edge in self.edges_at(vertex):
            for table in (self._a, self._b):
                table.delete(vertex=vertex, edge=edge)
            if not self._b.first(edge=edge, vertex=self._ids("vertex")):
                self._b.delete(edge=edge)


class Model6(UltragraphModel, _WeightRecords):
    """The ultragraph.

    A  i, v, e   an incidence
       0, v, 0   the vertex's data
    B  i, e, v   a member
       0, e, 0   the edge's weight
    """

    def __init__(
        self, spu: Spu | None = None, *, vertex_bits: int = 31, edge_bits: int = 32
    ) -> None:
        a = KeyLayout(incidence=1, vertex=vertex_bits, edge=edge_bits)
        super().__init__(spu, a, KeyLayout(incidence=1, edge=edge_bits, vertex=vertex_bits))

    def add_edge(
        self, edge: int, sources: Iterable[int], targets: Iterable[int] = (), weight: int = 1
    ) -> None:
        """Joins existing vertices by an edge with a new id."""
        self._write_edge(edge, self._new_sides(edge, sources, targets), self._weight(weight))

    def _write_edge(self, edge: int, sides: Sides, weight: int) -> None:
        self._b.put(weight, edge=edge)
        self._link(edge, sides)

    def _erase_edge(self, edge: int) -> None:
        self._unlink(edge, self._sides(edge))

    def _rewrite_edge(self, edge: int, sides: Sides) -> None:
        weight = self.weight(edge)
        self._erase_edge(edge)
        self._write_edge(edge, sides, weight)
