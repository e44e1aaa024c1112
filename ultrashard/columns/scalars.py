"""What a value of another type stands for, as a key, a label, a weight or an untyped cell."""

import datetime
import re
import uuid
from collections.abc import Mapping
from enum import Enum
from fractions import Fraction
from typing import Any

import numpy as np

from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import MAX_PROPERTIES_DEPTH

PLAIN_TYPES = frozenset((str, int, float, bool, type(None)))

_UNIT_SECONDS: dict[str, int | Fraction] = {
    "W": 604_800,
    "D": 86_400,
    "h": 3600,
    "m": 60,
    "s": 1,
    **{f"{prefix}s": Fraction(1, 1000**power) for power, prefix in enumerate("munpfa", 1)},
}


def plain_value(value: Any) -> Any:
    """A string, number, boolean or None if the value stands for one, and otherwise the value.

    A member of an enum is its value, a UUID its text, a date or time its ISO text, and a duration
    its seconds. NaT is None. The unit in which NumPy counts makes no difference.

    >>> plain_value(np.datetime64(10**9, "ns")), plain_value(np.timedelta64(1500, "ms"))
    ('1970-01-01T00:00:01', 1.5)
    """
    if type(value) in PLAIN_TYPES:
        return value
    if type(value) is np.int64:  # the usual key from an array
        return int(value)
    match value:
        case Enum():
            return plain_value(value.value)
        case str():
            return str.__str__(value)  # a subclass may print as something else
        case int():
            return int.__int__(value)
        case np.datetime64():
            return None if np.isnat(value) else _iso_text(value)
        case np.timedelta64():
            return None if np.isnat(value) else float(seconds_in(value))
        case np.generic():
            return value.item()
        case uuid.UUID():
            return str(value)
        case datetime.date() | datetime.time():
            return value.isoformat() if value == value else None  # pandas' NaT is a date
        case datetime.timedelta():
            exact = getattr(value, "asm8", None)  # pandas counts nanoseconds too
            return value.total_seconds() if exact is None else float(seconds_in(exact))
    return value


def plain_cell(cell: Any, levels: int = MAX_PROPERTIES_DEPTH) -> Any:
    """`plain_value` throughout a list or a dict, as deep as a property may nest."""
    if levels and (isinstance(cell, list | tuple) or (isinstance(cell, np.ndarray) and cell.ndim)):
        return [plain_cell(item, levels - 1) for item in cell]
    if levels and isinstance(cell, Mapping):
        return {plain_value(name): plain_cell(item, levels - 1) for name, item in cell.items()}
    return plain_value(cell)


def _iso_text(moment: np.datetime64) -> str:
    """As `isoformat` writes it: a fraction has six digits, or as many more threes as it needs."""
    unit, _ = np.datetime_data(moment.dtype)
    if unit in ("Y", "M", "W", "D"):
        return str(np.datetime_as_string(moment, "D"))
    text = np.datetime_as_string(moment, "s" if unit in ("h", "m") else None)
    whole, _, fraction = str(text).partition(".")
    fraction = re.sub("(000)+$", "", fraction)
    return f"{whole}.{fraction:0<6}" if fraction else whole


def seconds_in(value: np.timedelta64 | np.datetime64) -> int | Fraction:
    """Exactly. Those of a moment are since 1970."""
    unit, step = np.datetime_data(value.dtype)
    if unit not in _UNIT_SECONDS:
        raise InvalidArgumentError(f"{value!r} is no fixed number of seconds")
    return int(value.astype(np.int64)) * step * _UNIT_SECONDS[unit]
