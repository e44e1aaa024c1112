"""Sorts the values of properties into the kinds that typed formats have."""

import json
import math
import re
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.properties import Properties
from ultrashard.columns.temporal import NativeTemporal, Temporal, exact
from ultrashard.columns.typed import Column, Type, type_of
from ultrashard.columns.values import TYPED, dump_value, load_value
from ultrashard.formats.tables.arrow_values import arrow_array, arrow_type


class Kind(NamedTuple):
    word: str  # as a header has it
    native: pa.DataType | None = None  # None if Arrow holds the values only as text
    typed: bool = False  # whether JSON lacks any of them


Kinds: TypeAlias = dict[str, set[Kind]]  # by name, in order of first appearance

STRING = Kind("string", pa.large_string())
DOUBLE = Kind("double", pa.float64())
JSON = Kind("json")
_NOT_FINITE = DOUBLE._replace(typed=True)
_PLAIN = {
    "text": STRING,
    "integer": Kind("int", pa.int64()),
    "float": DOUBLE,
    "boolean": Kind("boolean", pa.bool_()),
}

# Text that XML cannot hold, or that a reader of cells would take for no value or a line's end.
_FRAGILE = "[\x00-\x08\x0b-\x1f\ufffe\uffff]"
is_fragile = re.compile(rf"\A\Z|{_FRAGILE}").search


def kind_of(value: object) -> Kind:
    """JSON is the kind of all that no other holds exactly.

    >>> [kind_of(value).word for value in ("a", "", 1, 2**63, 1.0, True, None, [1], b"a")]
    ['string', 'json', 'int', 'json', 'double', 'boolean', 'json', 'json', 'bytes']
    """
    if isinstance(value, str):
        return JSON if is_fragile(value) else STRING
    if isinstance(value, float):
        return DOUBLE if math.isfinite(value) else _NOT_FINITE
    if (type_ := type_of(value)).kind != "any" and value != b"":
        return _kind_of_type(type_)
    if isinstance(value, Temporal | NativeTemporal):
        return Kind(type(exact(value)).__name__.lower(), None, True)
    return JSON._replace(typed=dump_value(value).startswith(TYPED))


def common_kind(kinds: Collection[Kind]) -> Kind:
    """The narrowest that holds them all."""
    words, natives, typed = map(set, zip(*kinds, strict=True))
    if len(words) > 1:
        return JSON._replace(typed=any(typed))
    return Kind(words.pop(), natives.pop() if len(natives) == 1 else None, any(typed))


def note_kinds(kinds: Kinds, properties: Properties | None) -> None:
    """Parses each distinct text once."""
    if properties is not None:
        for _, _, name, found in sorted(_appearances(properties), key=lambda each: each[:2]):
            kinds.setdefault(name, set()).update(found)


def _appearances(properties: Properties) -> Iterator[tuple[int, int, str, set[Kind]]]:
    """A row, a place in it, the name there, and kinds that the name has from there on."""
    for block in properties.blocks:
        rows = block.row_numbers()
        for place, column in enumerate(block.columns):
            if (present := column.presence()).any():
                yield int(rows[present.argmax()]), place, column.name, _column_kinds(column)
    if properties.documents is not None:
        seen: set[tuple[str, Kind]] = set()
        encoded = properties.documents.dictionary_encode(null_encoding="encode")
        firsts = np.unique(encoded.indices.to_numpy(), return_index=True)[1].tolist()
        for row, text in zip(firsts, encoded.dictionary.to_pylist(), strict=True):
            for place, (name, value) in enumerate(load_value(text or "{}").items()):
                if (name, kind := kind_of(value)) not in seen:
                    seen.add((name, kind))
                    yield row, place, name, {kind}


def _column_kinds(column: Column) -> set[Kind]:
    usual = _kind_of_type(column.type)
    match column.kind:
        case "any":
            texts = column.values.filter(column.presence()).unique().to_pylist()
            return {kind_of(load_value(text)) for text in texts}
        case "float":
            odd, other = pc.invert(pc.is_finite(arrow_array(column))), _NOT_FINITE
        case "text":
            odd, other = pc.match_substring_regex(arrow_array(column), f"^$|{_FRAGILE}"), JSON
        case "bytes":
            odd, other = pc.equal(pc.binary_length(arrow_array(column)), 0), kind_of(b"")
        case _:
            return {usual}
    return {other if is_odd else usual for is_odd in odd.unique().to_pylist()}


@cache
def _kind_of_type(type_: Type) -> Kind:
    word = "datetime" if type_.kind == "instant" else type_.kind
    return _PLAIN.get(word) or Kind(word, arrow_type(type_), True)


json_text = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode
