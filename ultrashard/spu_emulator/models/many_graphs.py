"""Model 9, many graphs in one SPU: model 7 with a graph id above every key."""

from collections.abc import Callable
from functools import partial

from ultrashard.spu_emulator.layout import KeyLayout, checked_integer
from ultrashard.spu_emulator.models.model import require_existing, require_new, require_room_for_ids
from ultrashard.spu_emulator.models.scalar_ultragraph import Model7
from ultrashard.spu_emulator.models.table import Table
from ultrashard.spu_emulator.models.ultragraph_format import A, B, UltragraphFormat
from ultrashard.spu_emulator.models.window import Window
from ultrashard.spu_emulator.processor import Spu


class Model9:
    """Separate graphs, each a `Model7` with its own ids. A graph exists while its counts do."""

    def __init__(
        self,
        spu: Spu | None = None,
        *,
        graph_bits: int = 8,
        vertex_bits: int = 20,
        weight_bits: int = 13,
        edge_bits: int = 22,
    ) -> None:
        require_room_for_ids(graph=graph_bits)
        self.spu = spu or Spu()
        self._format = UltragraphFormat(vertex_bits, weight_bits, edge_bits, compact=False)
        self._inner = {A: self._format.a, B: self._format.b}
        self.layouts = {
            number: KeyLayout(graph=graph_bits, **inner.widths)
            for number, inner in self._inner.items()
        }
        self._a, self._b = (Table(self.spu, number, self.layouts[number]) for number in (A, B))
        self._last_id = self.layouts[A]["graph"].ones - 1

    def has_graph(self, graph: int) -> bool:
        """One SRCH."""
        return self._a.get(graph=checked_integer(graph, 1, self._last_id, "graph")) is not None

    def graphs(self) -> list[int]:
        """Ascending. One NGR for each, whatever its size."""
        ids = [0]
        while found := self._a.first(graph=(ids[-1] + 1, self._last_id)):
            ids.append(found[0]["graph"])
        return ids[1:]

    def add_graph(self, graph: int) -> Model7:
        """Adds an empty graph, and returns it."""
        require_new("graph", graph, self.has_graph)
        for table in (self._a, self._b):
            table.put(0, graph=graph)
        return self.graph(graph)

    def graph(self, graph: int) -> Model7:
        """An existing graph. Its `layouts` are those of the keys below the graph id."""
        require_graph = partial(require_existing, "graph", graph, self.has_graph)
        require_graph()
        return _Graph(Window(self.spu, int(graph), self._inner), self._format, require_graph)

    def remove_graph(self, graph: int) -> None:
        """Deletes one slice of each structure."""
        require_existing("graph", graph, self.has_graph)
        for table in (self._a, self._b):
            table.clear(graph=graph)


class _Graph(Model7):
    """A removed graph is empty and takes no vertex, so no write can bring it back."""

    def __init__(
        self, window: Window, format: UltragraphFormat, require_graph: Callable[[], None]
    ) -> None:
        super().__init__(
            window,
            vertex_bits=format.vertex_bits,
            weight_bits=format.weight_bits,
            edge_bits=format.edge_bits,
        )
        self._require_graph = require_graph

    def _write_vertex(self, vertex: int, data: int) -> None:
        self._require_graph()
        super()._write_vertex(vertex, data)
