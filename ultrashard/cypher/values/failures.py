"""The errors of a running statement, by the names that the TCK gives them."""

from typing import Any

from ultrashard import limits
from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.cypher.values.entities import Node, Path, Relationship
from ultrashard.errors import LimitError, QueryError

_TYPE_NAMES = {
    type(None): "null",
    bool: "a boolean",
    int: "an integer",
    float: "a float",
    str: "a string",
    bytes: "bytes",
    list: "a list",
    dict: "a map",
    Node: "a node",
    Relationship: "a relationship",
    Path: "a path",
    Date: "a date",
    Time: "a time",
    DateTime: "a datetime",
    Duration: "a duration",
}


def described(value: Any) -> str:
    name = _TYPE_NAMES.get(type(value), type(value).__name__)
    return f"{name} ({value!r:.40})" if type(value) in (bool, float, str) else name


def wrong_type(
    what: str, wanted: str, value: Any, detail: str = "InvalidArgumentType"
) -> QueryError:
    return QueryError(f"{what} takes {wanted}, not {described(value)}", "TypeError", detail)


def bad_argument(cause: str, detail: str = "InvalidArgumentValue") -> QueryError:
    return QueryError(cause, "ArgumentError", detail)


def checked_integer(number: int) -> int:
    if not -(2**63) <= number < 2**63:
        raise QueryError("an integer does not fit 64 bits", "ArithmeticError", "IntegerOverflow")
    return number


def check_items(count: int) -> None:
    if count > limits.MAX_LIST_ITEMS:
        raise LimitError(f"a list can have {limits.MAX_LIST_ITEMS:,} items, not {count:,}")


def check_characters(count: int) -> None:
    if count > limits.MAX_TEXT_CHARACTERS:
        raise LimitError(f"a string can have {limits.MAX_TEXT_CHARACTERS:,} characters")
