"""The functions that need nothing but their arguments, by name in lower case.

A name that begins with NUL is the planner's own.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ultrashard.columns.keys import canonical_key
from ultrashard.cypher.values.comparison import group_key
from ultrashard.cypher.values.entities import HOME_BITS, TYPE_BITS, Node, Path, Relationship
from ultrashard.cypher.values.failures import bad_argument, check_items, wrong_type
from ultrashard.cypher.values.strings import to_string
from ultrashard.cypher.values.vectors import INTEGER, NODE, RELATIONSHIP
from ultrashard.errors import Error


@dataclass(frozen=True, slots=True)
class Function:
    call: Callable[..., Any]  # of one row
    least: int = 1  # arguments
    most: int | None = 1
    volatile: bool = False  # it takes no argument, and each call gives another result
    takes_clock: bool = False  # it is first given the statement's start, in nanoseconds since 1970
    grows: bool = False  # its result can be far larger than its arguments
    keeps: str | None = None  # the kind of column that it returns as it is


def _of(
    name: str, wanted: str, kinds: tuple[type, ...], call: Callable[[Any], Any]
) -> Callable[[Any], Any]:
    def checked(value: Any) -> Any:
        if value is not None and type(value) not in kinds:
            raise wrong_type(name, wanted, value, "InvalidArgumentValue")
        return None if value is None else call(value)

    return checked


def _range(start: Any, stop: Any, step: Any = 1) -> list[int]:
    if {type(start), type(stop), type(step)} != {int}:
        raise bad_argument("range() takes integers", "InvalidArgumentType")
    if not step:
        raise bad_argument("range() cannot take steps of 0", "NumberOutOfRange")
    check_items((stop - start) // step + 1)
    return list(range(start, stop + (1 if step > 0 else -1), step))


def _key(value: Any) -> Any:
    if type(value) is list:
        return list(map(_key, value))
    try:
        return canonical_key(value) if type(value) is str else value
    except Error:
        return value


def _id(entity: Node | Relationship) -> int:
    return entity.reference >> (HOME_BITS if isinstance(entity, Node) else TYPE_BITS)


def _distinct(items: list[Any]) -> list[Any]:
    return list({group_key(item): item for item in items}.values())


FUNCTIONS: dict[str, Function] = {
    "\0key": Function(_key, keeps=INTEGER),
    "\0distinct": Function(_of("IN", "a list", (list,), _distinct)),
    "\0node": Function(_of("a pattern", "a node", (Node,), lambda node: node), keeps=NODE),
    "\0relationship": Function(
        _of("a pattern", "a relationship", (Relationship,), lambda edge: edge), keeps=RELATIONSHIP
    ),
    "coalesce": Function(lambda *values: next((v for v in values if v is not None), None), 1, None),
    "id": Function(_of("id()", "a node or a relationship", (Node, Relationship), _id)),
    "startnode": Function(
        _of("startNode()", "a relationship", (Relationship,), lambda r: Node(r.start))
    ),
    "endnode": Function(_of("endNode()", "a relationship", (Relationship,), lambda r: Node(r.end))),
    "nodes": Function(_of("nodes()", "a path", (Path,), lambda path: list(path.nodes))),
    "relationships": Function(
        _of("relationships()", "a path", (Path,), lambda p: list(p.relationships))
    ),
    "length": Function(_of("length()", "a path", (Path,), lambda path: len(path.relationships))),
    "size": Function(_of("size()", "a list or a string", (list, str), len)),
    "head": Function(_of("head()", "a list", (list,), lambda items: items[0] if items else None)),
    "range": Function(_range, 2, 3, grows=True),
    "rand": Function(random.Random().random, 0, 0, volatile=True),
    "tostring": Function(lambda value: None if value is None else to_string(value)),
    "tointeger": Function(_of("toInteger()", "a number", (int, float), int), keeps=INTEGER),
}
