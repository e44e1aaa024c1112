"""Conditions and sort keys for whole columns. They agree with `collation`, value for value."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.columns import collation
from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.columns.collation import Condition, sort_key
from ultrashard.columns.properties import Properties
from ultrashard.columns.temporal import DAY_S
from ultrashard.columns.texts import strings_from_buffers
from ultrashard.columns.typed import Column, type_of

_OPERATORS = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARROW_FUNCTIONS = {
    "=": "equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}
_COUNTED_KINDS = frozenset({"boolean", "date", "time", "datetime", "instant", "duration"})
_FEW_ROWS = 16
_SIGN = np.uint64(2**63)
_MICROSECONDS = 10**6


def passing(
    properties: Properties | None, conditions: Iterable[Condition], rows: IntArray | None = None
) -> IntArray:
    """Those of the rows, or of all, that pass every condition. There must be one."""
    if properties is None:
        return np.arange(0)
    for condition in conditions:
        passed = np.zeros(properties.count if rows is None else len(rows), np.bool_)
        for places, column in properties.pieces(condition.name, rows):
            verdicts = _test(column, condition)
            if column.present is not None:
                verdicts = verdicts & column.present
            passed[slice(None) if places is None else places] = verdicts
        rows = passed.nonzero()[0] if rows is None else rows[passed]
    assert rows is not None
    return rows


def row_keys(
    properties: Properties | None, names: Sequence[str], rows: IntArray, complete: bool = False
) -> tuple[IntArray, pa.Array]:
    """Those of the rows that have the first name, and for each its keys end to end.

    With `complete`, only rows that have a value other than null for every name.
    """
    if properties is None:
        return rows[:0], pa.array([], pa.large_binary())
    if len(rows) <= _FEW_ROWS:
        return _few_row_keys(properties, names, rows, complete)
    import pyarrow.compute as pc

    parts, kept = [], np.ones(len(rows), np.bool_)
    for name in names:
        parts.append(keys := _keys_of(properties, name, rows))
        if complete or len(parts) == 1:
            least = collation.BOOLEAN if complete else collation.NULL
            kept &= _flags(pc.greater_equal(keys, _binary(least)))
    keys = parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, _binary(b""))
    return (rows, keys) if kept.all() else (rows[kept], keys.filter(kept))


def column_keys(column: Column) -> pa.Array:
    """The `sort_key` of each row. Those of absent rows mean nothing."""
    values, kind = column.widened(), column.kind
    if kind == "any":
        keys = Column("", "bytes", pa.array(map(sort_key, column.to_list()), pa.large_binary()))
        return (keys if column.present is None else keys.spread(column.present)).values
    if kind in ("text", "bytes"):
        return _string_keys(collation.TEXT if kind == "text" else collation.BYTES, values)
    if kind in ("integer", "float"):
        return _number_keys(values)
    seconds, microseconds = np.divmod(values, _MICROSECONDS)
    moment = [seconds, 1000 * microseconds]
    tag, words = {
        "boolean": (collation.BOOLEAN, [values]),
        "date": (collation.DATE, [values]),
        "time": (collation.LOCAL_TIME, [1000 * values]),
        "datetime": (collation.LOCAL_DATETIME, moment),
        "instant": (collation.ZONED_DATETIME, moment),
        "duration": (collation.DURATION, [*moment, np.zeros_like(values), seconds // DAY_S]),
    }[kind]
    return _fixed_keys(tag, [(word.view(np.uint64) ^ _SIGN).astype(">u8") for word in words])


def _test(column: Column, condition: Condition) -> BoolArray:
    operand, test, kind = condition.operand, condition.test, column.kind
    exact = type(operand) is float or (type(operand) is int and abs(operand) <= 2**53)
    if kind == "float" and exact and operand == operand:
        return np.asarray(_OPERATORS[test](column.values, operand))
    if kind == "integer" and (type(operand) is int or (exact and abs(operand) < 2**53)):
        return np.asarray(_OPERATORS[test](column.values, operand))
    if kind in _COUNTED_KINDS and (type_ := type_of(operand)).kind == kind:
        number = Column.of("", type_, [operand], None).values.item()
        return np.asarray(_OPERATORS[test](column.values, number))
    import pyarrow.compute as pc

    if (kind, type(operand)) in (("text", str), ("bytes", bytes)):
        if test == "prefix":
            return _flags(pc.starts_with(column.values, operand))
        operands = [column.values, pa.scalar(operand, column.values.type)]
        return _flags(pc.call_function(_ARROW_FUNCTIONS[test], operands))
    keys, (low, high) = column_keys(column), map(_binary, condition.bounds)
    return _flags(pc.and_(pc.greater_equal(keys, low), pc.less(keys, high)))


def _few_row_keys(
    properties: Properties, names: Sequence[str], rows: IntArray, complete: bool
) -> tuple[IntArray, pa.Array]:
    kept, keys = [], []
    for place, row in enumerate(rows.tolist()):
        values = properties.values_at(row)
        if all(values.get(name) is not None for name in names) if complete else names[0] in values:
            kept.append(place)
            parts = (sort_key(values[n]) if n in values else collation.ABSENT for n in names)
            keys.append(b"".join(parts))
    return rows[kept], pa.array(keys, pa.large_binary())


def _keys_of(properties: Properties, name: str, rows: IntArray) -> pa.Array:
    parts, filled = [pa.array([collation.ABSENT], pa.large_binary())], 1
    sources = np.zeros(len(rows), np.int64)
    for places, column in properties.pieces(name, rows):
        if places is None and column.present is None:
            return column_keys(column)
        parts.append(column_keys(column))
        numbers = np.arange(filled, filled + len(column)) * column.presence()
        sources[slice(None) if places is None else places] = numbers
        filled += len(column)
    return pa.concat_arrays(parts).take(sources)


def _string_keys(tag: bytes, strings: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    escaped = strings.cast(pa.large_binary())
    if not np.frombuffer(escaped.buffers()[2] or b"", np.uint8).all():
        escaped = pc.replace_substring(escaped, collation.ZERO, collation.ESCAPED_ZERO)
    ends = map(_binary, (collation.END_OF_TEXT, b""))
    return pc.binary_join_element_wise(_binary(tag), escaped, *ends)


def _number_keys(values: Any) -> pa.Array:
    floats, rests = values + 0.0, np.zeros(len(values), np.int64)
    if values.dtype.kind == "i":
        halves = (floats / 2).astype(np.int64)  # 2.0**63 itself is no int64
        rests = np.where(np.abs(floats) >= 2**53, values - halves - halves, 0)
    bits = floats.view(np.uint64)
    words = np.where(bits >= _SIGN, ~bits, bits | _SIGN).astype(">u8")
    keys = _fixed_keys(collation.NUMBER, [words, (rests + collation.EXACT_FLOAT).astype(">u2")])
    if not (missing := np.isnan(floats)).any():
        return keys
    import pyarrow.compute as pc

    return pc.if_else(missing, _binary(collation.NAN), keys)


def _fixed_keys(tag: bytes, fields: list[Any]) -> pa.Array:
    count = len(fields[0])
    cells = [field.view(np.uint8).reshape(count, field.itemsize) for field in fields]
    table = np.concatenate([np.full((count, 1), tag[0], np.uint8), *cells], axis=1)
    return strings_from_buffers(np.arange(count + 1) * table.shape[1], table.ravel(), True)


def _binary(data: bytes) -> pa.Scalar:
    return pa.scalar(data, pa.large_binary())


def _flags(verdicts: pa.Array) -> BoolArray:
    flags: BoolArray = verdicts.to_numpy(zero_copy_only=False)
    return flags
