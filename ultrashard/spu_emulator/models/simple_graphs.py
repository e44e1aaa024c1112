"""Models 1 and 2, the simple digraphs: an edge is named by its two ends."""

from abc import abstractmethod

from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.models.adjacency import AdjacencyModel, Arc, WeightOrdered
from ultrashard.spu_emulator.models.model import missing
from ultrashard.spu_emulator.models.table import Fields
from ultrashard.spu_emulator.processor import Spu


class _SimpleGraph(AdjacencyModel):
    def has_edge(self, source: int, target: int) -> bool:
        """One SRCH."""
        return self._find(source, target) is not None

    def edge(self, source: int, target: int) -> Arc:
        """One SRCH."""
        arc = self._find(source, target)
        if arc is None:
            raise missing("edge", f"from {source} to {target}")
        return arc

    def remove_edge(self, source: int, target: int) -> None:
        """SRCH, and a DEL for each record."""
        self._erase(self.edge(source, target))

    @abstractmethod
    def _arc_of(self, source: int, target: int, value: int) -> Arc:
        """The edge whose two ends lead to this value."""

    def _find(self, source: int, target: int) -> Arc | None:
        source, target = self._id("vertex", source), self._id("vertex", target)
        value = self._a.get(vertex=source, target=target)
        return None if value is None else self._arc_of(source, target, value)

    def _add(self, arc: Arc) -> None:
        self._require_vertex(arc.source)
        self._require_vertex(arc.target)
        if self.has_edge(arc.source, arc.target):
            raise InvalidArgumentError(f"the edge from {arc.source} to {arc.target} already exists")
        self._write(arc)


class Model1(_SimpleGraph):
    """The simple digraph.

    v, u   an edge
    v, 0   the vertex's data
    """

    def __init__(
        self, spu: Spu | None = None, *, vertex_bits: int = 32, directed: bool = True
    ) -> None:
        super().__init__(spu, directed, vertex=vertex_bits)

    def add_edge(self, source: int, target: int) -> None:
        """Joins existing vertices that are not yet joined."""
        self._add(Arc(source, target))

    def _arc_of(self, source: int, target: int, value: int) -> Arc:
        return Arc(source, target)


class Model2(_SimpleGraph, WeightOrdered):
    """The weighted simple digraph.

    v, weight, u   an edge
    v, 0, u        its weight
    v, 0, 0        the vertex's data
    """

    def __init__(
        self,
        spu: Spu | None = None,
        *,
        vertex_bits: int = 24,
        weight_bits: int = 16,
        directed: bool = True,
    ) -> None:
        super().__init__(spu, directed, vertex=vertex_bits, weight=weight_bits)

    def add_edge(self, source: int, target: int, weight: int = 1) -> None:
        """Joins existing vertices that are not yet joined."""
        self._add(Arc(source, target, self._weight(weight)))

    def set_weight(self, source: int, target: int, weight: int) -> None:
        """Rewrites the edge's records."""
        self._reweight(self.edge(source, target), weight)

    def _arc_of(self, source: int, target: int, value: int) -> Arc:
        return Arc(source, target, weight=value)

    def _index_records(self, arc: Arc) -> list[tuple[Fields, int]]:
        return [({"vertex": arc.source, "target": arc.target}, arc.weight)]
