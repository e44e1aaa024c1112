"""Columns to and from the packed messages of columns.proto."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray, offsets_of
from ultrashard.columns.texts import Texts, has_text, text_buffers, texts_from_buffers
from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import MAX_MESSAGE_BYTES

_WORTH_SHRINKING = 32  # rows; below this, looking costs more than the bytes saved
_INT_TYPES = {width: np.dtype(f"<i{width}") for width in (1, 2, 4, 8)}
_FLOAT_TYPE = np.dtype("<f8")
_BYTE_TYPE = np.dtype("u1")


def _pack_ints(values: IntArray, message: Any) -> None:
    width = 8
    if len(values) > _WORTH_SHRINKING:
        low, high = int(values.min()), int(values.max())
        bits = max(high, ~low).bit_length() + 1
        width = next(width for width in _INT_TYPES if bits <= 8 * width)
        if low == high:
            message.repeat, values = len(values), values[:1]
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


def _unpack(message: Any, dtype: np.dtype[Any] | None) -> NDArray[Any]:
    data, repeat = message.data, message.repeat
    if dtype is None or len(data) % dtype.itemsize:
        raise InvalidArgumentError("a packed column's size does not match its width")
    values = np.frombuffer(data, dtype)
    if not repeat:
        return values
    if len(values) != 1 or 8 * repeat > MAX_MESSAGE_BYTES:
        raise InvalidArgumentError("a repeated column holds one value, and must fit a message")
    return values.repeat(repeat)


def _unpack_ints(message: Any) -> IntArray:
    return _unpack(message, _INT_TYPES.get(message.width or 8)).astype(np.int64)


def _unpack_floats(message: Any) -> FloatArray:
    return _unpack(message, _FLOAT_TYPE).astype(np.float64)


def _unpack_bools(message: Any) -> BoolArray:
    return _unpack(message, _BYTE_TYPE).astype(np.bool_)


def _unpack_texts(message: Any) -> Texts:
    sizes = _unpack_ints(message.sizes)
    data = np.frombuffer(message.data, np.uint8)
    try:
        texts = texts_from_buffers(offsets_of(np.maximum(sizes, 0)), data, sizes >= 0)
        texts.validate(full=True)
    except pa.ArrowException as error:
        raise InvalidArgumentError(f"a text column is malformed: {error}") from None
    return texts


PACKED: dict[str, tuple[Callable[[Any, Any], None], Callable[[Any], Any]]] = {
    "ultrashard.v1.Ints": (_pack_ints, _unpack_ints),
    "ultrashard.v1.Floats": (_pack_floats, _unpack_floats),
    "ultrashard.v1.Bools": (_pack_fixed, _unpack_bools),
    "ultrashard.v1.Texts": (_pack_texts, _unpack_texts),
}
