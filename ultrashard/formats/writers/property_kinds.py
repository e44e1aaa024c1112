"""Sorts the values of properties into the kinds that typed formats have."""

import json
import re
from typing import Literal, TypeAlias

from ultrashard.columns.texts import Texts

Kind: TypeAlias = Literal["string", "int", "double", "boolean", "json"]
Kinds: TypeAlias = dict[str, set[Kind]]  # by name, in order of first appearance

# Text that XML cannot hold, or that a reader of cells would take for no value or a line's end.
is_fragile = re.compile(r"\A\Z|[\x00-\x08\x0b-\x1f\ufffe\uffff]").search


def kind_of(value: object) -> Kind:
    """JSON is the kind of all that no other holds exactly.

    >>> [kind_of(value) for value in ("a", "", 1, 2**63, 1.0, True, None, [1])]
    ['string', 'json', 'int', 'json', 'double', 'boolean', 'json', 'json']
    """
    match value:
        case bool():
            return "boolean"
        case int() if -(2**63) <= value < 2**63:
            return "int"
        case float():
            return "double"
        case str() if not is_fragile(value):
            return "string"
    return "json"


def note_kinds(kinds: Kinds, properties: Texts | None) -> None:
    """Parses each distinct text once."""
    if properties is not None:
        for text in properties.drop_null().unique().to_pylist():
            for name, value in json.loads(text).items():
                kinds.setdefault(name, set()).add(kind_of(value))


json_text = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode
