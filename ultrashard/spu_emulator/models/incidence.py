"""What models 5 to 9 share: structure A lists a vertex's edges, and B an edge's vertices."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import TypeAlias

from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.layout import KeyLayout
from ultrashard.spu_emulator.models.model import (
    Direction,
    Model,
    incidence_of,
    require_existing,
    require_new,
)
from ultrashard.spu_emulator.models.table import Condition, Table
from ultrashard.spu_emulator.models.ultragraph_format import INCOMING, OUTGOING, A, B
from ultrashard.spu_emulator.models.window import Processor
from ultrashard.spu_emulator.processor import Spu

Sides: TypeAlias = dict[int, list[int]]  # the members of an edge, by incidence


class IncidenceModel(Model):
    """Edges have ids, and any number of members."""

    def __init__(self, spu: Processor | None, a: KeyLayout, b: KeyLayout) -> None:
        spu = spu or Spu()
        super().__init__(spu, {A: a, B: b})
        self._b = Table(spu, B, b)

    def has_edge(self, edge: int) -> bool:
        """One NGR."""
        return self._b.first(**self._listing(self._id("edge", edge))) is not None

    def edges(self) -> list[int]:
        """All edges, ascending. A scan."""
        return list(dict.fromkeys(self._b.column("edge", **self._listing(self._ids("edge")))))

    def edge_count(self) -> int:
        """A scan."""
        return len(self.edges())

    def remove_edge(self, edge: int) -> None:
        """Deletes the edge's records in both structures."""
        self._require_edge(edge)
        self._erase_edge(edge)

    @abstractmethod
    def _erase_edge(self, edge: int) -> None:
        """Removes an existing edge."""

    def _listing(self, edge: Condition) -> dict[str, Condition]:
        """A part of B in which every edge has a record."""
        return {"edge": edge}

    def _require_edge(self, edge: int) -> None:
        require_existing("edge", edge, self.has_edge)


class UltragraphModel(IncidenceModel):
    """An edge has at least one source, and any number of targets. A vertex may be both."""

    def sources(self, edge: int) -> list[int]:
        """Ascending. One slice."""
        self._require_edge(edge)
        return self._members(edge, OUTGOING)

    def targets(self, edge: int) -> list[int]:
        """Ascending. One slice."""
        self._require_edge(edge)
        return self._members(edge, INCOMING)

    def edges_at(self, vertex: int, direction: Direction = "out") -> list[int]:
        """The edges with this source ("out") or target ("in"), in key order. One slice."""
        self._require_vertex(vertex)
        return self._incident(vertex, incidence_of(direction))

    def neighbors(self, vertex: int, direction: Direction = "out") -> list[int]:
        """The vertices on the far side of `edges_at`, ascending. A slice for each edge."""
        far = INCOMING if direction == "out" else OUTGOING
        edges = self.edges_at(vertex, direction)
        return sorted({member for edge in edges for member in self._members(edge, far)})

    def degree(self, vertex: int, direction: Direction = "out") -> int:
        """The number of `edges_at`."""
        return len(self.edges_at(vertex, direction))

    @abstractmethod
    def _rewrite_edge(self, edge: int, sides: Sides) -> None:
        """Gives an existing edge these members, and keeps all else."""

    def _listing(self, edge: Condition) -> dict[str, Condition]:
        return {"incidence": OUTGOING, "edge": edge}

    def _members(self, edge: int, incidence: int) -> list[int]:
        return self._b.column("vertex", incidence=incidence, edge=edge, vertex=self._ids("vertex"))

    def _incident(self, vertex: int, incidence: int) -> list[int]:
        plain: dict[str, Condition] = dict.fromkeys(self._a.layout, 0)
        plain |= {"incidence": incidence, "vertex": vertex, "edge": self._ids("edge")}
        return self._a.column("edge", **plain)

    def _sides(self, edge: int) -> Sides:
        return {incidence: self._members(edge, incidence) for incidence in (INCOMING, OUTGOING)}

    def _new_sides(self, edge: int, sources: Iterable[int], targets: Iterable[int]) -> Sides:
        require_new("edge", edge, self.has_edge)
        sides = {
            OUTGOING: self._checked_members(sources, edge),
            INCOMING: self._checked_members(targets, edge),
        }
        if not sides[OUTGOING]:
            raise InvalidArgumentError(f"edge {edge} has no source")
        return sides

    def _link(self, edge: int, sides: Sides) -> None:
        for incidence, vertex in memberships(sides):
            for table in (self._a, self._b):
                table.put(0, incidence=incidence, vertex=vertex, edge=edge)

    def _unlink(self, edge: int, sides: Sides) -> None:
        """Deletes the edge's plain incidences in A, and all that B has about it."""
        for incidence, vertex in memberships(sides):
            self._a.delete(incidence=incidence, vertex=vertex, edge=edge)
        for incidence in sides:
            self._b.clear(incidence=incidence, edge=edge)

    def _detach(self, vertex: int) -> None:
        for edge in {*self._incident(vertex, INCOMING), *self._incident(vertex, OUTGOING)}:
            sides = self._sides(edge)
            if [vertex] in sides.values():
                self._erase_edge(edge)
                continue
            for members in sides.values():
                if vertex in members:
                    members.remove(vertex)
            self._rewrite_edge(edge, sides)


def memberships(sides: Sides) -> list[tuple[int, int]]:
    """Each `(incidence, vertex)` of an edge."""
    return [(incidence, vertex) for incidence, members in sides.items() for vertex in members]
