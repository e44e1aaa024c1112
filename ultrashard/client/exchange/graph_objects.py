"""To and from the graphs of networkx and the hypergraphs of XGI."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ultrashard.columns.fragment import Fragment
from ultrashard.columns.scalars import plain_cell, plain_value
from ultrashard.columns.values import TYPED, encode_value
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import REFUSALS, Assembly, add_hyperedge
from ultrashard.formats.documents.attributes import EDGE_KEY, are_own_keys
from ultrashard.formats.tables.arrow_values import stored_cell
from ultrashard.formats.writers.records import edge_records, hyperedge_records, vertex_records
from ultrashard.formats.writers.snapshot import Snapshot
from ultrashard.formats.writers.writer import loss, refuse_losses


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
    keyed = any(EDGE_KEY in edge.attributes for edge in plain)
    if len(pairs) == len(rows) and not keyed:
        graph = networkx.DiGraph() if directed else networkx.Graph()
    else:
        graph = networkx.MultiDiGraph() if directed else networkx.MultiGraph()
    graph.add_nodes_from(vertex_records(snapshot))
    graph.add_edges_from(_add_keyed_edges(graph, rows) if keyed else rows)
    return graph


def from_networkx(
    graph: Any, directed: bool | None, weight: str | None, typed: bool
) -> Iterable[Fragment]:
    assembly = Assembly(directed, weight, typed)
    for key, attributes in graph.nodes(data=True):
        with _naming("node", key):
            assembly.add_vertex(key, _stored(attributes, typed))
    keyed = graph.is_multigraph() and are_own_keys(graph.edges(keys=True))
    for source, target, *key, given in graph.edges(data=True, **({"keys": True} if keyed else {})):
        with _naming("edge", (source, target, *key)):
            attributes = _stored(given, typed)
            if keyed:
                attributes.setdefault(EDGE_KEY, _stored_key(key[0], typed))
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


def from_xgi(
    graph: Any, directed: bool | None, weight: str | None, typed: bool
) -> Iterable[Fragment]:
    """XGI's sides are sets. They are sorted, so that the same graph is always placed alike."""
    assembly, two_sided = Assembly(directed, weight, typed), hasattr(graph.edges, "dimembers")
    for key in graph.nodes:
        with _naming("node", key):
            assembly.add_vertex(key, _stored(graph.nodes[key], typed))
    for name in graph.edges:
        sides: dict[str | None, Any] = (
            dict(zip(("tail", "head"), graph.edges.dimembers(name), strict=True))
            if two_sided
            else {None: graph.edges.members(name)}
        )
        if members := [(key, side) for side in sides for key in sorted(sides[side], key=_text)]:
            with _naming("edge", name):
                attributes = _stored(graph.edges[name], typed)
                add_hyperedge(assembly, plain_value(name), members, attributes)
    return assembly.finish(two_sided).fragments


def _stored(attributes: Mapping[Any, Any], typed: bool) -> dict[Any, Any]:
    """NaT is no value."""
    return {
        plain_value(name): stored
        for name, value in attributes.items()
        if (stored := _stored_value(name, value, typed)) is not None or value is None
    }


def _stored_value(name: object, value: Any, typed: bool) -> Any:
    return stored_cell(value, f"properties[{name!r}]") if typed else plain_cell(value)


def _text(key: object) -> str:
    return str(plain_value(key))


def _stored_key(key: object, typed: bool) -> Any:
    """A tuple is a list, and what is no value, or without `typed` none of JSON, is its text."""
    if isinstance(key, tuple):
        return [_stored_key(part, typed) for part in key]
    try:
        stored = _stored_value(EDGE_KEY, key, typed)
        is_json = not encode_value(stored, EDGE_KEY).startswith(TYPED)
    except InvalidArgumentError:
        return str(key)
    return stored if typed or is_json else str(key)


def _hashable_key(stored: Any) -> Any:
    if isinstance(stored, list):
        return tuple(map(_hashable_key, stored))
    return None if isinstance(stored, dict) else stored


def _add_keyed_edges(multigraph: Any, rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Returns the edges that have no key, or one that is taken: none may replace another."""
    others = []
    for source, target, attributes in rows:
        key = _hashable_key(attributes.get(EDGE_KEY))
        if key is None or multigraph.has_edge(source, target, key):
            others.append((source, target, attributes))
        else:
            rest = {name: value for name, value in attributes.items() if name != EDGE_KEY}
            multigraph.add_edges_from([(source, target, key, rest)])
    return others


@contextmanager
def _naming(kind: str, name: object) -> Iterator[None]:
    try:
        yield
    except REFUSALS as error:
        raise type(error)(f"{kind} {name!r:.60}: {error}") from None
