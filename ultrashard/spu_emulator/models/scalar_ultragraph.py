"""Model 7 one id at a time, checked: a front for the batch code that the storage nodes run."""

import sys
from collections.abc import Iterable
from numbers import Real

import numpy as np

from ultrashard.columns.arrays import FloatArray, ints
from ultrashard.columns.sides import Side
from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.layout import checked_integer
from ultrashard.spu_emulator.models.incidence import Sides, UltragraphModel
from ultrashard.spu_emulator.models.model import Direction, incidence_of
from ultrashard.spu_emulator.models.ultragraph_format import INCOMING, OUTGOING, UltragraphFormat
from ultrashard.spu_emulator.models.ultragraph_records import EdgeRecords
from ultrashard.spu_emulator.models.weighted_ultragraph import WeightedUltragraph
from ultrashard.spu_emulator.models.window import Processor
from ultrashard.spu_emulator.processor import Spu
from ultrashard.spu_emulator.words import INT, WORD


class Model7(UltragraphModel):
    """The weighted ultragraph, in the records that `UltragraphFormat` lists.

    Weights are positive integers that fit their field or, if `compact`, any finite floats.
    """

    _reserves_all_ones = True

    def __init__(
        self,
        spu: Processor | None = None,
        *,
        vertex_bits: int = 22,
        weight_bits: int = 16,
        edge_bits: int = 25,
        compact: bool = False,
    ) -> None:
        spu, format = spu or Spu(), UltragraphFormat(vertex_bits, weight_bits, edge_bits, compact)
        super().__init__(spu, format.a, format.b)
        self._graph = WeightedUltragraph(spu, format)

    def vertex_count(self) -> int:
        """One SRCH."""
        return self._graph.vertex_count()

    def edge_count(self) -> int:
        """One SRCH."""
        return self._graph.edge_count()

    def degree(self, vertex: int, direction: Direction = "out") -> int:
        """Two SRCH, whatever the degree."""
        self._require_vertex(vertex)
        return int(self._graph.degrees(ints([vertex]), incidence_of(direction))[0])

    def add_edge(
        self, edge: int, sources: Iterable[int], targets: Iterable[int] = (), weight: float = 1
    ) -> None:
        """Joins existing vertices by an edge with a new id."""
        self._write_edge(edge, self._new_sides(edge, sources, targets), self._weights(weight))

    def weight(self, edge: int) -> float:
        """An int, unless the graph is compact. NGR and SRCH."""
        self._require_edge(edge)
        weight = float(self._graph.weights(ints([edge]))[0])
        return weight if self._graph.format.compact else int(weight)

    def set_weight(self, edge: int, weight: float) -> None:
        """Rewrites every incidence of the edge."""
        self._require_edge(edge)
        self._graph.set_weights(ints([edge]), self._weights(weight))

    def lightest_edge(self, vertex: int, direction: Direction = "out") -> int | None:
        """The edge of least weight, then id, if the vertex has any. SRCH and NGR."""
        self._require_vertex(vertex)
        ties = self._graph.lightest(vertex, incidence_of(direction))
        return int(ties[0]) if len(ties) else None

    def heaviest_edge(self, vertex: int, direction: Direction = "out") -> int | None:
        """The edge of greatest weight, then id, if the vertex has any. SRCH and NSM."""
        self._require_vertex(vertex)
        ties = self._graph.heaviest(vertex, incidence_of(direction))
        return int(ties[-1]) if len(ties) else None

    def check(self) -> None:
        """Verifies every record, or raises `InconsistencyError` naming one that disagrees."""
        self._graph.check()

    def _weights(self, weight: float) -> FloatArray:
        format = self._graph.format
        if not format.compact:
            weight = checked_integer(weight, 1, format.greatest_weight, "weight")
        elif not (isinstance(weight, Real) and abs(weight) <= sys.float_info.max):
            raise InvalidArgumentError(f"weight {weight!r} is not a finite number")
        return np.array([weight], np.float64)

    def _write_vertex(self, vertex: int, data: int) -> None:
        self._graph.add_vertices(ints([vertex]), np.array([data], WORD).view(INT))

    def _erase_vertex(self, vertex: int) -> None:
        self._graph.remove_vertices(ints([vertex]))

    def _members(self, edge: int, incidence: int) -> list[int]:
        return self._graph.members(ints([edge]), incidence).to_lists()[0]

    def _incident(self, vertex: int, incidence: int) -> list[int]:
        edges: list[int] = self._graph.incidences(ints([vertex]), incidence).edges.tolist()
        return edges

    def _write_edge(self, edge: int, sides: Sides, weights: FloatArray) -> None:
        sources, targets = Side.from_lists([sides[OUTGOING]]), Side.from_lists([sides[INCOMING]])
        zero = ints([0])
        self._graph.add_edges(EdgeRecords(ints([edge]), sources, targets, weights, zero, zero))

    def _erase_edge(self, edge: int) -> None:
        self._graph.remove_edges(ints([edge]))

    def _rewrite_edge(self, edge: int, sides: Sides) -> None:
        weights = self._graph.weights(ints([edge]))
        self._erase_edge(edge)
        self._write_edge(edge, sides, weights)
