"""Reads the JSON of Cytoscape and Cytoscape.js: elements, each with its `data`."""

from typing import Any

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.node_link import Network, Record, direction_of, read_network
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source


def read_cytoscape(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    return read_network(source, options, meter, _network)


def _network(document: Any) -> Network:
    settings = document if isinstance(document, dict) else {}
    records: dict[str, list[Record]] = {"nodes": [], "edges": []}
    for number, (group, element) in enumerate(_elements(settings.get("elements", document)), 1):
        if not isinstance(element, dict) or not isinstance(data := element.get("data"), dict):
            raise InvalidArgumentError(f"element {number} has no 'data': {element!r:.60}")
        has_ends = "source" in data and "target" in data
        group = group or element.get("group") or ("edges" if has_ends else "nodes")
        if group not in ("nodes", "edges") or (group == "edges" and not has_ends):
            raise InvalidArgumentError(
                f"element {number} is neither a node nor an edge with a 'source' and a 'target'"
            )
        if group == "nodes" and isinstance(position := element.get("position"), dict):
            data |= {axis: position[axis] for axis in "xy" if axis in position and axis not in data}
        if group == "edges" and data.get("interaction") and "label" not in data:
            data["label"] = data.pop("interaction")
        if element.get("classes"):
            data.setdefault("classes", element["classes"])
        records[group].append(data)
    directed, multigraph = direction_of(settings), bool(settings.get("multigraph"))
    return Network(records["nodes"], records["edges"], directed, multigraph, may_count=False)


def _elements(elements: Any) -> list[tuple[str | None, Any]]:
    """They come as one list, or as a list for each group."""
    if isinstance(elements, list):
        return [(None, element) for element in elements]
    if isinstance(elements, dict) and (not elements or elements.keys() & {"nodes", "edges"}):
        groups = {group: elements.get(group) or [] for group in ("nodes", "edges")}
        if all(isinstance(listed, list) for listed in groups.values()):
            return [(group, element) for group, listed in groups.items() for element in listed]
    raise InvalidArgumentError("there is no list of 'elements', nor of 'nodes' and 'edges'")
