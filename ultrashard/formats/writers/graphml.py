"""Writes GraphML. Each name has one key, as igraph requires."""

from collections.abc import Iterator, Sequence
from typing import IO

from ultrashard.columns.values import Values
from ultrashard.formats.documents.graphml import JSON_DESCRIPTION
from ultrashard.formats.writers.records import EdgeRecord, edge_records, vertex_records
from ultrashard.formats.writers.snapshot import Census, Snapshot
from ultrashard.formats.writers.text_values import declared_types, spelled, xml_losses, xml_text
from ultrashard.formats.writers.writer import Writer, write_text

_TYPES = {"int": "long", "json": "string"}


class GraphMl(Writer):
    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        self.losses = xml_losses(snapshot)

    def write(self, files: Sequence[IO[bytes]]) -> None:
        write_text(files[0], _pieces(self._snapshot))


class _Keys:
    def __init__(self, owner: str, census: Census, *, weighted: bool) -> None:
        self._declared = {"weight": "double"} if weighted else {}
        if census.labelled:
            self._declared["label"] = "string"
        self._declared |= declared_types(owner, census, has_json=True)
        self._ids = {name: f"{owner[0]}{number}" for number, name in enumerate(self._declared)}

    def declarations(self, domain: str) -> Iterator[str]:
        for name, kind in self._declared.items():
            description = f"<desc>{JSON_DESCRIPTION}</desc>" if kind == "json" else ""
            yield (
                f'  <key id="{self._ids[name]}" for="{domain}" attr.name="{xml_text(name)}" '
                f'attr.type="{_TYPES.get(kind, kind)}">{description}</key>\n'
            )

    def data(self, attributes: Values) -> str:
        return "".join(
            f'<data key="{self._ids[name]}">{xml_text(text)}</data>'
            for name, text in spelled(attributes, self._declared)
        )


def _pieces(snapshot: Snapshot) -> Iterator[str]:
    vertex_keys = _Keys("vertex", snapshot.vertices, weighted=False)
    edge_keys = _Keys("edge", snapshot.edges, weighted=bool(snapshot.weighted_edges))
    directed = bool(snapshot.directed_edges)
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    yield from vertex_keys.declarations("node")
    yield from edge_keys.declarations("all" if snapshot.hyperedges else "edge")
    yield f'  <graph edgedefault="{"directed" if directed else "undirected"}">\n'
    for key, attributes in vertex_records(snapshot, as_json=True):
        yield f'    <node id="{xml_text(key)}">{vertex_keys.data(attributes)}</node>\n'
    for edge in edge_records(snapshot, as_json=True):
        yield f"    {_edge(edge, directed, edge_keys.data(edge.attributes))}\n"
    yield "  </graph>\n</graphml>\n"


def _edge(edge: EdgeRecord, directed_by_default: bool, data: str) -> str:
    if edge.plain:
        ends = f'source="{xml_text(edge.sources[0])}" target="{xml_text(edge.targets[0])}"'
        direction = ' directed="false"' if edge.directed != directed_by_default else ""
        return f"<edge {ends}{direction}>{data}</edge>"
    sides = (edge.sources, "out" if edge.directed else "undir"), (edge.targets, "in")
    endpoints = "".join(
        f'<endpoint node="{xml_text(key)}" type="{kind}"/>' for keys, kind in sides for key in keys
    )
    return f"<hyperedge>{data}{endpoints}</hyperedge>"
