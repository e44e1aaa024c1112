"""A query's batches to and from the `Table` of columns.proto."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import ints
from ultrashard.cypher.values import encoding
from ultrashard.cypher.values.vectors import (
    FLOAT,
    NODE,
    NUMBER_TYPES,
    OBJECT,
    RELATIONSHIP,
    TRAIL,
    Batch,
    Vector,
    masked,
)
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.limits import MAX_REPEATED_CELLS
from ultrashard.wire.packing import PACKED

_INTS, _FLOATS, _BOOLS, _TEXTS = (
    PACKED[f"ultrashard.v1.{n}"] for n in ("Ints", "Floats", "Bools", "Texts")
)
_DIMENSIONS = dict.fromkeys([*NUMBER_TYPES, NODE, OBJECT, "text"], 0) | {RELATIONSHIP: 1, TRAIL: 2}
DAMAGE = ValueError, TypeError, LookupError, RecursionError, AttributeError, OverflowError


def pack_table(batch: Batch, message: Any) -> None:
    message.count = batch.count
    for name, vector in batch.columns.items():
        column = message.columns.add(name=name, kind=vector.kind)
        if vector.valid is not None:
            _BOOLS[0](vector.valid, column.valid)
        if vector.kind == OBJECT:
            _pack_objects(vector.data.tolist(), column)
        elif vector.kind == FLOAT:
            _FLOATS[0](vector.data, column.floats)
        else:
            column.shape.extend(vector.data.shape[1:])
            _INTS[0](ints(vector.data.ravel()), column.numbers)
    cells = 2 * sum(vector.data.size for vector in batch.columns.values())  # at most
    if cells > MAX_REPEATED_CELLS and _repeated_cells(message) > MAX_REPEATED_CELLS:
        for part in _repeated_parts(message):
            part.data, part.repeat = part.data * part.repeat, 0


def unpack_table(message: Any) -> Batch:
    """Whatever the message says, each column keeps the rules of its kind."""
    try:
        if message.count < 0 or _repeated_cells(message) > MAX_REPEATED_CELLS:
            raise ValueError("its counts are out of range")
        columns = {column.name: _unpack_column(column, message.count) for column in message.columns}
        if len(columns) != len(message.columns):
            raise ValueError("two columns have one name")
    except DAMAGE as error:
        raise InvalidArgumentError(f"a table of values is malformed: {error!s:.200}") from None
    return Batch(message.count, columns)


def check_column(kind: str, shape: Sequence[int], has_valid: bool) -> None:
    if len(shape) != _DIMENSIONS.get(kind) or min(shape, default=0) < 0:
        raise ValueError(f"no column is of the kind {kind!r:.40} and has that shape")
    if has_valid and kind not in NUMBER_TYPES:
        raise ValueError(f"a column of the kind {kind} has no `valid`")


def _repeated_parts(message: Any) -> list[Any]:
    """Those that are one value and a count."""
    parts = (p for c in message.columns for p in (c.valid, c.numbers, c.floats, c.texts.sizes))
    return [part for part in parts if part.repeat]


def _repeated_cells(message: Any) -> int:
    return sum(part.repeat for part in _repeated_parts(message))


def _pack_objects(values: list[Any], column: Any) -> None:
    """A list that many rows share is sent once."""
    if set(map(type, values)) <= {str, type(None)}:
        column.kind = "text"
    else:
        ids = np.fromiter(map(id, values), np.int64, len(values))
        _, firsts, places = np.unique(ids, return_index=True, return_inverse=True)
        order = firsts.argsort()  # so that the message does not depend on addresses
        _INTS[0](order.argsort()[places], column.numbers)
        try:
            values = [encoding.encode(values[row]) for row in firsts[order].tolist()]
        except RecursionError:
            raise LimitError("a value nests too deeply to be sent") from None
    _TEXTS[0](pa.array(values, pa.large_string()), column.texts)


def _unpack_column(column: Any, count: int) -> Vector:
    kind = column.kind
    check_column(kind, column.shape, column.HasField("valid"))
    if kind in ("text", OBJECT):
        if len(vector := _unpack_objects(column)) != count:
            raise ValueError("its columns differ in length")
        return vector
    data = _FLOATS[1](column.floats) if kind == FLOAT else _INTS[1](column.numbers)
    data = data.astype(NUMBER_TYPES.get(kind, np.int64), copy=False).reshape(count, *column.shape)
    valid = _BOOLS[1](column.valid).reshape(count) if column.HasField("valid") else None
    return masked(kind, data, valid)


def _unpack_objects(column: Any) -> Vector:
    texts = _TEXTS[1](column.texts).to_pylist()
    if column.kind == "text":
        return Vector.objects(texts)
    vector = Vector.objects(list(map(encoding.decode, texts)))
    if not column.HasField("numbers"):
        return vector
    if ((places := _INTS[1](column.numbers)) < 0).any():
        raise ValueError("a row has no value")
    return vector.take(places)
