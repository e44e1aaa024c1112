"""A fragment's vertices and edges one at a time, with attributes as other tools have them."""

from collections.abc import Iterator
from typing import NamedTuple

from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Key
from ultrashard.columns.properties import property_dicts
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.values import Values
from ultrashard.formats.documents.attributes import attributes_of
from ultrashard.formats.writers.snapshot import Snapshot


class EdgeRecord(NamedTuple):
    id: int
    sources: list[Key]
    targets: list[Key]
    directed: bool
    attributes: Values

    @property
    def plain(self) -> bool:
        return len(self.sources) == len(self.targets) == 1


def vertex_records(snapshot: Snapshot, as_json: bool = False) -> Iterator[tuple[Key, Values]]:
    """`as_json` is that of `attributes_of`."""
    as_json = as_json and snapshot.vertices.typed
    for fragment in snapshot.vertex_fragments():
        keys = fragment.keys.take(fragment.vertices.ids).to_list()
        attributes = _attributes("vertex", fragment, fragment.vertices, as_json)
        yield from zip(keys, attributes, strict=True)


def edge_records(snapshot: Snapshot, as_json: bool = False) -> Iterator[EdgeRecord]:
    """Every edge has the attribute `weight`, unless all weights are 1."""
    as_json = as_json and snapshot.edges.typed
    for fragment in snapshot.edge_fragments():
        keys, edges = fragment.keys.to_list(), fragment.edges
        for edge, sources, targets, directed, weight, attributes in zip(
            edges.ids.tolist(),
            edges.sources.to_lists(),
            edges.targets.to_lists(),
            edges.directed.tolist(),
            edges.weights.tolist(),
            _attributes("edge", fragment, edges, as_json),
            strict=True,
        ):
            if snapshot.weighted_edges:
                attributes = {"weight": weight, **attributes}
            sides = [keys[row] for row in sources], [keys[row] for row in targets]
            yield EdgeRecord(edge, *sides, directed, attributes)


def hyperedge_records(snapshot: Snapshot, as_json: bool = False) -> Iterator[EdgeRecord]:
    """Edges as HIF and XGI have them: if one is directed all have two sides, and otherwise one.

    An undirected edge among directed ones has all its members on both sides. The attribute
    `undirected` tells it from a directed edge, and tells a plain edge from a hyperedge.
    """
    two_sided = bool(snapshot.directed_edges)
    for edge in edge_records(snapshot, as_json):
        if not edge.directed:
            if edge.plain or two_sided:
                edge.attributes["undirected"] = "edge" if edge.plain else "hyperedge"
            members = list(dict.fromkeys(edge.sources + edge.targets))
            edge = edge._replace(sources=members, targets=members if two_sided else [])
        yield edge


def _attributes(
    owner: str, fragment: Fragment, rows: Vertices | Edges, as_json: bool
) -> Iterator[Values]:
    labels, dicts = fragment.label_table.entries(), property_dicts(rows.properties, len(rows))
    for number, properties in zip(rows.labels.tolist(), dicts, strict=True):
        yield attributes_of(owner, labels[number], properties, as_json)
