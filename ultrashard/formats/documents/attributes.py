"""How a label, a weight and properties share the one set of attributes that other tools have.

A property whose name has a meaning of its own travels as `property.NAME`, so no two collide.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from ultrashard.columns.labels import Labels
from ultrashard.columns.scalars import plain_value
from ultrashard.columns.values import TYPED, Values, dump_value
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.tables.spellings import typed_json

LABELS = "ultrashard.labels"  # all of a vertex's, if it has several
TYPES = "ultrashard.types"  # of the properties that a document holds as text, as in `dump_value`
JSON_NAMES = "ultrashard.json"  # the attributes of this vertex or edge whose text is JSON
EDGE_KEY = "multigraph_key"  # the property that holds an edge's key in a multigraph
BLANK = float("nan")  # this very object is no value, even where NaN is one

_PREFIX = "property."
_RESERVED = {
    "vertex": re.compile(r"(property\.)*(label|labelV|ultrashard\.(labels|types|json))"),
    "edge": re.compile(
        r"(property\.)*(label|labelE|weight|undirected|ultrashard\.(labels|types|json))"
    ),
}
_INTEGER = re.compile(r"[+-]?[0-9]{1,1000}")
_REAL = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity|nan)", re.I)


def attribute_name(owner: str, name: str) -> str:
    """The attribute that carries a property of a "vertex" or an "edge".

    >>> [attribute_name("edge", name) for name in ("since", "weight", "property.weight")]
    ['since', 'property.weight', 'property.property.weight']
    """
    return _PREFIX + name if _RESERVED[owner].fullmatch(name) else name


def escaped(attributes: Values, taken: tuple[str, ...]) -> Values:
    """Moves attributes out of the way of names that one format has taken.

    >>> escaped({"id": 1, "property.id": 2, "age": 3}, ("id",))
    {'property.id': 1, 'property.property.id': 2, 'age': 3}
    """
    return {
        _PREFIX + name if _bare(name) in taken else name: value
        for name, value in attributes.items()
    }


def unescaped(attributes: Values, taken: tuple[str, ...]) -> Values:
    return {
        name.removeprefix(_PREFIX) if _bare(name) in taken else name: value
        for name, value in attributes.items()
    }


def _bare(name: str) -> str:
    while name.startswith(_PREFIX):
        name = name.removeprefix(_PREFIX)
    return name


def with_json(attributes: Mapping[Any, Any], texts: Mapping[str, str] = {}) -> dict[Any, Any]:
    """A copy, with the values of `JSON_NAMES` parsed, from `texts` where a type has changed them.

    Another tool may have rewritten a value, so what is not JSON stays as it is.

    >>> with_json({"a": "[1]", "b": "[1]", JSON_NAMES: '["a"]'})
    {'a': [1], 'b': '[1]'}
    """
    values = dict(attributes)
    if not (listed := values.pop(JSON_NAMES, None)):
        return values
    with suppress(ValueError, RecursionError):
        listed = json.loads(listed) if isinstance(listed, str) else listed
    if not isinstance(listed, list) or not all(isinstance(name, str) for name in listed):
        raise InvalidArgumentError(f"{JSON_NAMES!r} must be a list of names, not {listed!r:.60}")
    for name in listed:
        if isinstance(text := texts.get(name, values.get(name)), str):
            with suppress(ValueError, RecursionError):
                values[name] = json.loads(text)
    return values


def are_own_keys(edges: Iterable[tuple[Any, Any, Any]]) -> bool:
    """Whether any key is not the number that networkx would give the edge again.

    >>> are_own_keys([("a", "b", 0), ("a", "b", 1)]), are_own_keys([("a", "b", 1)])
    (False, True)
    """
    counts: Counter[tuple[Any, Any]] = Counter()
    for source, target, key in edges:
        if type(key) is not int or key != counts[source, target]:
            return True
        counts[source, target] += 1
    return False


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
        name.removeprefix(_PREFIX) if isinstance(name, str) and is_reserved(name) else name: value
        for name, value in attributes.items()
        if name != TYPES and value is not BLANK
    }
    marked = _with_types(properties, attributes[TYPES]) if attributes.get(TYPES) else {}
    if not typed:
        properties = {
            name: _text_unless_finite(value)
            for name, value in properties.items()
            if name in marked or not (isinstance(value, float) and math.isnan(value))
        }
    return properties | marked


def _text_unless_finite(value: Any) -> Any:
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _with_types(properties: Values, types: Any) -> Values:
    """Those that have one. Another tool may have removed a property, and left its type."""
    try:
        types = json.loads(types) if isinstance(types, str) else types
        types = {name: kind for name, kind in types.items() if name in properties}
        pair = [{name: _text_unless_finite(properties[name]) for name in types}, types]
        return dict(typed_json(TYPED + json.dumps(pair)))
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
