"""How a label, a weight and properties share the one set of attributes that other tools have.

A property whose name has a meaning of its own travels as `property.NAME`, so no two collide.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

from ultrashard.columns.values import Values
from ultrashard.errors import InvalidArgumentError

_PREFIX = "property."
_RESERVED = {
    "vertex": re.compile(r"(property\.)*(label|labelV)"),
    "edge": re.compile(r"(property\.)*(label|labelE|weight|undirected)"),
}
_INTEGER = re.compile(r"[+-]?[0-9]{1,1000}")
_REAL = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity|nan)", re.I)


def attribute_name(owner: str, name: str) -> str:
    """The attribute that carries a property of a "vertex" or an "edge".

    >>> [attribute_name("edge", name) for name in ("since", "weight", "property.weight")]
    ['since', 'property.weight', 'property.property.weight']
    """
    return _PREFIX + name if _RESERVED[owner].fullmatch(name) else name


def attributes_of(owner: str, label: str | None, properties: Values) -> Values:
    named = {attribute_name(owner, name): value for name, value in properties.items()}
    return named if label is None else {"label": label, **named}


def properties_of(owner: str, attributes: Mapping[Any, Any]) -> Values:
    """The inverse of `attribute_name`. NaN is how tools mark a missing value, so it is left out."""
    is_reserved = _RESERVED[owner].fullmatch
    return {
        name.removeprefix(_PREFIX) if isinstance(name, str) and is_reserved(name) else name: (
            str(value) if isinstance(value, float) and math.isinf(value) else value
        )
        for name, value in attributes.items()
        if not (isinstance(value, float) and math.isnan(value))
    }


def parse_number(text: str) -> int | float | None:
    """The number that a text spells, if any.

    >>> [parse_number(text) for text in (" 7 ", "-1.5E3", "INF", "1,5", "1_0")]
    [7, -1500.0, inf, None, None]
    """
    text = text.strip()
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if text.isascii() and _REAL.fullmatch(text) else None


def parse_weight(value: Any) -> float:
    """A finite float, from a number or its text."""
    number: Any = parse_number(value) if isinstance(value, str) else value
    try:
        weight = float(number)
    except (TypeError, ValueError, OverflowError):
        weight = math.nan
    if isinstance(value, bool) or not math.isfinite(weight):
        raise InvalidArgumentError(f"the weight {value!r:.60} is not a finite number")
    return weight
