"""A query's batches to and from the `Table` of columns.proto."""

from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import ints
from ultrashard.cypher.values import encoding
from ultrashard.cypher.values.vectors import FLOAT, NUMBER_TYPES, OBJECT, Batch, Vector
from ultrashard.errors import InvalidArgumentError
from ultrashard.wire.packing import PACKED

_INTS, _FLOATS, _BOOLS, _TEXTS = (
    PACKED[f"ultrashard.v1.{n}"] for n in ("Ints", "Floats", "Bools", "Texts")
)
_DAMAGE = ValueError, TypeError, LookupError, RecursionError, AttributeError, OverflowError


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


def unpack_table(message: Any) -> Batch:
    try:
        columns = {column.name: _unpack_column(column, message.count) for column in message.columns}
    except _DAMAGE as error:
        raise InvalidArgumentError(f"a table of values is malformed: {error!s:.200}") from None
    return Batch(message.count, columns)


def _pack_objects(values: list[Any], column: Any) -> None:
    """A list that many rows share is sent once."""
    if set(map(type, values)) <= {str, type(None)}:
        column.kind = "text"
    else:
        distinct = {id(value): value for value in values}
        places = {name: place for place, name in enumerate(distinct)}
        _INTS[0](ints([places[id(value)] for value in values]), column.numbers)
        values = list(map(encoding.encode, distinct.values()))
    _TEXTS[0](pa.array(values, pa.large_string()), column.texts)


def _unpack_column(column: Any, count: int) -> Vector:
    if column.kind == "text":
        vector = Vector.objects(_TEXTS[1](column.texts).to_pylist())
    elif column.kind == OBJECT:
        vector = Vector.objects(list(map(encoding.decode, _TEXTS[1](column.texts).to_pylist())))
        vector = vector.take(_INTS[1](column.numbers)) if column.HasField("numbers") else vector
    else:
        data = _FLOATS[1](column.floats) if column.kind == FLOAT else _INTS[1](column.numbers)
        shape = () if column.kind in NUMBER_TYPES else column.shape
        data = data.astype(NUMBER_TYPES.get(column.kind, np.int64), copy=False).reshape(
            count, *shape
        )
        valid = _BOOLS[1](column.valid).reshape(count) if column.HasField("valid") else None
        vector = Vector(column.kind, data, valid)
    if len(vector) != count:
        raise ValueError("its columns differ in length")
    return vector
