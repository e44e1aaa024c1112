"""Columns of optional strings: Arrow `large_string` arrays, or None for a column of nulls."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, IntArray

Texts: TypeAlias = pa.LargeStringArray

_NARROW_TYPES = pa.string(), pa.binary()
_WIDE_TYPES = pa.large_string(), pa.large_binary()


def texts_of(values: Sequence[str | None]) -> Texts | None:
    if all(value is None for value in values):
        return None
    return pa.array(values, pa.large_string())


def text_list(texts: Texts | None, length: int) -> list[str | None]:
    return [None] * length if texts is None else list(texts.to_pylist())


def has_text(texts: Texts | None, length: int) -> BoolArray:
    if texts is None:
        return np.zeros(length, np.bool_)
    present: BoolArray = texts.is_valid().to_numpy(zero_copy_only=False)
    return present


def take_texts(texts: Texts | None, rows: IntArray) -> Texts | None:
    return None if texts is None else texts.take(rows)


def concatenate_texts(columns: Sequence[Texts | None], lengths: Sequence[int]) -> Texts | None:
    if all(column is None for column in columns):
        return None
    return pa.concat_arrays(
        [
            pa.nulls(length, pa.large_string()) if column is None else column
            for column, length in zip(columns, lengths, strict=True)
        ]
    )


def text_buffers(texts: Texts) -> tuple[IntArray, np.ndarray[tuple[int], np.dtype[np.uint8]]]:
    """The offsets, from 0, and the bytes of any column of strings. The bytes are not copied."""
    _, offset_buffer, data_buffer = texts.buffers()
    width = 4 if texts.type in _NARROW_TYPES else 8
    offsets = np.frombuffer(offset_buffer, f"i{width}", len(texts) + 1, texts.offset * width)
    data = np.frombuffer(data_buffer or b"", np.uint8)
    return np.subtract(offsets, offsets[0], dtype=np.int64), data[offsets[0] : offsets[-1]]


def strings_from_buffers(offsets: NDArray[Any], data: NDArray[np.uint8], binary: bool) -> pa.Array:
    """Strings without nulls, of the type that the offsets call for. Nothing is copied."""
    kind = (_NARROW_TYPES if offsets.itemsize == 4 else _WIDE_TYPES)[binary]
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(kind, len(offsets) - 1, buffers)


def texts_from_buffers(
    offsets: IntArray,
    data: np.ndarray[tuple[int], np.dtype[np.uint8]],
    present: BoolArray | None = None,
) -> Texts:
    """The inverse of `text_buffers`. Nothing is copied or checked."""
    validity = None if present is None else pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.LargeStringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data), validity
    )


def text_sizes(texts: Texts | None, length: int) -> IntArray:
    """Each row's size in bytes."""
    return np.zeros(length, np.int64) if texts is None else np.diff(text_buffers(texts)[0])
