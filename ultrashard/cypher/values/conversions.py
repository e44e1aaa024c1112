"""Values from one type to another. Each function gives null for a string that spells no value."""

import math
import re
from decimal import Decimal
from typing import Any

from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.cypher.values import temporal
from ultrashard.cypher.values.entities import Node, Path, Relationship
from ultrashard.cypher.values.failures import bad_argument, checked_integer
from ultrashard.errors import LimitError

_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_INTEGER = re.compile(r"([-+]?)0*([0-9]{1,19})")
_SPECIAL_FLOATS = "NaN", "Infinity", "+Infinity", "-Infinity"
_TYPE_NAMES = {  # in the order in which a union lists them
    bool: "BOOLEAN",
    str: "STRING",
    int: "INTEGER",
    float: "FLOAT",
    Date: "DATE",
    Time: "TIME",
    DateTime: "DATETIME",
    Duration: "DURATION",
    Node: "NODE",
    Relationship: "RELATIONSHIP",
    dict: "MAP",
    list: "LIST",
    Path: "PATH",
    bytes: "BYTES",
}


def as_float(number: int | float) -> float:
    try:
        return float(number)
    except OverflowError:  # a stored integer may be of any size
        return math.inf if number > 0 else -math.inf


def to_boolean(value: bool | int | str) -> bool | None:
    if isinstance(value, str):
        return {"true": True, "false": False}.get(value.strip().lower())
    return bool(value)


def to_integer(value: bool | int | float | str) -> int | None:
    """It rounds towards zero. NaN gives null."""
    if isinstance(value, str):
        if whole := _INTEGER.fullmatch(value := value.strip()):
            return checked_integer(int("".join(whole.groups())))
        return to_integer(float(value)) if _NUMBER.fullmatch(value) else None
    if not isinstance(value, float):
        return int(value)
    if math.isinf(value):
        raise bad_argument("infinity is no integer", "NumberOutOfRange")
    return None if math.isnan(value) else checked_integer(int(value))


def to_float(value: int | float | str) -> float | None:
    if not isinstance(value, str):
        return as_float(value)
    text = value.strip()
    return float(text) if text in _SPECIAL_FLOATS or _NUMBER.fullmatch(text) else None


def to_string(value: Any) -> str:
    """Of a string, a number, a boolean or a temporal value.

    >>> [to_string(value) for value in (True, 0.5, 1e7, -1.25e-5)]
    ['true', '0.5', '1.0E7', '-1.25E-5']
    """
    if type(value) is bool:
        return "true" if value else "false"
    if type(value) is float:
        return _float_text(value)
    if temporal.is_temporal(value):
        return temporal.to_string(value)
    try:
        return str(value)
    except ValueError:
        raise LimitError("an integer has too many digits to be a string") from None


def value_type(value: Any) -> str:
    """
    >>> value_type([1, "a", None])
    'LIST<STRING | INTEGER> NOT NULL'
    """
    return _union([value])


def _float_text(number: float) -> str:
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"
    if not number or 1e-3 <= abs(number) < 1e7:
        return repr(number)
    shortest = Decimal(repr(abs(number)))
    digits = "".join(map(str, shortest.as_tuple().digits)).rstrip("0")
    return f"{'-' * (number < 0)}{digits[0]}.{digits[1:] or 0}E{shortest.adjusted()}"


def _union(values: list[Any]) -> str:
    names, kinds = [], set(map(type, values))
    for kind in (kind for kind in _TYPE_NAMES if kind in kinds):
        alike: list[Any] = [value for value in values if type(value) is kind]
        if kind is list:
            names.append(f"LIST<{_union([item for items in alike for item in items])}>")
        elif kind in (Time, DateTime):
            clocks = (value if kind is Time else value.time for value in alike)
            zones = {"LOCAL" if clock.offset_s is None else "ZONED" for clock in clocks}
            names += [f"{zone} {_TYPE_NAMES[kind]}" for zone in sorted(zones)]
        else:
            names.append(_TYPE_NAMES[kind])
    if type(None) in kinds:
        return " | ".join(names) or "NULL"
    return " | ".join(f"{name} NOT NULL" for name in names) or "NOTHING"
