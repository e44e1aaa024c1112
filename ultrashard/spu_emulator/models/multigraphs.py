"""Models 3 and 4, the multidigraphs: an edge has an id, and vertex 0 holds the index of ids."""

from ultrashard.spu_emulator.models.adjacency import AdjacencyModel, Arc, WeightOrdered
from ultrashard.spu_emulator.models.model import missing, require_new
from ultrashard.spu_emulator.models.table import Fields
from ultrashard.spu_emulator.processor import Spu


class _Multigraph(AdjacencyModel):
    def has_edge(self, edge: int) -> bool:
        """One NGR."""
        return self._find(edge) is not None

    def ends(self, edge: int) -> tuple[int, int]:
        """The source and the target, or an undirected edge's ends in order. One NGR."""
        found = self._find(edge)
        if found is None:
            raise missing("edge", edge)
        key, target = found
        return key["target"], target

    def edge(self, edge: int) -> Arc:
        """One NGR."""
        return Arc(*self.ends(edge), id=int(edge))

    def remove_edge(self, edge: int) -> None:
        """As `edge`, and a DEL for each record."""
        self._erase(self.edge(edge))

    def _find(self, edge: int) -> tuple[Fields, int] | None:
        prefix = {name: 0 for name in self._a.layout if name != "target"}
        return self._a.first(**prefix | {"edge": self._id("edge", edge)})

    def _add(self, arc: Arc) -> None:
        require_new("edge", arc.id, self.has_edge)
        self._require_vertex(arc.source)
        self._require_vertex(arc.target)
        self._write(arc)

    def _index_records(self, arc: Arc) -> list[tuple[Fields, int]]:
        return [({"edge": arc.id, "target": arc.source}, arc.target)]


class Model3(_Multigraph):
    """The multidigraph.

    v, e, u   an edge
    0, e, v   its target u
    v, 0, 0   the vertex's data
    """

    def __init__(
        self,
        spu: Spu | None = None,
        *,
        vertex_bits: int = 20,
        edge_bits: int = 24,
        directed: bool = True,
    ) -> None:
        super().__init__(spu, directed, vertex=vertex_bits, edge=edge_bits)

    def add_edge(self, edge: int, source: int, target: int) -> None:
        """Joins existing vertices by an edge with a new id."""
        self._add(Arc(source, target, id=edge))


class Model4(_Multigraph, WeightOrdered):
    """The weighted multidigraph.

    v, weight, e, u   an edge
    0, 0, e, v        its target u
    v, 0, 0, 0        the vertex's data
    """

    def __init__(
        self,
        spu: Spu | None = None,
        *,
        vertex_bits: int = 16,
        weight_bits: int = 12,
        edge_bits: int = 20,
        directed: bool = True,
    ) -> None:
        super().__init__(spu, directed, vertex=vertex_bits, weight=weight_bits, edge=edge_bits)

    def add_edge(self, edge: int, source: int, target: int, weight: int = 1) -> None:
        """Joins existing vertices by an edge with a new id."""
        self._add(Arc(source, target, self._weight(weight), edge))

    def edge(self, edge: int) -> Arc:
        """One NGR, and a slice of the source's edges: only the edge's own key has its weight."""
        source, _ = self.ends(edge)
        (arc,) = self._arcs(vertex=source, edge=edge)
        return arc

    def set_weight(self, edge: int, weight: int) -> None:
        """As `edge`, and rewrites its records."""
        self._reweight(self.edge(edge), weight)
