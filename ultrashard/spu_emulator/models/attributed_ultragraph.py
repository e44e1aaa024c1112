"""Model 8, the ultragraph whose edges have attributes, indexed under each of their vertices."""

from collections.abc import Iterable, Mapping

from ultrashard.spu_emulator.layout import KeyLayout, checked_integer
from ultrashard.spu_emulator.models.incidence import Sides, UltragraphModel, memberships
from ultrashard.spu_emulator.models.model import (
    Direction,
    incidence_of,
    missing,
    require_room_for_ids,
)
from ultrashard.spu_emulator.models.table import Fields
from ultrashard.spu_emulator.models.ultragraph_format import INCOMING, OUTGOING
from ultrashard.spu_emulator.processor import Spu


class Model8(UltragraphModel):
    """The ultragraph with edge attributes.

    A  i, v, attribute, value, e   an incidence, once for each attribute of the edge
       i, v, 0, 0, e               and once plain
       0, v, 0, 0, 0               the vertex's data
       i, v, 1…1, 1…1, 1…1         its in- or out-degree
       0, 0, 0, 0, 0               the number of vertices
    B  i, e, v, 0                  a member
       0, e, 0, attribute          the attribute's value
       i, e, 1…1, 1…1              the number of targets or sources
       0, 0, 0, 0                  the number of edges
    """

    _reserves_all_ones = True

    def __init__(
        self,
        spu: Spu | None = None,
        *,
        vertex_bits: int = 20,
        attribute_bits: int = 5,
        value_bits: int = 16,
        edge_bits: int = 22,
    ) -> None:
        vertex, attribute, edge = vertex_bits, attribute_bits, edge_bits
        require_room_for_ids(vertex=vertex, attribute=attribute, edge=edge)
        a = KeyLayout(incidence=1, vertex=vertex, attribute=attribute, value=value_bits, edge=edge)
        b = KeyLayout(incidence=1, edge=edge, vertex=vertex, attribute=attribute)
        super().__init__(spu, a, b)

    def vertex_count(self) -> int:
        """One SRCH."""
        return self._a.get() or 0

    def edge_count(self) -> int:
        """One SRCH."""
        return self._b.get() or 0

    def degree(self, vertex: int, direction: Direction = "out") -> int:
        """Two SRCH, whatever the degree."""
        self._require_vertex(vertex)
        return self._a.get(**self._degree_key(vertex, incidence_of(direction))) or 0

    def add_edge(
        self,
        edge: int,
        sources: Iterable[int],
        targets: Iterable[int] = (),
        attributes: Mapping[int, int] | None = None,
    ) -> None:
        """Joins existing vertices by an edge with a new id."""
        sides, given = self._new_sides(edge, sources, targets), (attributes or {}).items()
        checked = {self._id("attribute", name): self._value(value) for name, value in given}
        self._write_edge(edge, sides, checked)

    def attributes(self, edge: int) -> dict[int, int]:
        """The value of each attribute. One slice."""
        self._require_edge(edge)
        rows = self._b.rows(incidence=INCOMING, edge=edge, vertex=0)
        return {key["attribute"]: value for key, value in rows}

    def set_attribute(self, edge: int, attribute: int, value: int) -> None:
        """Adds or changes an attribute, under every member of the edge."""
        self._require_edge(edge)
        attribute, value = self._id("attribute", attribute), self._value(value)
        sides = self._sides(edge)
        self._erase_attribute(edge, sides, attribute)
        self._write_attribute(edge, sides, attribute, value)

    def remove_attribute(self, edge: int, attribute: int) -> None:
        """Removes an attribute that the edge has."""
        if self._id("attribute", attribute) not in self.attributes(edge):
            raise missing("attribute", f"{attribute} on edge {edge}")
        self._erase_attribute(edge, self._sides(edge), attribute)

    def edges_with(
        self,
        vertex: int,
        attribute: int,
        low: int,
        high: int | None = None,
        direction: Direction = "out",
    ) -> list[int]:
        """A vertex's edges whose attribute is `low`, or `low` to `high`, by value. One slice."""
        self._require_vertex(vertex)
        return self._a.column(
            "edge",
            incidence=incidence_of(direction),
            vertex=vertex,
            attribute=self._id("attribute", attribute),
            value=(low, low if high is None else high),
        )

    def _value(self, value: int) -> int:
        return checked_integer(value, 1, self._a.layout["value"].ones, "value")

    def _degree_key(self, vertex: int, incidence: int) -> Fields:
        layout = self._a.layout
        return layout.unpack(layout.prefix(incidence=incidence, vertex=vertex)[1])

    def _size_key(self, edge: int, incidence: int) -> Fields:
        layout = self._b.layout
        return layout.unpack(layout.prefix(incidence=incidence, edge=edge)[1])

    def _write_vertex(self, vertex: int, data: int) -> None:
        super()._write_vertex(vertex, data)
        for incidence in (INCOMING, OUTGOING):
            self._a.put(0, **self._degree_key(vertex, incidence))
        self._a.add(1)

    def _erase_vertex(self, vertex: int) -> None:
        super()._erase_vertex(vertex)
        for incidence in (INCOMING, OUTGOING):
            self._a.delete(**self._degree_key(vertex, incidence))
        self._a.add(-1)

    def _write_edge(self, edge: int, sides: Sides, attributes: dict[int, int]) -> None:
        self._link(edge, sides)
        for incidence, members in sides.items():
            self._b.put(len(members), **self._size_key(edge, incidence))
        for attribute, value in attributes.items():
            self._write_attribute(edge, sides, attribute, value)
        self._count_edge(sides, 1)

    def _erase_edge(self, edge: int) -> None:
        sides = self._sides(edge)
        for attribute in self.attributes(edge):
            self._erase_attribute(edge, sides, attribute)
        self._unlink(edge, sides)
        self._count_edge(sides, -1)

    def _rewrite_edge(self, edge: int, sides: Sides) -> None:
        attributes = self.attributes(edge)
        self._erase_edge(edge)
        self._write_edge(edge, sides, attributes)

    def _count_edge(self, sides: Sides, change: int) -> None:
        for incidence, vertex in memberships(sides):
            self._a.add(change, **self._degree_key(vertex, incidence))
        self._b.add(change)

    def _write_attribute(self, edge: int, sides: Sides, attribute: int, value: int) -> None:
        self._b.put(value, edge=edge, attribute=attribute)
        for key in _index_keys(edge, sides, attribute, value):
            self._a.put(0, **key)

    def _erase_attribute(self, edge: int, sides: Sides, attribute: int) -> None:
        if value := self._b.get(edge=edge, attribute=attribute):
            self._b.delete(edge=edge, attribute=attribute)
            for key in _index_keys(edge, sides, attribute, value):
                self._a.delete(**key)


def _index_keys(edge: int, sides: Sides, attribute: int, value: int) -> list[Fields]:
    tail = {"attribute": attribute, "value": value, "edge": edge}
    return [
        {"incidence": incidence, "vertex": vertex, **tail}
        for incidence, vertex in memberships(sides)
    ]
