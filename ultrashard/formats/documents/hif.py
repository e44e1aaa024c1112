"""Reads HIF, the Hypergraph Interchange Format, and refuses what its schema refuses."""

import logging
from dataclasses import dataclass, field
from typing import Any

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import Assembly, add_hyperedge
from ultrashard.formats.documents.json_text import Scanner, scanning
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source

_logger = logging.getLogger(__name__)

_NETWORK_TYPES = ("undirected", "directed", "asc")
_FIELDS = {  # of each list's records: those that are required, and the others
    "incidences": (("edge", "node"), ("weight", "direction", "attrs")),
    "nodes": (("node",), ("weight", "attrs")),
    "edges": (("edge",), ("weight", "attrs")),
}


@dataclass(slots=True)
class _Edge:
    position: int
    members: list[tuple[object, str | None]] = field(default_factory=list)
    attributes: dict[str, Any] = field(default_factory=dict)
    weight: float | None = None
    incidences: list[dict[str, Any]] = field(default_factory=list)  # those that carry data


def read_hif(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    assembly = Assembly.of(options)
    edges: dict[int | str, _Edge] = {}
    with scanning(source, meter, options.typed) as scanner:
        is_directed = _read_fields(scanner, assembly, edges)
        for identifier, edge in edges.items():
            scanner.position = edge.position
            if edge.members:
                add_hyperedge(assembly, identifier, edge.members, _attributes_of(edge))
        document = assembly.finish(is_directed)
    if empty := sum(not edge.members for edge in edges.values()):
        _logger.warning("%s: edges with no incidences were left out: %d", source.name, empty)
    return document


def _read_fields(scanner: Scanner, assembly: Assembly, edges: dict[int | str, _Edge]) -> bool:
    """Adds the nodes and gathers the edges. Returns whether the network is directed."""
    seen: dict[str, Any] = {}
    for _ in scanner.items("{", "}", "a HIF document is a JSON object"):
        name = scanner.name()
        if name not in (*_FIELDS, "network-type", "metadata"):
            raise InvalidArgumentError(f"HIF has no field {name!r:.60}")
        if name in seen:
            raise InvalidArgumentError(f"{name!r} appears twice")
        seen[name] = None if name in _FIELDS else scanner.value()
        if name in _FIELDS:
            for _ in scanner.items("[", "]", f"{name!r} must be a list"):
                _add_record(name, _checked(name, scanner.value()), scanner, assembly, edges)
        elif name == "metadata" and not isinstance(seen[name], dict):
            raise InvalidArgumentError("'metadata' must be an object")
        elif name == "network-type" and seen[name] not in _NETWORK_TYPES:
            raise InvalidArgumentError(
                f"'network-type' is undirected, directed or asc, not {seen[name]!r:.60}"
            )
    scanner.expect("", "there is more after the end of the document")
    if "incidences" not in seen:
        raise InvalidArgumentError("'incidences' is missing, and HIF requires it")
    return seen.get("network-type") == "directed"


def _add_record(
    kind: str,
    record: dict[str, Any],
    scanner: Scanner,
    assembly: Assembly,
    edges: dict[int | str, _Edge],
) -> None:
    attributes = record.get("attrs", {})
    if kind == "nodes":
        weight = {"weight": record["weight"]} if "weight" in record else {}
        assembly.add_vertex(record["node"], attributes | weight)
        return
    identifier = record.pop("edge")
    edge = edges.get(identifier) or edges.setdefault(identifier, _Edge(scanner.position))
    if kind == "edges":
        edge.position, edge.weight = scanner.position, record.get("weight", edge.weight)
        edge.attributes |= attributes
    else:
        edge.members.append((record["node"], record.get("direction")))
        if attributes or "weight" in record:
            edge.incidences.append({name: part for name, part in record.items() if part != {}})


def _attributes_of(edge: _Edge) -> dict[str, Any]:
    attributes = edge.attributes
    if edge.weight is not None:
        if attributes.get("weight", edge.weight) != edge.weight:
            attributes["property.weight"] = attributes["weight"]
        attributes["weight"] = edge.weight
    if edge.incidences:
        attributes.setdefault("incidences", edge.incidences)
    return attributes


def _checked(kind: str, record: Any) -> dict[str, Any]:
    required, optional = _FIELDS[kind]
    if not isinstance(record, dict):
        raise InvalidArgumentError(f"an entry of {kind!r} must be an object, not {record!r:.60}")
    for name, value in record.items():
        if name in required:
            if type(value) is float and value.is_integer() and abs(value) <= 2**53:
                value = record[name] = int(value)
            valid, wanted = type(value) in (int, str), "a string or an integer"
        elif name not in optional:
            raise InvalidArgumentError(
                f"an entry of {kind!r} has the field {name!r:.60}; such data belongs in 'attrs'"
            )
        elif name == "weight":
            valid, wanted = type(value) in (int, float), "a number"
        elif name == "direction":
            valid, wanted = value in ("head", "tail"), "'head' or 'tail'"
        else:
            valid, wanted = isinstance(value, dict), "an object"
        if not valid:
            shown = "null or NaN" if value is None else f"{value!r:.60}"
            raise InvalidArgumentError(f"{name!r} must be {wanted}, not {shown}")
    for name in required:
        if name not in record:
            raise InvalidArgumentError(f"an entry of {kind!r} has no {name!r}")
    return record
