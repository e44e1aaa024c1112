"""Properties between Python dicts and the JSON text that is stored."""

import json
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from ultrashard.columns.keys import check_text
from ultrashard.columns.scalars import plain_value
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.limits import MAX_PROPERTIES_BYTES, MAX_PROPERTIES_DEPTH

Properties: TypeAlias = dict[str, Any]

_SCALARS = (str, int, float, bool, type(None))


def encode_properties(
    properties: Mapping[str, Any] | None, limit_bytes: int = MAX_PROPERTIES_BYTES
) -> str | None:
    """JSON text, or None for no properties. Refuses a value that stands for nothing in JSON."""
    if properties is None:
        return None
    if not isinstance(properties, Mapping):
        raise InvalidArgumentError(f"properties are a dict, not {type(properties).__name__}")
    if not properties:
        return None
    plain = _json_value(properties, "properties", 1)
    try:
        text = dump_properties(plain)
    except ValueError as error:
        raise InvalidArgumentError(f"properties are not JSON: {error}") from None
    check_text("properties", text, limit_bytes)
    return text


def dump_properties(properties: Properties) -> str:
    """JSON text of values that are known to be JSON."""
    return json.dumps(properties, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def decode_properties(text: str | None) -> Properties:
    return {} if text is None else dict(json.loads(text))


def has_properties(have: Properties, want: Properties) -> bool:
    return all(name in have and _same(have[name], value) for name, value in want.items())


def _same(first: Any, second: Any) -> bool:
    """Equality in JSON, where 1 is 1.0 but is not true."""
    if isinstance(first, dict) and isinstance(second, dict):
        return len(first) == len(second) and has_properties(first, second)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(first == second) and isinstance(first, bool) == isinstance(second, bool)


def _json_value(value: Any, where: str, depth: int) -> Any:
    value = plain_value(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise InvalidArgumentError(f"{where} is {value}, which JSON cannot hold")
    if isinstance(value, _SCALARS):
        return value
    if depth > MAX_PROPERTIES_DEPTH:
        raise LimitError(f"properties nest deeper than {MAX_PROPERTIES_DEPTH} levels")
    if isinstance(value, list | tuple):
        return [_json_value(item, f"{where}[{i}]", depth + 1) for i, item in enumerate(value)]
    if not isinstance(value, Mapping):
        raise InvalidArgumentError(f"{where} is a {type(value).__name__}, not a JSON value")
    members = {}
    for given, member in value.items():
        if not isinstance(name := plain_value(given), str):
            raise InvalidArgumentError(f"{where} has the name {given!r}; names must be strings")
        members[name] = _json_value(member, f"{where}[{name!r}]", depth + 1)
    return members
