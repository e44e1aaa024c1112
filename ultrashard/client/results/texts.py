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
from ultrashard.cypher.values.literals import printable, value_text
from ultrashard.cypher.values.patterns import node_pieces, path_pieces, relationship_pieces

_MEASURED_ROWS = 1000
_WIDEST = 60  # a longer cell pushes the rest of its row aside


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
            return "".join(node_pieces(value, _in_one_piece))
        case Edge():
            return "".join(relationship_pieces(value, value.label, _in_one_piece))
        case Trail(vertices, edges):
            return "".join(path_pieces(vertices, edges, _in_one_piece))
    return bytes_or_temporal_text(value)


def _in_one_piece(value: Any) -> list[str]:
    return [literal_text(value)]
