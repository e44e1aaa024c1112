"""Turns a column of any of Arrow's types into cells of integers, floats or text."""

import json
from contextlib import suppress
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.scalars import plain_value
from ultrashard.columns.texts import Texts
from ultrashard.formats.fields import Kind

_TICKS_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
# From Arrow's spelling, whose digits depend on the unit, to that of `plain_value`.
_TO_ISO = (
    (" ", "T"),
    ("Z$", "+00:00"),
    (r"(:[0-9.]+[-+]\d\d)(\d\d)$", r"\1:\2"),
    (r"(\.\d{3})($|\D)", r"\1000\2"),
    (r"(\.\d{6})000", r"\1"),
    (r"\.000000($|\D)", r"\1"),
)


def kind_of(native: pa.DataType) -> Kind:
    if pa.types.is_dictionary(native):
        return kind_of(native.value_type)
    if isinstance(native, pa.JsonType):
        return Kind.JSON
    if isinstance(native, pa.BaseExtensionType):
        return kind_of(native.storage_type)
    if pa.types.is_integer(native):
        return Kind.INTEGER
    if pa.types.is_floating(native) or pa.types.is_decimal(native) or pa.types.is_duration(native):
        return Kind.FLOAT
    if pa.types.is_boolean(native):
        return Kind.BOOLEAN
    return Kind.JSON if pa.types.is_nested(native) else Kind.TEXT


def cells_of(column: pa.Array) -> pa.Array:
    """Each cell is what `plain_value` makes of it. Floats keep their width."""
    native = column.type
    if pa.types.is_dictionary(native):
        return cells_of(column.dictionary).take(column.indices)
    if pa.types.is_integer(native):
        with suppress(pa.ArrowInvalid):  # the text of a larger number is still a key or a value
            return column.cast(pa.int64())
    if pa.types.is_floating(native):
        return column
    if pa.types.is_duration(native):
        ticks = column.cast(pa.int64()).cast(pa.float64(), safe=False)
        return pc.divide(ticks, _TICKS_PER_S[native.unit])
    if pa.types.is_timestamp(native) or pa.types.is_time(native):
        return _iso_texts(column)
    if pa.types.is_nested(native):
        return _json_texts(column)
    if isinstance(native, pa.UuidType):
        return pa.array(map(plain_value, column.to_pylist()), pa.large_string())
    if isinstance(native, pa.BaseExtensionType):
        return cells_of(column.storage)
    return column.cast(pa.large_string())


def _iso_texts(column: pa.Array) -> Texts:
    texts = column.cast(pa.large_string())
    for pattern, replacement in _TO_ISO:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def _json_texts(column: pa.Array) -> Texts:
    encode = json.JSONEncoder(default=_item).encode
    values = column.to_pylist(maps_as_pydicts="strict")
    return pa.array([None if v is None else encode(v) for v in values], pa.large_string())


def _item(value: Any) -> Any:
    """An item of a list, map or struct that JSON has no type for."""
    if isinstance(value, Decimal):
        return float(value)
    plain = plain_value(value)
    return str(value) if plain is value else plain
