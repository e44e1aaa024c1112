"""To and from the graphs of networkx and the hypergraphs of XGI."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ultrashard.columns.fragment import Fragment
from ultrashard.formats.documents.assembly import REFUSALS, Assembly
from ultrashard.formats.documents.hyperedges import add_hyperedge
from ultrashard.formats.writers.losses import loss, refuse_losses
from ultrashard.formats.writers.records import edge_records, hyperedge_records, vertex_records
from ultrashard.formats.writers.snapshot import Snapshot


def to_networkx(networkx: Any, snapshot: Snapshot, allow_loss: bool) -> Any:
    directed = bool(snapshot.directed_edges)
    plain = [edge for edge in edge_records(snapshot) if edge.plain]
    two_way = [edge for edge in plain if directed and not edge.directed]
    losses = [
        *loss(snapshot.hyperedges, "{}", "hyperedge"),
        *loss(len(two_way), "the difference between two arcs and each of {}", "undirected edge"),
    ]
    refuse_losses("networkx", losses, allow_loss)
    rows = [(*edge.sources, *edge.targets, edge.attributes) for edge in plain]
    rows += [(*e.targets, *e.sources, e.attributes) for e in two_way if e.sources != e.targets]
    pairs = {row[:2] if directed else frozenset(row[:2]) for row in rows}
    if len(pairs) == len(rows):
        graph = networkx.DiGraph() if directed else networkx.Graph()
    else:
        graph = networkx.MultiDiGraph() if directed else networkx.MultiGraph()
    graph.add_nodes_from(vertex_records(snapshot))
    graph.add_edges_from(rows)
    return graph


def from_networkx(graph: Any, directed: bool | None, weight: str | None) -> Iterable[Fragment]:
    assembly = Assembly(directed, weight)
    for key, attributes in graph.nodes(data=True):
        with _naming("node", key):
            assembly.add_vertex(key, attributes)
    for source, target, attributes in graph.edges(data=True):
        with _naming("edge", (source, target)):
            assembly.add_edge([source], [target], graph.is_directed(), attributes)
    return assembly.finish(graph.is_directed()).fragments


def to_xgi(xgi: Any, snapshot: Snapshot) -> Any:
    directed = bool(snapshot.directed_edges)
    graph = xgi.DiHypergraph() if directed else xgi.Hypergraph()
    graph.add_nodes_from(vertex_records(snapshot))
    for edge in hyperedge_records(snapshot):
        graph.add_edge((edge.sources, edge.targets) if directed else edge.sources, edge.id)
        graph.edges[edge.id].update(edge.attributes)
    return graph


def from_xgi(graph: Any, directed: bool | None, weight: str | None) -> Iterable[Fragment]:
    """XGI's sides are sets. They are sorted, so that the same graph is always placed alike."""
    assembly, two_sided = Assembly(directed, weight), hasattr(graph.edges, "dimembers")
    for key in graph.nodes:
        with _naming("node", key):
            assembly.add_vertex(key, graph.nodes[key])
    for name in graph.edges:
        sides: dict[str | None, Any] = (
            dict(zip(("tail", "head"), graph.edges.dimembers(name), strict=True))
            if two_sided
            else {None: graph.edges.members(name)}
        )
        if members := [(key, side) for side in sides for key in sorted(sides[side], key=str)]:
            with _naming("edge", name):
                add_hyperedge(assembly, name, members, graph.edges[name])
    return assembly.finish(two_sided).fragments


@contextmanager
def _naming(kind: str, name: object) -> Iterator[None]:
    try:
        yield
    except REFUSALS as error:
        raise type(error)(f"{kind} {name!r:.60}: {error}") from None
