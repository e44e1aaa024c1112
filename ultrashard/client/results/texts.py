"""A statement's results as text for people. None of it can break a line or command a terminal."""

import base64
import itertools
import json
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ultrashard.client.results.records import Edge, Vertex
from ultrashard.client.results.statements import Plan, Trail
from ultrashard.columns.keys import Key
from ultrashard.columns.temporal import exact
from ultrashard.cypher.planning.summary import Notification
from ultrashard.cypher.values.literals import name_text, value_text

_MEASURED_ROWS = 1000
_WIDEST = 60  # a longer cell pushes the rest of its row aside


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def key_text(key: Key) -> str:
    """A key as it is, or as a JSON string if it could break a line, a column or a terminal."""
    text = str(key)
    return text if text and text.isprintable() and text[0] != '"' else json.dumps(text)


def cell_text(value: Any) -> str:
    return key_text(value) if type(value) is str else literal_text(value)


def literal_text(value: Any) -> str:
    return value_text(value, _unusual_text)


def bytes_or_temporal_text(value: Any) -> str:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return str(exact(value).isoformat())


def table_lines(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """It streams: the first rows decide the widths."""
    rows, titles = iter(rows), list(map(key_text, titles))
    first = list(itertools.islice(rows, _MEASURED_ROWS))
    widths = [min(max(map(_width, cells)), _WIDEST) for cells in zip(titles, *first, strict=True)]
    for row in itertools.chain([titles, ["-" * width for width in widths]], first, rows):
        yield "  ".join([*map(_padded, row[:-1], widths), row[-1]])


def counters_text(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name.replace('_', ' ')}: {n:,}" for name, n in counts.items() if n)


def plan_lines(plan: Plan) -> list[str]:
    return list(map(printable, str(plan).split("\n")))


def warning_text(each: Notification) -> str:
    return f"warning: line {each.line}, column {each.column}: {printable(each.message)}"


def _width(text: str) -> int:
    """In a terminal's columns."""
    if text.isascii():
        return len(text)
    spacing = (each for each in text if unicodedata.category(each) not in ("Mn", "Me"))
    return sum(2 if unicodedata.east_asian_width(each) in ("W", "F") else 1 for each in spacing)


def _padded(text: str, width: int) -> str:
    return text + " " * (width - _width(text))


def _unusual_text(value: Any) -> str:
    match value:
        case Vertex():
            return f"({_inside(value.labels, {'_key': value.key} | value.properties)})"
        case Edge():
            weight = {} if value.weight == 1 else {"_weight": value.weight}
            return f"[{_inside(filter(None, [value.label]), weight | value.properties)}]"
        case Trail(vertices, edges):
            hops = map(_hop_text, vertices, edges, vertices[1:])
            return literal_text(vertices[0]) + "".join(hops)
    return bytes_or_temporal_text(value)


def _hop_text(near: Vertex, edge: Edge, far: Vertex) -> str:
    forward = near.key in edge.sources and far.key in edge.targets
    tail, head = ("", "") if not edge.directed else ("", ">") if forward else ("<", "")
    return f"{tail}-{literal_text(edge)}-{head}{literal_text(far)}"


def _inside(labels: Iterable[str], properties: dict[str, Any]) -> str:
    names = "".join(f":{name_text(label)}" for label in labels)
    return f"{names} {literal_text(properties)}".strip() if properties else names
