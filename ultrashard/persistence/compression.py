"""Compresses int64 columns that memory must hold plain, because queries index them.

This is an on-disk format: the number of elements (8 bytes), the number of byte planes, whether the
elements are differences, and then a Zstandard frame. It holds the zigzag code of each element, as
all the lowest bytes, then all the next, up to the last plane that is not zero.
"""

import struct

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ultrashard.columns.arrays import IntArray

_HEADER = struct.Struct("<QB?")
_SAMPLE = 1024


def compress(column: IntArray) -> NDArray[np.uint8]:
    differences = np.diff(column, prepend=0)
    relative = 2 * _typical_size(differences) < _typical_size(column)
    numbers = differences if relative else column
    codes = numbers << 1
    codes ^= numbers >> 63
    planes = -(-int(codes.view(np.uint64).max(initial=0)).bit_length() // 8)
    data = codes.view(np.uint8).reshape(-1, 8).T[:planes].tobytes()
    frame = pa.Codec("zstd", compression_level=1).compress(data, asbytes=True)
    return np.frombuffer(_HEADER.pack(len(column), planes, relative) + frame, np.uint8)


def decompress(compressed: NDArray[np.uint8]) -> IntArray:
    length, planes, relative = _HEADER.unpack_from(compressed.data)
    codes = np.zeros(length, np.uint64)
    if planes:
        data = pa.Codec("zstd").decompress(compressed[_HEADER.size :].data, length * planes)
        for plane, part in enumerate(np.frombuffer(data, np.uint8).reshape(planes, length)):
            codes.view(np.uint8)[plane::8] = part
    numbers: IntArray = (codes >> 1 ^ -(codes & 1)).view(np.int64)
    return numbers.cumsum() if relative else numbers


def _typical_size(numbers: IntArray) -> float:
    sample = np.abs(numbers[:: len(numbers) // _SAMPLE + 1])
    return float(np.sort(sample)[len(sample) // 2]) if len(sample) else 0.0
