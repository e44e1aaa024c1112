"""Writes GraphML. A property has a key for each kind of value that it takes."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import IO, TypeAlias

from ultrashard.columns.values import Values
from ultrashard.formats.documents.attributes import LABELS, TYPES, attribute_name
from ultrashard.formats.documents.graphml import JSON_DESCRIPTION
from ultrashard.formats.writers.property_kinds import Kind, kind_of
from ultrashard.formats.writers.records import EdgeRecord, edge_records, vertex_records
from ultrashard.formats.writers.snapshot import Census, Snapshot
from ultrashard.formats.writers.writer import Writer, loss, write_text

_Keys: TypeAlias = dict[tuple[str, str], str]  # the id for each attribute's name and kind

_TYPES = {"int": "long", "json": "string"}
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # by XML, however spelled
_ESCAPES = str.maketrans(
    {
        "&": "&amp;",
        "<": "&lt;",
        ">": "&gt;",
        '"': "&quot;",
        "\t": "&#9;",
        "\n": "&#10;",
        "\r": "&#13;",
    }
)


class GraphMl(Writer):
    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        self.losses = _losses(snapshot)

    def write(self, files: Sequence[IO[bytes]]) -> None:
        write_text(files[0], _pieces(self._snapshot))


def _losses(snapshot: Snapshot) -> list[str]:
    names = {*snapshot.vertices.kinds, *snapshot.edges.kinds}
    labels = snapshot.vertices.labels | snapshot.edges.labels
    keys = (
        text
        for fragment in snapshot.vertex_fragments()
        if fragment.keys.texts is not None
        for text in fragment.keys.texts.take(fragment.vertices.ids).drop_null().to_pylist()
    )
    return [
        phrase
        for noun, texts in (("key", keys), ("label", labels), ("property name", names))
        for phrase in loss(
            sum(1 for text in texts if _FORBIDDEN.search(text)), "control characters in {}", noun
        )
    ]


def _pieces(snapshot: Snapshot) -> Iterator[str]:
    vertex_keys = _keys("vertex", snapshot.vertices, weighted=False)
    edge_keys = _keys("edge", snapshot.edges, weighted=bool(snapshot.weighted_edges))
    directed = bool(snapshot.directed_edges)
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    yield from _declarations(vertex_keys, "node")
    yield from _declarations(edge_keys, "all" if snapshot.hyperedges else "edge")
    yield f'  <graph edgedefault="{"directed" if directed else "undirected"}">\n'
    for key, attributes in vertex_records(snapshot, as_json=True):
        yield f'    <node id="{_escaped(key)}">{_data(attributes, vertex_keys)}</node>\n'
    for edge in edge_records(snapshot, as_json=True):
        yield f"    {_edge(edge, directed, _data(edge.attributes, edge_keys))}\n"
    yield "  </graph>\n</graphml>\n"


def _keys(owner: str, census: Census, *, weighted: bool) -> _Keys:
    attributes: list[tuple[str, str]] = [("weight", "double")] if weighted else []
    if census.labelled:
        attributes.append(("label", "string"))
    for name, kinds in census.kinds.items():
        attributes += [(attribute_name(owner, name), word) for word in sorted({*map(_word, kinds)})]
    if census.with_several_labels:
        attributes.append((LABELS, "json"))
    if census.typed:
        attributes.append((TYPES, "json"))
    return {attribute: f"{owner[0]}{number}" for number, attribute in enumerate(attributes)}


def _word(kind: Kind) -> str:
    """A single value that JSON lacks is text."""
    return "string" if kind.typed and kind.word != "json" else kind.word


def _declarations(keys: _Keys, domain: str) -> Iterator[str]:
    for (name, kind), key in keys.items():
        description = f"<desc>{JSON_DESCRIPTION}</desc>" if kind == "json" else ""
        yield (
            f'  <key id="{key}" for="{domain}" attr.name="{_escaped(name)}" '
            f'attr.type="{_TYPES.get(kind, kind)}">{description}</key>\n'
        )


def _edge(edge: EdgeRecord, directed_by_default: bool, data: str) -> str:
    if edge.plain:
        ends = f'source="{_escaped(edge.sources[0])}" target="{_escaped(edge.targets[0])}"'
        direction = ' directed="false"' if edge.directed != directed_by_default else ""
        return f"<edge {ends}{direction}>{data}</edge>"
    sides = (edge.sources, "out" if edge.directed else "undir"), (edge.targets, "in")
    endpoints = "".join(
        f'<endpoint node="{_escaped(key)}" type="{kind}"/>' for keys, kind in sides for key in keys
    )
    return f"<hyperedge>{data}{endpoints}</hyperedge>"


def _data(attributes: Values, keys: _Keys) -> str:
    elements = []
    for name, value in attributes.items():
        kind = "string" if name == "label" else kind_of(value).word
        text = value if kind == "string" else json.dumps(value, ensure_ascii=False)
        elements.append(f'<data key="{keys[name, kind]}">{_escaped(text)}</data>')
    return "".join(elements)


def _escaped(value: object) -> str:
    r"""A forbidden character is spelled `\u0001`, which inside JSON is the character itself."""
    text = str(value).translate(_ESCAPES)
    return _FORBIDDEN.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
