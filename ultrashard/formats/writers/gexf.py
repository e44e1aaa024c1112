"""Writes GEXF 1.2, which both Gephi and networkx read."""

from collections.abc import Iterator, Sequence
from typing import IO

from ultrashard.columns.values import Values
from ultrashard.formats.documents.attributes import LABELS
from ultrashard.formats.writers.records import edge_records, vertex_records
from ultrashard.formats.writers.snapshot import Census, Snapshot
from ultrashard.formats.writers.text_values import declared_types, spelled, xml_losses, xml_text
from ultrashard.formats.writers.writer import PlainWriter, write_text


class Gexf(PlainWriter):
    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        self.losses += xml_losses(snapshot)

    def write(self, files: Sequence[IO[bytes]]) -> None:
        write_text(files[0], _pieces(self._snapshot))


class _Columns:
    def __init__(self, owner: str, census: Census, further: list[str]) -> None:
        self._declared = declared_types(owner, census, has_json=False)
        self._declared |= dict.fromkeys(further, "string")
        self._ids = {name: number for number, name in enumerate(self._declared)}

    def declarations(self, domain: str) -> Iterator[str]:
        if self._declared:
            yield f'    <attributes class="{domain}" mode="static">\n'
            for name, word in self._declared.items():
                fields = f'title="{xml_text(name)}" type="{"long" if word == "int" else word}"'
                yield f'      <attribute id="{self._ids[name]}" {fields}/>\n'
            yield "    </attributes>\n"

    def values(self, attributes: Values) -> str:
        values = "".join(
            f'<attvalue for="{self._ids[name]}" value="{xml_text(text)}"/>'
            for name, text in spelled(attributes, self._declared)
        )
        return values and f"<attvalues>{values}</attvalues>"


def _pieces(snapshot: Snapshot) -> Iterator[str]:
    """A label that is its node's id would be read as none, so such a one is listed too."""
    repeats = bool(snapshot.vertices.labelled) and any(
        str(key) == attributes.get("label") for key, attributes in vertex_records(snapshot)
    )
    nodes = _Columns("vertex", snapshot.vertices, [LABELS] * repeats)
    edges = _Columns("edge", snapshot.edges, [])
    default = "directed" if snapshot.directed_edges else "undirected"
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
    yield f'  <graph defaultedgetype="{default}" mode="static">\n'
    yield from nodes.declarations("node")
    yield from edges.declarations("edge")
    yield "    <nodes>\n"
    for key, attributes in vertex_records(snapshot, as_json=True):
        if str(key) == attributes.get("label"):
            attributes.setdefault(LABELS, [str(key)])
        fields = f'id="{xml_text(key)}" label="{xml_text(attributes.pop("label", key))}"'
        yield f"      <node {fields}>{nodes.values(attributes)}</node>\n"
    yield "    </nodes>\n    <edges>\n"
    for edge in edge_records(snapshot, as_json=True):
        if edge.plain:
            named = {"id": edge.id, "source": edge.sources[0], "target": edge.targets[0]}
            if not edge.directed and snapshot.directed_edges:
                named["type"] = "undirected"
            attributes = edge.attributes
            named |= {
                name: attributes.pop(name) for name in ("label", "weight") if name in attributes
            }
            fields = " ".join(f'{name}="{xml_text(value)}"' for name, value in named.items())
            yield f"      <edge {fields}>{edges.values(attributes)}</edge>\n"
    yield "    </edges>\n  </graph>\n</gexf>\n"
