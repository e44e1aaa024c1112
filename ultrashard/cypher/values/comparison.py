"""The four ways in which values are compared: =, <, DISTINCT and ORDER BY."""

from collections.abc import Hashable, Iterable
from typing import Any

from ultrashard.columns.temporal import NANOSECONDS, Date, DateTime, Duration, Time
from ultrashard.cypher.values.entities import Node, Path, Relationship

UNORDERED = 2  # what NaN is to any number: not less, not equal and not greater

_NUMBERS = int, float
_SELF_ORDERED = str, bool, bytes
(
    _MAP,
    _NODE,
    _RELATIONSHIP,
    _LIST,
    _PATH,
    _DATETIME,
    _LOCAL_DATETIME,
    _DATE,
    _TIME,
    _LOCAL_TIME,
    _DURATION,
    _BYTES,
    _STRING,
    _BOOLEAN,
    _NUMBER,
    _NAN,
    _NULL,
) = range(17)
_SIMPLE_RANKS = {str: _STRING, bool: _BOOLEAN, int: _NUMBER, bytes: _BYTES}


def equal(left: Any, right: Any) -> bool | None:
    """Null if the answer depends on a null."""
    if left is None or right is None:
        return None
    kind = type(left)
    if kind is not type(right):
        return kind in _NUMBERS and type(right) in _NUMBERS and left == right
    if kind is list:
        return len(left) == len(right) and _all(map(equal, left, right))
    if kind is dict:
        return left.keys() == right.keys() and _all(equal(left[n], right[n]) for n in left)
    return bool(left == right)


def compare(left: Any, right: Any) -> int | None:
    """-1, 0, 1 or `UNORDERED`; or null, if they are of types that have no order between them."""
    kind = type(left)
    if kind in _NUMBERS and type(right) in _NUMBERS:
        return -1 if left < right else 1 if left > right else 0 if left == right else UNORDERED
    if kind is not type(right):
        return None
    if kind is list:
        for pair in zip(left, right, strict=False):
            if (sign := compare(*pair)) != 0:
                return None if sign == UNORDERED else sign
        left, right = len(left), len(right)
    elif kind in (Date, Time, DateTime):
        left, right = order_key(left), order_key(right)
        if left[0] != right[0]:
            return None
    elif kind not in _SELF_ORDERED:
        return None
    return -1 if left < right else int(left > right)


def group_key(value: Any) -> Hashable:
    """Equal for values that DISTINCT takes for one: as `equal`, but null is null and NaN is NaN."""
    kind = type(value)
    if kind is list:
        return _LIST, *map(group_key, value)
    if kind is dict:
        return _MAP, frozenset((name, group_key(member)) for name, member in value.items())
    if kind is bool:
        return _BOOLEAN, value
    return (_NAN,) if kind is float and value != value else value


def order_key(value: Any) -> tuple[Any, ...]:
    """Sorts any values: maps first, and then by type up to numbers, NaN and null."""
    if (rank := _SIMPLE_RANKS.get(type(value))) is not None:
        return rank, value
    match value:
        case float():
            return (_NUMBER, value) if value == value else (_NAN,)
        case list():
            return _LIST, *map(order_key, value)
        case dict():
            names = sorted(value)
            return _MAP, len(names), names, [order_key(value[name]) for name in names]
        case Node(reference):
            return _NODE, reference
        case Relationship(reference):
            return _RELATIONSHIP, reference
        case Path(nodes, relationships):
            steps = zip(relationships, nodes[1:], strict=True)
            return _PATH, nodes[0].reference, *((r.reference, n.reference) for r, n in steps)
        case Date(year, month, day):
            return _DATE, year, month, day
        case Time(offset_s=int(offset_s)):
            return _TIME, value.nanoseconds - offset_s * NANOSECONDS, offset_s
        case Time():
            return _LOCAL_TIME, value.nanoseconds
        case DateTime(_, Time(offset_s=int(offset_s)), zone):
            return _DATETIME, value.nanoseconds, offset_s, zone or ""
        case DateTime():
            return _LOCAL_DATETIME, value.nanoseconds
        case Duration(months, days, _, nanoseconds):
            return _DURATION, value.mean_seconds, nanoseconds, months, days
    return (_NULL,)


def _all(verdicts: Iterable[bool | None]) -> bool | None:
    unknown = False
    for verdict in verdicts:
        if verdict is False:
            return False
        unknown |= verdict is None
    return None if unknown else True
