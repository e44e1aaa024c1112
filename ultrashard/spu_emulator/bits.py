"""Steps that count and find the bits of a uint64."""

import numpy as np

from ultrashard.kernels import step

_0, _1, _2, _4, _32, _56, _64 = map(np.uint64, (0, 1, 2, 4, 32, 56, 64))
_ONES = np.uint64(2**64 - 1)
_PAIRS, _NIBBLES, _BYTES, _EACH_BYTE = (np.uint64((2**64 - 1) // n) for n in (3, 5, 17, 255))


@step
def mask_of(width: np.uint64) -> np.uint64:
    """The low 0 to 64 bits."""
    return _ONES >> (_64 - width) if width else _0


@step
def bit_length(word: np.uint64) -> np.uint64:
    length, shift = _0, _32
    while shift:
        if word >> shift:
            word, length = word >> shift, length + shift
        shift >>= _1
    return length + word


@step
def count_ones(word: np.uint64) -> np.uint64:
    """The compiler knows this sum, and makes one instruction of it."""
    word = word - (word >> _1 & _PAIRS)
    word = (word & _NIBBLES) + (word >> _2 & _NIBBLES)
    return (word + (word >> _4) & _BYTES) * _EACH_BYTE >> _56


@step
def nth_one(word: np.uint64, below: np.uint64) -> np.uint64:
    """The place of the one that has so many ones below it."""
    place, shift = _0, _32
    while shift:
        place += shift * np.uint64(count_ones(word << _64 - place - shift) <= below)
        shift >>= _1
    return place
