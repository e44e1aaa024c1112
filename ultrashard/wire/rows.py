"""A fragment's batches to and from the `Rows` of bus.proto.

Most have a few rows, and cost by the column rather than by the byte. Those go as they are.
"""

import json
import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from ultrashard.cypher.values import encoding
from ultrashard.cypher.values.vectors import BOOLEAN, FLOAT, OBJECT, Batch, Vector
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.wire.tables import DAMAGE, check_column, pack_table, unpack_table

_FEW_ROWS = 512  # more are worth the narrow integers of a `Table`
_INT, _BOOL = np.dtype("<i8"), np.dtype(np.bool_)
_TYPES: dict[str, np.dtype[Any]] = {FLOAT: np.dtype("<f8"), BOOLEAN: _BOOL}
_PLAIN = frozenset({str, int, float, bool, type(None)})
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
_from_json = json.JSONDecoder().raw_decode

# A name, a kind, the shape of a row, and whether there is a `valid`.
_Column: TypeAlias = tuple[str, str, tuple[int, ...], bool]


def pack_rows(batch: Batch, message: Any) -> None:
    if batch.count > _FEW_ROWS:
        pack_table(batch, message.table)
        return
    layout, words, flags, objects = [], list[bytes](), list[bytes](), []
    for name, vector in batch.columns.items():
        kind, data, valid = vector.kind, vector.data, vector.valid
        layout.append((name, kind, data.shape[1:], valid is not None))
        if kind == OBJECT:
            objects.append(_packed_objects(data.tolist()))
        else:
            cells = data.astype(_TYPES.get(kind, _INT), copy=False).tobytes()
            (flags if kind == BOOLEAN else words).append(cells)
        if valid is not None:
            flags.append(valid.tobytes())
    message.count, message.layout = batch.count, _layout_text(tuple(layout))
    message.cells = b"".join(words + flags)
    if objects:
        message.objects = _to_json(objects)


def unpack_rows(message: Any) -> Batch:
    if not (text := message.layout):
        return unpack_table(message.table)
    try:
        return _unpacked(message, *_layout_in(text))
    except (*DAMAGE, StopIteration) as error:
        raise InvalidArgumentError(f"a table of values is malformed: {error!s:.200}") from None


def _unpacked(message: Any, layout: list[_Column], words_per_row: int) -> Batch:
    count, cells, columns = message.count, bytearray(message.cells), {}
    if not 0 <= count <= _FEW_ROWS:
        raise ValueError("its counts are out of range")
    objects = iter(_from_json(text)[0] if (text := message.objects) else ())
    word_at, flag_at = 0, 8 * count * words_per_row
    for name, kind, shape, has_valid in layout:
        if kind == OBJECT:
            columns[name] = _unpacked_objects(next(objects), count)
            continue
        data: Any
        if kind == BOOLEAN:
            data = np.ndarray(count, _BOOL, cells, flag_at)
            flag_at += count
        else:
            data = np.ndarray((count, *shape), _TYPES.get(kind, _INT), cells, word_at)
            word_at += data.nbytes
        columns[name] = vector = Vector(kind, data)
        if has_valid:
            vector.valid = np.ndarray(count, _BOOL, cells, flag_at)
            flag_at += count
    if flag_at != len(cells):
        raise ValueError("its columns differ in length")
    return Batch(count, columns)


@lru_cache(maxsize=4096)
def _layout_text(layout: tuple[_Column, ...]) -> str:
    return _to_json(layout)


@lru_cache(maxsize=4096)
def _layout_in(text: str) -> tuple[list[_Column], int]:
    layout = [(name, kind, tuple(shape), valid) for name, kind, shape, valid in json.loads(text)]
    for _, kind, shape, has_valid in layout:
        check_column(kind, shape, has_valid)
    return layout, sum(math.prod(s) for _, kind, s, _ in layout if kind not in (OBJECT, BOOLEAN))


def _packed_objects(values: list[Any]) -> Any:
    """A list that many rows share is sent once."""
    if _PLAIN.issuperset(map(type, values)):
        return values
    distinct = {id(value): value for value in values}
    places = {name: place for place, name in enumerate(distinct)}
    try:
        text = encoding.encode(list(distinct.values()))
    except RecursionError:
        raise LimitError("a value nests too deeply to be sent") from None
    return {"distinct": text, "places": list(map(places.get, map(id, values)))}


def _unpacked_objects(packed: Any, count: int) -> Vector:
    if isinstance(packed, dict):
        distinct = encoding.decode(packed["distinct"])
        packed = [distinct[place] for place in packed["places"]]
    if len(packed) != count:
        raise ValueError("its columns differ in length")
    return Vector.objects(packed)
