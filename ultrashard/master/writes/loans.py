"""Ids for what open transactions add, so that an id stays the same through the commit."""

from ultrashard import limits
from ultrashard.errors import LimitError
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.transaction import Transaction


class Loans:
    """Used under the write lock. The next write journals the loans, so that it takes other ids.

    Until then a crash forgets them, and the transactions that they were for.
    """

    def __init__(self) -> None:
        self._ends: dict[int, tuple[int, int]] = {}  # by graph: the next vertex id and edge id

    def lend(self, graph: Directory, vertices: int, edges: int) -> tuple[int, int]:
        """The first of each."""
        lent = self._ends.get(graph.number, (0, 0))
        firsts = max(graph.next_vertex, lent[0]), max(graph.next_edge, lent[1])
        check_ids(*(ends := (firsts[0] + vertices, firsts[1] + edges)))
        self._ends[graph.number] = ends
        return firsts

    def record(self, transaction: Transaction) -> None:
        for number, (vertex, edge) in list(self._ends.items()):
            graph = transaction.catalog.graphs.get(number)
            if graph is None or (graph.next_vertex >= vertex and graph.next_edge >= edge):
                del self._ends[number]
            else:
                lacking = max(edge - graph.next_edge, 0), max(vertex - graph.next_vertex, 0)
                transaction.append(number, records.EdgeIdsReserved(*lacking))


def check_ids(next_vertex: int, next_edge: int) -> None:
    for what, end, limit in (
        ("vertex", next_vertex, limits.MAX_VERTEX_ID),
        ("edge", next_edge, limits.MAX_EDGE_ID),
    ):
        if end - 1 > limit:
            raise LimitError(f"the graph has used all of its {limit:,} {what} ids")
