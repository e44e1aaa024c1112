"""Sorts and searches non-negative 64-bit integers: few by NumPy, and many by kernel."""

from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.bulk import frozen, gallop, look_up, radix_sorted
from ultrashard.columns.types import IntArray, WordArray

_Word = TypeVar("_Word", np.int64, np.uint64)

BULK = 2**14  # from here up, a kernel repays loading Numba
SPARSEST_TABLE = 8  # slots for each value, at which indexing a table still beats sorting
_LARGEST_TABLE = 2**27
_MANY_PROBES = 512
_FEW_DESCENTS = 16
_NO_PAYLOAD = np.empty(0, np.uint64)


def descents(words: NDArray[Any]) -> int:
    return int(np.count_nonzero(words[1:] < words[:-1]))


def sort_words(words: NDArray[_Word]) -> NDArray[_Word]:
    """A sorted copy."""
    return (
        np.sort(words) if len(words) < BULK else _radix(words, _NO_PAYLOAD, 0)[0].view(words.dtype)
    )


def sort_pairs(keys: WordArray, values: WordArray, low_bit: int = 0) -> tuple[WordArray, WordArray]:
    """Both in order of key. Keys that agree from `low_bit` up must be in order already."""
    if len(keys) < 2 or not (falls := descents(keys)):
        return keys, values
    if len(keys) >= BULK and falls > _FEW_DESCENTS:
        return _radix(keys, values, low_bit)
    order = keys.argsort(kind="stable")
    return keys[order], values[order]


def stable_order(words: NDArray[_Word]) -> IntArray:
    """`argsort`, with equal words in the order that they had."""
    if len(words) < BULK or descents(words) <= _FEW_DESCENTS:
        return words.argsort(kind="stable")
    return _radix(words, np.arange(len(words), dtype=np.uint64), 0)[1].view(np.int64)


def locate(
    ordered: NDArray[_Word], probes: NDArray[_Word], side: Literal["left", "right"] = "left"
) -> IntArray:
    """`searchsorted`. Many probes index a table if the words are dense, or else go in order."""
    if len(probes) < _MANY_PROBES or not len(ordered):
        return ordered.searchsorted(probes, side)
    span = int(ordered[-1]) - int(ordered[0]) + 1
    dense = span <= min(SPARSEST_TABLE * len(probes), _LARGEST_TABLE)
    if len(ordered) < BULK and not (dense and len(probes) >= BULK):
        return ordered.searchsorted(probes, side)
    keys, right = frozen(ordered.view(np.uint64)), side == "right"
    if dense and len(ordered) <= SPARSEST_TABLE * len(probes):
        return look_up(keys, frozen(probes.view(np.uint64)), right, np.zeros(span + 1, np.int32))
    if descents(probes) <= _FEW_DESCENTS:
        return gallop(keys, frozen(probes.view(np.uint64)), right)
    words, order = _radix(probes, np.arange(len(probes), dtype=np.uint64), 0)
    positions = np.empty(len(probes), np.int64)
    positions[order.view(np.int64)] = gallop(keys, frozen(words), right)
    return positions


def _radix(words: NDArray[Any], payload: WordArray, low_bit: int) -> tuple[WordArray, WordArray]:
    return radix_sorted(words.view(np.uint64), payload, low_bit)
