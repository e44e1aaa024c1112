"""How a label, a weight and properties share the one set of attributes that other tools have.

A property whose name has a meaning of its own travels as `property.NAME`, so no two collide.
"""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from ultrashard.columns.labels import Labels
from ultrashard.columns.scalars import plain_value
from ultrashard.columns.values import TYPED, Values, dump_value
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.tables.spellings import typed_json

LABELS = "ultrashard.labels"  # all of a vertex's, if it has several
TYPES = "ultrashard.types"  # of the properties that a document holds as text, as in `dump_value`
BLANK = float("nan")  # this very object is no value, even where NaN is one

_PREFIX = "property."
_RESERVED = {
    "vertex": re.compile(r"(property\.)*(label|labelV|ultrashard\.(labels|types))"),
    "edge": re.compile(r"(property\.)*(label|labelE|weight|undirected|ultrashard\.types)"),
}
_INTEGER = re.compile(r"[+-]?[0-9]{1,1000}")
_REAL = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity|nan)", re.I)


def attribute_name(owner: str, name: str) -> str:
    """The attribute that carries a property of a "vertex" or an "edge".

    >>> [attribute_name("edge", name) for name in ("since", "weight", "property.weight")]
    ['since', 'property.weight', 'property.property.weight']
    """
    return _PREFIX + name if _RESERVED[owner].fullmatch(name) else name


def attributes_of(owner: str, labels: Labels, properties: Values, as_json: bool) -> Values:
    """With `as_json`, a value that JSON lacks is text, and the attribute `TYPES` says so."""
    marks: Values = {LABELS: list(labels)} if len(labels) > 1 else {}
    if as_json and (text := dump_value(properties)).startswith(TYPED):
        properties, marks[TYPES] = json.loads(text.removeprefix(TYPED))
    named = {attribute_name(owner, name): value for name, value in properties.items()} | marks
    return {"label": labels[0], **named} if labels else named


def properties_of(owner: str, attributes: Mapping[Any, Any], typed: bool) -> Values:
    """The inverse of `attributes_of`. Unless `typed`, NaN marks a missing value."""
    is_reserved = _RESERVED[owner].fullmatch
    properties = {
        name.removeprefix(_PREFIX) if isinstance(name, str) and is_reserved(name) else name: (
            str(value) if not typed and isinstance(value, float) and math.isinf(value) else value
        )
        for name, value in attributes.items()
        if name != TYPES and value is not BLANK
        if typed or not (isinstance(value, float) and math.isnan(value))
    }
    return _with_types(properties, attributes[TYPES]) if TYPES in attributes else properties


def _with_types(properties: Values, types: Any) -> Values:
    """Another tool may have removed a property, and left its type."""
    try:
        types = json.loads(types) if isinstance(types, str) else types
        types = {name: kind for name, kind in types.items() if name in properties}
        pair = [{name: properties[name] for name in types}, types]
        return properties | dict(typed_json(TYPED + json.dumps(pair)))
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InvalidArgumentError(f"{TYPES!r} does not fit the values: {error!s:.200}") from None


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
    number: Any = parse_number(value) if isinstance(value, str) else plain_value(value)
    try:
        weight = float(number)
    except (TypeError, ValueError, OverflowError):
        weight = math.nan
    if isinstance(value, bool) or not math.isfinite(weight):
        raise InvalidArgumentError(f"the weight {value!r:.60} is not a finite number")
    return weight
