"""Sorting, searching and merging of large arrays of words.

NumPy does all of this too, and serves small arrays. It cannot use order that is already there, and
its sort of 64-bit words is slow on some processors.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.types import BoolArray, IntArray, WordArray
from ultrashard.kernels import kernel, step

_DIGIT_BITS = 11  # the counts and the write fronts of one pass then stay in the cache
_MANY_DIGITS = 5
_NEARBY = 8


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view, so that a mapped array and a fresh one share one compiled kernel."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def radix_sorted(words: WordArray, payload: WordArray, low_bit: int) -> tuple[WordArray, WordArray]:
    """Copies, in a stable sort by the bits from `low_bit` up, skipping those that never vary.

    `payload` is as long as `words` and moves with them, or is empty. NumPy allocates the arrays,
    since it asks for huge pages and Numba does not.
    """
    varying = int(np.bitwise_or.reduce(words) ^ np.bitwise_and.reduce(words)) >> low_bit << low_bit
    if not varying:
        return words.copy(), payload.copy()
    buffers = [(np.empty_like(words), np.empty_like(payload)) for _ in range(2)]

    def sort_by(shifts: Iterable[int]) -> None:
        nonlocal words, payload
        for shift in shifts:
            _distribute(frozen(words), frozen(payload), np.uint64(shift), *buffers[0])
            words, payload = buffers[0]
            buffers.reverse()

    shifts = list(_digits(varying))
    if len(shifts) >= _MANY_DIGITS:  # if the words are spread evenly, two digits all but sort them
        sort_by(varying.bit_length() - digits * _DIGIT_BITS for digits in (2, 1))
        if _insert_each(words, payload, np.uint64(low_bit)):
            return words, payload
    sort_by(shifts)
    return words, payload


def _digits(varying: int) -> Iterator[int]:
    """Where the fewest digits that cover these bits start, from the lowest."""
    while varying:
        shift = (varying & -varying).bit_length() - 1
        yield shift
        varying = varying >> shift + _DIGIT_BITS << shift + _DIGIT_BITS


@kernel
def _insert_each(words: WordArray, payload: WordArray, low_bit: np.uint64) -> bool:
    """A stable insertion sort in place, which gives up once it has moved the words too often."""
    moves = 0
    for row in range(1, len(words)):
        place = row
        while place and words[place - 1] >> low_bit > words[place] >> low_bit:
            words[place - 1], words[place] = words[place], words[place - 1]
            if len(payload):
                payload[place - 1], payload[place] = payload[place], payload[place - 1]
            place -= 1
        moves += row - place
        if moves > _NEARBY * (row + 2**_DIGIT_BITS):
            return False
    return True


@kernel
def _distribute(
    words: WordArray, payload: WordArray, shift: np.uint64, keys: WordArray, values: WordArray
) -> None:
    """One counting sort, by the digit at `shift`."""
    mask, fronts = np.uint64(2**_DIGIT_BITS - 1), np.zeros(2**_DIGIT_BITS + 1, np.uint64)
    for word in words:
        fronts[(word >> shift & mask) + np.uint64(1)] += np.uint64(1)
    for digit in range(2**_DIGIT_BITS):
        fronts[digit + 1] += fronts[digit]
    for row in range(len(words)):
        bucket = words[row] >> shift & mask
        keys[fronts[bucket]] = words[row]
        if len(payload):
            values[fronts[bucket]] = payload[row]
        fronts[bucket] += np.uint64(1)


@step
def _search_from(keys: WordArray, low: int, probe: np.uint64, right: bool, singly: int) -> int:
    """`searchsorted` from `low` on: a few keys singly, then by doubling strides, then by halves."""
    end = min(low + singly, len(keys))
    while low < end and (keys[low] <= probe if right else keys[low] < probe):
        low += 1
    if low < end:
        return low
    high, stride = low + _NEARBY - 1, _NEARBY
    while high < len(keys) and (keys[high] <= probe if right else keys[high] < probe):
        low, high, stride = high + 1, high + 2 * stride, 2 * stride
    high = min(high, len(keys))
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] <= probe if right else keys[middle] < probe:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def gallop(keys: WordArray, probes: WordArray, right: bool) -> IntArray:
    """`searchsorted`, where each search starts from the last one's answer."""
    positions, low = np.empty(len(probes), np.int64), 0
    for row in range(len(probes)):
        start = 0 if row and probes[row] < probes[row - 1] else low
        positions[row] = low = _search_from(keys, start, probes[row], right, _NEARBY)
    return positions


