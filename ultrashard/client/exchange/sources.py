"""Recognises the argument of `add_graph`, and turns it into fragments."""

from collections.abc import Iterable
from typing import Any

from ultrashard.client.exchange.graph_objects import from_networkx, from_xgi
from ultrashard.client.exchange.sparse_matrices import from_scipy
from ultrashard.client.requests import arguments
from ultrashard.client.requests.tables import table_fragments
from ultrashard.client.results.libraries import is_instance, is_table
from ultrashard.columns.fragment import Fragment
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.inputs.options import Options


def graph_fragments(
    graph: Any, directed: bool | None, weight: str | None, typed: bool = False
) -> Iterable[Fragment]:
    if is_instance(graph, "networkx", "Graph"):
        return from_networkx(graph, directed, weight, typed)
    if is_instance(graph, "xgi", "Hypergraph", "DiHypergraph"):
        return from_xgi(graph, directed, weight, typed)
    edges, vertices = graph if isinstance(graph, tuple) and len(graph) == 2 else (graph, None)
    if is_instance(edges, "scipy.sparse", "sparray", "spmatrix"):
        if weight is not None:
            raise InvalidArgumentError("a matrix's entries are its weights; leave `weight` out")
        if isinstance(vertices, str) or not isinstance(vertices, Iterable | None):
            raise arguments.wrong_type("a matrix's keys", "a list", vertices)
        return from_scipy(edges, vertices, directed is not False)
    if is_table(edges):
        return table_fragments(edges, vertices, Options(directed, weight=weight, typed=typed))
    wanted = "from networkx or XGI, a sparse matrix, (matrix, keys) or tables (edges, vertices)"
    raise arguments.wrong_type("a graph", wanted, graph)
