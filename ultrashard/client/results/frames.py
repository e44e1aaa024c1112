"""A statement's columns as Arrow's, and as the tables of pandas and Polars."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.client.results.libraries import require
from ultrashard.columns.temporal import (
    DAY_S,
    NANOSECONDS,
    Date,
    DateTime,
    Duration,
    Time,
    named_zone,
    offset_text,
)
from ultrashard.cypher.values.entities import Path, WholeNode, WholeRelationship
from ultrashard.cypher.values.literals import value_text
from ultrashard.cypher.values.vectors import NUMBER_TYPES, Vector

_SIMPLE = {
    bool: pa.bool_(),
    int: pa.int64(),
    float: pa.float64(),
    str: pa.large_string(),
    bytes: pa.large_binary(),
}
_ENTITIES: dict[type, dict[str, str]] = {  # each field, and the attribute that it is
    WholeNode: {name: name for name in ("key", "labels", "properties")},
    WholeRelationship: {
        **{name: name for name in ("id", "sources", "targets", "weight", "directed")},
        "label": "type",
        "properties": "properties",
    },
    Path: {"vertices": "nodes", "edges": "relationships"},
}
_NESTED = {list, dict, *_ENTITIES}
_MOST_FIELDS = 1024  # maps with more names among them are no records
_EXACT_IN_A_FLOAT = 2**53


def to_arrow(columns: Mapping[str, Vector], offsets: bool = True) -> pa.Table:
    """Without `offsets`, moments that have no named zone are in UTC."""
    arrays = (
        _numbers(c) if c.kind in NUMBER_TYPES else _array(c.to_list(), offsets)
        for c in columns.values()
    )
    return pa.table(dict(zip(columns, arrays, strict=True)))


def to_polars(columns: Mapping[str, Vector]) -> Any:
    return require("polars").from_arrow(to_arrow(columns, offsets=False))


def to_pandas(columns: Mapping[str, Vector], objects: Callable[[Vector], list[Any]]) -> Any:
    """What is nested or mixed stays as the `objects` that records have."""
    pandas = require("pandas")  # NumPy's types would make floats of integers with gaps
    exact = {pa.int64(): pandas.Int64Dtype(), pa.bool_(): pandas.BooleanDtype()}

    def series(column: Vector) -> Any:
        array = _numbers(column) if column.kind in NUMBER_TYPES else None
        if array is None and not (kinds := _kinds(values := column.to_list())) & _NESTED:
            array = _typed(values, kinds, True)
        if array is None:
            return pandas.Series(objects(column), dtype=object)
        return array.to_pandas(types_mapper=exact.get)

    return pandas.DataFrame({name: series(column) for name, column in columns.items()})


def _numbers(column: Vector) -> pa.Array:
    return pa.array(column.data, mask=None if column.valid is None else ~column.valid)


def _kinds(values: Sequence[Any]) -> set[type]:
    return set(map(type, values)) - {type(None)}


def _array(values: Sequence[Any], offsets: bool) -> pa.Array:
    """Values that no one type of Arrow holds become text."""
    if (array := _typed(values, _kinds(values), offsets)) is not None:
        return array
    return pa.array([None if each is None else _text(each) for each in values], pa.large_string())


def _typed(values: Sequence[Any], kinds: set[type], offsets: bool) -> pa.Array | None:
    if kinds == {int, float}:
        exact = all(type(each) is not int or abs(each) <= _EXACT_IN_A_FLOAT for each in values)
        return pa.array(values, pa.float64()) if exact else None
    if len(kinds) != 1:
        return None if kinds else pa.nulls(len(values))
    if (kind := next(iter(kinds))) in _SIMPLE:
        return pa.array(values, _SIMPLE[kind])
    if kind in _NESTED | {tuple}:
        return _nested(values, kind, offsets)
    try:
        return _temporal(values, kind, offsets)
    except (OverflowError, pa.ArrowInvalid):
        return None


def _nested(values: Sequence[Any], kind: type, offsets: bool) -> pa.Array | None:
    nulls = pa.array([each is None for each in values])
    if kind in (list, tuple):
        ends = np.cumsum([0, *(len(each or ()) for each in values)])
        items = _array(list(itertools.chain.from_iterable(filter(None, values))), offsets)
        return pa.LargeListArray.from_arrays(ends, items, mask=nulls)
    if kind is dict:
        names = dict.fromkeys(itertools.chain.from_iterable(filter(None, values)))
        if len(names) > _MOST_FIELDS:
            return None
        fields = {name: [each.get(name) if each else None for each in values] for name in names}
    else:
        attributes = _ENTITIES[kind].items()
        fields = {
            name: [each and getattr(each, own) for each in values] for name, own in attributes
        }
    if not fields:
        return pa.array(values, pa.struct([]))
    arrays = [_array(field, offsets) for field in fields.values()]
    return pa.StructArray.from_arrays(arrays, list(fields), mask=nulls)


def _temporal(values: Sequence[Any], kind: type, offsets: bool) -> pa.Array | None:
    present = list(filter(None, values))
    if kind is Date:
        return pa.array([each and each.days for each in values], pa.date32())
    if kind is Time and all(each.offset_s is None for each in present):
        return _ticks([each and each.nanoseconds for each in values], pa.time64)
    if kind is Duration and not any(each.months for each in present):
        lengths = [d and (d.days * DAY_S + d.seconds) * NANOSECONDS + d.nanoseconds for d in values]
        return _ticks(lengths, pa.duration)
    if kind is DateTime:
        zones = {_zone(*each, offsets) for each in {(m.zone, m.time.offset_s) for m in present}}
        if len(zones) == 1 or None not in zones:
            zone = zones.pop() if len(zones) == 1 else "UTC"
            moments = [each and each.nanoseconds for each in values]
            return _ticks(moments, lambda unit: pa.timestamp(unit, zone))
    return None


def _zone(name: str | None, offset_s: int | None, offsets: bool) -> str | None:
    if offset_s is None:
        return None
    if name is not None and named_zone(name) is not None:
        return name
    return offset_text(offset_s) if offsets and offset_s and not offset_s % 60 else "UTC"


def _ticks(nanoseconds: list[int | None], type_in: Callable[[str], pa.DataType]) -> pa.Array:
    """In microseconds if that loses nothing, since those reach further."""
    if any(each and each % 1000 for each in nanoseconds):
        return pa.array(nanoseconds, type_in("ns"))
    return pa.array([each and each // 1000 for each in nanoseconds], type_in("us"))


def _text(value: Any) -> str:
    return value if type(value) is str else value_text(value, _unusual_text)


def _unusual_text(value: Any) -> str:
    if type(value) in _ENTITIES:
        fields = {name: getattr(value, own) for name, own in _ENTITIES[type(value)].items()}
        return _text(fields)
    if type(value) is tuple:
        return _text(list(value))
    return f"0x{value.hex()}" if type(value) is bytes else str(value.isoformat())