@kernel
def look_up(keys: WordArray, probes: WordArray, right: bool, ranks: NDArray[np.int32]) -> IntArray:
    """`searchsorted` by a table. `ranks` is zeros, one more than the keys span."""
    for key in keys:
        ranks[key - keys[0] + np.uint64(1)] += 1
    for slot in range(1, len(ranks)):
        ranks[slot] += ranks[slot - 1]
    positions = np.empty(len(probes), np.int64)
    for row, probe in enumerate(probes):
        if probe < keys[0] or probe > keys[-1]:
            positions[row] = 0 if probe < keys[0] else len(keys)
        else:
            positions[row] = ranks[probe - keys[0] + np.uint64(right)]
    return positions


def read_slices(
    keys: WordArray, values: NDArray[Any], starts: IntArray, highs: WordArray
) -> tuple[IntArray, WordArray, WordArray]:
    """From each start, how many of the sorted keys are at most its high; then those, and values."""
    keys, counts = frozen(keys), np.empty(len(starts), np.int64)
    total = _count_slices(keys, starts, frozen(highs), counts)
    found = np.empty(total, np.uint64), np.empty(total, np.uint64)
    _copy_slices(keys, frozen(values), starts, counts, *found)
    return counts, *found


@kernel
def _count_slices(keys: WordArray, starts: IntArray, highs: WordArray, counts: IntArray) -> int:
    """Looks for each end from its start, where the cache already is."""
    for row, start in enumerate(starts):
        counts[row] = _search_from(keys, start, highs[row], True, 0) - start
    return int(counts.sum())


@kernel
def _copy_slices(
    keys: WordArray,
    values: NDArray[Any],
    starts: IntArray,
    counts: IntArray,
    found_keys: WordArray,
    found_values: WordArray,
) -> None:
    filled = 0
    for row, start in enumerate(starts):
        for place in range(start, start + counts[row]):
            found_keys[filled], found_values[filled] = keys[place], values[place]
            filled += 1


@kernel
def merge_pair(
    old: tuple[WordArray, NDArray[Any], BoolArray],
    new: tuple[WordArray, NDArray[Any], BoolArray],
    merged: tuple[WordArray, NDArray[Any], BoolArray],
) -> int:
    """Merges keys, values and liveness, the new winning a tie, and returns how many it wrote.

    An empty liveness is all live in an input. In the output it means to drop what is dead.
    """
    left = right = count = 0
    while left < len(old[0]) and right < len(new[0]):  # with no branch on which key is lower
        older, newer = (old[0][left], old[1][left]), (new[0][right], new[1][right])
        was_live, is_live = not len(old[2]) or old[2][left], not len(new[2]) or new[2][right]
        wins = newer[0] <= older[0]
        value, live = newer[1] if wins else older[1], is_live if wins else was_live
        count = _emit(merged, count, min(older[0], newer[0]), value, live)
        left, right = left + int(older[0] <= newer[0]), right + int(wins)
    for (keys, values, live), start in ((old, left), (new, right)):
        for row in range(start, len(keys)):
            count = _emit(merged, count, keys[row], values[row], not len(live) or live[row])
    return count


@step
def _emit(
    merged: tuple[WordArray, NDArray[Any], BoolArray], at: int, key: int, value: int, live: bool
) -> int:
    merged[0][at], merged[1][at] = key, value
    if len(merged[2]):
        merged[2][at] = live
    return at + int(live or len(merged[2]) > 0)


@step
def lower_bound(ordered: NDArray[Any], start: int, stop: int, value: int | np.uint64) -> int:
    """The first place from `start` whose element is not below `value`, or else `stop`."""
    while start < stop:
        middle = (start + stop) >> 1
        if ordered[middle] < value:
            start = middle + 1
        else:
            stop = middle
    return start
