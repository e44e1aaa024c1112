"""A result's values as the console shows them: as text, so that no integer is rounded."""

from collections.abc import Iterable, Iterator
from typing import Any

from ultrashard.columns.temporal import Temporal
from ultrashard.cypher.values.entities import Path, WholeNode, WholeRelationship
from ultrashard.cypher.values.literals import name_text, value_text
from ultrashard.cypher.values.patterns import node_pieces, path_pieces, relationship_pieces

MAX_CELL_CHARACTERS = 2000
_KINDS = {type(None): "null", str: "string", int: "number", float: "number"}


def cell(value: Any) -> dict[str, object]:
    """A string is itself, and anything else is written as in a statement.

    >>> cell([2**63 - 1, "it's", None])
    {'kind': 'other', 'text': "[9223372036854775807, 'it\\\\'s', null]"}
    """
    text, cut = _start_of([value] if type(value) is str else _pieces(value))
    return {"kind": _KINDS.get(type(value), "other"), "text": text} | ({"cut": True} if cut else {})


def abridged(value: Any, characters: int) -> str:
    text, cut = _start_of([value] if type(value) is str else _pieces(value), characters)
    return f"{text}…" if cut else text


def _start_of(pieces: Iterable[str], characters: int = MAX_CELL_CHARACTERS) -> tuple[str, bool]:
    text = ""
    for piece in pieces:
        text += piece[: characters + 1]
        if len(text) > characters:
            return text[:characters], True
    return text, False


def _pieces(value: Any) -> Iterator[str]:
    """It is lazy, so that a huge value costs only what is shown of it."""
    match value:
        case list():
            yield "["
            for place, item in enumerate(value):
                yield ", " if place else ""
                yield from _pieces(item)
            yield "]"
        case dict():
            yield "{"
            for place, (name, member) in enumerate(value.items()):
                yield f"{', ' if place else ''}{name_text(name[:MAX_CELL_CHARACTERS])}: "
                yield from _pieces(member)
            yield "}"
        case WholeNode():
            yield from node_pieces(value, _pieces)
        case WholeRelationship():
            yield from relationship_pieces(value, value.type, _pieces)
        case Path(nodes, relationships):
            yield from path_pieces(nodes, relationships, _pieces)
        case str():
            yield value_text(value[:MAX_CELL_CHARACTERS])
        case bytes():
            yield f"0x{value[:MAX_CELL_CHARACTERS].hex()}"
        case _:
            yield value.isoformat() if isinstance(value, Temporal) else value_text(value)
