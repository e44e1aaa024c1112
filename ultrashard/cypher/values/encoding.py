"""Any value as JSON text, for a message. store.proto describes the form."""

import base64
import json
import math
from collections.abc import Callable
from typing import Any

from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.cypher.values.entities import (
    Node,
    Path,
    Relationship,
    WholeNode,
    WholeRelationship,
)

_TEMPORAL: dict[Any, str] = {Date: "date", Time: "time", DateTime: "datetime", Duration: "duration"}
_ENTITIES: dict[Any, str] = {
    WholeNode: "node",
    WholeRelationship: "relationship",
    Path: "path",
    Node: "node reference",
    Relationship: "relationship reference",
}
_MAKERS: dict[str, Callable[..., Any]] = {
    "float": float,
    "bytes": base64.b64decode,
    "map": lambda *pairs: dict(pairs),
    **{name: kind.fromisoformat for kind, name in _TEMPORAL.items()},
    **{name: kind for kind, name in _ENTITIES.items()},
    "path": lambda nodes, relationships: Path(tuple(nodes), tuple(relationships)),
}
_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def encode(value: Any) -> str:
    """
    >>> encode({"born": Date(1990, 4, 1), "marks": [1, math.inf]})
    '{"born":{"$":["date","1990-04-01"]},"marks":[1,{"$":["float","inf"]}]}'
    """
    try:
        if '"$"' not in (text := _json(value)):
            return text
    except (TypeError, ValueError):
        pass
    return _json(_tagged(value))


def decode(text: str) -> Any:
    return json.loads(text, object_hook=_revived if '"$"' in text else None)


def _tagged(value: Any) -> Any:
    kind = type(value)
    if kind is list or kind is tuple:
        return list(map(_tagged, value))
    if kind is dict:
        members = {name: _tagged(member) for name, member in value.items()}
        return {"$": ["map", *members.items()]} if "$" in value else members
    if kind is float and not math.isfinite(value):
        return {"$": ["float", repr(value)]}
    if kind is bytes:
        return {"$": ["bytes", base64.b64encode(value).decode()]}
    if kind in _TEMPORAL:
        return {"$": [_TEMPORAL[kind], value.isoformat()]}
    if kind in _ENTITIES:
        return {"$": [_ENTITIES[kind], *(_tagged(getattr(value, n)) for n in kind.__slots__)]}
    return value


def _revived(members: dict[str, Any]) -> Any:
    if "$" not in members:
        return members
    name, *fields = members["$"]
    return _MAKERS[name](*fields)
