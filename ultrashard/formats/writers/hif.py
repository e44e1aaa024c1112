"""Writes HIF, the Hypergraph Interchange Format, with one record on each line."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

from ultrashard.formats.writers.records import hyperedge_records, vertex_records
from ultrashard.formats.writers.snapshot import Snapshot
from ultrashard.formats.writers.writer import Writer, json_list, write_text


class Hif(Writer):
    def write(self, files: Sequence[IO[bytes]]) -> None:
        write_text(files[0], _pieces(self._snapshot))


def _pieces(snapshot: Snapshot) -> Iterator[str]:
    yield f'{{"network-type":"{"directed" if snapshot.directed_edges else "undirected"}"'
    yield from json_list("incidences", _incidences(snapshot))
    yield from json_list("edges", _edges(snapshot))
    yield from json_list("nodes", _nodes(snapshot))
    yield "}\n"


def _incidences(snapshot: Snapshot) -> Iterator[dict[str, Any]]:
    tail = {"direction": "tail"} if snapshot.directed_edges else {}
    for edge in hyperedge_records(snapshot):
        yield from ({"edge": edge.id, "node": key, **tail} for key in edge.sources)
        yield from ({"edge": edge.id, "node": key, "direction": "head"} for key in edge.targets)


def _edges(snapshot: Snapshot) -> Iterator[dict[str, Any]]:
    """The weight is among the attributes too, because XGI looks only there."""
    for edge in hyperedge_records(snapshot, as_json=True):
        weight = {"weight": edge.attributes["weight"]} if snapshot.weighted_edges else {}
        yield {"edge": edge.id, **weight, **({"attrs": edge.attributes} if edge.attributes else {})}


def _nodes(snapshot: Snapshot) -> Iterator[dict[str, Any]]:
    for key, attributes in vertex_records(snapshot, as_json=True):
        yield {"node": key, "attrs": attributes} if attributes else {"node": key}
