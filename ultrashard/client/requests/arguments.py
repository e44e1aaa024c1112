"""Turns arguments into the types that messages hold, so that both modes refuse the same ones."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import TypeVar

import numpy as np

from ultrashard.columns.keys import Key, Keys, canonical_key, check_text
from ultrashard.columns.scalars import plain_value
from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import MAX_KEY_BYTES, MAX_LABEL_BYTES, MAX_PROPERTIES_BYTES

_Value = TypeVar("_Value")


def wrong_type(what: str, wanted: str, value: object) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"{what} must be {wanted}, not {type(value).__name__}: {value!r:.60}"
    )


def integer(what: str, value: object) -> int:
    if type(number := plain_value(value)) is not int:
        raise wrong_type(what, "an integer", value)
    if not -(2**63) <= number < 2**63:
        raise InvalidArgumentError(f"{what} must fit 64 bits")
    return number


def finite(what: str, value: object) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    plain = plain_value(value)
    if isinstance(plain, bool) or not isinstance(plain, numbers.Real | Decimal):
        raise wrong_type(what, "a number", value)
    try:
        number = float(plain)
    except (OverflowError, ValueError):
        number = math.inf
    if not math.isfinite(number):
        raise InvalidArgumentError(f"{what} must be a finite number, not {number}")
    return number


def flag(what: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise wrong_type(what, "True or False", value)
    return bool(value)


def text(what: str, value: object, limit_bytes: int = MAX_KEY_BYTES) -> str:
    if not isinstance(plain := plain_value(value), str):
        raise wrong_type(what, "a string", value)
    check_text(what, plain, limit_bytes)
    return plain


def optional(convert: Callable[[str, object], _Value], what: str, value: object) -> _Value | None:
    return None if value is None else convert(what, value)


def label(value: object) -> str | None:
    return None if value is None else text("label", value, MAX_LABEL_BYTES)


def labels(what: str, values: object) -> tuple[str, ...]:
    """One label, or several."""
    return _texts(what, "label", values, MAX_LABEL_BYTES)


def names(what: str, values: object) -> tuple[str, ...]:
    """One property's name, or several."""
    return _texts(what, "a property's name", values, MAX_PROPERTIES_BYTES)


def _texts(what: str, each: str, values: object, limit_bytes: int) -> tuple[str, ...]:
    listed = [values] if isinstance(plain_value(values), str) else values
    if isinstance(listed, bytes | Mapping) or not isinstance(listed, Iterable):
        raise wrong_type(what, "a list of strings", values)
    return tuple(dict.fromkeys(text(each, value, limit_bytes) for value in listed))


def keys(*values: object) -> Keys:
    return Keys.from_list([canonical_key(value) for value in values])


def members(what: str, values: object) -> list[Key]:
    """A side of a hyperedge: distinct keys, at least one."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise wrong_type(what, "a list of keys", values)
    side = list(dict.fromkeys(map(canonical_key, values)))
    if not side:
        raise InvalidArgumentError(f"a hyperedge's {what} must not be empty")
    return side
