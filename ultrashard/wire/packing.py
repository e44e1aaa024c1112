"""Columns to and from the packed messages of columns.proto."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray, offsets_of
from ultrashard.columns.properties import Block, Properties
from ultrashard.columns.texts import (
    Texts,
    has_text,
    strings_from_buffers,
    text_buffers,
    texts_from_buffers,
)
from ultrashard.columns.typed import KINDS, STRING_KINDS, Column
from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import MAX_MESSAGE_BYTES

_WORTH_SHRINKING = 32  # rows; below this, looking costs more than the bytes saved
_INT_TYPES = {width: np.dtype(f"<i{width}") for width in (1, 2, 4, 8)}
_WIDEST = _INT_TYPES[8]
_FLOAT_TYPE = np.dtype("<f8")
_BYTE_TYPE = np.dtype("u1")


def _pack_ints(values: IntArray, message: Any, repeating: bool = True) -> None:
    width = 8
    if len(values) > _WORTH_SHRINKING:
        low, high = int(values.min()), int(values.max())
        bits = max(high, ~low).bit_length() + 1
        width = next(width for width in _INT_TYPES if bits <= 8 * width)
        if repeating and low == high:
            message.repeat, values = len(values), values[:1]
    elif values.dtype is _WIDEST:
        message.width, message.data = width, values.tobytes()
        return
    message.width = width
    message.data = values.astype(_INT_TYPES[width], copy=False).tobytes()


def _pack_fixed(bits: NDArray[Any], message: Any) -> None:
    if len(bits) > _WORTH_SHRINKING and bits[0] == bits[-1] and (bits == bits[0]).all():
        message.repeat, bits = len(bits), bits[:1]
    message.data = bits.tobytes()


def _pack_floats(values: FloatArray, message: Any) -> None:
    _pack_fixed(values.astype(_FLOAT_TYPE, copy=False).view("<i8"), message)  # keeps -0.0 apart


def _pack_texts(texts: Texts, message: Any) -> None:
    offsets, data = text_buffers(texts)
    sizes = np.diff(offsets)
    if texts.null_count:
        present = has_text(texts, len(texts))
        if sizes[~present].any():  # Arrow lets a null keep bytes
            data = data[present.repeat(sizes)]
        sizes[~present] = -1
    _pack_ints(sizes, message.sizes)
    message.data = data.tobytes()


def _unpack(message: Any, dtype: np.dtype[Any] | None, wanted: type[np.generic]) -> NDArray[Any]:
    data, repeat = message.data, message.repeat
    if dtype is None or len(data) % dtype.itemsize:
        raise InvalidArgumentError("a packed column's size does not match its width")
    values = np.frombuffer(data, dtype).astype(wanted)
    if not repeat:
        return values
    if len(values) != 1 or not 0 < 8 * repeat <= MAX_MESSAGE_BYTES:
        raise InvalidArgumentError("a repeated column holds one value, and must fit a message")
    return values.repeat(repeat) if any(data) else np.zeros(repeat, wanted)  # pages left untouched


def _unpack_ints(message: Any) -> IntArray:
    return _unpack(message, _INT_TYPES.get(message.width or 8), np.int64)


def _unpack_floats(message: Any) -> FloatArray:
    return _unpack(message, _FLOAT_TYPE, np.float64)


def _unpack_bools(message: Any) -> BoolArray:
    return _unpack(message, _BYTE_TYPE, np.bool_)


def _unpack_texts(message: Any) -> Texts:
    sizes = _unpack_ints(message.sizes)
    data = np.frombuffer(message.data, np.uint8)
    try:
        texts = texts_from_buffers(offsets_of(np.maximum(sizes, 0)), data, sizes >= 0)
        texts.validate(full=True)
    except pa.ArrowException as error:
        raise InvalidArgumentError(f"a text column is malformed: {error}") from None
    return texts


def _pack_column(column: Column, message: Any) -> None:
    """Without `repeat`, so that no table is too large for `unpack_properties`."""
    message.name, message.kind, message.zone = column.name, column.kind, column.zone
    if column.present is not None:
        message.present.data = column.present.tobytes()
    if column.kind in STRING_KINDS:
        offsets, data = text_buffers(column.values)
        _pack_ints(np.diff(offsets), message.sizes, repeating=False)
        message.data = data.tobytes()
    elif column.kind == "float":
        message.floats.data = column.values.astype(_FLOAT_TYPE, copy=False).tobytes()
    else:
        _pack_ints(column.values, message.numbers, repeating=False)


def _unpack_column(message: Any) -> Column:
    if (kind := message.kind) not in KINDS:
        raise InvalidArgumentError(f"a column of properties has the unknown kind {kind!r:.60}")
    if kind in STRING_KINDS:
        offsets, data = offsets_of(_unpack_ints(message.sizes)), np.frombuffer(message.data, "u1")
        try:
            values = strings_from_buffers(offsets, data, kind == "bytes")
            values.validate(full=True)
        except pa.ArrowException as error:
            raise InvalidArgumentError(f"a column of properties is malformed: {error}") from None
    else:
        values = (
            _unpack_floats(message.floats) if kind == "float" else _unpack_ints(message.numbers)
        )
    present = _unpack_bools(message.present) if message.HasField("present") else None
    return Column(message.name, kind, values, present, message.zone)


def pack_properties(properties: Properties, parent: Any) -> None:
    """Into two fields of the parent, of which a client from before there were types knows one."""
    if properties.documents is not None:
        _pack_texts(properties.documents, parent.properties)
    for block in properties.blocks:
        parent.property_blocks.count = properties.count
        message = parent.property_blocks.blocks.add()
        if block.rows is not None:
            _pack_ints(block.rows, message.rows)
        for column in block.columns:
            _pack_column(column, message.columns.add())


def unpack_properties(parent: Any) -> Properties | None:
    documents = _unpack_texts(parent.properties) if parent.HasField("properties") else None
    if not parent.HasField("property_blocks"):
        return None if documents is None else Properties(len(documents), documents)
    if 8 * sum(map(_repeats, parent.property_blocks.blocks)) > MAX_MESSAGE_BYTES:
        raise InvalidArgumentError("the repeated columns of properties must fit a message together")
    blocks = (
        Block(
            _unpack_ints(block.rows) if block.HasField("rows") else None,
            tuple(map(_unpack_column, block.columns)),
        )
        for block in parent.property_blocks.blocks
    )
    return Properties(max(parent.property_blocks.count, 0), documents, tuple(blocks))


def _repeats(block: Any) -> int:
    parts = (part for c in block.columns for part in (c.present, c.numbers, c.floats, c.sizes))
    return sum(abs(part.repeat) for part in (block.rows, *parts))


PACKED: dict[str, tuple[Callable[[Any, Any], None], Callable[[Any], Any]]] = {
    "ultrashard.v1.Ints": (_pack_ints, _unpack_ints),
    "ultrashard.v1.Floats": (_pack_floats, _unpack_floats),
    "ultrashard.v1.Bools": (_pack_fixed, _unpack_bools),
    "ultrashard.v1.Texts": (_pack_texts, _unpack_texts),
    "ultrashard.v1.PropertyColumn": (_pack_column, _unpack_column),
}
