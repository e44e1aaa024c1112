"""The 64-bit word, and the conversions that keep NumPy from mixing it with other types.

NumPy turns uint64 combined with int64 into float64, and `searchsorted` converts the whole sorted
array to match its argument. So every array becomes uint64 before it meets a key.
"""

import operator
from collections.abc import Sequence
from typing import SupportsIndex, TypeAlias

import numpy as np

from ultrashard.columns.arrays import IntArray, WordArray
from ultrashard.errors import InvalidArgumentError

MAX_WORD = 2**64 - 1
WORD = np.dtype(np.uint64)
INT = np.dtype(np.int64)

Words: TypeAlias = WordArray | IntArray
WordsLike: TypeAlias = Words | Sequence[int]


def as_words(values: Words) -> WordArray:
    """The same bits as uint64. A 64-bit array is viewed, not copied."""
    if values.dtype is WORD:
        return values  # type: ignore[return-value]
    return values.view(WORD) if values.dtype == INT else values.astype(WORD, copy=False)


def checked_word(value: SupportsIndex, name: str) -> int:
    """`value` as an int, refused unless it fits a word."""
    try:
        word = operator.index(value)
    except TypeError:
        raise InvalidArgumentError(f"{name} must be an integer, not {value!r}") from None
    if not 0 <= word <= MAX_WORD:
        raise InvalidArgumentError(f"{name} {word} is outside 0 to 2**64 - 1")
    return word


def checked_words(values: WordsLike, name: str) -> WordArray:
    """`values` as a uint64 vector, refused unless each fits a word."""
    if not isinstance(values, np.ndarray):
        try:
            return np.fromiter((checked_word(value, name) for value in values), WORD, len(values))
        except TypeError:
            raise InvalidArgumentError(f"{name}s must be a sequence, not {values!r}") from None
    if values.ndim != 1:
        raise InvalidArgumentError(f"{name}s must have one dimension, not {values.ndim}")
    if values.dtype.kind != "u" and len(values):
        if values.dtype.kind != "i":
            raise InvalidArgumentError(f"{name}s must be integers, not {values.dtype}")
        checked_word(values.item(values.argmin()), name)
    return as_words(values)
