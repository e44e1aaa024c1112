"""Tells apart the formats that are written in JSON."""

import re
from itertools import islice
from typing import Any

from ultrashard.formats.inputs.sources import Source, unmetered
from ultrashard.formats.inputs.text import excerpt

JSON_FORMATS = ("hif", "node-link", "cytoscape", "jsonl")

_LINES = re.compile(r"\s*[{\[].*[}\]][ \t]*\n\s*[{\[]")
_BY_FIELD = {"incidences": "hif", "network-type": "hif", "elements": "cytoscape"}
_WRAPPERS = ("graph", "graphs", "data")


def json_format(source: Source) -> str:
    """One of JSON_FORMATS. Other JSON is refused, with what it holds."""
    start = excerpt(source)
    if source.suffix in (".jsonl", ".ndjson") or _LINES.match(start):
        return "jsonl"
    if source.suffix == ".cyjs":
        return "cytoscape"
    if source.bare_name.lower().endswith((".hif", ".hif.json")):
        return "hif"
    return _by_content(source)


def _by_content(source: Source) -> str:
    """The field that tells may come last, after lists of any length."""
    from ultrashard.formats.documents.json_text import scanning
    from ultrashard.formats.documents.node_link import ENDS, LINK_LISTS, NODE_LISTS

    firsts: dict[str, Any] = {}  # each field, or the first entry of its list
    with scanning(source, unmetered, typed=False) as scanner:
        if scanner.is_at("["):
            return _of_list(
                source, [scanner.value() for _ in islice(scanner.items("[", "]", ""), 4)]
            )
        for _ in scanner.items("{", "}", "a graph in JSON is an object or a list"):
            if (name := str(scanner.name())) in _BY_FIELD:
                return _BY_FIELD[name]
            value = scanner.value()
            firsts[name] = value[0] if isinstance(value, list) and value else value
    lists = [firsts[name] for name in (*NODE_LISTS, *LINK_LISTS) if name in firsts]
    if any(lists) and all(_is_element(first) for first in lists if first):
        return "cytoscape"
    if _has(firsts.get("edges"), "edge") and not _has(firsts["edges"], "source"):
        return "hif"
    if lists or any(_has(firsts.get(name), "nodes", "edges", "links") for name in _WRAPPERS):
        return "node-link"
    if any(source_ in firsts and target in firsts for source_, target in ENDS):
        return "jsonl"  # of one line
    held = f"the fields {', '.join(map(repr, firsts)):.120}" if firsts else "no fields"
    wanted = "'nodes' and 'links' or 'edges', 'elements', or 'incidences'"
    raise source.error(None, f"the JSON has {held}, but a graph has {wanted}")


def _of_list(source: Source, firsts: list[Any]) -> str:
    """Two or three rows of numbers may be links, a matrix, or sources above targets."""
    is_numeric = all(
        isinstance(row, list) and all(isinstance(cell, int | float) for cell in row)
        for row in firsts
    )
    if is_numeric and firsts and len(firsts) in (2, len(firsts[0])) and len(firsts) < 4:
        cause = "these rows may be a matrix or an edge index, which are not read from JSON"
        raise source.error(None, f"{cause}; if each is an edge, pass --format node-link")
    return "cytoscape" if firsts and _is_element(firsts[0]) else "node-link"


def _has(value: Any, *names: str) -> bool:
    return isinstance(value, dict) and any(name in value for name in names)


def _is_element(value: Any) -> bool:
    is_wrapped = _has(value, "data") and isinstance(value["data"], dict)
    return is_wrapped and not _has(value, "id", "source")
