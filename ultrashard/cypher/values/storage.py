"""Values between a query and the store. A query computes with the exact temporal classes."""

import datetime
import itertools
from typing import Any

from ultrashard.columns.scalars import PLAIN_TYPES
from ultrashard.columns.temporal import Date, DateTime, Duration, Time, exact, native
from ultrashard.cypher.values.failures import described
from ultrashard.errors import QueryError

_NATIVE = datetime.date, datetime.time, datetime.timedelta
_EXACT = Date, Time, DateTime, Duration


def is_plain(value: Any, depth: int = 3) -> bool:
    """Whether it is JSON's types alone, to that depth. It looks at a level at a time."""
    level = [value]
    for _ in range(depth + 1):
        if not (kinds := set(map(type, level)) - PLAIN_TYPES):
            return True
        if not kinds <= {list, dict}:
            return False
        maps = [each for each in level if type(each) is dict] if dict in kinds else []
        if not set(map(type, itertools.chain.from_iterable(maps))) <= {str}:
            return False
        lists = [each for each in level if type(each) is list] if list in kinds else []
        level = members_of(lists, maps)
    return False


def members_of(lists: list[Any], maps: list[Any]) -> list[Any]:
    """One view at a time: were all held at once, the garbage collector would run for them."""
    return list(itertools.chain.from_iterable(itertools.chain(lists, map(dict.values, maps))))


def from_stored(value: Any) -> Any:
    if type(value) in PLAIN_TYPES:
        return value
    if type(value) is list:
        return list(map(from_stored, value))
    if type(value) is dict:
        return {name: from_stored(member) for name, member in value.items()}
    return exact(value) if isinstance(value, _NATIVE) else value


def to_stored(value: Any) -> Any:
    if type(value) in PLAIN_TYPES or type(value) is bytes:
        return value
    if type(value) is list:
        return list(map(to_stored, value))
    if type(value) is dict:
        return {name: to_stored(member) for name, member in value.items()}
    if isinstance(value, _EXACT):
        return native(value)
    raise QueryError(f"{described(value)} cannot be a property", "TypeError", "InvalidPropertyType")
