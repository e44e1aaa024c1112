"""31 bits of a number or a text, which equal values share in every process."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import IntArray

_MODULUS = 2**31 - 1  # a prime


def fingerprint(value: object) -> int | None:
    """None for any other type, whose values equal no number and no text.

    >>> fingerprint(3) == fingerprint(3.0) == number_fingerprints(np.array([3]))[0]
    np.True_
    """
    if type(value) is str:
        return zlib.crc32(value.encode(errors="surrogatepass")) >> 1
    if type(value) is int or type(value) is float:
        return int.from_bytes(struct.pack("<d", value + 0.0), "little", signed=True) % _MODULUS
    return None


def number_fingerprints(numbers: NDArray[np.int64 | np.float64]) -> IntArray:
    return (numbers.astype(np.float64) + 0.0).view(np.int64) % _MODULUS  # -0.0 becomes 0.0
