"""Writes the node-link JSON of networkx, which D3 reads too, with one record on each line."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

from ultrashard.formats.documents.attributes import escaped
from ultrashard.formats.documents.node_link import LINK_FIELDS, NODE_FIELDS
from ultrashard.formats.writers.property_kinds import json_text
from ultrashard.formats.writers.records import edge_records, vertex_records
from ultrashard.formats.writers.snapshot import Snapshot
from ultrashard.formats.writers.writer import PlainWriter, json_list, write_text


class NodeLink(PlainWriter):
    def write(self, files: Sequence[IO[bytes]]) -> None:
        write_text(files[0], _pieces(self._snapshot))


def _pieces(snapshot: Snapshot) -> Iterator[str]:
    """Always a multigraph, so that networkx drops no parallel edge."""
    yield f'{{"directed":{json_text(bool(snapshot.directed_edges))},"multigraph":true,"graph":{{}}'
    nodes = vertex_records(snapshot, as_json=True)
    yield from json_list(
        "nodes", ({"id": key, **escaped(rest, NODE_FIELDS)} for key, rest in nodes)
    )
    yield from json_list("edges", _links(snapshot))
    yield "}\n"


def _links(snapshot: Snapshot) -> Iterator[dict[str, Any]]:
    for edge in edge_records(snapshot, as_json=True):
        if edge.plain:
            if snapshot.directed_edges and not edge.directed:
                edge.attributes["undirected"] = "edge"
            ends = {"source": edge.sources[0], "target": edge.targets[0]}
            yield ends | escaped(edge.attributes, LINK_FIELDS)
