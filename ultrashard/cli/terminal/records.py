"""A statement's records as a table or as JSON. Both are streamed."""

import base64
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ultrashard.cli.terminal.output import fields_of, key_text
from ultrashard.client.results.records import Edge, Vertex
from ultrashard.client.results.statements import Trail
from ultrashard.columns.temporal import exact
from ultrashard.cypher.planning.spelling import name_text, value_text

_MEASURED_ROWS = 1000
_WIDEST = 60  # a longer cell pushes the rest of its row aside


def table_lines(columns: Sequence[str], records: Iterable[Sequence[Any]]) -> Iterator[str]:
    """The first rows decide the widths."""
    rows = ([key_text(v) if type(v) is str else _text(v) for v in record] for record in records)
    titles = list(map(key_text, columns))
    first = list(itertools.islice(rows, _MEASURED_ROWS))
    widths = [min(max(map(len, cells)), _WIDEST) for cells in zip(titles, *first, strict=True)]
    for row in itertools.chain([titles, ["-" * width for width in widths]], first, rows):
        yield "  ".join([*map(str.ljust, row[:-1], widths), row[-1]])


def json_value(value: Any) -> Any:
    """What JSON lacks is text."""
    match value:
        case float() if not math.isfinite(value):
            return str(value)
        case None | int() | float() | str():
            return value
        case Vertex():
            return json_value(
                {"key": value.key, "labels": value.labels, "properties": value.properties}
            )
        case Edge():
            return json_value(fields_of(value))
        case Trail():
            return json_value(value._asdict())
        case dict():
            return {name: json_value(member) for name, member in value.items()}
        case list() | tuple():
            return list(map(json_value, value))
        case bytes():
            return base64.b64encode(value).decode()
    return exact(value).isoformat()


def _text(value: Any) -> str:
    return value_text(value, _unusual_text)


def _unusual_text(value: Any) -> str:
    match value:
        case Vertex():
            return f"({_inside(value.labels, {'_key': value.key} | value.properties)})"
        case Edge():
            weight = {} if value.weight == 1 else {"_weight": value.weight}
            return f"[{_inside(filter(None, [value.label]), weight | value.properties)}]"
        case Trail(vertices, edges):
            return _text(vertices[0]) + "".join(map(_hop_text, vertices, edges, vertices[1:]))
    return str(json_value(value))


def _hop_text(near: Vertex, edge: Edge, far: Vertex) -> str:
    forward = near.key in edge.sources and far.key in edge.targets
    tail, head = ("", "") if not edge.directed else ("", ">") if forward else ("<", "")
    return f"{tail}-{_text(edge)}-{head}{_text(far)}"


def _inside(labels: Iterable[str], properties: dict[str, Any]) -> str:
    names = "".join(f":{name_text(label)}" for label in labels)
    return f"{names} {_text(properties)}".strip() if properties else names
