"""The functions on lists."""

from typing import Any

from ultrashard.cypher.values.comparison import equal, group_key
from ultrashard.cypher.values.failures import bad_argument, check_items, checked_integer


def integer_range(start: Any, stop: Any, step: Any = 1) -> list[int]:
    """Both ends are included. Its length is checked before it is made."""
    if {type(start), type(stop), type(step)} != {int}:
        raise bad_argument("range() takes integers", "InvalidArgumentType")
    if not step:
        raise bad_argument("range() cannot take steps of 0", "NumberOutOfRange")
    check_items((checked_integer(stop) - checked_integer(start)) // step + 1)
    return list(range(start, stop + (1 if step > 0 else -1), step))


def distinct(items: list[Any]) -> list[Any]:
    return list({group_key(item): item for item in items}.values())


def coalesce(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)


def null_if(value: Any, other: Any) -> Any:
    return None if equal(value, other) else value
